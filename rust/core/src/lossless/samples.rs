//! The loop over the samples of one plane of a stripe, which the encoder and the decoder share.
//!
//! It goes diagonal by diagonal (see [`super::wavefront`]), sixteen rows at a time. Each row has the
//! weights of the block that it is passing through.

use super::contexts::Surroundings;
use super::direct::DirectModel;
use super::mixed::MixedModel;
use super::predictors::{BLOCK, CLASS, COPY, DIFFERENCE, Predictors, WEIGHT_BITS};
use super::residual::{Distribution, Observation, ResidualModel, scale_classes};
use super::scale::{self, Available, FEATURES, MAGNITUDE_BITS, ScaleModel};
use super::taps::{COMPENSATED, CURRENT, Pair};
use super::wavefront::{ERROR, Input, MAGNITUDE, Neighbourhood, SOURCE, SWEEP, Wavefront, offset};
use crate::Plane;
use crate::entropy::rans::TokenCoder;
use crate::simd::{LANES, Simd, Sums, Words, dispatch};

/// The largest residual whose magnitude is told apart from larger ones.
pub const LARGEST_RESIDUAL: i16 = 4000;

/// What coding a plane gives. Later planes and pictures are predicted from the errors too.
pub struct Output {
    /// The samples are left out where they are known to equal the source.
    pub samples: Option<Plane<u16>>,
    pub magnitudes: Plane<i16>,
    /// Each sample less its rounded prediction, if that is wanted.
    pub errors: Option<Plane<i16>>,
}

/// One pair of weights for each of sixteen rows, in the order of [`Words::interleave_halves`].
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Weights([[i16; 2]; LANES]);

impl Weights {
    #[inline(always)]
    fn add_products<S: Simd>(&self, simd: S, sums: &mut [S::Sums; 2], [left, right]: [S::Words; 2]) {
        let ([low, high], weights) = (left.interleave_halves(right), self.0.as_flattened());
        *sums = [sums[0] + low.dot(simd.load(weights)), sums[1] + high.dot(simd.load(&weights[LANES..]))];
    }
}

/// Sixteen rows, each with the mode and weights of its present block.
#[derive(Clone)]
struct Band {
    modes: [i16; LANES],
    taps: Vec<Weights>,
    features: [Weights; FEATURES / 2],
}

impl Band {
    #[inline(always)]
    fn enter(&mut self, lane: usize, mode: u8, taps: &[[i16; 2]], features: &[[i16; 2]]) {
        let place = (lane & 3 | (lane & 8) >> 1 | (lane & 4) << 1) % LANES;
        if std::mem::replace(&mut self.modes[lane], mode.into()) != mode.into() {
            self.taps.iter_mut().zip(taps).for_each(|(weights, &pair)| weights.0[place] = pair);
        }
        self.features.iter_mut().zip(features).for_each(|(weights, &pair)| weights.0[place] = pair);
    }
}

/// Returns the sample that the window holds as zero, in a plane whose largest sample is `top`.
pub fn middle(top: u16) -> i16 {
    top.div_ceil(2) as i16
}

pub struct PlaneCoder<'a> {
    /// The layers that are known beforehand. The encoder's include the source.
    pub inputs: &'a [Input<'a>],
    pub available: Available,
    pub pairs: &'a [Pair],
    pub predictors: &'a Predictors,
    pub scale: &'a mut ScaleModel,
    pub residual: &'a mut ResidualModel,
    /// The largest sample.
    pub top: u16,
    /// The step of the residual's quantiser; 1 is lossless.
    pub step: i32,
    /// What is added to every prediction, in 256ths of a level.
    pub offset: i8,
    pub direct: &'a mut DirectModel,
    /// If this is given, it codes every residual.
    pub mixed: Option<&'a mut MixedModel>,
    /// If this is given, the encoder only records here how the samples would be coded.
    pub observations: Option<Vec<Observation>>,
}

