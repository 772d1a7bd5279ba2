//! Template matching. For each sample, both sides look for places in the picture, its references and the
//! dictionary whose decoded surroundings resemble the sample's own. A repeated glyph or a moved window is then
//! predicted with no vector sent. Candidates come from hash tables and from a learning codebook of vectors, and
//! spread from neighbour to neighbour as in PatchMatch (Barnes et al., SIGGRAPH 2009).

use std::hint::select_unpredictable;

use super::canvas::Canvas;
use super::dictionary::{Hashes, Placed};
use super::index::Index;
use super::palette::Levels;
use super::shape::{Recolouring, Shape, ShapeMatcher};
use super::template::{Match, Template, View, is_usable};
use crate::motion::codebook::update_winner;
use crate::simd::Simd;

/// The number of vectors in the codebook.
const CODEWORDS: usize = 8;
/// The most offsets that are tried for a sample, after the two that it inherits.
const TRIED: usize = 15;
/// A match whose error is at most this many steps ends the search before the short hash, the codebook and the shapes.
/// The second is for a sample whose neighbours were foreseen.
const GOOD: [u32; 2] = [4, 32];

/// The matches that a sample has without a search.
pub struct Inherited<S: Simd> {
    own: Template<S>,
    /// The sample's own place in the prediction. Its offset is zero.
    pub predicted: Match,
    /// Those at the first offsets of the left and the upper neighbour.
    pub neighbours: [Match; 2],
}

/// What template matching found for one sample.
pub struct Matches {
    /// The best match, and the best with a clearly different value. The prediction stands in for a missing one.
    pub best: [Match; 2],
    pub prediction_error: u32,
    pub is_from_dictionary: bool,
    pub hashes: [u32; 3],
    shape: Option<Shape>,
    /// The offset of the best match by shape, if those were searched.
    by_shape: Option<i32>,
    /// Which of the two is that match, if either is, and how its samples are to be read.
    pub recoloured: Option<(usize, Recolouring)>,
}

impl Matches {
    /// Returns what the sample would be found by, if its area became an atom.
    #[inline(always)]
    pub fn key_hashes(&self) -> Hashes {
        Hashes { samples: [self.hashes[0], self.hashes[1]], shape: self.shape.map(|shape| shape.hashes) }
    }
}

pub struct Matcher {
    /// These are for the short and the long hash.
    indices: [Index; 2],
    shapes: ShapeMatcher,
    /// The offsets of the two matches of the latest sample in each column, with a column more on each side.
    offsets: Vec<[i32; 2]>,
    /// The vectors that have lately won, as columns and rows of the canvas.
    codebook: [[i32; 2]; CODEWORDS],
    /// The position at which the dictionary starts.
    dictionary: usize,
}

#[inline(always)]
fn measure<S: Simd>(simd: S, view: View, own: &Template<S>, position: usize, offset: i32) -> Match {
    let there = position.wrapping_add_signed(offset as isize);
    Match { offset, error: view.error(simd, own, there), value: view.canvas.samples[there] }
}

impl Matcher {
    /// Makes a matcher that knows the atoms of the dictionary.
    pub fn new(canvas: &Canvas, atoms: &Placed) -> Self {
        let mut indices = [(); 2].map(|()| Index::new(canvas.width * canvas.height));
        let mut shapes = ShapeMatcher::new(canvas.width, canvas.height);
        atoms.visit_keys(canvas, |hashes, position| {
            indices[0].insert(hashes.samples[0], position);
            indices[1].insert(hashes.samples[1], position);
            hashes.shape.into_iter().flatten().for_each(|hash| shapes.index.insert(hash, position));
        });
        // As in the paper, the first codewords are spread over the space of vectors.
        let rows = (canvas.layer / canvas.stride) as i32;
        let codebook = [
            [-1, 0],
            [0, -1],
            [-64, 0],
            [0, -64],
            [0, 2 * rows],
            [0, 3 * rows],
            [0, 4 * rows],
            [0, 6 * rows],
        ];
        Self { indices, shapes, offsets: vec![[0; 2]; canvas.width + 2], codebook, dictionary: atoms.start }
    }

