//! Fits one class by weighted least squares. It gathers normal equations and solves them for a change of the
//! weights that is worth its bits.
//!
//! The matrix costs the square of the number of taps for each sample, so it is taken from few samples. The
//! gradient of the error costs far less, and is taken from many. The solution is then a Newton step whose
//! length is rough, but which is zero only at the true optimum.

use super::layers::LayerStack;
use super::predictors::{BLOCK, Predictor, WEIGHT_BITS, free_taps};
use crate::entropy::sample_bits;

use super::taps::{CURRENT, Pair, RESIDUAL};
use crate::linear::{dot, solve};
use crate::simd::{LANES, Simd, Sums, Words, dispatch};

/// The matrix is summed in runs of this many columns, from this many samples at a time.
const RUN: usize = 8;
const GROUP: usize = 8;
/// Samples that are gathered before they are added to the matrix.
const BATCH: usize = 64;
/// The regularisation toward the old weights. More steadies small classes, and slows their learning.
const RIDGE: f64 = 30.0;
const ONE: f32 = (1 << WEIGHT_BITS) as f32;

/// Sums of products of the taps. The sample being predicted takes the place of the one to its left,
/// and that one is subtracted from all taps on samples, so that the weights add up to one.
#[derive(Debug, Clone)]
pub struct Equations {
    /// The length of a row: the taps, rounded up to whole runs.
    side: usize,
    /// Only the lower triangle is valid.
    matrix: Vec<f32>,
    /// The sum of the weights of the samples in the matrix.
    mass: f32,
}

/// A block to learn from, wholly inside the plane: its index in the layer stack, and its mean error.
pub type Example = (usize, f32);

/// How much of the blocks a fit looks at.
#[derive(Debug, Clone, Copy)]
pub struct Sampling {
    /// One sample in this many goes into the matrix, but at least `per_tap` for each tap.
    pub matrix_every: usize,
    pub per_tap: usize,
    /// One block in this many goes into the gradient. With `None` it comes from the matrix's own samples,
    /// which is noisier but does not overshoot from a poor start.
    pub gradient_every: Option<usize>,
    /// Offsets the sampling, so that successive fits see different samples.
    pub turn: usize,
}

/// Returns the weight of a sample's squared error, as under a Student's t distribution, so that neither busy
/// blocks nor outliers decide the fit.
#[inline(always)]
fn robust_weight(error: f32, mean_error: f32) -> f32 {
    6.0 / (5.0 * mean_error * mean_error + error * error + 0.1)
}

impl Equations {
    pub fn new(pairs: &[Pair]) -> Self {
        let side = (2 * pairs.len()).next_multiple_of(RUN);
        Self { side, matrix: vec![0.0; side * side], mass: 0.0 }
    }

    pub fn decay(&mut self, factor: f32) {
        self.matrix.iter_mut().for_each(|sum| *sum *= factor);
        self.mass *= factor;
    }

    /// Adds blocks that `predictor` predicts at present.
    pub fn add(
        &mut self,
        layers: &LayerStack,
        blocks: &[Example],
        predictor: &Predictor,
        sampling: Sampling,
    ) {
        let Sampling { matrix_every, per_tap, gradient_every, turn } = sampling;
        let (area, wanted) = (BLOCK * BLOCK, per_tap * 2 * layers.pairs.len());
        // An odd step visits every position in a block.
        let every = (matrix_every.min(blocks.len() * area / wanted).max(1) - 1) | 1;
        let sample =
            |n: usize| (blocks[n / area].0 + layers.index(n % BLOCK, n % area / BLOCK), blocks[n / area].1);
        let samples: Vec<_> = (turn % every..blocks.len() * area).step_by(every).map(sample).collect();
        self.add_matrix(layers, &samples, predictor, every as f32, gradient_every.is_none());

        let Some(every) = gradient_every.map(|most| most.min(every.div_ceil(8))) else { return };
        let gradients = dispatch!(|simd| gradients(
            simd,
            layers,
            blocks.iter().skip(turn % every).step_by(every),
            predictor
        ));
        for (tap, gradient) in gradients.iter().enumerate().filter(|&(tap, _)| tap != 1) {
            let shared = if layers.pairs[tap / 2].layer < RESIDUAL { gradients[1] } else { 0.0 };
            self.matrix[tap.max(1) * self.side + tap.min(1)] += every as f32 * (gradient - shared) as f32;
        }
    }

