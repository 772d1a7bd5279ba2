//! The gain and offset of weighted prediction, and two ways to estimate them.

use crate::Plane;
use crate::quantiser::{SAMPLE_MAX, SAMPLE_MIN};
use crate::simd::{LANES, Simd, Sums, Words, dispatch};

/// Gains are fractions of 2 to this power.
const GAIN_BITS: i32 = 9;
const ONE: i32 = 1 << GAIN_BITS;
/// This variance is added to both planes, which pulls the gain toward one where a picture is flat.
const RIDGE: f64 = 16.0;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct PredictionWeight {
    /// The gain minus one, in 512ths.
    pub gain_delta: i32,
    /// The offset is in working samples.
    pub offset: i32,
}

impl PredictionWeight {
    pub const MAX_GAIN_DELTA: i32 = 4 * ONE;
    pub const MAX_OFFSET: i32 = 8192;

    /// Returns the weight with about this gain that maps the level `from` to `to`.
    fn through(gain: f64, from: f64, to: f64) -> Self {
        let gain_delta = (((gain - 1.0) * f64::from(ONE)).round() as i32).clamp(-ONE, Self::MAX_GAIN_DELTA);
        let offset = (to - from * f64::from(ONE + gain_delta) / f64::from(ONE)).round() as i32;
        Self { gain_delta, offset: offset.clamp(-Self::MAX_OFFSET, Self::MAX_OFFSET) }
    }

    /// Gives one plane the mean and deviation of another. It needs no motion, and is rough.
    pub fn matching(old: &Plane<i16>, new: &Plane<i16>) -> Self {
        let [old, new] = [old, new].map(|plane| {
            let (count, samples) = ((plane.width() * plane.height()) as f64, || plane.rows().flatten());
            let mean = samples().map(|&sample| i64::from(sample)).sum::<i64>() as f64 / count;
            let squares = samples().map(|&sample| i64::from(sample).pow(2)).sum::<i64>() as f64 / count;
            (mean, squares - mean * mean + RIDGE)
        });
        Self::through((new.1 / old.1).sqrt(), old.0, new.0)
    }

    /// Fits old levels to new ones by iteratively reweighted least squares, which ignores outliers.
    pub fn fitting(old: &[f32], new: &[f32]) -> Self {
        let mut weight = Self::default();
        // Levels that the last fit misses by more than this count for little.
        for tolerance in [4096.0, 128.0, 64.0, 32.0, 16.0, 8.0] {
            let mut sums = [0.0; 5];
            for (&old, &new) in old.iter().zip(new) {
                let weight = f64::from(1.0 / (1.0 + ((new - weight.map(old)) / tolerance).powi(2)));
                let (x, y) = (f64::from(old), f64::from(new));
                sums.iter_mut().zip([1.0, x, y, x * x, x * y]).for_each(|(sum, term)| *sum += weight * term);
            }
            let [_, x, y, xx, xy] = sums.map(|sum| sum / sums[0]);
            weight = Self::through((xy - x * y + RIDGE) / (xx - x * x + RIDGE), x, y);
        }
        weight
    }

    pub fn gain(self) -> f32 {
        (ONE + self.gain_delta) as f32 / ONE as f32
    }

    /// Weights one level, without rounding.
    pub fn map(self, level: f32) -> f32 {
        level * self.gain() + self.offset as f32
    }

    /// Returns a weighted plane. Edges that were extended stay extended.
    pub fn applied_to(self, plane: &Plane<i16>) -> Plane<i16> {
        let (gain, offset) = (ONE + self.gain_delta, self.offset * ONE + ONE / 2);
        let mut weighted = Plane::stale(plane.width(), plane.height());
        dispatch!(|simd| {
            let (gain, offset, zero) = (simd.splat(gain as i16), simd.splat_sums(offset), simd.splat(0));
            for (out, samples) in
                weighted.data_mut().chunks_exact_mut(LANES).zip(plane.data().chunks_exact(LANES))
            {
                let [low, high] = simd.load(samples).interleave_halves(zero);
                let [low, high] =
                    [(low.dot(gain) + offset).shr(GAIN_BITS), (high.dot(gain) + offset).shr(GAIN_BITS)];
                low.narrow_halves(high).max(simd.splat(SAMPLE_MIN)).min(simd.splat(SAMPLE_MAX)).store(out);
            }
        });
        weighted
    }
}
