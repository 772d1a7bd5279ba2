//! The encoder's choices within a plane: the blocks to code, the colours to add, and each sample's symbol.

use super::features::Features;
use super::forecast::{CANDIDATES, Forecast, Symbol};
use super::map::{BLOCK, Flags, blocks_in_area};
use super::mixer::Mixer;
use super::palette::Levels;
use crate::Plane;
use crate::entropy::cost;
use crate::quantiser::{SAMPLE_MIN, Step, StepMap, WORKING_DEPTH};
use crate::simd::{LANES, Simd, Words, dispatch};

/// Lambda for samples, relative to that of the other tools. Less gives higher quality at the same step.
const LAMBDA: f32 = 0.8;
/// Runs of one colour are followed for this many samples.
const LONGEST_RUN: isize = 16;
/// A sample counts toward the palette if its reach is at least this.
const FLAT_REACH: u8 = 3;
/// A block is coded if its squared error is worth this many bits, and `BLOCK_GAIN` bits can be won in those of its
/// samples whose error is worth more than `SAMPLE_BITS`. Less codes more blocks, and takes longer.
const BLOCK_BITS: f32 = 12.0;
const BLOCK_GAIN: f32 = 30.0;
const SAMPLE_BITS: f32 = 4.0;
/// An error that is worth fewer bits than these keeps a shortcut, and the first candidate, with no search.
const GOOD_BITS: [f32; 2] = [3.0, 0.3];

pub struct Chooser<'a> {
    source: &'a Plane<i16>,
    /// A sample's reach grows with the runs of its colour to its right and below it, and with their product.
    reaches: Plane<u8>,
    /// The bits that one unit of squared error is worth in the current block.
    bits_per_error: f32,
    pub examples: Option<Vec<i16>>,
}

fn bits_per_error(step: Step) -> f32 {
    1.0 / (LAMBDA * step.lambda())
}

/// Returns how many times a sample's error counts, as the samples in its reach are likely to copy it.
#[inline(always)]
fn weight(reach: u8) -> f32 {
    1.0 + 0.5 * f32::from(reach)
}

impl<'a> Chooser<'a> {
    pub fn new(source: &'a Plane<i16>, collects_examples: bool) -> Self {
        let reaches = Plane::new(source.width(), source.height());
        Self { source, reaches, bits_per_error: 0.0, examples: collects_examples.then(Vec::new) }
    }

    /// Measures the reach of a block's samples.
    #[inline(always)]
    fn measure_reaches<S: Simd>(&mut self, simd: S, (left, top): (usize, usize), step: Step) {
        let tolerance = simd.splat((step.samples() / 16.0) as i16 + 1);
        for y in top..(top + BLOCK).min(self.source.height()) {
            let (x, mut runs) = (left as isize, [simd.splat(0); 2]);
            let here = simd.load(self.source.at(x, y as isize));
            for (run, (across, down)) in runs.iter_mut().zip([(1, 0), (0, 1)]) {
                let mut goes_on = simd.splat(-1);
                for n in 1..=LONGEST_RUN {
                    let there = simd.load(self.source.at(x + n * across, y as isize + n * down));
                    goes_on = goes_on & tolerance.greater((there - here).abs());
                    *run = *run - goes_on;
                }
            }
            let mut lanes = [0; LANES];
            (runs[0] + runs[1] + (runs[0] * runs[1]).shr(1)).store(&mut lanes);
            self.reaches.at_mut(x, y)[..BLOCK]
                .iter_mut()
                .zip(lanes)
                .for_each(|(reach, lane)| *reach = lane as u8);
        }
    }

    /// Returns whether a block's error is worth coding, and if so adds its flat samples to `colours`.
    #[inline(always)]
    fn weigh_block<S: Simd>(
        &mut self,
        simd: S,
        (left, top): (usize, usize),
        prediction: Option<&Plane<i16>>,
        step: Step,
        colours: &mut [f32],
    ) -> bool {
        let (source, scale) = (self.source, bits_per_error(step));
        let (width, rows) = (BLOCK.min(source.width() - left), top..(top + BLOCK).min(source.height()));
        let Some(prediction) = prediction else {
            self.measure_reaches(simd, (left, top), step);
            for y in rows {
                for x in (left..left + width).filter(|&x| self.reaches.row(y)[x] >= FLAT_REACH) {
                    colours[(source.row(y)[x] - SAMPLE_MIN) as usize] += scale;
                }
            }
            return true;
        };
        let mut total = 0;
        for y in rows.clone() {
            let pairs = source.at(left as isize, y as isize)[..BLOCK]
                .iter()
                .zip(&prediction.at(left as isize, y as isize)[..BLOCK]);
            total += pairs.map(|(a, b)| i32::from(a - b).pow(2)).sum::<i32>();
        }
        if total as f32 * scale < BLOCK_BITS {
            return false;
        }
        self.measure_reaches(simd, (left, top), step);
        let samples = rows.flat_map(|y| (left..left + width).map(move |x| (x, y))).map(|(x, y)| {
            let sample = source.row(y)[x];
            (sample, f32::from(sample - prediction.row(y)[x]).powi(2) * scale, self.reaches.row(y)[x])
        });
        let gain: f32 = samples
            .clone()
            .map(|(_, error, reach)| {
                (error * weight(reach.min(2 * LONGEST_RUN as u8)) - SAMPLE_BITS).max(0.0)
            })
            .sum();
        if gain <= BLOCK_GAIN {
            return false;
        }
        for (sample, ..) in samples.filter(|&(_, error, reach)| reach >= FLAT_REACH && error > 0.5) {
            colours[(sample - SAMPLE_MIN) as usize] += scale;
        }
        true
    }

