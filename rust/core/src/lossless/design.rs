//! Chooses block modes and predictors, as k-means would. Each block joins the class that predicts it best,
//! and each class is fitted to its blocks, starting from the last picture's classes.

use super::fit::{Equations, Example, Sampling};
use super::layers::LayerStack;
use super::predictors::{BLOCK, CLASS, COPY, DIFFERENCE, Predictors, WEIGHT_BITS};
use super::settings::Effort;
use super::taps::{COMPENSATED, CURRENT, Pair};
use crate::Plane;
use crate::entropy::{match_bits, sample_bits};
use crate::simd::{Simd, Sums, Words, dispatch};

/// A plane has a class for every so many blocks. More classes predict better and cost more weights.
const BLOCKS_PER_CLASS: usize = 64;
/// What is kept of the last picture's equations. More gives steadier weights, which follow changes later.
const MEMORY: f32 = 0.6;
/// Further rounds when there are no fitted predictors to start from.
const FIRST_ROUNDS: usize = 2;
/// A class's matrix takes at least this many samples for each tap, with and without the help of earlier
/// pictures. Fewer are faster, and make the steps overshoot.
const SAMPLES_PER_TAP: usize = 6;
const FIRST_SAMPLES_PER_TAP: usize = 24;
/// A quick start takes up to this many times fewer samples in all its rounds but the last.
const SKETCH: usize = 4;
/// The estimated bits of a mode that none of a block's neighbours has.
const NEW_MODE_BITS: f32 = 5.5;

/// A mode's bits count this many times, because the least of several noisy errors is biased low.
const MODE_WEIGHT: f32 = 1.7;

/// What the encoder remembers of a plane between pictures.
#[derive(Debug, Clone, Default)]
pub struct Designer {
    pairs: Vec<Pair>,
    classes: Vec<Equations>,
    /// Counts the fits, to vary the samples that they use.
    turn: usize,
    /// The estimated bits of a residual, in the blocks that were designed last.
    pub sample_bits: f32,
}

struct Design<'a> {
    layers: &'a LayerStack<'a>,

    previous: &'a Predictors,
    classes: usize,
    step: i32,
    is_noise: bool,
    predictors: Predictors,
    /// The blocks that are not copies, each with its mean error.
    blocks: Vec<(usize, usize, f32)>,
}

impl Designer {
    /// Chooses the modes and predictors of a plane whose residual is quantised by `step`. A plane that `is_noise`
    /// uses predictions only as contexts, for which one rough class is enough.
    pub fn design(
        &mut self,
        layers: &LayerStack,
        previous: &Predictors,
        effort: &Effort,
        step: i32,
        is_noise: bool,
    ) -> Predictors {
        let effort = &if is_noise { effort.for_trial() } else { *effort };
        let (columns, rows) = previous.modes.size();
        let classes = (columns * rows / BLOCKS_PER_CLASS).clamp(1, effort.classes);
        let mut design = Design {
            layers,
            previous,
            classes,
            step,
            is_noise,
            predictors: previous.clone(),
            blocks: Vec::new(),
        };
        dispatch!(|simd| design.find_copies(simd));
        // Classes that are not needed now are kept, because a stripe may take mixed coding for one picture only.
        let fresh = self.pairs != layers.pairs || self.classes.len() < classes;
        // A further reference only adds taps to classes that are already fitted.
        let starts_over =
            fresh && !(effort.starts_quickly && layers.references > 1 && self.classes.len() == classes);
        if fresh {
            self.pairs = layers.pairs.to_vec();
            self.classes = vec![Equations::new(layers.pairs); classes];
        }
        if design.blocks.is_empty() {
            return design.predictors;
        }
        self.classes.iter_mut().for_each(|equations| equations.decay(MEMORY));
        let remembered = self.classes.clone();
        let rounds =
            effort.rounds.max(usize::from(!starts_over)) + if starts_over { FIRST_ROUNDS } else { 0 };
        for round in 0..rounds {
            match effort.assign_rows {
                ..=2 => dispatch!(|simd| design.assign::<_, 2>(simd)),
                3..=4 => dispatch!(|simd| design.assign::<_, 4>(simd)),
                _ => dispatch!(|simd| design.assign::<_, BLOCK>(simd)),
            }
            if starts_over && round == 0 {
                design.sort_into_classes();
            } else if round == 0 {
                design.reseed_unused_class();
            }
            self.turn += 1;
            let is_rough = starts_over && round + 1 < rounds;
            let sampling = Sampling {
                matrix_every: effort.matrix_every
                    * if is_rough && effort.starts_quickly { SKETCH } else { 1 },
                per_tap: if fresh { FIRST_SAMPLES_PER_TAP } else { SAMPLES_PER_TAP },
                gradient_every: (!is_rough).then_some(effort.gradient_every),
                turn: self.turn,
            };
            self.classes.clone_from(&remembered);
            for ((equations, examples), class) in self.classes.iter_mut().zip(design.examples()).zip(0..) {
                let predictor = &mut design.predictors.classes[class];
                if !examples.is_empty() {
                    equations.add(layers, &examples, predictor, sampling);
                    *predictor = equations.solve(layers.pairs, previous.classes[class], step);
                }
            }
        }
        let bits: f32 = design.blocks.iter().map(|block| sample_bits(block.2)).sum();
        self.sample_bits = bits / design.blocks.len() as f32;
        design.predictors
    }
}

