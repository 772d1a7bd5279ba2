//! The loss of a block's motion under the overlap.
//!
//! The search keeps the error of the whole prediction so far, in which blocks not yet decided count
//! as perfect. That error is linear in each block's prediction, so a probe takes one block's share
//! out, and prices others in its place.

use super::matcher::loss;
use crate::Plane;
use crate::motion::interpolate::{Interpolator, Row, displaced};
use crate::motion::overlap::{EXTRA_BITS, Window, weighted};
use crate::motion::{Block, Hypothesis, Motion};
use crate::simd::{LANES, Simd, Sums, Words, dispatch};

/// Predictions kept for one block; pairs often share a hypothesis.
const SLOTS: usize = 16;

/// What a patch of samples shows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Content {
    Source,
    Level(i8),
    Moved(Hypothesis),
}

/// The search's view of one plane.
pub struct Probe<'a> {
    source: &'a Plane<i16>,
    references: Vec<&'a Plane<i16>>,
    plane: usize,
    shift: (u32, u32),
    reach: usize,
    error: Plane<i16>,
    window: Window,
    knee: i16,
    weights: Vec<Row>,
    /// The error without the open block's share.
    target: Vec<Row>,
    contents: Vec<Content>,
    patches: [Vec<Row>; SLOTS],
    next_slot: usize,
    interpolator: Interpolator,
}

