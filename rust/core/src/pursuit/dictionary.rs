//! The dictionary: every horizontal function times every vertical one (the paper's equation 8).

use std::sync::{Arc, LazyLock};

use super::{Basis, Gabor};
use crate::{Error, Result};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Dictionary {
    horizontal: Vec<Basis>,
    vertical: Vec<Basis>,
}

/// The most useful functions come first, because a fast search tries only those.
const BASIC: [Gabor; 16] = [
    Gabor::new(3, 0, 0),
    Gabor::new(8, 0, 0),
    Gabor::new(1, 0, 0),
    Gabor::new(5, 1, 4),
    Gabor::new(5, 0, 0),
    Gabor::new(18, 0, 0),
    Gabor::new(2, 4, 4),
    Gabor::new(5, 3, 0),
    Gabor::new(12, 0, 0),
    Gabor::new(10, 1, 4),
    Gabor::new(5, 2, 2),
    Gabor::new(5, 2, 6),
    Gabor::new(3, 4, 0),
    Gabor::new(10, 2, 0),
    Gabor::new(8, 4, 0),
    Gabor::new(5, 6, 0),
];

const SLANTED: [Gabor; 16] = [
    Gabor::new(5, 0, 0).slanted(2),
    Gabor::new(10, 0, 0).slanted(2),
    Gabor::new(5, 0, 0).slanted(-2),
    Gabor::new(10, 0, 0).slanted(-2),
    Gabor::new(9, 0, 0).slanted(1),
    Gabor::new(9, 0, 0).slanted(-1),
    Gabor::new(5, 0, 0).slanted(4),
    Gabor::new(5, 0, 0).slanted(-4),
    Gabor::new(3, 0, 0).slanted(2),
    Gabor::new(3, 0, 0).slanted(-2),
    Gabor::new(3, 0, 0).slanted(4),
    Gabor::new(3, 0, 0).slanted(-4),
    Gabor::new(5, 0, 0).slanted(1),
    Gabor::new(5, 0, 0).slanted(-1),
    Gabor::new(16, 0, 0).slanted(1),
    Gabor::new(16, 0, 0).slanted(-1),
];

impl Dictionary {
    /// The most functions in one direction.
    pub const MAX_FUNCTIONS: usize = 32;

    pub fn new(horizontal: &[Gabor], vertical: &[Gabor]) -> Result<Self> {
        if let Some(list) =
            [horizontal, vertical].into_iter().find(|list| !(1..=Self::MAX_FUNCTIONS).contains(&list.len()))
        {
            return Err(Error::DictionarySize { most: Self::MAX_FUNCTIONS, found: list.len() });
        }
        let slanted = horizontal.iter().find(|gabor| gabor.slant != 0);
        if let Some(gabor) = slanted.or(horizontal.iter().chain(vertical).find(|gabor| !gabor.is_valid())) {
            let Gabor { scale, frequency, phase, slant } = *gabor;
            return Err(Error::Gabor { scale, frequency, phase, slant });
        }
        Ok(Self::of(horizontal, vertical))
    }

    pub(super) fn of(horizontal: &[Gabor], vertical: &[Gabor]) -> Self {
        let [horizontal, vertical] =
            [horizontal, vertical].map(|list| list.iter().copied().map(Basis::new).collect());
        Self { horizontal, vertical }
    }

    /// Returns the built-in dictionary.
    pub fn basic() -> Arc<Self> {
        static SHARED: LazyLock<Arc<Dictionary>> =
            LazyLock::new(|| Arc::new(Dictionary::of(&BASIC, &[BASIC, SLANTED].concat())));
        Arc::clone(&SHARED)
    }

    #[inline(always)]
    pub fn horizontal(&self) -> &[Basis] {
        &self.horizontal
    }

    #[inline(always)]
    pub fn vertical(&self) -> &[Basis] {
        &self.vertical
    }
}