    /// Adds samples that each stand for `worth` of them, with the predictor's errors or as if exact.
    fn add_matrix(
        &mut self,
        layers: &LayerStack,
        examples: &[Example],
        predictor: &Predictor,
        worth: f32,
        with_errors: bool,
    ) {
        let (side, data) = (self.side, &layers.values[..]);
        let (mut weights, mut of_samples) = (vec![0.0; side], vec![0.0; side]);
        for (tap, &weight) in predictor.weights(layers.pairs).as_flattened().iter().enumerate() {
            weights[tap] = if tap == 1 { -1.0 } else { f32::from(weight) / ONE };
            of_samples[tap] = f32::from(layers.pairs[tap / 2].layer < RESIDUAL);
        }
        let (mut taps, mut batch) = (vec![0i16; side * BATCH], vec![0.0; side * BATCH]);
        dispatch!(|_| for examples in examples.chunks(BATCH) {
            for (&(index, _), taps) in examples.iter().zip(taps.chunks_exact_mut(side)) {
                for (offset, taps) in layers.offsets.iter().zip(taps.as_chunks_mut::<2>().0) {
                    taps.copy_from_slice(&data[index + offset..index + offset + 2]);
                }
                taps[1] = layers.at(CURRENT, index)[0];
            }
            for ((&(index, mean_error), taps), row) in
                examples.iter().zip(taps.chunks_exact(side)).zip(batch.chunks_exact_mut(side))
            {
                let (left, mut errors) = (f32::from(data[index + layers.offsets[0] + 1]), [0.0; 8]);
                for (value, (&tap, flag)) in row.iter_mut().zip(taps.iter().zip(&of_samples)) {
                    *value = f32::from(tap) - left * flag;
                }
                for (values, weights) in row.as_chunks::<8>().0.iter().zip(weights.as_chunks::<8>().0) {
                    for n in 0..8 {
                        errors[n] += values[n] * weights[n];
                    }
                }
                let error: f32 = errors.iter().sum();
                let scale = (worth * robust_weight(error, mean_error)).sqrt();
                self.mass += scale * scale;
                row[1] += if with_errors { 0.0 } else { error };
                row.iter_mut().for_each(|value| *value *= scale);
            }
            batch[examples.len() * side..].fill(0.0);
            for samples in batch.chunks_exact(GROUP * side).take(examples.len().div_ceil(GROUP)) {
                self.add_products(samples);
            }
        });
    }

    /// Adds the products of the taps of some samples. No sum is carried round a loop, because compilers then
    /// vectorise across the samples, which is several times slower.
    #[inline(always)]
    fn add_products(&mut self, samples: &[f32]) {
        let samples: [_; GROUP] = std::array::from_fn(|n| &samples[n * self.side..][..self.side]);
        for (run, left) in (0..self.side).step_by(RUN).enumerate() {
            let mut columns = [[0.0; RUN]; GROUP];
            for (columns, taps) in columns.iter_mut().zip(samples) {
                *columns = taps.as_chunks().0[run];
            }
            for row in left..self.side {
                let totals = &mut self.matrix[row * self.side + left..][..RUN];
                let mut sums = [0.0; RUN];
                sums.copy_from_slice(totals);
                for (taps, columns) in samples.iter().zip(&columns) {
                    for n in 0..RUN {
                        sums[n] += taps[row] * columns[n];
                    }
                }
                totals.copy_from_slice(&sums);
            }
        }
    }

    /// Returns the predictor that fits best, or `old` if the change would cost more bits than it saves.
    pub fn solve(&self, pairs: &[Pair], mut old: Predictor, step: i32) -> Predictor {
        let count = 2 * pairs.len() - 1;
        // The taps in the plane itself were taken from the source, but will read quantised samples. Their noise
        // adds to the diagonal and, through the left sample that was subtracted, to every product of samples.
        let noise = self.mass * ((step as f32).powi(2) - 1.0) / 12.0;
        let entry = |a: usize, b: usize| {
            let (first, second) = (pairs[a / 2].layer, pairs[b / 2].layer);
            let noisy = u8::from(first.max(second) < RESIDUAL) + u8::from(a == b && first == CURRENT);
            f64::from(self.matrix[a.max(b) * self.side + a.min(b)] + noise * f32::from(noisy))
        };
        let column = |tap: usize| tap + usize::from(tap > 0);
        let mut matrix = vec![0.0; count * count];
        for (a, row) in matrix.chunks_exact_mut(count).enumerate() {
            row.iter_mut().enumerate().for_each(|(b, value)| *value = entry(column(a), column(b)));
        }
        let times = |tap: usize, vector: &[f64]| dot(&matrix[tap * count..][..count], vector);
        let one = f64::from(ONE);
        let weights: Vec<f64> =
            free_taps(pairs).map(|(pair, side)| f64::from(*old.weight(pair, side)) / one).collect();
        let gradients: Vec<f64> =
            (0..count).map(|tap| entry(column(tap), 1) - times(tap, &weights)).collect();

        // Round, then move single weights by a step for as long as that helps.
        let mut changes = solve(&matrix, &gradients, RIDGE);
        changes
            .iter_mut()
            .for_each(|change| *change = (*change * one).round().clamp(-4.0 * one, 4.0 * one) / one);
        let bits = |change: f64| 1.5 + 1.6 * f64::from(sample_bits((change * one).abs() as f32 / 5.0));
        let saved = |fall: f64| fall / 2.0 * std::f64::consts::LOG2_E;
        for tap in (0..2 * count).map(|n| n % count) {
            let gradient = gradients[tap] - times(tap, &changes);
            let step = gradient.signum() / one;
            let fall = 2.0 * gradient * step - matrix[tap * count + tap] * step * step;
            if saved(fall) > bits(changes[tap] + step) - bits(changes[tap]) {
                changes[tap] += step;
            }
        }
        let fall: f64 =
            (0..count).map(|tap| changes[tap] * (2.0 * gradients[tap] - times(tap, &changes))).sum();
        if saved(fall) > changes.iter().map(|&change| bits(change)).sum() {
            for ((pair, side), change) in free_taps(pairs).zip(changes) {
                let weight = old.weight(pair, side);
                *weight = weight.saturating_add((change * one) as i16);
            }
        }
        old
    }
}

