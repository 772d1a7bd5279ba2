//! Coding a value that is likely to equal one of three candidates. Vectors and block modes share it.

use crate::entropy::{Bit, Coder};

/// The models of the flags, by which of the candidates agree and by candidate.
#[derive(Debug, Clone, Default)]
pub struct Matches([[Bit; 3]; 8]);

impl Matches {
    /// Codes which distinct candidate the value equals, if any.
    pub fn code<T: Copy + PartialEq>(
        &mut self,
        coder: &mut impl Coder,
        candidates: [T; 3],
        value: T,
    ) -> Option<T> {
        let [a, b, c] = candidates;
        let models = &mut self.0[usize::from(a == b) + 2 * usize::from(a == c) + 4 * usize::from(b == c)];
        let mut distinct = (0..3).filter(|&n| !candidates[..n].contains(&candidates[n]));
        distinct.find(|&n| coder.bit(&mut models[n], value == candidates[n])).map(|n| candidates[n])
    }
}

/// About how many bits the flags take, if the value is a candidate.
#[inline(always)]
pub fn match_bits<T: PartialEq>(candidates: &[T; 3], value: &T) -> Option<f32> {
    let agreeing = candidates.iter().filter(|&candidate| candidate == value).count();
    [None, Some(2.3), Some(1.2), Some(0.5)][agreeing]
}

/// About how many bits a sample takes when its errors have the given mean magnitude.
#[inline(always)]
pub fn sample_bits(magnitude: f32) -> f32 {
    // The logarithm from the float's own bits and a parabola, so that every platform agrees.
    let bits = (1.0 + 5.0 * magnitude).to_bits();
    let mantissa = (bits & 0x7F_FFFF) as f32 / (1 << 23) as f32;
    (bits >> 23) as f32 - 127.0 + mantissa * (1.346 - 0.346 * mantissa)
}
