//! Hierarchical motion estimation between two source pictures. The look-ahead and the temporal filter use its
//! rough vectors, and they seed the quadtree search.

use super::matcher::Matcher;
use super::pattern::PatternSearch;
use super::{Block, PredictionWeight, Vector};
use crate::Plane;
use crate::simd::dispatch;

/// The side of a block at every level.
pub const SIDE: usize = 16;
/// Errors past two 8-bit levels count by magnitude, not by square.
const KNEE: i16 = 32;
/// The loss that one bit of a vector is worth. It keeps vectors in flat and noisy areas from wandering.
const LAMBDA: f32 = 4000.0;
/// A block with more loss than this, about twelve 8-bit levels a sample, is looked for further away.
const WIDE_SEARCH_LOSS: f32 = 3e6;

/// A luma plane at successive halvings, with edges extended.
#[derive(Debug, Clone)]
pub struct Pyramid {
    /// How many times the first level was halved.
    shift: u32,
    levels: Vec<Plane<i16>>,
}

impl Pyramid {
    /// Builds a pyramid on a plane that has already been halved `shift` times.
    pub fn new(mut first: Plane<i16>, shift: u32) -> Self {
        first.extend_edges();
        let smaller =
            |plane: &Plane<i16>| (plane.width().max(plane.height()) > 6 * SIDE).then(|| halved(plane));
        Self { shift, levels: std::iter::successors(Some(first), smaller).collect() }
    }

    pub fn first(&self) -> &Plane<i16> {
        &self.levels[0]
    }

    /// Returns the two smallest levels.
    pub fn thumbnail(&self) -> Self {
        let skipped = self.levels.len().saturating_sub(2);
        Self { shift: self.shift + skipped as u32, levels: self.levels[skipped..].to_vec() }
    }

    /// Returns the weight that gives the smallest level the mean and deviation of `other`'s.
    pub fn weight_toward(&self, other: &Self) -> PredictionWeight {
        PredictionWeight::matching(&self.levels[self.levels.len() - 1], &other.levels[other.levels.len() - 1])
    }

    pub fn weighted(&self, weight: PredictionWeight) -> Self {
        Self { shift: self.shift, levels: self.levels.iter().map(|level| weight.applied_to(level)).collect() }
    }

    pub fn shift(&self) -> u32 {
        self.shift
    }
}

/// Halves a plane whose edges are extended. The size is rounded up, and the result's edges are extended.
pub fn halved(plane: &Plane<i16>) -> Plane<i16> {
    let mut half = Plane::new(plane.width().div_ceil(2), plane.height().div_ceil(2));
    dispatch!(|_| for y in 0..half.height() {
        let [upper, lower] = [0, 1].map(|n| plane.at(0, (2 * y + n) as isize).as_chunks::<2>().0);
        for ((out, a), b) in half.row_mut(y).iter_mut().zip(upper).zip(lower) {
            *out = (a[0] + a[1] + b[0] + b[1] + 2) >> 2;
        }
    });
    half.extend_edges();
    half
}

/// A vector for each block of one level of a pyramid, in that level's units.
#[derive(Debug, Clone)]
pub struct Flow {
    shift: u32,
    columns: usize,
    rows: usize,
    vectors: Vec<Vector>,
}

impl Flow {
    /// Returns the motion of `current` from `reference`, a pyramid of the same shape.
    pub fn estimate(current: &Pyramid, reference: &Pyramid) -> Self {
        let mut flow = Self {
            shift: current.shift + current.levels.len() as u32,
            columns: 1,
            rows: 1,
            vectors: vec![Vector::ZERO],
        };
        for (level, (source, reference)) in current.levels.iter().zip(&reference.levels).enumerate().rev() {
            flow = flow.finer(source, reference, level + 1 == current.levels.len(), level == 0);
        }
        flow
    }

    fn finer(&self, source: &Plane<i16>, reference: &Plane<i16>, coarsest: bool, finest: bool) -> Self {
        let mut flow = Self {
            shift: self.shift - 1,
            columns: source.width().div_ceil(SIDE),
            rows: source.height().div_ceil(SIDE),
            vectors: Vec::new(),
        };
        let mut matcher = Matcher::default();
        for block in Block::tiling(source.size(), SIDE) {
            let (x, y) = ((block.x / SIDE) as isize, (block.y / SIDE) as isize);
            let coarse = |dx, dy| self.nearest((x + dx) >> 1, (y + dy) >> 1).scaled(2, 1);
            let done =
                |back: usize| flow.vectors.len().checked_sub(back).map_or(coarse(0, 0), |n| flow.vectors[n]);
            let (left, above) = (if x > 0 { done(1) } else { coarse(0, 0) }, done(flow.columns));
            let seeds =
                [left, above, coarse(0, 0), coarse(1, 0), coarse(0, 1), Vector::ZERO].map(Vector::rounded);
            matcher.load(source, block, KNEE);
            let mut pattern =
                PatternSearch::new(|vector| matcher.loss(reference, vector), left, LAMBDA, &seeds);
            pattern.descend(Vector::UNIT);
            if coarsest || pattern.cost > WIDE_SEARCH_LOSS {
                pattern.widen(8);
            }
            if finest {
                pattern.step(2);
                pattern.step(1);
            }
            flow.vectors.push(pattern.best);
        }
        flow
    }

    fn nearest(&self, column: isize, row: isize) -> Vector {
        let rows = self.rows;
        self.vectors[row.clamp(0, rows as isize - 1) as usize * self.columns
            + column.clamp(0, self.columns as isize - 1) as usize]
    }

    /// Returns the vectors of the blocks row by row, in the units of the pyramid's first level.
    pub fn vectors(&self) -> &[Vector] {
        &self.vectors
    }

    /// Returns the vector at a position of the full-size picture, in its units.
    pub fn at(&self, (x, y): (isize, isize)) -> Vector {
        let shift = SIDE.ilog2() + self.shift;
        self.nearest(x >> shift, y >> shift).scaled(1 << self.shift, 1)
    }
}
