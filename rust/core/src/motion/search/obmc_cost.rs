//! Measures the loss of a block's motion under OBMC.
//!
//! It keeps the error of the whole prediction so far, in which undecided blocks count as perfect. That error
//! is linear in each block's prediction, so one block's share can be removed and other motions tried in its
//! place.

use std::ops::Range;

use crate::Plane;
use crate::motion::interpolate::{Row, displaced};
use crate::motion::matcher::loss;
use crate::motion::obmc::{EXTRA_BITS, FULL, Window};
use crate::motion::subpel::Strip;
use crate::motion::{Block, Hypothesis, Motion, SubpelPlanes};
use crate::simd::{LANES, Simd, Sums, Words, dispatch};

/// What one plane is predicted from.
pub struct View<'a> {
    pub source: &'a Plane<i16>,
    pub references: Vec<&'a SubpelPlanes>,
    pub plane: usize,
    pub shift: (u32, u32),
    pub overlap: usize,
    /// The loss is measured on one row in this many, in blocks of up to 16 rows, of 32 and of 64.
    pub row_skips: [usize; 3],
}

/// A row that does not straddle two cache lines.
#[derive(Clone, Copy)]
#[repr(align(32))]
struct Aligned(Row);

/// The search's state in one plane.
pub struct ObmcCost<'a> {
    view: View<'a>,
    /// The prediction error has `EXTRA_BITS` more bits than a sample. It is not kept if blocks do not overlap.
    error: Plane<i16>,
    /// The row of the plane at which `error` begins.
    top: usize,
    window: Window,
    knee: i16,
    /// The loss is measured on one row in this many.
    skip: usize,
    weights: Vec<Aligned>,
    /// The error without the open block's share.
    target: Vec<Aligned>,
}

impl View<'_> {
    fn window(&self, block: Block) -> Window {
        Window::new(block, self.overlap, self.source.size(), self.shift)
    }

    /// Prepares the prediction of a window. `None` predicts the source itself.
    #[inline(always)]
    fn predictor(&self, motion: Option<Motion>, window: &Window) -> Predictor<'_> {
        let (corner, size) =
            ((window.column(0), window.down.span.start), (window.strips(), window.down.span.len()));
        let moved = |Hypothesis { reference, vector }| {
            self.references[usize::from(reference)].strips(displaced(corner, vector, self.shift), size)
        };
        match motion {
            Some(Motion::Moved([first, second])) if first == second => Predictor::One(moved(first)),
            Some(Motion::Moved([first, second])) => Predictor::Two(moved(first), moved(second)),
            Some(Motion::Flat(levels)) => {
                Predictor::Flat(i16::from(levels[self.plane]) << Motion::LEVEL_SHIFT)
            }
            None => {
                Predictor::Source(self.source.at(corner.0 as isize, corner.1 as isize), self.source.stride())
            }
        }
    }
}

/// Where the prediction of a window comes from.
#[derive(Clone, Copy)]
enum Predictor<'a> {
    One(Strip<'a>),
    Two(Strip<'a>, Strip<'a>),
    Flat(i16),
    /// The samples from the window's corner on, and their stride.
    Source(&'a [i16], usize),
}

impl Predictor<'_> {
    /// Calls `visit` with every `skip`th row of a strip and eight times its prediction.
    #[inline(always)]
    fn predict<S: Simd>(
        &self,
        simd: S,
        strip: usize,
        (rows, skip): (usize, usize),
        mut visit: impl FnMut(usize, S::Words),
    ) {
        let mut row = 0;
        match *self {
            Self::One(first) => {
                while row < rows {
                    visit(row, first.nth(strip).row(simd, row).shl(1));
                    row += skip;
                }
            }
            Self::Two(first, second) => {
                let first = first.nth(strip);
                let second = second.beside(first);
                if first.is_full_range() && second.is_full_range() {
                    while row < rows {
                        visit(
                            row,
                            (first.sum(simd, row) + second.sum(simd, row)).shl(Strip::FULL_RANGE_SHIFT),
                        );
                        row += skip;
                    }
                }
                while row < rows {
                    visit(row, first.row(simd, row) + second.row(simd, row));
                    row += skip;
                }
            }
            Self::Flat(level) => {
                for row in (0..rows).step_by(skip) {
                    visit(row, simd.splat(level << 3));
                }
            }
            Self::Source(samples, stride) => {
                for row in (0..rows).step_by(skip) {
                    visit(row, simd.load(&samples[row * stride + strip * LANES..]).shl(3));
                }
            }
        }
    }
}

impl<'a> ObmcCost<'a> {
    /// Prepares for the blocks in some rows of luma.
    pub fn new(view: View<'a>, rows: Range<usize>) -> Self {
        let top = (rows.start >> view.shift.1).saturating_sub(view.overlap);
        let end = ((rows.end >> view.shift.1) + view.overlap).min(view.source.height());
        let error = Plane::new(view.source.width(), if view.overlap == 0 { 0 } else { end - top });
        let window = view.window(Block::square(0, 0, 1));
        Self { view, error, top, window, knee: 0, skip: 1, weights: Vec::new(), target: Vec::new() }
    }