    /// Lets the first offsets of a sample's neighbours run on from atom to atom.
    #[inline(always)]
    pub fn follow(&mut self, atoms: &Placed, (x, position): (usize, usize)) {
        let offsets = [self.offsets[x][0], self.offsets[x + 1][0]];
        if position as i64 + i64::from(offsets[0].max(offsets[1])) >= self.dictionary as i64 {
            [self.offsets[x][0], self.offsets[x + 1][0]] = atoms.follow(position, offsets);
        }
    }

    /// Returns the offset that a sample in a flat area takes over from its left or upper neighbour.
    #[inline(always)]
    pub fn inherited_offset(&self, x: usize) -> i32 {
        if self.offsets[x][0] != 0 { self.offsets[x][0] } else { self.offsets[x + 1][0] }
    }

    #[inline(always)]
    pub fn pass_on(&mut self, x: usize, offset: i32) {
        self.offsets[x + 1] = [offset, 0];
        self.shapes.pass_on(x);
    }

    #[inline(always)]
    pub fn inherit<S: Simd>(&self, simd: S, view: View, (x, position): (usize, usize)) -> Inherited<S> {
        let own = view.template(simd, position);
        let predicted = Match { offset: 0, ..measure(simd, view, &own, position, view.canvas.layer as i32) };
        let (left, above) = (self.offsets[x][0], self.offsets[x + 1][0]);
        let mut neighbours = [Match { error: u32::MAX, ..predicted }; 2];
        if is_usable(view.canvas, position, left) {
            neighbours[0] = measure(simd, view, &own, position, left);
        }
        if above != left && is_usable(view.canvas, position, above) {
            neighbours[1] = measure(simd, view, &own, position, above);
        }
        Inherited { own, predicted, neighbours }
    }

    /// Finds the matches of the sample in column `x`. `moved` holds the two offsets of its motion, and one to an
    /// atom that was cut at its place.
    #[inline(always)]
    pub fn find<S: Simd>(
        &self,
        simd: S,
        view: View,
        (x, position): (usize, usize),
        inherited: &Inherited<S>,
        moved: [i32; 3],
        (levels, is_calm): (&Levels, bool),
    ) -> Matches {
        let (step, good) = (levels.step, GOOD[usize::from(is_calm)] * levels.step as u32);
        let (own, stride) = (inherited.own, view.canvas.stride as i32);
        let hashes = [view.hash(simd, own, 0), view.hash(simd, own, 1), view.hash(simd, own, 2)];
        self.indices[0].prefetch(simd, hashes[0]);
        self.indices[1].prefetch(simd, hashes[1]);
        let shape = if view.guides.is_none() { Shape::of(simd, &own, step) } else { None };

        let missing = Match { error: u32::MAX, ..inherited.predicted };
        let mut found = Found { matches: [missing; TRIED + 2], count: 2, best: 0 };
        found.matches[..2].copy_from_slice(&inherited.neighbours);
        found.best = usize::from(found.matches[1].error < found.matches[0].error);
        let [left, above, right] = [self.offsets[x], self.offsets[x + 1], self.offsets[x + 2]];
        let mut offsets = [
            left[0], above[0], right[0], moved[0], moved[1], left[1], above[1], 0, 0, 0, 0, 0, 0, 0, 0, 0,
            moved[2],
        ];
        found.try_offsets::<S, 2, 7>(simd, view, (&own, position), &offsets);
        offsets[7..9].copy_from_slice(&self.indices[1].offsets(hashes[1], position));
        found.try_offsets::<S, 7, 9>(simd, view, (&own, position), &offsets);
        if found.matches[found.best].error > good {
            offsets[9..11].copy_from_slice(&self.indices[0].offsets(hashes[0], position));
            offsets[11] = (left[0] + [1, stride, -1, -stride][x % 4]) * i32::from(left[0] != 0);
            for (offset, [across, down]) in offsets[12..16].iter_mut().zip(&self.codebook[x % 2 * 4..]) {
                *offset = down * stride + across;
            }
            found.try_offsets::<S, 9, 17>(simd, view, (&own, position), &offsets);
        }
        let (first, mut second) = (found.matches[found.best], missing);
        for &other in &found.matches[..found.count] {
            let is_better = (other.error < second.error) & ((other.value - first.value).abs() > step / 2);
            second = select_unpredictable(is_better, other, second);
        }
        let (mut best, mut by_shape, mut recoloured) = ([first, second], None, None);
        if let Some(shape) = shape.filter(|_| first.error > good) {
            let found = self.shapes.find(simd, view, (x, position), (&own, shape), levels);
            by_shape = Some(found.map_or(0, |(new, _)| new.offset));
            if let Some((new, recolouring)) = found {
                let differs = (new.value - first.value).abs() > step / 2;
                if new.error < first.error {
                    (best, recoloured) =
                        ([new, if differs { first } else { second }], Some((0, recolouring)));
                } else if differs && new.error < second.error {
                    (best[1], recoloured) = (new, Some((1, recolouring)));
                }
            }
        }
        let is_from_dictionary = position.wrapping_add_signed(best[0].offset as isize) >= self.dictionary;
        let prediction_error = inherited.predicted.error;
        Matches { best, prediction_error, is_from_dictionary, hashes, shape, by_shape, recoloured }
    }