impl Design<'_> {
    /// Returns the width and height of the part of a block that lies in the plane.
    #[inline(always)]
    fn extent(&self, x: usize, y: usize) -> (usize, usize) {
        ((self.layers.width - x * BLOCK).min(BLOCK), (self.layers.height - y * BLOCK).min(BLOCK))
    }

    #[inline(always)]
    fn find_copies<S: Simd>(&mut self, simd: S) {
        let (layers, tolerance) = (self.layers, simd.splat((self.step / 2).min(i16::MAX.into()) as i16));
        for y in 0..self.previous.modes.height() {
            for x in 0..self.previous.modes.width() {
                let (width, height) = self.extent(x, y);
                let mut repeated = None;
                for reference in (0..layers.references).rev() {
                    if repeats(simd, layers, reference, (x, y), (width, height), tolerance) {
                        repeated = Some(reference);
                    }
                }
                match repeated {
                    Some(reference) => self.predictors.modes.row_mut(y)[x] = COPY + reference as u8,
                    None => self.blocks.push((x, y, 0.0)),
                }
            }
        }
    }

    /// Gives each block the mode that takes the fewest bits, judged by `ROWS` of its rows.
    #[inline(always)]
    fn assign<S: Simd, const ROWS: usize>(&mut self, simd: S) {
        let (layers, values, every) = (self.layers, &self.layers.values[..], BLOCK / ROWS);
        let weights = self.predictors.weights(layers.pairs);
        let mut taps = vec![[simd.splat(0); ROWS]; layers.pairs.len()];
        for number in 0..self.blocks.len() {
            let (x, y, _) = self.blocks[number];
            let (width, height) = self.extent(x, y);
            let mut rows = [0; ROWS];
            for (n, row) in rows.iter_mut().enumerate() {
                *row = layers.index(x * BLOCK, y * BLOCK + (n * every + every / 2).min(height - 1));
            }
            for (taps, &offset) in taps.iter_mut().zip(&layers.offsets) {
                let values = &values[offset..][..rows[ROWS - 1] + BLOCK + 1];
                for (taps, row) in taps.iter_mut().zip(rows) {
                    *taps = simd.load_pairs(&values[row.min(rows[ROWS - 1])..]);
                }
            }
            let targets = scaled_rows(simd, layers, CURRENT, rows);
            let inside = simd.load_sums(&[1, 1, 1, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0][BLOCK - width..]);
            let candidates = self.predictors.candidates(self.previous, x, y);
            let (to_levels, to_steps) =
                (1.0 / ((width * ROWS) << (WEIGHT_BITS - 4)) as f32, 1.0 / self.step as f32);
            let mut best = (f32::MAX, CLASS, 0.0);
            let unfiltered = if self.is_noise { 0 } else { layers.references as u8 };
            for mode in (DIFFERENCE..DIFFERENCE + unfiltered).chain(CLASS..CLASS + self.classes as u8) {
                let predictions = match mode {
                    CLASS.. => filtered(simd, &taps, &weights[usize::from(mode)]),
                    _ => scaled_rows(simd, layers, COMPENSATED + usize::from(mode - DIFFERENCE), rows),
                };
                let mut sums = simd.splat_sums(0);
                for (&prediction, target) in predictions.iter().zip(targets) {
                    sums = sums + (prediction - target).shr(4).magnitude();
                }
                let error = (sums * inside).total() as f32 * to_levels;
                let bits = (width * height) as f32 * sample_bits(error * to_steps)
                    + MODE_WEIGHT * every as f32 * match_bits(&candidates, &mode).unwrap_or(NEW_MODE_BITS);
                if bits < best.0 {
                    best = (bits, mode, error);
                }
            }
            (_, self.predictors.modes.row_mut(y)[x], self.blocks[number].2) = best;
        }
    }

    /// Returns the blocks whose mode is among `modes`, from the best predicted to the worst.
    fn ranked(&self, modes: impl Fn(u8) -> bool) -> Vec<(usize, usize, f32)> {
        let mut blocks = self.blocks.clone();
        blocks.retain(|&(x, y, _)| modes(self.predictors.modes.row(y)[x]));
        blocks.sort_by(|a, b| a.2.total_cmp(&b.2));
        blocks
    }

    /// Starts the classes as equal shares of the blocks, by their error.
    fn sort_into_classes(&mut self) {
        for (rank, (x, y, _)) in self.ranked(|_| true).into_iter().enumerate() {
            self.predictors.modes.row_mut(y)[x] = CLASS + (rank * self.classes / self.blocks.len()) as u8;
        }
    }

    /// Gives a class that is almost unused the worse half of the blocks of the most common class.
    fn reseed_unused_class(&mut self) {
        let counts = mode_counts(&self.predictors.modes);
        let modes =
            |first: u8| (first..CLASS + self.classes as u8).map(|mode| (counts[usize::from(mode)], mode));
        let (Some((fewest, unused)), Some((most, crowded))) = (modes(CLASS).min(), modes(DIFFERENCE).max())
        else {
            return;
        };
        if most > 2 * BLOCKS_PER_CLASS && fewest < BLOCKS_PER_CLASS / 16 && crowded >= CLASS {
            for &(x, y, _) in &self.ranked(|mode| mode == crowded)[most / 2..] {
                self.predictors.modes.row_mut(y)[x] = unused;
            }
        }
    }

    /// Returns the blocks to fit each class to. The first column and row of the plane are left out, because
    /// in the layer stack their taps see the samples themselves; a block at an edge is moved inward.
    fn examples(&self) -> Vec<Vec<Example>> {
        let (layers, mut examples) = (self.layers, vec![Vec::new(); self.classes]);
        let inward = |block: usize, side: usize| (block * BLOCK).max(1).min(side.saturating_sub(BLOCK));
        for &(x, y, error) in self.blocks.iter().filter(|_| layers.width.min(layers.height) > BLOCK) {
            if let Some(class) = self.predictors.modes.row(y)[x].checked_sub(CLASS) {
                examples[usize::from(class)]
                    .push((layers.index(inward(x, layers.width), inward(y, layers.height)), error));
            }
        }
        examples
    }
}

