//! A picture's dictionary, coded as changes from the one that it inherits.

use std::sync::Arc;

use super::functions;
use crate::entropy::{AdaptiveCounter, Bit, Coder, Tree};
use crate::pursuit::{Dictionary, Gabor};
use crate::{Error, Result};

/// The changes of scale and frequency that have a short code.
const STEPS: [(i8, i8); 8] = [(-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (1, -1), (-1, 1), (1, 1)];

#[derive(Debug, Clone, Copy)]
pub struct Models {
    revised: Bit,
    resized: Bit,
    moved: Bit,
    jumped: Bit,
    step: Tree<8>,
}

impl Default for Models {
    fn default() -> Self {
        let (rare, even) = (Bit::with_prior(2048, 2), Bit::default());
        Self { revised: rare, resized: rare, moved: even, jumped: even, step: Tree::default() }
    }
}

impl Models {
    /// Codes `given`, and returns what was coded. The decoder passes the inherited dictionary.
    pub fn code(
        &mut self,
        coder: &mut impl Coder,
        inherited: &Arc<Dictionary>,
        given: &Arc<Dictionary>,
    ) -> Result<Arc<Dictionary>> {
        if !coder.bit(&mut self.revised, given != inherited) {
            return Ok(inherited.clone());
        }
        let (old, mut lists) = (functions(inherited), functions(given));
        for (is_vertical, (list, old)) in [false, true].into_iter().zip(lists.iter_mut().zip(old)) {
            if coder.bit(&mut self.resized, list.len() != old.len()) {
                list.resize(1 + coder.raw(5, list.len() as u32 - 1) as usize, Gabor::new(0, 0, 0));
            }
            for (n, gabor) in list.iter_mut().enumerate() {
                *gabor = self.code_function(coder, old.get(n).copied(), *gabor, is_vertical);
            }
        }
        let invalid = lists.iter().flatten().position(|gabor| !gabor.is_valid());
        let dictionary = Dictionary::new(&lists[0], &lists[1]).map(Arc::new);
        dictionary.map_err(|_| Error::corrupt("a function of the dictionary", invalid.unwrap_or(0)))
    }

    fn code_function(
        &mut self,
        coder: &mut impl Coder,
        old: Option<Gabor>,
        given: Gabor,
        is_vertical: bool,
    ) -> Gabor {
        if let Some(old) = old {
            if !coder.bit(&mut self.moved, given != old) {
                return old;
            }
            let stepped = STEPS.map(|(scale, frequency)| Gabor {
                scale: old.scale.wrapping_add_signed(scale),
                frequency: old.frequency.wrapping_add_signed(frequency),
                ..old
            });
            let step = stepped.iter().position(|&gabor| gabor == given);
            if !coder.bit(&mut self.jumped, step.is_none()) {
                return stepped[self.step.code(coder, step.unwrap_or(0))];
            }
        }
        let mut raw = |bits: u32, value: u8| coder.raw(bits, value.into()) as u8;
        let gabor = Gabor::new(raw(5, given.scale), raw(4, given.frequency), raw(3, given.phase));
        gabor.slanted(if is_vertical { raw(5, (given.slant + 16) as u8) as i8 - 16 } else { 0 })
    }

    /// Returns the bits that `code` would take.
    pub fn price(&self, inherited: &Arc<Dictionary>, given: &Arc<Dictionary>) -> f32 {
        let mut bits = AdaptiveCounter::default();
        { *self }.code(&mut bits, inherited, given).map_or(f32::MAX, |_| bits.bits())
    }
}
