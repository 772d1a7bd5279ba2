//! Weighted prediction, for fades, flicker and changes of exposure: a reference is given the picture's
//! brightness and contrast before anything is predicted from it.

use std::borrow::Cow;

use rayon::prelude::*;

use super::settings::Task;
use crate::entropy::Coder;
use crate::motion::{MAX_REFERENCES, PredictionWeight, Vector};
use crate::parts::Parts;
use crate::{Error, Layout, Plane, Result};

/// The probability, in 65536ths, that a picture weights any reference.
const WEIGHTED: u16 = 512;
/// Weights are fitted to the means of squares of side `SIDE`, at up to `PLACES` positions along each axis.
const SIDE: usize = 8;
const PLACES: usize = 24;
/// Weights are used only if they cut the estimated bits of those means to `SHARE` and save `LEAST_BITS`.
/// Looser limits mistake moving objects for a fade.
const SHARE: f32 = 0.9;
const LEAST_BITS: f32 = 50.0;
/// They must save another bit for every this many samples, to be worth the time that weighting takes.
const SAMPLES_A_BIT: f32 = 2000.0;

/// Holds the prediction weight of each reference.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct WeightTable([PredictionWeight; MAX_REFERENCES]);

impl WeightTable {
    pub fn code(mut self, coder: &mut impl Coder, references: usize) -> Result<Self> {
        if references > 0 && coder.fixed(WEIGHTED, self != Self::default()) {
            for weight in &mut self.0[..references] {
                if coder.flag(*weight != PredictionWeight::default()) {
                    weight.gain_delta = code_number(
                        coder,
                        weight.gain_delta,
                        PredictionWeight::MAX_GAIN_DELTA,
                        "a reference's gain",
                    )?;
                    weight.offset = code_number(
                        coder,
                        weight.offset,
                        PredictionWeight::MAX_OFFSET,
                        "a reference's offset",
                    )?;
                }
            }
        }
        Ok(self)
    }

    /// Returns the weight of one of a reference's colour planes. Chroma takes only the gain.
    pub fn of(&self, reference: usize, plane: usize) -> PredictionWeight {
        let weight = self.0[reference];
        if plane == 0 { weight } else { PredictionWeight { offset: 0, ..weight } }
    }

    /// Weights copies of the references. Alpha is left as it is.
    pub fn apply(&self, layout: &Layout, references: &mut [Cow<[Plane<i16>]>]) {
        let colours = if layout.planes >= 3 { 3 } else { 1 };
        for (n, planes) in
            references.iter_mut().enumerate().filter(|&(n, _)| self.0[n] != PredictionWeight::default())
        {
            let weighted = planes.par_iter().enumerate().map_parts(|(index, plane)| {
                if index < colours { self.of(n, index).applied_to(plane) } else { plane.clone() }
            });
            *planes = Cow::Owned(weighted.collect());
        }
    }

    /// Fits the luma of the first `count` references to the source's along rough motion, if that pays.
    pub fn estimate(task: &Task, count: usize) -> Self {
        let new = means(&task.source[0], |_| Vector::ZERO);
        let olds: Vec<_> = (0..task.references.len().min(count))
            .map(|n| means(&task.references[n].picture.planes[0], |place| rough_motion(task, n, place)))
            .collect();
        let mut fitted = Self::default();
        fitted
            .0
            .iter_mut()
            .zip(&olds)
            .for_each(|(weight, old)| *weight = PredictionWeight::fitting(old, &new));

        // Estimates the bits that would correct the mean of every 16x16 block after bi-prediction.
        let bits = |Self(weights): Self, pair: [usize; 2]| {
            let correct = |(place, &new): (usize, &f32)| {
                let [first, second] = pair.map(|n| weights[n].map(olds[n][place]));
                (1.0 + (16.0 * (2.0 * new - first - second) / task.steps.base.samples()).powi(2)).log2() / 2.0
            };
            let squares = (task.layout.width * task.layout.height) as f32 / 256.0;
            new.iter().enumerate().map(correct).sum::<f32>() / new.len() as f32 * squares
        };
        // Half way through a linear fade, plain bi-prediction is already right, so it is tried too.
        let least = |weights| (0..olds.len().min(2)).map(|n| bits(weights, [0, n])).fold(f32::MAX, f32::min);
        let (before, after) = (least(Self::default()), least(fitted));
        if after < SHARE * before
            && before - after > LEAST_BITS + (task.layout.width * task.layout.height) as f32 / SAMPLES_A_BIT
        {
            fitted
        } else {
            Self::default()
        }
    }
}

fn code_number(coder: &mut impl Coder, value: i32, limit: i32, name: &'static str) -> Result<i32> {
    let magnitude = coder.golomb(4, value.unsigned_abs());
    if magnitude > limit as u32 {
        return Err(Error::corrupt(name, magnitude));
    }
    Ok(if coder.flag(value < 0) { -(magnitude as i32) } else { magnitude as i32 })
}

/// Returns a reference's own flow vector, or else the first reference's scaled to its distance.
fn rough_motion(task: &Task, reference: usize, place: (isize, isize)) -> Vector {
    let guide = if reference < task.flows.len() { reference } else { 0 };
    let hint = task.flows.get(guide).map_or(Vector::ZERO, |flow| flow.at(place));
    hint.scaled(task.references[reference].distance, task.references[guide].distance)
}

/// Returns the mean of the square at each place, moved by whole samples.
fn means(plane: &Plane<i16>, motion: impl Fn((isize, isize)) -> Vector) -> Vec<f32> {
    let places = |length: usize| (0..length as isize).step_by(length.div_ceil(PLACES).max(SIDE));
    let mean = |x: isize, y: isize| {
        let vector = motion((x + SIDE as isize / 2, y + SIDE as isize / 2));
        let [x, y] = [(x, vector.x), (y, vector.y)].map(|(from, by)| from + ((isize::from(by) + 2) >> 2));
        let rows = plane.column::<SIDE>(x.clamp(0, plane.width() as isize - 1), y).take(SIDE);
        rows.map(|row| i32::from(row.iter().sum::<i16>())).sum::<i32>() as f32 / (SIDE * SIDE) as f32
    };
    places(plane.height())
        .flat_map(|y| places(plane.width()).map(move |x| (x, y)))
        .map(|(x, y)| mean(x, y))
        .collect()
}