    /// Notes a coded sample, and keeps its matches for its neighbours, the one that came nearer first.
    #[inline(always)]
    pub fn record(&mut self, canvas: &Canvas, (x, position): (usize, usize), matches: &Matches, step: i16) {
        self.indices[0].insert(matches.hashes[0], position);
        self.indices[1].insert(matches.hashes[1], position);
        match matches.by_shape {
            Some(offset) => self.shapes.record(x, offset),
            None => self.shapes.pass_on(x),
        }
        if let Some((rank, _)) = matches.recoloured {
            self.offsets[x + 1] = [matches.best[1 - rank].offset, 0];
            return;
        }
        let ([first, second], value) = (matches.best, canvas.samples[position]);
        let score = |found: Match| found.error.saturating_add(16 * u32::from(found.value.abs_diff(value)));
        let is_lost = (first.error <= matches.prediction_error.min(step as u32))
            & ((first.value - value).abs() > 2 * step);
        let kept = if is_lost { [0, first.offset] } else { [first.offset, second.offset] };
        self.offsets[x + 1] = if score(second) < score(first) { [second.offset, first.offset] } else { kept };

        // A vector teaches the codebook when it gets an edge right.
        let is_edge = (value - canvas.samples[position - 1]).abs() > 2 * step;
        if is_edge && score(first) < (16 * step as u32).min(matches.prediction_error) {
            let (there, stride) =
                (position.wrapping_add_signed(first.offset as isize) as i32, canvas.stride as i32);
            let across = there % stride - position as i32 % stride;
            update_winner(&mut self.codebook, [across, (first.offset - across) / stride]);
        }
    }
}

/// The matches of one sample so far.
struct Found {
    matches: [Match; TRIED + 2],
    count: usize,
    /// The place of the first with the least error.
    best: usize,
}

impl Found {
    /// Measures the offsets from `FROM` up to `TO` that are usable and repeat none before them.
    #[inline(always)]
    fn try_offsets<S: Simd, const FROM: usize, const TO: usize>(
        &mut self,
        simd: S,
        view: View,
        (own, position): (&Template<S>, usize),
        offsets: &[i32; TRIED + 2],
    ) {
        let mut wanted = 0_u32;
        for n in FROM..TO {
            let is_repeat = offsets[..n].iter().fold(false, |seen, &other| seen | (other == offsets[n]));
            wanted |= u32::from(!is_repeat & is_usable(view.canvas, position, offsets[n])) << n;
        }
        while wanted != 0 {
            let new = measure(simd, view, own, position, offsets[wanted.trailing_zeros() as usize]);
            self.best =
                select_unpredictable(new.error < self.matches[self.best].error, self.count, self.best);
            self.matches[self.count] = new;
            (self.count, wanted) = (self.count + 1, wanted & (wanted - 1));
        }
    }
}
