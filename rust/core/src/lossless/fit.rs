//! Weighted least squares for one class: the encoder gathers normal equations and solves them for a
//! change of the weights that is worth its bits.

use super::canvas::Canvas;
use super::neighbours::sample_bits;
use super::predictors::{Predictor, WEIGHT_BITS, free_taps};
use super::taps::{CURRENT, Pair, RESIDUAL};
use crate::linear::solve;
use crate::simd::dispatch;

/// Columns and rows of the tile of the matrix that is summed in registers.
const TILE: (usize, usize) = (16, 4);
/// Samples that are gathered before they are added to the matrix.
const BATCH: usize = 64;
/// The pull towards the old weights. More steadies small classes, and slows their learning.
const RIDGE: f64 = 30.0;
const ONE: f32 = (1 << WEIGHT_BITS) as f32;

/// Sums of products of the taps. The sample being predicted takes the place of the one to its left,
/// and that one is subtracted from all taps on samples, so that the weights add up to one.
#[derive(Debug, Clone)]
pub struct Equations {
    /// The length of a row: the taps, rounded up to whole tiles.
    side: usize,
    /// Valid in its lower triangle.
    matrix: Vec<f32>,
}

/// A sample to learn from: its place in the canvas, and the mean error of its block.
pub type Example = (usize, f32);

impl Equations {
    pub fn new(pairs: &[Pair]) -> Self {
        let side = (2 * pairs.len()).next_multiple_of(TILE.0);
        Self { side, matrix: vec![0.0; side * side] }
    }

    pub fn fade(&mut self, factor: f32) {
        self.matrix.iter_mut().for_each(|sum| *sum *= factor);
    }

    /// Adds examples that each stand for `worth` samples. They are weighted as under a Student's t
    /// distribution, so that neither busy blocks nor outliers decide the fit.
    pub fn add(&mut self, canvas: &Canvas, examples: &[Example], predictor: &Predictor, worth: f32) {
        let (side, data) = (self.side, &canvas.values[..]);
        let (mut weights, mut of_samples) = (vec![0.0; side], vec![0.0; side]);
        for (tap, &weight) in predictor.weights(canvas.pairs).as_flattened().iter().enumerate() {
            weights[tap] = if tap == 1 { -1.0 } else { f32::from(weight) / ONE };
            of_samples[tap] = f32::from(canvas.pairs[tap / 2].layer < RESIDUAL);
        }
        let (mut taps, mut batch) = (vec![0i16; side * BATCH], vec![0.0; side * BATCH]);
        dispatch!(|_| for examples in examples.chunks(BATCH) {
            for (&(index, _), taps) in examples.iter().zip(taps.chunks_exact_mut(side)) {
                for (offset, taps) in canvas.offsets.iter().zip(taps.as_chunks_mut::<2>().0) {
                    taps.copy_from_slice(&data[index + offset..index + offset + 2]);
                }
                taps[1] = canvas.at(CURRENT, index)[0];
            }
            for ((&(index, spread), taps), row) in
                examples.iter().zip(taps.chunks_exact(side)).zip(batch.chunks_exact_mut(side))
            {
                let (left, mut errors) = (f32::from(data[index + canvas.offsets[0] + 1]), [0.0; 8]);
                for (value, (&tap, flag)) in row.iter_mut().zip(taps.iter().zip(&of_samples)) {
                    *value = f32::from(tap) - left * flag;
                }
                for (values, weights) in row.as_chunks::<8>().0.iter().zip(weights.as_chunks::<8>().0) {
                    for n in 0..8 {
                        errors[n] += values[n] * weights[n];
                    }
                }
                let error: f32 = errors.iter().sum();
                let scale = (worth * 6.0 / (5.0 * spread * spread + error * error + 0.1)).sqrt();
                row.iter_mut().for_each(|value| *value *= scale);
            }
            self.add_products(&batch[..examples.len() * side]);
        });
    }

    #[inline(always)]
    fn add_products(&mut self, batch: &[f32]) {
        for top in (0..self.side).step_by(TILE.1) {
            for left in (0..=top).step_by(TILE.0) {
                let mut tile = [[0.0; TILE.0]; TILE.1];
                for values in batch.chunks_exact(self.side) {
                    let (columns, rows) = (&values[left..][..TILE.0], &values[top..][..TILE.1]);
                    for row in 0..TILE.1 {
                        for column in 0..TILE.0 {
                            tile[row][column] += rows[row] * columns[column];
                        }
                    }
                }
                for (row, sums) in tile.iter().enumerate() {
                    let totals = &mut self.matrix[(top + row) * self.side + left..];
                    totals.iter_mut().zip(sums).for_each(|(total, sum)| *total += sum);
                }
            }
        }
    }

    /// The predictor that fits best, or `old` if the change would cost more bits than it saves.
    pub fn solve(&self, pairs: &[Pair], mut old: Predictor) -> Predictor {
        let count = 2 * pairs.len() - 1;
        let entry = |a: usize, b: usize| f64::from(self.matrix[a.max(b) * self.side + a.min(b)]);
        let column = |tap: usize| tap + usize::from(tap > 0);
        let matrix: Vec<f64> =
            (0..count).flat_map(|a| (0..count).map(move |b| entry(column(a), column(b)))).collect();
        let times = |tap: usize, vector: &[f64]| {
            matrix[tap * count..].iter().zip(vector).map(|(a, b)| a * b).sum::<f64>()
        };
        let one = f64::from(ONE);
        let weights: Vec<f64> =
            free_taps(pairs).map(|(pair, side)| f64::from(*old.weight(pair, side)) / one).collect();
        let slopes: Vec<f64> = (0..count).map(|tap| entry(column(tap), 1) - times(tap, &weights)).collect();

        // Round, then move single weights by a step for as long as that helps.
        let mut changes = solve(&matrix, &slopes, RIDGE);
        changes
            .iter_mut()
            .for_each(|change| *change = (*change * one).round().clamp(-4.0 * one, 4.0 * one) / one);
        let bits = |change: f64| 1.5 + 1.6 * f64::from(sample_bits((change * one).abs() as f32 / 5.0));
        let saved = |fall: f64| fall / 2.0 * std::f64::consts::LOG2_E;
        for tap in (0..2 * count).map(|n| n % count) {
            let slope = slopes[tap] - times(tap, &changes);
            let step = slope.signum() / one;
            let fall = 2.0 * slope * step - matrix[tap * count + tap] * step * step;
            if saved(fall) > bits(changes[tap] + step) - bits(changes[tap]) {
                changes[tap] += step;
            }
        }
        let fall: f64 = (0..count).map(|tap| changes[tap] * (2.0 * slopes[tap] - times(tap, &changes))).sum();
        if saved(fall) > changes.iter().map(|&change| bits(change)).sum() {
            for ((pair, side), change) in free_taps(pairs).zip(changes) {
                let weight = old.weight(pair, side);
                *weight = weight.saturating_add((change * one) as i16);
            }
        }
        old
    }
}