    /// Returns the blocks of some areas that are worth coding, and the weights for `Palette::design`. An intra
    /// picture has no prediction.
    pub fn blocks(
        &mut self,
        prediction: Option<&Plane<i16>>,
        areas: &Flags,
        steps: &StepMap,
        shift: (u32, u32),
    ) -> (Flags, Vec<f32>) {
        let ((width, height), (across, down)) = (self.source.size(), blocks_in_area(shift));
        let mut colours = vec![0.0; 1 << WORKING_DEPTH];
        let blocks = Plane::from_fn(width.div_ceil(BLOCK), height.div_ceil(BLOCK), |column, row| {
            let (left, top) = (column * BLOCK, row * BLOCK);
            let step = steps.at(left << shift.0, top << shift.1);
            areas.row(row / down)[column / across]
                && dispatch!(|simd| self.weigh_block(simd, (left, top), prediction, step, &mut colours))
        });
        (blocks, colours)
    }

    pub fn set_step(&mut self, step: Step) {
        self.bits_per_error = bits_per_error(step);
    }

    /// Returns a sample of the source, and the bits that one unit of its squared error is worth.
    #[inline(always)]
    fn target(&self, (x, y): (usize, usize)) -> (i16, f32) {
        (self.source.row(y)[x], self.bits_per_error * weight(self.reaches.row(y)[x]))
    }

    /// Returns the cost, in bits, below which another value beats a shortcut's, if any could.
    #[inline(always)]
    pub fn budget_to_leave(&self, place: (usize, usize), value: i16, probability: u16) -> Option<f32> {
        let (sample, scale) = self.target(place);
        let error = f32::from(sample - value).powi(2) * scale;
        (error > GOOD_BITS[0])
            .then(|| error + cost(probability, true) - cost(probability, false))
            .filter(|&budget| budget > 1.0)
    }

    /// Returns the symbol with the least cost in rate and distortion, if that is below a budget.
    #[inline(always)]
    pub fn choose(
        &self,
        place: (usize, usize),
        forecast: &Forecast,
        mixer: &Mixer,
        levels: &Levels,
        budget: f32,
    ) -> Option<Symbol> {
        let (sample, scale) = self.target(place);
        let error = |value: i16| f32::from(sample - value).powi(2) * scale;
        let candidates = forecast.candidates();
        if budget == f32::MAX && candidates.first().is_some_and(|first| error(first.value) < GOOD_BITS[1]) {
            return Some(Symbol::Candidate(0));
        }
        let (mut best, mut least, mut passed) = (None, budget, 0.0);
        for (rank, candidate) in candidates.iter().enumerate() {
            let probability = mixer.probability(&forecast.is_candidate(rank));
            let total = passed + cost(probability, true) + error(candidate.value);
            if total < least {
                (best, least) = (Some(Symbol::Candidate(rank)), total);
            }
            passed += cost(probability, false);
            if passed >= least {
                return best;
            }
        }
        let nearest = levels.nearest(sample);
        let other = if levels.values[nearest] < sample { nearest + 1 } else { nearest.wrapping_sub(1) };
        for level in [nearest, other] {
            let Some(mut total) = levels.values.get(level).map(|&value| passed + error(value)) else { break };
            if total + 1.0 < least {
                forecast.bisect(
                    levels,
                    level,
                    #[inline(always)]
                    |decision, bit| {
                        total += cost(mixer.probability(decision), bit);
                        bit
                    },
                );
                if total < least {
                    (best, least) = (Some(Symbol::Level(level)), total);
                }
            }
        }
        best
    }

    /// Keeps a training example, if they are being collected.
    pub fn observe(
        &mut self,
        place: (usize, usize),
        features: &Features,
        copies: [i16; CANDIDATES - 1],
        step: i16,
        ruled_out: Option<i16>,
    ) {
        let (sample, scale) = self.target(place);
        if let Some(examples) = &mut self.examples {
            let worth = (scale * f32::from(step).powi(2) * 16.0) as i16;
            examples.extend(features.inputs.iter().chain(&copies));
            examples.extend([
                features.base,
                features.spread as i16,
                step,
                ruled_out.unwrap_or(i16::MAX),
                sample,
                worth,
            ]);
        }
    }
}