/// For each tap, returns the sum over blocks of its products with the weighted errors.
#[inline(always)]
fn gradients<'a, S: Simd>(
    simd: S,
    layers: &LayerStack,
    blocks: impl Iterator<Item = &'a Example>,
    predictor: &Predictor,
) -> Vec<f64> {
    let (weights, stride) = (predictor.weights(layers.pairs), layers.stride);
    let mut totals = vec![[0.0; BLOCK]; 2 * weights.len()];
    let mut taps = vec![[[simd.splat(0); BLOCK / 2]; 2]; weights.len()];
    for &(index, mean_error) in blocks {
        // Each vector holds two rows.
        let mut sums = [[simd.splat_sums(0); 2]; BLOCK / 2];
        for ((taps, &offset), &weights) in taps.iter_mut().zip(&layers.offsets).zip(&weights) {
            let values = &layers.values[index + offset..][..(BLOCK - 1) * stride + BLOCK + 1];
            for (n, sums) in sums.iter_mut().enumerate() {
                let (upper, lower) =
                    (&values[2 * n * stride..][..=BLOCK], &values[(2 * n + 1) * stride..][..=BLOCK]);
                (taps[0][n], taps[1][n]) =
                    (simd.load_halves(upper, lower), simd.load_halves(&upper[1..], &lower[1..]));
                let ([low, high], weights) =
                    (taps[0][n].interleave_halves(taps[1][n]), simd.splat_pair(weights));
                *sums = [sums[0] + low.dot(weights), sums[1] + high.dot(weights)];
            }
        }
        // The scale makes the most of 16 bits and keeps the sums within 32.
        let (scale, mut weighted_errors) = (2048.0 * (mean_error + 0.15), [simd.splat(0); BLOCK / 2]);
        for (n, (weighted_errors, sums)) in weighted_errors.iter_mut().zip(sums).enumerate() {
            let own = layers.at(CURRENT, index + 2 * n * stride);
            let (own, mut lanes) = (simd.load_halves(own, &own[stride..]), [0; LANES]);
            for ((own, sums), lanes) in
                own.interleave_halves(own).into_iter().zip(sums).zip(lanes.as_chunks_mut::<BLOCK>().0)
            {
                (own.dot(simd.splat_pair([1 << WEIGHT_BITS, 0])) - sums).store(lanes);
            }
            for lane in &mut lanes {
                let error = *lane as f32 / ONE;
                // Adding 1.5 times 2^23 leaves the rounded value in the low bits.
                *lane = (scale * error * robust_weight(error, mean_error) + 12_582_912.0).to_bits() as i32
                    - 0x4B40_0000;
            }
            *weighted_errors = simd.load_sums(&lanes).narrow_halves(simd.load_sums(&lanes[BLOCK..]));
        }
        for (totals, taps) in totals.iter_mut().zip(taps.as_flattened()) {
            let mut lanes = [0; BLOCK];
            (taps[0].dot(weighted_errors[0])
                + taps[1].dot(weighted_errors[1])
                + taps[2].dot(weighted_errors[2])
                + taps[3].dot(weighted_errors[3]))
            .store(&mut lanes);
            for (total, lane) in totals.iter_mut().zip(lanes) {
                *total += lane as f32 * scale.recip();
            }
        }
    }
    totals.iter().map(|lanes| lanes.iter().map(|&lane| f64::from(lane)).sum()).collect()
}
