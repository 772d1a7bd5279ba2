//! The loop over the samples of one plane of a stripe, which the encoder and the decoder share.
//!
//! All that does not depend on the row being coded is worked out for the whole row in vectors. Only the
//! two taps and two clues to the left are added sample by sample.

use super::canvas::{BLOCK, COMPENSATED, CURRENT, Canvas, centred};
use super::predictors::{CLASS, DIFFERENCE, Predictors, WEIGHT_BITS};
use super::reference::mean;
use super::residual::{ResidualModel, UNFILTERED};
use super::spread::{Clues, MAGNITUDE_BITS, SUM_SHIFT, SpreadModel};
use crate::Plane;
use crate::entropy::tokens::TokenCoder;
use crate::simd::{Simd, Sums};

const HALF: i32 = 1 << (WEIGHT_BITS - 1);

/// What is expected of a sample.
#[derive(Debug, Clone, Copy)]
pub struct Forecast {
    /// A centred sample with [`WEIGHT_BITS`] fractional bits.
    pub mean: i32,
    /// The magnitude of the error, in the units of [`ResidualModel::code`].
    pub spread: u32,
}

/// The errors that coding a plane leaves, from which later planes and pictures are predicted.
pub struct Errors {
    /// Each sample less its rounded prediction, wrapped to 16 bits.
    pub residuals: Plane<i16>,
    pub magnitudes: Plane<u16>,
}

/// The part of the predictions of one row of a block that is known before the row is coded.
#[derive(Clone, Copy, Default)]
struct Run {
    means: [i32; BLOCK],
    spreads: [u32; BLOCK],
    mean_weights: [i32; 2],
    spread_weights: [u32; 2],
}

pub struct PlaneCoder<'a> {
    /// The encoder's holds the source, which is replaced by the decoded samples.
    pub canvas: &'a mut Canvas,
    pub predictors: &'a Predictors,
    pub clues: Clues<'a>,
    pub spread: &'a mut SpreadModel,
    pub residual: &'a mut ResidualModel,
    /// The largest sample.
    pub top: u16,
    /// The step of the residual's quantiser; 1 is lossless.
    pub step: i32,
}

