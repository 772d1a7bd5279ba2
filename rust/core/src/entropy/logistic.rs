//! Logistic mixing models a bit under several contexts at once: each context adds a logit to the log odds. It
//! learns from far fewer bits than a table of all combinations of contexts would.

use bytemuck::{Pod, Zeroable};

/// One context's term in the base-2 log odds that a bit is set, in units of 2^-20.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub struct Logit(pub i32);

impl Logit {
    /// Returns the probability, in 65536ths, of the sum of some terms.
    #[inline(always)]
    pub(super) fn probability(logits: &[&mut Self]) -> u16 {
        /// 65536 / (1 + 2^(n / 16)), rounded down, and at least 2.
        static TAIL: [u16; 241] = {
            let (mut tail, mut power, mut n) = ([0; 241], 1u64 << 16, 0);
            while n < tail.len() {
                tail[n] = ((1 << 32) / (power + (1 << 16))) as u16;
                power = (power * 68438) >> 16;
                n += 1;
            }
            tail[240] = 2;
            tail
        };
        let sum = logits.iter().fold(0i32, |sum, logit| sum.wrapping_add(logit.0));
        let tail = TAIL[(((sum.unsigned_abs() + (1 << 15)) >> 16) as usize).min(240)];
        if sum < 0 { tail } else { tail.wrapping_neg() }
    }

    /// Takes a gradient step. The first logit learns faster, to follow what differs between pictures.
    #[inline(always)]
    pub(super) fn update(logits: &mut [&mut Self], probability: u16, bit: bool, rate_shift: u32) {
        let step = ((i32::from(bit) << 16) - i32::from(probability)) >> 1;
        for (n, logit) in logits.iter_mut().enumerate() {
            logit.0 = logit.0.wrapping_add(if n == 0 { step << rate_shift } else { step });
        }
    }
}
