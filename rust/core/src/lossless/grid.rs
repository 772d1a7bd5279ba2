//! Bounded-error coding on a fixed grid: samples are rounded to levels `2 E + 1` apart, and the indices of
//! those levels are coded losslessly.
//!
//! Quantising the residual instead feeds its error back into the prediction, which costs bits on flat
//! backgrounds and on very smooth pictures. A grid can also be shifted until its errors have no mean.

use super::binning::Counts;
use crate::entropy::log2;
use crate::simd::dispatch;
use crate::{Error, Plane, Result};

/// Rows are dithered between two phases with this period.
const PERIOD: u8 = 64;
/// The bits a sample that dithering and a change of the phase by the whole bound are taken to cost.
const DITHER_BITS: f64 = 0.004;
const CHANGE_BITS: f64 = 0.004;

/// The levels of one plane are `phase` plus multiples of the step, and one higher in some rows.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Grid {
    phase: i32,
    /// How many rows in each `PERIOD` have the higher levels.
    dither: u8,
}

impl Grid {
    pub const BYTES: usize = 4;

    pub fn to_bytes(self) -> [u8; Self::BYTES] {
        (self.phase << 8 | i32::from(self.dither)).to_le_bytes()
    }

    pub fn from_bytes(bytes: [u8; Self::BYTES], max_error: u16) -> Result<Self> {
        let (phase, dither) = (i32::from_le_bytes(bytes) >> 8, bytes[0]);
        let phases = -i32::from(max_error) - 1..=i32::from(max_error) - i32::from(dither > 0);
        if max_error == 0 || !phases.contains(&phase) || dither >= PERIOD {
            return Err(Error::corrupt("the grid of a plane", i32::from_le_bytes(bytes)));
        }
        Ok(Self { phase, dither })
    }

    fn phase_in(self, row: usize) -> i32 {
        self.phase + i32::from((row as u8).reverse_bits() >> 2 < self.dither)
    }

    /// Returns the index of the level nearest to each sample.
    pub fn indices(self, samples: &Plane<u16>, max_error: u16) -> Plane<u16> {
        let (mut indices, step) =
            (Plane::stale(samples.width(), samples.height()), 2.0 * f32::from(max_error) + 1.0);
        dispatch!(|_| for y in 0..samples.height() {
            // The half keeps every quotient too far from a whole number for the division to misround it.
            let offset = (i32::from(max_error) - self.phase_in(y)) as f32 + 0.5;
            for (index, &sample) in indices.row_mut(y).iter_mut().zip(samples.row(y)) {
                // Adding 1.5 * 2^23 leaves the rounded value in the low bits, in a way that vectorises.
                *index = ((f32::from(sample) + offset) / step - 0.5 + 12_582_912.0).to_bits() as u16;
            }
        });
        indices
    }

    /// Returns the levels that the indices stand for.
    pub fn levels(self, indices: &Plane<u16>, max_error: u16, peak: u16) -> Plane<u16> {
        let (mut levels, step) =
            (Plane::stale(indices.width(), indices.height()), 2 * i32::from(max_error) + 1);
        let most = (1 << 18) / step;
        dispatch!(|_| for y in 0..indices.height() {
            let phase = self.phase_in(y);
            for (level, &index) in levels.row_mut(y).iter_mut().zip(indices.row(y)) {
                *level = (i32::from(index).min(most) * step + phase).clamp(0, peak.into()) as u16;
            }
        });
        levels
    }

    /// Chooses the grid whose indices have the least entropy, among those whose mean error is within `slack`
    /// of `wanted`. If there is none, it chooses the nearest. A tie goes to `last`, which suits the references.
    pub fn choose(
        samples: &Plane<u16>,
        max_error: u16,
        peak: u16,
        (wanted, slack): (f64, f64),
        last: Self,
    ) -> Self {
        let (counts, bound) = (Counts::new(samples), i32::from(max_error));
        let (area, step) = ((samples.width() * samples.height()) as f64, 2 * bound + 1);
        let sum: f64 =
            (counts.least..counts.end()).map(|n| f64::from(n) * f64::from(counts.within(n, 1))).sum();
        let measure = |grid: Self| {
            let (mut error, mut bits, share) = (-sum, 0.0, f64::from(grid.dither) / f64::from(PERIOD));
            let lowest = (counts.least as i32 + bound - grid.phase - 1).div_euclid(step) * step + grid.phase;
            for level in (lowest..counts.end() as i32 + bound).step_by(step as usize) {
                // The rows of both phases share an index.
                let mut total = 0.0;
                for (level, share) in [(level, 1.0 - share), (level + 1, share)] {
                    let first = (level - bound).max(0);
                    let count = share
                        * f64::from(counts.within(first as u32, (level + bound + 1 - first).max(0) as u32));
                    (total, error) = (total + count, error + count * f64::from(level.clamp(0, peak.into())));
                }
                bits -= total * f64::from(log2(total.max(1.0) as f32));
            }
            let change = CHANGE_BITS * f64::from((grid.phase - last.phase).abs()) / f64::from(bound);
            (grid, error / area - wanted, bits / area + change + DITHER_BITS * f64::from(grid.dither > 0))
        };
        let plain: Vec<_> = (-bound - 1..=bound).map(|phase| measure(Self { phase, dither: 0 })).collect();
        let dithered = plain.windows(2).filter_map(|pair| {
            let [(grid, low, low_bits), (_, high, high_bits)] = [pair[0], pair[1]];
            // It aims near the edge of the slack, on the side of the cheaper phase.
            let aim = (if low_bits < high_bits { low } else { high }).clamp(-slack, slack) * 0.8;
            let dither = ((low - aim) / (low - high) * f64::from(PERIOD)).round() as u8;
            (1..PERIOD).contains(&dither).then(|| measure(Self { dither, ..grid }))
        });
        let rank = |(_, error, bits): (Self, f64, f64)| (error.abs().max(slack), bits);
        let better = |best, next| if rank(next) < rank(best) { next } else { best };
        plain[1..].iter().copied().chain(dithered).fold(plain[1], better).0
    }
}
