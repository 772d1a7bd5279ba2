//! One-dimensional Gabor functions (the paper's equation 7), in integer arithmetic.

use crate::simd::LANES;

/// A function whose roughness is below these limits is placed only at every second, or fourth, sample.
const SMOOTH: [i64; 2] = [110, 35];
/// The most taps on either side of the centre.
pub const MAX_RADIUS: usize = 15;

/// The function exp(-pi (t / scale)^2) cos(2 pi (frequency t + phase) / 16).
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Gabor {
    /// The paper's s, up to `MAX_SCALE`. Zero is a single tap.
    pub scale: u8,
    /// The paper's xi, up to `MAX_FREQUENCY`.
    pub frequency: u8,
    /// The phase is in sixteenths of a turn, and below 8.
    pub phase: u8,
    /// A vertical function shears the atom by this many half samples to the right for each row down.
    pub slant: i8,
}

impl Gabor {
    pub const MAX_SCALE: u8 = 31;
    pub const MAX_FREQUENCY: u8 = 8;
    pub const MAX_SLANT: i8 = 4;

    pub const fn new(scale: u8, frequency: u8, phase: u8) -> Self {
        Self { scale, frequency, phase, slant: 0 }
    }

    pub const fn slanted(self, slant: i8) -> Self {
        Self { slant, ..self }
    }

    pub fn is_valid(self) -> bool {
        self.scale <= Self::MAX_SCALE
            && self.frequency <= Self::MAX_FREQUENCY
            && self.phase < 8
            && self.slant.unsigned_abs() <= Self::MAX_SLANT as u8
    }
}

/// A function's taps, with a norm of one.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Basis {
    pub gabor: Gabor,
    /// The number of taps on either side of the centre.
    pub radius: usize,
    /// The taps are fractions of 2^15, centred at `MAX_RADIUS` and padded with zeros.
    padded: [i16; 2 * MAX_RADIUS + 2],
    /// Atoms stand at multiples of 2 to this power: a smooth function loses little by it.
    pub spacing: u32,
}

impl Basis {
    pub fn new(gabor: Gabor) -> Self {
        const COSINE: [i64; 16] = [
            16384, 15137, 11585, 6270, 0, -6270, -11585, -15137, -16384, -15137, -11585, -6270, 0, 6270,
            11585, 15137,
        ];
        let scale = i64::from(gabor.scale);
        let furthest = if gabor.slant.unsigned_abs() > 2 { MAX_RADIUS / 2 } else { MAX_RADIUS };
        let radius = ((15 * usize::from(gabor.scale)) / 16).min(furthest);
        let tap = |t: i64| {
            let turn = i64::from(gabor.frequency) * t + i64::from(gabor.phase);
            (window(t, scale.max(1)) * COSINE[turn.rem_euclid(16) as usize]) >> 20
        };
        let mut taps: Vec<i64> = (-(radius as i64)..=radius as i64).map(tap).collect();
        if taps.iter().all(|&tap| tap == 0) {
            taps[radius] = 1;
        }
        let energy: i64 = taps.iter().map(|tap| tap * tap).sum();
        let mut padded = [0; 2 * MAX_RADIUS + 2];
        for (out, tap) in padded[MAX_RADIUS - radius..].iter_mut().zip(&taps) {
            *out = (tap * 32767 / energy.isqrt()) as i16;
        }
        // Roughness is one minus the autocorrelation at a lag of one sample, in 1024ths.
        let roughness = 1024 - 1024 * taps.windows(2).map(|pair| pair[0] * pair[1]).sum::<i64>() / energy;
        let spacing = SMOOTH.iter().map(|&bound| u32::from(roughness < bound)).sum();
        Self { gabor, radius, padded, spacing }
    }

    #[inline(always)]
    pub fn taps(&self) -> &[i16] {
        &self.padded[MAX_RADIUS - self.radius..=MAX_RADIUS + self.radius]
    }

    /// Returns the taps in one or two whole vectors, and how many samples before the centre those begin.
    #[inline(always)]
    pub(super) fn vectors(&self) -> (&[[i16; LANES]], usize) {
        let before = if self.radius < LANES / 2 { LANES / 2 - 1 } else { MAX_RADIUS };
        (self.padded[MAX_RADIUS - before..].as_chunks().0, before)
    }

    /// Returns how far to the right the row of a tap lies.
    #[inline(always)]
    pub fn shear(&self, tap: usize) -> isize {
        (isize::from(self.gabor.slant) * (tap as isize - self.radius as isize)) >> 1
    }
}

/// Approximates exp(-pi (t / scale)^2), in fractions of 2^30, as (1 - x / 1024)^1024.
fn window(t: i64, scale: i64) -> i64 {
    const PI: i64 = 3_294_199; // in fractions of 2^20
    (0..10).fold((1 << 30) - PI * t * t / (scale * scale), |power, _| (power * power) >> 30)
}
