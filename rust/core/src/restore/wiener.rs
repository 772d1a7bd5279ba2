//! The Wiener filter: each sample moves by a weighted sum of clipped differences from its
//! neighbours, with the weights of its class.

use rayon::prelude::*;

use super::classes::{CLASSES, Classifier};
use crate::Plane;
use crate::parts::Parts;
use crate::plane::MARGIN;
use crate::quantiser::{SAMPLE_MAX, SAMPLE_MIN, Step, StepMap};
use crate::simd::{LANES, Simd, Words, dispatch};

/// The most taps of a filter.
pub const TAPS: usize = 13;
/// The number of fractional bits in a weight.
pub const WEIGHT_BITS: u32 = 7;
pub const MAX_WEIGHT: i16 = (1 << WEIGHT_BITS) - 1;
/// The choices of how far differences are clipped, in quarters of the step.
pub const CLIPS: [i32; 4] = [2, 5, 14, 64];
/// A filter is switched by squares of this many samples a side.
pub const TILE: usize = 64;
/// Each offset also stands for its mirror image. Every filter has `NEAR`, and a wide luma filter adds `FAR`.
const NEAR: [(isize, isize); 6] = [(1, 0), (0, 1), (1, 1), (-1, 1), (2, 0), (0, 2)];
const FAR: [(isize, isize); 6] = [(2, 1), (-2, 1), (1, 2), (-1, 2), (3, 0), (0, 3)];
/// A wide chroma filter adds these taps in luma, as VVC's cross-component ALF does.
const CROSS: [(isize, isize); 4] = [(1, 0), (-1, 0), (0, 1), (0, -1)];
const RADIUS: usize = 3;

pub type Weights = [i16; TAPS];

/// Which differences a filter weighs.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Shape {
    pub wide: bool,
    /// An index into `CLIPS`.
    pub clip: usize,
}

impl Shape {
    /// Returns how far differences are clipped at a step.
    #[inline(always)]
    pub fn limit(self, step: Step) -> i16 {
        ((step.size() * CLIPS[self.clip % 4]) >> (Step::FRACTION_BITS + 2)).min(4095) as i16
    }

    pub fn taps(self, chroma: bool) -> usize {
        1 + NEAR.len() + usize::from(self.wide) * if chroma { CROSS.len() } else { FAR.len() }
    }
}

/// The filters of one plane.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct FilterBank {
    pub shape: Shape,
    pub filters: Vec<Weights>,
    /// Each class has 0 if it is not filtered, or else the index of its filter plus 1.
    pub choices: [usize; CLASSES],
}

/// A plane to be filtered, with all that its filters see.
#[derive(Clone, Copy)]
pub struct FilterInput<'a> {
    /// The plane's edges are extended.
    pub plane: &'a Plane<i16>,
    /// The prediction or, in a key picture, the plane before the networks.
    pub earlier: &'a Plane<i16>,
    /// Wide chroma filters need luma at chroma's size, with extended edges.
    pub luma: Option<&'a Plane<i16>>,
    pub steps: &'a StepMap,
    pub shift: (u32, u32),
}

/// The rows that the taps of one row read, each from `RADIUS` samples before its start.
pub struct Rows<'a> {
    own: [&'a [i16]; 2 * RADIUS + 1],
    earlier: &'a [i16],
    luma: Option<[&'a [i16]; 3]>,
}

impl<'a> FilterInput<'a> {
    #[inline(always)]
    pub fn rows(&self, y: usize) -> Rows<'a> {
        let length = self.plane.stride() - MARGIN;
        let row = |plane: &'a Plane<i16>, down| &plane.at(-(RADIUS as isize), y as isize + down)[..length];
        Rows {
            own: [-3, -2, -1, 0, 1, 2, 3].map(|down| row(self.plane, down)),
            earlier: row(self.earlier, 0),
            luma: self.luma.map(|luma| [-1, 0, 1].map(|down| row(luma, down))),
        }
    }

    /// Returns the step of the sixteen samples that start at (x, y).
    #[inline(always)]
    pub fn step(&self, x: usize, y: usize) -> Step {
        self.steps.at(x << self.shift.0, y << self.shift.1)
    }

    pub fn tiles(&self) -> (usize, usize) {
        (self.plane.width().div_ceil(TILE), self.plane.height().div_ceil(TILE))
    }

    /// Copies the unfiltered samples into the tiles that are not `on`.
    pub fn copy_tiles_that_are_off(&self, on: &[bool], filtered: &mut Plane<i16>) {
        let rows_of_switches = on.chunks(self.tiles().0).flat_map(|on| std::iter::repeat_n(on, TILE));
        for ((filtered, unfiltered), on) in filtered.rows_mut().zip(self.plane.rows()).zip(rows_of_switches) {
            let tiles = filtered.chunks_mut(TILE).zip(unfiltered.chunks(TILE)).zip(on);
            tiles
                .filter(|(_, on)| !**on)
                .for_each(|((filtered, unfiltered), _)| filtered.copy_from_slice(unfiltered));
        }
    }
}

