//! Counts where the bits of a picture go, for inspection.

use crate::entropy::{Coder, cost};

/// The kinds of side information.
#[derive(Debug, Clone, Copy)]
pub enum Kind {
    Motion,
    Paths,
    Levels,
    Modes,
    Predictors,
}

/// The names of the kinds, in their order.
pub const KINDS: [&str; 5] = ["motion", "paths", "levels", "modes", "predictors"];

/// A coder that adds the cost of everything that passes through it to the current kind.
pub struct Accounting<C> {
    pub coder: C,
    pub bits: [f64; KINDS.len()],
    kind: Kind,
}

impl<C> Accounting<C> {
    pub fn new(coder: C) -> Self {
        Self { coder, bits: [0.0; KINDS.len()], kind: Kind::Motion }
    }

    pub fn of(&mut self, kind: Kind) -> &mut Self {
        self.kind = kind;
        self
    }
}

impl<C: Coder> Coder for Accounting<C> {
    #[inline]
    fn fixed(&mut self, one: u16, bit: bool) -> bool {
        let bit = self.coder.fixed(one, bit);
        self.bits[self.kind as usize] += f64::from(cost(one, bit));
        bit
    }
}