impl PlaneCoder<'_> {
    pub fn code(&mut self, coder: &mut impl TokenCoder, output: &mut Output) {
        Wavefront::with(|wavefront| dispatch!(|simd| self.code_diagonals(simd, coder, wavefront, output)));
    }

    /// Returns how the encoder would code the samples by their residuals. It writes nothing and changes no model.
    pub fn observe(&mut self, coder: &mut impl TokenCoder, output: &mut Output) -> Vec<Observation> {
        let scale = self.scale.clone();
        self.observations = Some(Vec::new());
        self.code(coder, output);
        *self.scale = scale;
        self.observations.take().unwrap_or_default()
    }

    #[inline(always)]
    fn code_diagonals<S: Simd>(
        &mut self,
        simd: S,
        coder: &mut impl TokenCoder,
        wavefront: &mut Wavefront,
        output: &mut Output,
    ) {
        let (width, height) = output.magnitudes.size();
        let (diagonals, weights) = (wavefront.open(width, height), self.predictors.weights(self.pairs));
        let offsets: Vec<u32> =
            self.pairs.iter().map(|pair| offset(pair.layer, pair.x, pair.y) as u32).collect();
        let band = Band {
            modes: [-1; LANES],
            taps: vec![Weights::default(); offsets.len()],
            features: Default::default(),
        };
        let mut bands = vec![band; height.div_ceil(LANES)];
        for start in (0..diagonals).step_by(SWEEP) {
            wavefront.advance(start);
            wavefront.load(simd, self.inputs);
            for diagonal in start..diagonals.min(start + SWEEP) {
                let rows = wavefront.rows(diagonal);
                if diagonal % 2 == 0 {
                    // Every fourth row is at the start of a block.
                    for y in (rows.start + (diagonal / 2 - rows.start) % 4..rows.end).step_by(4) {
                        let mode = self.predictors.modes.row(y / BLOCK)[(diagonal - 2 * y) / BLOCK];
                        bands[y / LANES].enter(
                            y % LANES,
                            mode,
                            &weights[usize::from(mode)],
                            self.scale.weights(mode),
                        );
                    }
                }
                for (number, band) in
                    bands.iter().enumerate().take(rows.end.div_ceil(LANES)).skip(rows.start / LANES)
                {
                    let top = number * LANES;
                    let inside = (1 << LANES.min(rows.end - top)) - (1 << rows.start.saturating_sub(top));
                    let training_lane = (5 * diagonal + 3 * number) % (2 * LANES);
                    self.code_lanes(
                        coder,
                        wavefront.near(simd, diagonal, top),
                        band,
                        &offsets,
                        inside,
                        training_lane,
                    );
                }
                wavefront.finish(diagonal);
            }
            if let Some(samples) = &mut output.samples {
                wavefront.store(simd, CURRENT, samples, middle(self.top));
            }
            wavefront.store(simd, MAGNITUDE, &mut output.magnitudes, 0);
            if let Some(errors) = &mut output.errors {
                wavefront.store(simd, ERROR, errors, 0);
            }
        }
    }

    /// Returns the least and the greatest sample, as the window holds them.
    #[inline(always)]
    fn limits(&self) -> (i16, i16) {
        (middle(self.top).wrapping_neg(), (self.top / 2) as i16)
    }

    /// Codes the samples of the lanes in the mask `inside`. The scale's weights learn from `training_lane`,
    /// if it is among them.
    #[inline(always)]
    fn code_lanes<S: Simd, C: TokenCoder>(
        &mut self,
        coder: &mut C,
        mut near: Neighbourhood<S>,
        band: &Band,
        offsets: &[u32],
        inside: u32,
        training_lane: usize,
    ) {
        let simd = near.simd;
        let (zero, modes) = (simd.splat(0), simd.load(&band.modes));
        let has_residual = modes.greater(simd.splat(i16::from(DIFFERENCE) - 1));
        let coded = has_residual.sign_mask(zero) & inside;
        if coded == 0 {
            return copy(near, modes, self.available.references);
        }

        let mut means = [simd.splat_sums((1 << (WEIGHT_BITS - 1)) + i32::from(self.offset)); 2];
        for (weights, &offset) in band.taps.iter().zip(offsets) {
            weights.add_products(simd, &mut means, near.pair(offset));
        }
        let (features, mut scales) = (scale::features(&near, self.available), [simd.splat_sums(0); 2]);
        for (weights, &pair) in band.features.iter().zip(features.as_chunks().0) {
            weights.add_products(simd, &mut scales, pair);
        }
        let (centre, remainder) = self.round(simd, means);
        let unfiltered = simd.splat(CLASS.into()).greater(modes);
        let distribution = Distribution { scale_classes: scale_classes(simd, scales), remainder, unfiltered };

        let wanted = if C::READS { zero } else { self.quantise(simd, near.get(SOURCE, 0, 0), centre) };
        let residuals = match &mut self.mixed {
            Some(model) => simd.outlined(
                #[inline(always)]
                |simd| {
                    let around = Surroundings::new(&near, self.available, &distribution, centre);
                    model.code(simd, coder, &around, coded, wanted)
                },
            ),
            None => self.code_residuals(simd, coder, &distribution, coded, [centre, wanted]),
        } & has_residual;
        let samples = self.reconstruct(simd, centre, residuals);
        let limited = residuals.min(simd.splat(LARGEST_RESIDUAL)).max(simd.splat(-LARGEST_RESIDUAL));
        let fraction =
            remainder.scale(simd.splat(i16::from(self.step == 1) << (15 + MAGNITUDE_BITS - WEIGHT_BITS)));
        let magnitudes = (limited.shl(MAGNITUDE_BITS) - fraction).abs();
        near.set(CURRENT, samples);
        near.set(ERROR, samples - centre);
        scale::record(&mut near, magnitudes);
        if coded >> training_lane & 1 == 1 {
            self.scale.learn(simd, band.modes[training_lane] as u8, &features, magnitudes, training_lane);
        }
    }

    /// Codes the lanes in a mask, each directly or by its residual, and returns the residuals.
    #[inline(always)]
    fn code_residuals<S: Simd, C: TokenCoder>(
        &mut self,
        simd: S,
        coder: &mut C,
        distribution: &Distribution<S>,
        mut mask: u32,
        [centre, wanted]: [S::Words; 2],
    ) -> S::Words {
        let (predictions, zero) = (centre + simd.splat(middle(self.top)), simd.splat(0));
        if !C::READS
            && let Some(observations) = &mut self.observations
        {
            distribution.observe(simd, mask, [predictions + wanted, predictions], observations);
            return wanted;
        }
        let (mut is_direct, mut direct) = (zero, zero);
        if !self.direct.bins().is_empty() {
            let [contexts, limits] = self.direct.contexts(simd, predictions, distribution.remainder);
            is_direct = limits.greater(distribution.scale_classes);
            let lanes = is_direct.sign_mask(zero) & mask;
            if lanes != 0 {
                let [mut levels, mut histograms] = [[0; LANES]; 2];
                contexts.store(&mut histograms);
                (predictions + wanted).store(&mut levels);
                self.direct.code(simd, coder, &histograms, lanes, &mut levels);
                (direct, mask) = (simd.load(&levels) - predictions, mask ^ lanes);
            }
        }
        if mask == 0 {
            return direct;
        }
        let residuals = self.residual.code(simd, coder, distribution, (mask, None), wanted);
        residuals + ((direct - residuals) & is_direct)
    }

    /// Returns the sample nearest to each prediction, and the fraction of a level from there to the
    /// prediction. Half a level has been added to the sums.
    #[inline(always)]
    fn round<S: Simd>(&self, simd: S, [low, high]: [S::Sums; 2]) -> (S::Words, S::Words) {
        let (lowest, highest) = self.limits();
        let nearest = low.shr(WEIGHT_BITS).narrow_halves(high.shr(WEIGHT_BITS));
        let centre = nearest.max(simd.splat(lowest)).min(simd.splat(highest));
        let rest = 32 - WEIGHT_BITS;
        let fraction = low.shift_left(rest).shr(rest).narrow_halves(high.shift_left(rest).shr(rest));
        let remainder = fraction.xor(simd.splat(-1 << (WEIGHT_BITS - 1)));
        let clamped = centre.greater(nearest) + nearest.greater(centre);
        (centre, remainder - (remainder & clamped))
    }

    #[inline(always)]
    fn quantise<S: Simd>(&self, simd: S, source: S::Words, centre: S::Words) -> S::Words {
        if self.step == 1 {
            return source - centre;
        }
        // The step is odd, so a quotient is never near enough to a tie for the division to misround it.
        let (step, half) = (self.step as f32, self.step / 2);
        lane_by_lane(simd, source, centre, |source, centre| {
            let error = source - centre;
            error.signum() * (((error.abs() + half) as f32 + 0.5) / step) as i32
        })
    }

    #[inline(always)]
    fn reconstruct<S: Simd>(&self, simd: S, centre: S::Words, residuals: S::Words) -> S::Words {
        let (lowest, highest) = self.limits();
        if self.step == 1 {
            return (centre + residuals).max(simd.splat(lowest)).min(simd.splat(highest));
        }
        let (step, most) = (self.step, (1 << 17) / self.step);
        lane_by_lane(simd, centre, residuals, |centre, residual| {
            (centre + residual.max(-most).min(most) * step).max(lowest.into()).min(highest.into())
        })
    }
}

/// Takes a shortcut through samples that are all copies.
#[inline(always)]
fn copy<S: Simd>(mut near: Neighbourhood<S>, modes: S::Words, references: usize) {
    let (simd, mut samples) = (near.simd, near.get(COMPENSATED, 0, 0));
    for reference in 1..references {
        let chosen = modes.greater(simd.splat(i16::from(COPY) + reference as i16 - 1));
        samples = samples + ((near.get(COMPENSATED + reference, 0, 0) - samples) & chosen);
    }
    near.set(CURRENT, samples);
    near.set(ERROR, simd.splat(0));
    scale::record(&mut near, simd.splat(0));
}

#[inline(always)]
fn lane_by_lane<S: Simd>(simd: S, a: S::Words, b: S::Words, combine: impl Fn(i32, i32) -> i32) -> S::Words {
    let (mut first, mut second) = ([0; LANES], [0; LANES]);
    a.store(&mut first);
    b.store(&mut second);
    for (first, second) in first.iter_mut().zip(second) {
        *first = combine((*first).into(), second.into()) as i16;
    }
    simd.load(&first)
}
