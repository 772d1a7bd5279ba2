//! Adaptive binary range coding. Nothing here knows about pictures.
//!
//! A syntax element is written once, as a function of a [`Coder`]. It passes in the value to code
//! and goes on with the value that comes back: the [`Encoder`] and the counters return what they
//! were given, and the [`Decoder`] ignores it and returns what it read.

mod candidates;
mod counter;
mod logistic;
mod models;
pub mod packed;
mod range;
pub mod rans;
pub mod substreams;

pub use candidates::{Matches, match_bits};
pub use counter::{AdaptiveCounter, Counter, cost, log2, sample_bits};
pub use logistic::Logit;
pub use models::{Bit, Signed, Tree, Unsigned};
pub use range::{Decoder, Encoder};

/// Probabilities are fractions of 2 to this power.
pub const PROBABILITY_BITS: u32 = 16;

pub trait Coder {
    /// Codes a bit that is set with the probability `one`, from 1 to 65535 in 65536.
    fn fixed(&mut self, one: u16, bit: bool) -> bool;

    /// Codes a bit and adapts its model.
    #[inline(always)]
    fn bit(&mut self, model: &mut Bit, bit: bool) -> bool {
        let bit = self.fixed(model.probability(), bit);
        model.update(bit);
        bit
    }

    /// Codes a bit by the sum of some logits, and adapts them. The first adapts 2^`rate_shift` times as fast.
    #[inline(always)]
    fn logistic<const N: usize>(&mut self, mut logits: [&mut Logit; N], rate_shift: u32, bit: bool) -> bool {
        let probability = Logit::probability(&logits);
        let bit = self.fixed(probability, bit);
        Logit::update(&mut logits, probability, bit, rate_shift);
        bit
    }

    /// Codes a bit at even odds.
    #[inline(always)]
    fn flag(&mut self, bit: bool) -> bool {
        self.fixed(1 << (PROBABILITY_BITS - 1), bit)
    }

    /// Codes the low `count` bits of a value at even odds, the highest first.
    #[inline(always)]
    fn raw(&mut self, count: u32, value: u32) -> u32 {
        let mut read = 0;
        for n in (0..count).rev() {
            read = read << 1 | u32::from(self.flag(value >> n & 1 == 1));
        }
        read
    }

    /// Codes a value below 2^24 in the Exp-Golomb code of the given order, at even odds.
    #[inline(always)]
    fn golomb(&mut self, order: u32, value: u32) -> u32 {
        let (mut bits, mut first) = (order, 0);
        while bits < 24 && self.flag(value.wrapping_sub(first) >> bits != 0) {
            first += 1 << bits;
            bits += 1;
        }
        first + self.raw(bits, value.wrapping_sub(first))
    }

    /// Codes a value from 0 to `models.len()` in unary.
    #[inline]
    fn unary(&mut self, models: &mut [Bit], value: usize) -> usize {
        let limit = models.len();
        (0..limit).find(|&n| !self.bit(&mut models[n], value > n)).unwrap_or(limit)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn code_all(coder: &mut impl Coder, values: &[i32]) -> Vec<i32> {
        let (mut signed, mut tree) = (Signed::<4>::default(), Tree::<8>::default());
        let mut element = |n: usize, value: i32| match n % 3 {
            0 => tree.code(coder, value as usize & 7) as i32,
            _ => signed.code(coder, value),
        };
        values.iter().enumerate().map(|(n, &value)| element(n, value)).collect()
    }

    #[test]
    fn values_come_back_and_the_counter_predicts_their_size() {
        let mut random = fastrand::Rng::with_seed(1);
        for length in (0..200).chain([20_000]) {
            let values: Vec<i32> =
                (0..length).map(|_| random.i32(-99_999..99_999) >> random.u32(..28)).collect();
            let (mut encoder, mut counter) = (Encoder::default(), AdaptiveCounter::default());
            let written = code_all(&mut encoder, &values);
            code_all(&mut counter, &values);
            let bytes = encoder.finish();
            assert_eq!(code_all(&mut Decoder::new(&bytes), &vec![0; length]), written);
            assert!((bytes.len() as f32 - counter.bits() / 8.0).abs() < 3.0 + length as f32 / 500.0);
        }
    }
}
