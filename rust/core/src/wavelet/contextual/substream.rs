//! Writes or reads the decisions of one substream, and adapts their probabilities.

use super::observer::Observer;
use super::symbols::{BINS, MAX_INDEX, Magnitude, Probabilities};
use crate::entropy::Coder;

/// A probability moves toward each bit by the gap shifted right by this. More is steadier and adapts later.
const ADAPTATION_SHIFT: u32 = 7;

/// A part of the payload with its own coder and probabilities, so that it can be coded in parallel.
#[derive(Clone)]
pub struct Substream<C> {
    pub coder: C,
    pub probabilities: Probabilities,
    pub observer: Option<Box<Observer>>,
}

impl<C: Coder> Substream<C> {
    #[inline(always)]
    pub fn bit(&mut self, context: usize, bit: bool) -> bool {
        let state = &mut self.probabilities.0[context];
        let bit = self.coder.fixed(Probabilities::probability(*state), bit);
        *state += ((i32::from(bit) << 24) - *state) >> ADAPTATION_SHIFT;
        if let Some(observer) = &mut self.observer {
            observer.decision(context, bit);
        }
        bit
    }

    #[inline(always)]
    pub fn index(&mut self, Magnitude { zero, first, shift }: Magnitude, index: u32) -> u32 {
        if !self.bit(zero, index != 0) {
            return 0;
        }
        let (rest, mut high) = (index.saturating_sub(1), 0);
        while high < BINS as u32 - 1 && self.bit(first + 1 + high as usize, rest >> shift > high) {
            high += 1;
        }
        if high == BINS as u32 - 1 {
            high += self.coder.golomb(1, (rest >> shift).saturating_sub(high)).min(MAX_INDEX);
        }
        (1 + (high << shift | self.coder.raw(shift, rest))).min(MAX_INDEX)
    }

    /// Codes whether a value with this index is negative.
    #[inline(always)]
    pub fn sign(&mut self, (first, likely): (usize, bool), index: u32, negative: bool) -> bool {
        self.bit(first + index.min(3) as usize - 1, negative != likely) != likely
    }
}