impl Rows<'_> {
    /// Hands `take` each tap's number and value at sixteen samples from `x`, and returns the samples.
    #[inline(always)]
    pub fn taps<S: Simd>(
        &self,
        simd: S,
        (shape, limit): (Shape, i16),
        x: usize,
        mut take: impl FnMut(usize, S::Words),
    ) -> S::Words {
        let (low, high) = (simd.splat(0) - simd.splat(limit), simd.splat(limit));
        macro_rules! at {
            ($row:expr, $across:expr) => {
                simd.load(&$row[x..x + LANES + 2 * RADIUS][RADIUS.wrapping_add_signed($across)..])
            };
        }
        let centre = at!(self.own[RADIUS], 0);
        macro_rules! pairs {
            ($first:expr, $offsets:expr) => {
                for (n, (across, down)) in $offsets.into_iter().enumerate() {
                    let ahead = at!(self.own[RADIUS + down as usize], across) - centre;
                    let behind = at!(self.own[RADIUS - down as usize], -across) - centre;
                    take($first + n, ahead.max(low).min(high) + behind.max(low).min(high));
                }
            };
        }
        take(0, (at!(self.earlier, 0) - centre).max(low).min(high).shl(1));
        pairs!(1, NEAR);
        match self.luma {
            _ if !shape.wide => {}
            None => pairs!(1 + NEAR.len(), FAR),
            Some(luma) => {
                for (n, (across, down)) in CROSS.into_iter().enumerate() {
                    let difference = at!(luma[(1 + down) as usize], across) - at!(luma[1], 0);
                    take(1 + NEAR.len() + n, difference.max(low).min(high));
                }
            }
        }
        centre
    }
}

impl FilterBank {
    /// Filters the tiles that are `on`, or all of them if `on` is empty. The margins may hold anything.
    pub fn apply(&self, filter_input: FilterInput, on: &[bool]) -> Plane<i16> {
        let weight = |tap: usize, class: usize| {
            self.choices[class].checked_sub(1).map_or(0, |n| self.filters[n][tap] << (15 - WEIGHT_BITS))
        };
        let tables = &std::array::from_fn(|tap| std::array::from_fn(|class| weight(tap, class)));
        let (plane, columns) = (filter_input.plane, filter_input.tiles().0);
        let mut filtered = Plane::stale(plane.width(), plane.height());
        filtered.par_bands_mut(TILE).for_each_part(|(top, band)| {
            let on = |column: usize| on.get(top / TILE * columns + column).is_none_or(|&on| on);
            let spans: Vec<_> =
                (0..filter_input.plane.width()).step_by(LANES).filter(|x| on(x / TILE)).collect();
            dispatch!(|simd| self.filter_band(simd, filter_input, tables, &spans, top, band));
        });
        filter_input.copy_tiles_that_are_off(on, &mut filtered);
        filtered
    }

    #[inline(always)]
    fn filter_band<S: Simd>(
        &self,
        simd: S,
        filter_input: FilterInput,
        tables: &[[i16; CLASSES]; TAPS],
        spans: &[usize],
        top: usize,
        band: &mut [i16],
    ) {
        let (stride, classified) = (filter_input.plane.stride(), self.choices != [self.choices[0]; CLASSES]);
        let (mut classifier, mut steps, mut limits) =
            (Classifier::new(filter_input.plane), Vec::new(), Vec::new());
        for (y, row) in (top..).zip(band.chunks_exact_mut(stride)) {
            if y % 8 == 0 {
                steps = spans.iter().map(|&x| (x, filter_input.step(x, y))).collect();
                limits = steps.iter().map(|&(_, step)| self.shape.limit(step)).collect();
            }
            if classified && y % 2 == 0 {
                classifier.classify(simd, y, &steps);
            }
            let rows = filter_input.rows(y);
            for (&x, &limit) in spans.iter().zip(&limits) {
                let (classes, mut change) = (simd.load(classifier.classes(x)), simd.splat(0));
                let centre = rows.taps(
                    simd,
                    (self.shape, limit),
                    x,
                    #[inline(always)]
                    |tap, value| change = change + classes.look_up(&tables[tap]).weigh(value),
                );
                let sample = centre.saturating_add(change);
                sample.max(simd.splat(SAMPLE_MIN)).min(simd.splat(SAMPLE_MAX)).store(&mut row[MARGIN + x..]);
            }
        }
    }
}

/// Downsamples luma to chroma's size by averaging the corners of each cell, and extends the edges.
pub fn downsample_luma(luma: &Plane<i16>, (across, down): (u32, u32)) -> Plane<i16> {
    let mut small = Plane::new(luma.width().div_ceil(1 << across), luma.height().div_ceil(1 << down));
    small.rows_mut().collect::<Vec<_>>().into_par_iter().enumerate().with_min_len(TILE).for_each_part(
        |(y, row)| {
            let [upper, lower] = [y << down, ((y + 1) << down) - 1].map(|y| luma.at(0, y as isize));
            dispatch!(|_| match across {
                0 => average::<1>(row, upper, lower),
                1 => average::<2>(row, upper, lower),
                _ => average::<4>(row, upper, lower),
            });
        },
    );
    small.extend_edges();
    small
}

#[inline(always)]
fn average<const CELL: usize>(row: &mut [i16], upper: &[i16], lower: &[i16]) {
    for ((mean, a), b) in row.iter_mut().zip(upper.as_chunks::<CELL>().0).zip(lower.as_chunks::<CELL>().0) {
        *mean = (a[0] + a[CELL - 1] + b[0] + b[CELL - 1] + 2) >> 2;
    }
}