    /// Opens a block that is now predicted by `current`, or is undecided. Returns its present loss.
    pub fn open(&mut self, block: Block, current: Option<Motion>, knee: i16) -> f32 {
        (self.window, self.knee) = (self.view.window(block), knee);
        self.skip = self.view.row_skips[(block.height / 32).min(2)];
        let (top, rows) = (self.window.down.span.start, self.window.down.span.len());
        if self.weights.len() < self.window.strips() * rows {
            self.weights.resize(self.window.strips() * rows, Aligned([0; LANES]));
            self.target.resize(self.weights.len(), Aligned([0; LANES]));
        }
        if self.view.overlap == 0 {
            self.open_alone();
            return current.map_or(0.0, |motion| self.loss(motion, f32::MAX));
        }
        let (predictor, mut total) = (self.view.predictor(current, &self.window), 0);
        dispatch!(|simd| for strip in 0..self.window.strips() {
            let (weights, target) =
                (&mut self.weights[strip * rows..][..rows], &mut self.target[strip * rows..][..rows]);
            let (x, across) = (self.window.column(strip), self.window.across.strip(simd, strip));
            for (weight, down) in weights.iter_mut().zip(self.window.down.each()) {
                (across * simd.splat(down)).store(&mut weight.0);
            }
            let (errors, stride) =
                (self.error.at(x as isize, (top - self.top) as isize), self.error.stride());
            predictor.predict(
                simd,
                strip,
                (rows, 1),
                #[inline(always)]
                |row, prediction| {
                    let error = simd.load(&errors[row * stride..]);
                    (error + prediction.scale(simd.load(&weights[row].0))).store(&mut target[row].0);
                },
            );
            let (mut sums, mut row) = (simd.splat_sums(0), 0);
            while row < rows {
                sums = sums + loss(simd.load(&errors[row * stride..]).shr(EXTRA_BITS), simd.splat(knee));
                row += self.skip;
            }
            total += sums.total();
        });
        (total * self.skip as i64) as f32
    }

    /// Without overlap a block's error is its own, so its target is the source.
    fn open_alone(&mut self) {
        let (predictor, rows) = (self.view.predictor(None, &self.window), self.window.down.span.len());
        dispatch!(|simd| for strip in 0..self.window.strips() {
            let weight = self.window.across.strip(simd, strip) * simd.splat(FULL);
            let (weights, target) =
                (&mut self.weights[strip * rows..][..rows], &mut self.target[strip * rows..][..rows]);
            predictor.predict(
                simd,
                strip,
                (rows, self.skip),
                #[inline(always)]
                |row, source| {
                    weight.store(&mut weights[row].0);
                    source.weigh(weight).store(&mut target[row].0);
                },
            );
        });
    }

    /// Returns the loss around the open block if it moved by `motion`. It stops early once that reaches `limit`.
    pub fn loss(&self, motion: Motion, limit: f32) -> f32 {
        let rows = self.window.down.span.len();
        dispatch!(|simd| {
            let predictor = self.view.predictor(Some(motion), &self.window);
            let (mut total, knee) = (0, simd.splat(self.knee));
            for strip in 0..self.window.strips() {
                if (total * self.skip as i64) as f32 >= limit {
                    return limit;
                }
                let (weights, target) =
                    (&self.weights[strip * rows..][..rows], &self.target[strip * rows..][..rows]);
                let mut sums = simd.splat_sums(0);
                predictor.predict(
                    simd,
                    strip,
                    (rows, self.skip),
                    #[inline(always)]
                    |row, prediction| {
                        let error = simd.load(&target[row].0) - prediction.weigh(simd.load(&weights[row].0));
                        sums = sums + loss(error.shr(EXTRA_BITS), knee);
                    },
                );
                total += sums.total();
            }
            (total * self.skip as i64) as f32
        })
    }

    /// Gives the open block a motion, or leaves it undecided.
    pub fn commit(&mut self, motion: Option<Motion>) {
        if self.view.overlap == 0 {
            return;
        }
        let (top, rows, stride) =
            (self.window.down.span.start, self.window.down.span.len(), self.error.stride());
        let predictor = self.view.predictor(motion, &self.window);
        dispatch!(|simd| for strip in 0..self.window.strips() {
            let (weights, target) =
                (&self.weights[strip * rows..][..rows], &self.target[strip * rows..][..rows]);
            let x = self.window.column(strip);
            let errors = self.error.at_mut(x as isize, top - self.top);
            predictor.predict(
                simd,
                strip,
                (rows, 1),
                #[inline(always)]
                |row, prediction| {
                    (simd.load(&target[row].0) - prediction.scale(simd.load(&weights[row].0)))
                        .store(&mut errors[row * stride..]);
                },
            );
        });
    }

    /// Appends the error around a block to `saved`.
    pub fn save(&self, block: Block, saved: &mut Vec<i16>) {
        if self.view.overlap == 0 {
            return;
        }
        let Window { across, down } = self.view.window(block);
        down.span.for_each(|y| saved.extend_from_slice(&self.error.row(y - self.top)[across.span.clone()]));
    }

    /// Puts back what `save` kept, from the front of `saved`.
    pub fn restore(&mut self, block: Block, saved: &mut &[i16]) {
        if self.view.overlap == 0 {
            return;
        }
        let Window { across, down } = self.view.window(block);
        for y in down.span {
            let row;
            (row, *saved) = saved.split_at(across.span.len());
            self.error.row_mut(y - self.top)[across.span.clone()].copy_from_slice(row);
        }
    }
}