impl<'a> Probe<'a> {
    pub fn new(
        source: &'a [Plane<i16>],
        references: &[&'a [Plane<i16>]],
        plane: usize,
        shift: (u32, u32),
        reach: usize,
    ) -> Self {
        Self {
            source: &source[plane],
            references: references.iter().map(|planes| &planes[plane]).collect(),
            plane,
            shift,
            reach,
            error: Plane::new(source[plane].width(), source[plane].height()),
            window: Window::new(Block::square(0, 0, 1), 0, (1, 1), (0, 0)),
            knee: 0,
            weights: Vec::new(),
            target: Vec::new(),
            contents: Vec::new(),
            patches: Default::default(),
            next_slot: 0,
            interpolator: Interpolator::default(),
        }
    }

    fn window(&self, block: Block) -> Window {
        Window::new(block, self.reach, self.error.size(), self.shift)
    }

    /// Opens a block that is now predicted by `standing`, or is undecided. Returns its present loss.
    pub fn open(&mut self, block: Block, standing: Option<Motion>, knee: i16) -> f32 {
        (self.window, self.knee) = (self.window(block), knee);
        self.contents.clear();
        let rows = self.window.down.span.clone();
        self.weights.resize(self.window.strips() * rows.len(), [0; LANES]);
        self.target.resize(self.weights.len(), [0; LANES]);
        let [first, second] = self.slots(standing);
        let strips = self.weights.chunks_exact_mut(rows.len()).zip(self.target.chunks_exact_mut(rows.len()));
        dispatch!(|simd| {
            let mut total = 0;
            for (strip, (weights, target)) in strips.enumerate() {
                let across = self.window.across.strip(simd, strip);
                for (weight, down) in weights.iter_mut().zip(self.window.down.each()) {
                    (across * simd.splat(down)).store(weight);
                }
                let errors =
                    self.error.column::<LANES>(self.window.column(strip) as isize, rows.start as isize);
                let pairs = self.patches[first][strip * rows.len()..]
                    .iter()
                    .zip(&self.patches[second][strip * rows.len()..]);
                let mut sums = simd.splat_sums(0);
                for (((target, weight), (first, second)), error) in
                    target.iter_mut().zip(&*weights).zip(pairs).zip(errors)
                {
                    let error = simd.load(error);
                    (error + weighted(simd.load(first), simd.load(second), simd.load(weight))).store(target);
                    sums = sums + loss(error.shr(EXTRA_BITS), simd.splat(knee));
                }
                total += sums.total();
            }
            total as f32
        })
    }

    /// The loss around the open block if it moved by `motion`.
    pub fn loss(&mut self, motion: Motion) -> f32 {
        let [first, second] = self.slots(Some(motion));
        let rows = self.window.down.span.len();
        dispatch!(|simd| {
            let mut total = 0;
            for start in (0..self.target.len()).step_by(rows) {
                let [target, weights, first, second] = [
                    &self.target[start..][..rows],
                    &self.weights[start..][..rows],
                    &self.patches[first][start..][..rows],
                    &self.patches[second][start..][..rows],
                ];
                let mut sums = simd.splat_sums(0);
                for n in 0..rows {
                    let share = weighted(simd.load(&first[n]), simd.load(&second[n]), simd.load(&weights[n]));
                    sums =
                        sums + loss((simd.load(&target[n]) - share).shr(EXTRA_BITS), simd.splat(self.knee));
                }
                total += sums.total();
            }
            total as f32
        })
    }

    /// Gives the open block a motion, or leaves it undecided.
    pub fn commit(&mut self, motion: Option<Motion>) {
        let [first, second] = self.slots(motion);
        let mut n = 0;
        dispatch!(|simd| for strip in 0..self.window.strips() {
            for y in self.window.down.span.clone() {
                let (first, second) =
                    (simd.load(&self.patches[first][n]), simd.load(&self.patches[second][n]));
                let error = simd.load(&self.target[n]) - weighted(first, second, simd.load(&self.weights[n]));
                error.store(self.error.at_mut(self.window.column(strip) as isize, y));
                n += 1;
            }
        });
    }

    /// Appends the error around a block to `saved`.
    pub fn save(&self, block: Block, saved: &mut Vec<i16>) {
        let Window { across, down } = self.window(block);
        down.span.for_each(|y| saved.extend_from_slice(&self.error.row(y)[across.span.clone()]));
    }

    /// Puts back what `save` kept, from the front of `saved`.
    pub fn restore(&mut self, block: Block, saved: &mut &[i16]) {
        let Window { across, down } = self.window(block);
        for y in down.span {
            let row;
            (row, *saved) = saved.split_at(across.span.len());
            self.error.row_mut(y)[across.span.clone()].copy_from_slice(row);
        }
    }

    fn slots(&mut self, motion: Option<Motion>) -> [usize; 2] {
        match motion {
            None => [self.slot(Content::Source, SLOTS); 2],
            Some(Motion::Flat(levels)) => [self.slot(Content::Level(levels[self.plane]), SLOTS); 2],
            Some(Motion::Moved([first, second])) => {
                let first = self.slot(Content::Moved(first), SLOTS);
                [first, self.slot(Content::Moved(second), first)]
            }
        }
    }

    /// The slot that holds a patch, made now if need be in any slot but `keep`.
    fn slot(&mut self, content: Content, keep: usize) -> usize {
        if let Some(slot) = self.contents.iter().position(|&held| held == content) {
            return slot;
        }
        let mut slot = self.contents.len();
        if slot < SLOTS {
            self.contents.push(content);
            self.next_slot = 0;
        } else {
            slot = (self.next_slot + usize::from(self.next_slot == keep)) % SLOTS;
            self.next_slot = (slot + 1) % SLOTS;
            self.contents[slot] = content;
        }
        if self.patches[slot].len() < self.target.len() {
            self.patches[slot].resize(self.target.len(), [0; LANES]);
        }
        let patch = &mut self.patches[slot][..self.target.len()];
        let (plane, vector) = match content {
            Content::Source => (self.source, Default::default()),
            Content::Moved(hypothesis) => {
                (self.references[usize::from(hypothesis.reference)], hypothesis.vector)
            }
            Content::Level(level) => {
                patch.fill([i16::from(level) << Motion::LEVEL_SHIFT; LANES]);
                return slot;
            }
        };
        let rows = &self.window.down.span;
        dispatch!(|simd| for (strip, out) in patch.chunks_exact_mut(rows.len()).enumerate() {
            let position = displaced((self.window.column(strip), rows.start), vector, self.shift);
            self.interpolator.fill(simd, plane, position, out);
        });
        slot
    }
}
