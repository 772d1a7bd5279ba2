//! Histogram packing. A plane that uses few of its levels, such as 12 bits stored in 16 or the colours of a
//! palette, is coded as ranks among the levels in use.

use crate::entropy::{AdaptiveCounter, Bit, Coder, sample_bits};
use crate::{Error, Plane, Result};

/// The least saving, in bits a sample, for which ranks are used. They bend the scale of the samples,
/// which costs the predictors a little.
const LEAST_SAVING: f32 = 0.3;

/// The levels in use, in rising order. Empty stands for all of them.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Levels(Vec<u16>);

impl Levels {
    /// Returns the levels of a plane, if ranks save more than their list costs and than quantising by `step`
    /// would.
    pub fn choose(plane: &Plane<u16>, previous: &Self, peak: u16, step: i32) -> Self {
        if previous.0.is_empty() && has_small_steps(plane, peak) {
            return Self::default();
        }
        // Only changes of level are counted: flat areas cost next to nothing either way.
        let mut counts = vec![0u32; usize::from(peak) + 1];
        for row in plane.rows() {
            counts[usize::from(row[0])] += 1;
            row.windows(2).for_each(|pair| counts[usize::from(pair[1])] += u32::from(pair[0] != pair[1]));
        }
        let count = |level: u16| counts[usize::from(level)];
        let own = Self((0..=peak).filter(|&level| count(level) > 0).collect());
        let mut joined = Self([&own.0[..], &previous.0].concat());
        joined.0.sort_unstable();
        joined.0.dedup();

        let samples = counts.iter().sum::<u32>() as f32;
        let log2 = |value: f32| sample_bits((value - 1.0) / 5.0);
        let threshold = samples * (LEAST_SAVING + log2(step as f32));
        let saving = |levels: &Self| {
            let gaps =
                levels.0.windows(2).map(|pair| count(pair[0]) as f32 * log2((pair[1] - pair[0]).into()));
            let saved = gaps.sum::<f32>() - threshold;
            let mut counter = AdaptiveCounter::default();
            if saved > 0.0 && levels.clone().code(&mut counter, previous, peak).is_ok() {
                // A list that is new every picture also unsettles the models, so it counts double.
                saved - 2.0 * counter.bits()
            } else {
                0.0
            }
        };
        let choices = [(saving(&own), own), (saving(&joined), joined), (0.0, Self::default())];
        choices.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default().1
    }

    pub fn code(&mut self, coder: &mut impl Coder, previous: &Self, peak: u16) -> Result<()> {
        if coder.flag(self == previous) {
            self.clone_from(previous);
        } else if !coder.flag(self.0.is_empty()) {
            let zeros = coder.raw(4, self.0.iter().fold(1 << 15, |all, level| all | level).trailing_zeros());
            let (mut models, mut levels) = ([Bit::default(); 8], Vec::new());
            let (mut run, mut last_run) = (0, 0);
            for level in (0..=peak).step_by(1 << zeros) {
                let available = previous.0.binary_search(&level).is_ok();
                let context =
                    4 * usize::from(available) + 2 * usize::from(run == last_run) + usize::from(run == 0);
                run += 1;
                if coder.bit(&mut models[context], self.0.binary_search(&level).is_ok()) {
                    levels.push(level);
                    (last_run, run) = (run - 1, 0);
                }
            }
            if levels.is_empty() {
                return Err(Error::corrupt("number of levels", 0));
            }
            self.0 = levels;
        }
        Ok(())
    }

    /// Returns the highest rank, unless all levels are in use.
    pub fn top(&self) -> Option<u16> {
        self.0.len().checked_sub(1).map(|top| top as u16)
    }

    /// Replaces samples by the rank of the nearest level, the lower of two that are as near.
    pub fn to_ranks<'a>(&self, planes: impl Iterator<Item = &'a mut Plane<u16>>, peak: u16) {
        let Some(top) = self.top() else { return };
        let mut ranks = Vec::new();
        for (rank, pair) in self.0.windows(2).enumerate() {
            ranks.resize(usize::from(pair[0].midpoint(pair[1])) + 1, rank as u16);
        }
        ranks.resize(usize::from(peak) + 1, top);
        planes.flat_map(Plane::rows_mut).flatten().for_each(|sample| *sample = ranks[usize::from(*sample)]);
    }

    pub fn to_samples(&self, plane: &mut Plane<u16>) {
        if !self.0.is_empty() {
            plane.rows_mut().flatten().for_each(|rank| *rank = self.0[usize::from(*rank)]);
        }
    }
}

/// Tests on a few rows whether the levels in use have hardly any gaps, so that packing cannot pay.
fn has_small_steps(plane: &Plane<u16>, peak: u16) -> bool {
    let mut seen = vec![false; usize::from(peak) + 2];
    let samples = || plane.rows().step_by(16).flatten();
    samples().for_each(|&sample| seen[usize::from(sample)] = true);
    let before_gaps = samples().filter(|sample| !seen[usize::from(**sample) + 1]).count();
    before_gaps < plane.width() * plane.height().div_ceil(16) / 16
}
