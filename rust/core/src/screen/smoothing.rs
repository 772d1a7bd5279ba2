//! A loop filter for coded samples. A network sees all sides of a sample, which the forecast could not, and
//! moves it toward where the source is likely to be. Flat areas and blocks that are not coded stay as they are.

use rayon::prelude::*;

use super::choice::Chooser;
use super::features::Features;
use super::map::BLOCK;
use super::network::NETWORKS;
use super::palette::step_size;
use super::samples::Setup;
use super::template::View;
use crate::Plane;
use crate::parts::Parts;
use crate::quantiser::{SAMPLE_MAX, SAMPLE_MIN};
use crate::simd::{LANES, Portable, Simd, Words, dispatch};

/// The filter is used if it leaves less than this share of the error.
const WORTH_ITS_TIME: f64 = 0.95;

/// A decoded plane, with how surprising each of its samples was, at the same positions.
#[derive(Clone, Copy)]
pub struct Decoded<'a> {
    pub view: View<'a>,
    pub surprises: &'a [u8],
    pub setup: &'a Setup<'a>,
}

impl Decoded<'_> {
    /// Calls `visit` with the column, the features and the step of each sample of a row that the filter moves.
    #[inline(always)]
    fn visit_row<S: Simd>(self, simd: S, y: usize, mut visit: impl FnMut(usize, &Features, i16)) {
        let (canvas, setup) = (self.view.canvas, self.setup);
        for (column, _) in setup.blocks.row(y / BLOCK).iter().enumerate().filter(|(_, coded)| **coded) {
            let left = column * BLOCK;
            let step = step_size(setup.steps.at(left << setup.shift.0, y << setup.shift.1), setup.unit);
            let start = canvas.position(left, y);
            let centre = simd.load(&canvas.samples[start..]);
            let mut gaps = [centre; 4];
            for (gap, other) in
                gaps.iter_mut().zip([start - 1, start + 1, start - canvas.stride, start + canvas.stride])
            {
                *gap = (simd.load(&canvas.samples[other..]) - centre).abs();
            }
            let mut detail = [0; LANES];
            gaps[0].max(gaps[1]).max(gaps[2]).max(gaps[3]).store(&mut detail);
            for (n, &detail) in detail[..BLOCK.min(canvas.width - left)].iter().enumerate() {
                if detail > step / 2 {
                    let features = Features::for_smoothing(
                        simd,
                        self.view,
                        self.surprises,
                        start + n,
                        step,
                        setup.field.is_none(),
                    );
                    visit(left + n, &features, step);
                }
            }
        }
    }

    /// Returns the filtered plane if it is clearly nearer to the source than the plain one.
    pub fn smoothed_if_better(self, source: &Plane<i16>, plain: &Plane<i16>) -> Option<Plane<i16>> {
        let (smoothed, Setup { blocks, steps, shift, .. }) = (self.smoothed(plain), self.setup);
        let error = |plane: &Plane<i16>| {
            let mut total = 0.0;
            for (y, (wanted, got)) in source.rows().zip(plane.rows()).enumerate() {
                let runs = wanted.chunks(BLOCK).zip(got.chunks(BLOCK)).zip(blocks.row(y / BLOCK)).enumerate();
                for (column, ((wanted, got), _)) in runs.filter(|(_, (_, coded))| **coded) {
                    let error: i32 = wanted.iter().zip(got).map(|(a, b)| i32::from(a - b).pow(2)).sum();
                    total += f64::from(
                        error as f32 / steps.at((column * BLOCK) << shift.0, y << shift.1).lambda(),
                    );
                }
            }
            total
        };
        (error(&smoothed) < WORTH_ITS_TIME * error(plain)).then_some(smoothed)
    }

    /// Filters a plane that holds the decoded samples.
    pub fn smoothed(self, plain: &Plane<i16>) -> Plane<i16> {
        let mut plane = plain.clone();
        let (network, unit) = (&NETWORKS.smoothing[usize::from(self.view.guides.is_some())], self.setup.unit);
        plane.rows_mut().collect::<Vec<_>>().into_par_iter().with_min_len(32).enumerate().for_each_part(
            |(y, row)| {
                dispatch!(|simd| self.visit_row(
                    simd,
                    y,
                    #[inline(always)]
                    |x, features, step| {
                        let change =
                            (i32::from(network.apply(simd, &features.inputs)[0]) * features.spread) >> 8;
                        let change = (change.clamp((-step).into(), step.into()) as i16 + unit / 2) & -unit;
                        row[x] = (row[x] + change).clamp(SAMPLE_MIN, SAMPLE_MAX);
                    }
                ));
            },
        );
        plane.extend_edges();
        plane
    }

    /// Gives the chooser a training example for each sample that the filter moves.
    pub fn observe(self, chooser: &mut Chooser) {
        for y in 0..self.view.canvas.height {
            self.visit_row(Portable, y, |x, features, step| {
                chooser.observe((x, y), features, Default::default(), step, None);
            });
        }
    }
}
