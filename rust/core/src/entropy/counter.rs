//! Coders that count bits in place of writing them, so that decisions use true costs.

use super::{Bit, Coder, Logit};

/// Returns the bits that it takes to code `bit` when it is set with the probability `one`.
#[inline(always)]
pub const fn cost(one: u16, bit: bool) -> f32 {
    let probability = (if bit { one } else { one.wrapping_neg() } as f32).to_bits();
    // The logarithm is the float's exponent plus a cubic in its mantissa, which is exact at both ends.
    let m = (probability & 0x7F_FFFF) as f32 / (1 << 23) as f32;
    (127 + 16 - (probability >> 23) as i32) as f32 - m * (1.423_1 + m * (-0.584_5 + m * 0.161_4))
}

/// Counts the bits of one alternative among several. It leaves the models as they are.
#[derive(Debug, Clone, Copy, Default)]
pub struct Counter(f32);

impl Counter {
    /// Returns the bits that `code` would write.
    #[inline(always)]
    pub fn measure<T>(code: impl FnOnce(&mut Self) -> T) -> f32 {
        let mut counter = Self::default();
        code(&mut counter);
        counter.0
    }
}

impl Coder for Counter {
    #[inline(always)]
    fn fixed(&mut self, one: u16, bit: bool) -> bool {
        self.0 += cost(one, bit);
        bit
    }

    #[inline(always)]
    fn bit(&mut self, model: &mut Bit, bit: bool) -> bool {
        self.fixed(model.probability(), bit)
    }

    #[inline(always)]
    fn logistic<const N: usize>(&mut self, logits: [&mut Logit; N], _: u32, bit: bool) -> bool {
        self.fixed(Logit::probability(&logits), bit)
    }

    #[inline(always)]
    fn flag(&mut self, bit: bool) -> bool {
        self.0 += 1.0;
        bit
    }
}

/// Counts the bits of a whole run of syntax. The models adapt as they would in the encoder.
#[derive(Debug, Clone, Copy, Default)]
pub struct AdaptiveCounter(f64);

impl AdaptiveCounter {
    pub fn bits(&self) -> f32 {
        self.0 as f32
    }
}

impl Coder for AdaptiveCounter {
    #[inline(always)]
    fn fixed(&mut self, one: u16, bit: bool) -> bool {
        self.0 += f64::from(cost(one, bit));
        bit
    }
}

/// Returns about how many bits a sample takes when its errors have the given mean magnitude.
#[inline(always)]
pub fn sample_bits(magnitude: f32) -> f32 {
    // The logarithm comes from the float's own bits and a parabola, so that every platform agrees.
    let bits = (1.0 + 5.0 * magnitude).to_bits();
    let mantissa = (bits & 0x7F_FFFF) as f32 / (1 << 23) as f32;
    (bits >> 23) as f32 - 127.0 + mantissa * (1.346 - 0.346 * mantissa)
}

/// Returns the base-2 logarithm to about five decimals, in the same way on every platform.
#[inline]
pub fn log2(value: f32) -> f32 {
    let (bits, sqrt_half) = (value.to_bits() as i32, std::f32::consts::FRAC_1_SQRT_2.to_bits() as i32);
    let exponent = (bits - sqrt_half) >> 23;
    let mantissa = f32::from_bits((bits - (exponent << 23)) as u32);
    let z = (mantissa - 1.0) / (mantissa + 1.0);
    exponent as f32 + z * (2.885_39 + z * z * (0.961_8 + z * z * 0.59))
}
