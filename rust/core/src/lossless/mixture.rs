//! Which parts of mixed coding a stripe uses. Each part takes time in every coded sample.

use super::contexts::CONTEXTS;
use crate::entropy::Coder;

/// A bit for each context, and then for the long and the short table of recalled samples.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Mixture(u32);

impl Mixture {
    const BITS: u32 = CONTEXTS as u32 + 2;
    /// The stripe does not use mixed coding.
    pub const NONE: Self = Self(0);
    pub const ALL: Self = Self((1 << Self::BITS) - 1);
    /// The parts that save most in drawings that change all over.
    pub const DRAWINGS: Self = Self(0b1000_0110_1011);
    /// The parts that save most in video that was decoded from a low rate.
    pub const DECODED_VIDEO: Self = Self(0b0011_1100_0001);

    #[inline(always)]
    pub fn has_context(self, context: usize) -> bool {
        self.0 >> context & 1 == 1
    }

    #[inline(always)]
    pub fn has_recall(self, table: usize) -> bool {
        self.has_context(CONTEXTS + table)
    }

    /// Changes to the mixture that is wanted, and codes the change.
    pub fn code(&mut self, coder: &mut impl Coder, wanted: Self) {
        if coder.flag(wanted != *self) {
            self.0 = coder.raw(Self::BITS, wanted.0);
        }
    }
}