impl PlaneCoder<'_> {
    #[inline(always)]
    pub fn code<S: Simd>(&mut self, simd: S, coder: &mut impl TokenCoder) -> Errors {
        let (width, height, key) = (self.canvas.width, self.canvas.height, !self.canvas.has(COMPENSATED));
        let mut errors =
            Errors { residuals: Plane::new(width, height), magnitudes: Plane::new(width, height) };
        let weights = self.predictors.weights(self.canvas);
        let mut runs = vec![Run::default(); width.div_ceil(BLOCK)];
        if !key {
            self.canvas.fill_above(COMPENSATED);
        }
        for y in 0..height {
            let (modes, start) = (self.predictors.modes.row(y / BLOCK), self.canvas.index(0, y));
            self.clues.start_row(y);
            for (block, (run, &mode)) in runs.iter_mut().zip(modes).enumerate() {
                if mode < DIFFERENCE {
                    continue;
                }
                (run.spread_weights, run.spreads) = self.spread.weigh(mode, &self.clues, block * BLOCK);
                if key && y == 0 {
                    run.mean_weights = [0, 1 << WEIGHT_BITS];
                } else {
                    let weights = &weights[usize::from(mode)];
                    run.mean_weights = [weights[0][0].into(), weights[0][1].into()];
                    self.canvas
                        .filter(simd, start + block * BLOCK, &self.canvas.pairs[1..], &weights[1..])
                        .store(&mut run.means);
                }
            }
            let above = self.canvas.data()[start.wrapping_add_signed(self.canvas.offset(CURRENT, 0, -1))];
            self.canvas.data_mut()[start - 2..start].fill(if key && y == 0 {
                centred(self.top / 2)
            } else {
                above
            });
            errors.magnitudes.at_mut(-3, y)[..3].fill(self.clues.first_above());

            for (block, (run, &mode)) in runs.iter().zip(modes).enumerate() {
                let (x, count) = (block * BLOCK, BLOCK.min(width - block * BLOCK));
                if mode < DIFFERENCE {
                    let from = (start + x).wrapping_add_signed(self.canvas.offset(
                        COMPENSATED + usize::from(mode),
                        0,
                        0,
                    ));
                    self.canvas.data_mut().copy_within(from..from + BLOCK, start + x);
                } else {
                    self.code_run(simd, coder, run, mode, (x, y, count), &mut errors);
                }
            }

            self.canvas.finish_row(y);
            if key && y == 0 {
                self.canvas.fill_above(CURRENT);
            }
            self.spread.learn(&self.clues, y, modes, errors.magnitudes.at(-3, y as isize));
            self.clues.finish_row(errors.magnitudes.row(y));
        }
        errors
    }

    /// Codes `count` samples from (x, y) on.
    #[inline(always)]
    fn code_run<S: Simd, C: TokenCoder>(
        &mut self,
        simd: S,
        coder: &mut C,
        run: &Run,
        mode: u8,
        (x, y, count): (usize, usize, usize),
        errors: &mut Errors,
    ) {
        let (lowest, highest, step) = (i32::from(centred(0)), i32::from(centred(self.top)), self.step);
        let index = self.canvas.index(x, y);
        let samples = &mut self.canvas.data_mut()[index - 2..][..BLOCK + 2];
        let magnitudes = &mut errors.magnitudes.at_mut(x as isize - 3, y)[..BLOCK + 3];
        let residuals = &mut errors.residuals.at_mut(x as isize, y)[..BLOCK];
        let (mut left, mut left_magnitude) = (i32::from(samples[1]), magnitudes[2]);
        for n in 0..count.min(BLOCK) {
            let sum = run.means[n]
                .wrapping_add(run.mean_weights[0] * i32::from(samples[n]))
                .wrapping_add(run.mean_weights[1] * left);
            let spread = run.spreads[n]
                + run.spread_weights[1] * u32::from(mean(magnitudes[n], magnitudes[n + 1]))
                + run.spread_weights[0] * u32::from(left_magnitude);
            let forecast = Forecast {
                mean: sum.max(lowest << WEIGHT_BITS).min(highest << WEIGHT_BITS),
                spread: spread >> SUM_SHIFT,
            };

            let centre = (forecast.mean + HALF) >> WEIGHT_BITS;
            let lean = forecast.mean - (centre << WEIGHT_BITS);
            let (flip, source) = (lean >> 31, i32::from(samples[n + 2]));
            let kind = if mode < CLASS { UNFILTERED } else { ((lean ^ flip) >> (WEIGHT_BITS - 3)) as usize };
            let error = source - centre;
            let wanted = if step == 1 { error } else { (error + error.signum() * (step / 2)) / step };
            let residual = (self.residual.code(simd, coder, forecast.spread, kind, (wanted ^ flip) - flip)
                ^ flip)
                - flip;
            let magnitude;
            (left, magnitude) = if step == 1 {
                let sample = if C::READS { (centre + residual).max(lowest).min(highest) } else { source };
                (
                    sample,
                    ((sample << WEIGHT_BITS) - forecast.mean).unsigned_abs()
                        >> (WEIGHT_BITS - MAGNITUDE_BITS),
                )
            } else {
                let sample = centre.saturating_add(residual.saturating_mul(step));
                (sample.max(lowest).min(highest), residual.unsigned_abs() << MAGNITUDE_BITS)
            };
            left_magnitude = magnitude.min(u16::MAX.into()) as u16;
            (samples[n + 2], magnitudes[n + 3], residuals[n]) =
                (left as i16, left_magnitude, (left - centre) as i16);
        }
    }
}
