//! Entropy coders for quantised Gaussian values, one for each ratio of deviation to step.

use crate::entropy::{Bit, Coder};
use crate::quantiser::Step;

/// Ratios count in this many parts of a step: the paper's finest precision, tau = 0.05.
pub const PARTS: u32 = 20;
/// Ratios from this on send low bits as they are, and use the coder of what is left.
const WIDE: u32 = 80;
const BINS: usize = 18;

/// Computes 2 to the power `exponent / 2^16`, rounded down, for results below 2^40.
fn power_of_two(exponent: i64) -> i64 {
    let fraction = exponent & 0xFFFF;
    let mantissa = 65536 + ((fraction * (43024 + ((fraction * 22512) >> 16))) >> 16);
    (mantissa << 24) >> (40 - (exponent >> 16)).clamp(0, 63)
}

/// Returns a deviation of a mixture over a step, in parts, to the nearest multiple of `precision` (equation
/// 7).
pub fn ratio(deviation: u8, step: Step, precision: u32) -> u32 {
    let exponent = (i64::from(2 * i32::from(deviation) - 64 - step.index()) << 16).div_euclid(24);
    let scaled = power_of_two(exponent + (16 << 16)) * i64::from(PARTS) / i64::from(precision);
    ((scaled + (1 << 15)) >> 16).min(1 << 18) as u32 * precision
}

/// Returns the probability that a Gaussian magnitude beyond `from` is beyond `to` too, all three in parts.
/// The tail beyond z deviations is close to 2^-(1.034 z + 0.6 z^2).
fn survival(from: u32, to: u32, deviation: u32) -> u16 {
    let tail = |edge: u32| {
        let z = (i64::from(edge) << 12) / i64::from(deviation);
        (z * (67791 + ((z * 39332) >> 12))) >> 12
    };
    power_of_two((16 << 16) + tail(from) - tail(to)).clamp(64, 65472) as u16
}

#[derive(Clone)]
pub struct Coders {
    /// Narrow ratios come first, then wide ones. The bins say whether a magnitude is above 0, 1 and so on.
    bins: Vec<[Bit; BINS]>,
    adaptive: bool,
}

impl Coders {
    pub fn new(adaptive: bool) -> Self {
        let coder = |n: u32| {
            let (deviation, half) = ((n % WIDE).max(1), if n < WIDE { PARTS / 2 } else { 0 });
            let edge = |bin: usize| (bin as u32 * PARTS).saturating_sub(half);
            std::array::from_fn(|bin| Bit::with_prior(survival(edge(bin), edge(bin + 1), deviation), 32))
        };
        Self { bins: (0..2 * WIDE).map(coder).collect(), adaptive }
    }

    pub fn code(&mut self, coder: &mut impl Coder, ratio: u32, value: i32) -> i32 {
        let shift = u32::BITS - (ratio / WIDE).leading_zeros();
        let bins = &mut self.bins[(if shift == 0 { ratio } else { WIDE + (ratio >> shift) }) as usize];
        let (wanted, mut high) = (value.unsigned_abs() >> shift, 0);
        for bin in bins {
            let above = wanted > high;
            if !if self.adaptive { coder.bit(bin, above) } else { coder.fixed(bin.probability(), above) } {
                break;
            }
            high += 1;
        }
        if high == BINS as u32 {
            high += coder.golomb(0, wanted.saturating_sub(high));
        }
        let magnitude = ((high << shift | coder.raw(shift, value.unsigned_abs())) & 0xFF_FFFF) as i32;
        if magnitude != 0 && coder.flag(value < 0) { -magnitude } else { magnitude }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::entropy::Counter;

    #[test]
    fn gaussian_values_cost_their_entropy() {
        let (mut random, mut coders) = (fastrand::Rng::with_seed(3), Coders::new(false));
        for deviation in [1.0f32, 3.0, 50.0] {
            let mut price = |_| {
                let normal = (0..12).map(|_| random.f32()).sum::<f32>() - 6.0;
                let value = (normal * deviation).round() as i32;
                Counter::measure(|counter| coders.code(counter, deviation as u32 * PARTS, value))
            };
            let bits = (0..20_000).map(&mut price).sum::<f32>() / 20_000.0;
            let entropy = 0.5 * (17.079 * (deviation.powi(2) + 1.0 / 12.0)).log2();
            assert!((bits - entropy).abs() < 0.04, "{bits} against {entropy}");
        }
    }
}