fn mode_counts(modes: &Plane<u8>) -> [usize; 256] {
    let mut counts = [0; 256];
    modes.rows().flatten().for_each(|&mode| counts[usize::from(mode)] += 1);
    counts
}

/// Returns some rows of a block in one layer, on the scale of a prediction.
#[inline(always)]
fn scaled_rows<S: Simd, const ROWS: usize>(
    simd: S,
    layers: &LayerStack,
    layer: usize,
    rows: [usize; ROWS],
) -> [S::Sums; ROWS] {
    let mut sums = [simd.splat_sums(0); ROWS];
    for (sums, row) in sums.iter_mut().zip(rows) {
        *sums = simd.load_pairs(layers.at(layer, row)).dot(simd.splat_pair([1 << WEIGHT_BITS, 0]));
    }
    sums
}

/// Returns the predictions of some rows of a block.
#[inline(always)]
fn filtered<S: Simd, const ROWS: usize>(
    simd: S,
    taps: &[[S::Words; ROWS]],
    weights: &[[i16; 2]],
) -> [S::Sums; ROWS] {
    let mut sums = [simd.splat_sums(0); ROWS];
    for (taps, &weights) in taps.iter().zip(weights) {
        let weights = simd.splat_pair(weights);
        for row in 0..ROWS {
            sums[row] = sums[row] + taps[row].dot(weights);
        }
    }
    sums
}

/// Returns whether no sample of a block is further than `tolerance` from a reference's prediction.
#[inline(always)]
fn repeats<S: Simd>(
    simd: S,
    layers: &LayerStack,
    reference: usize,
    (x, y): (usize, usize),
    (width, height): (usize, usize),
    tolerance: S::Words,
) -> bool {
    for row in y * BLOCK..y * BLOCK + height {
        let index = layers.index(x * BLOCK, row);
        let (own, other) =
            (simd.load(layers.at(CURRENT, index)), simd.load(layers.at(COMPENSATED + reference, index)));
        // A distance beyond 15 bits shows as a negative one.
        let distance = own.max(other) - own.min(other);
        if distance.greater(tolerance).min(distance).sign_mask(distance) & ((1 << width) - 1) != 0 {
            return false;
        }
    }
    true
}
