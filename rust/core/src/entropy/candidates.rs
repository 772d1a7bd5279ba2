//! Codes a value that is likely to equal one of three candidates, as a merge list does.

use super::{Bit, Coder};

/// The models of the flags, indexed by which candidates agree and then by candidate.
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

/// Returns about how many bits the flags take, if the value is a candidate.
#[inline(always)]
pub fn match_bits<T: PartialEq>(candidates: &[T; 3], value: &T) -> Option<f32> {
    let agreeing = candidates.iter().filter(|&candidate| candidate == value).count();
    [None, Some(2.3), Some(1.2), Some(0.5)][agreeing]
}
