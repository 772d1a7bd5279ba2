//! Full-search block matching by squared error, which is the baseline of the papers on motion.

use rayon::prelude::*;

use super::interpolate::displaced;
use super::{Block, CELL, Field, Hypothesis, Motion, SubpelPlanes, Vector};
use crate::Plane;
use crate::simd::{LANES, Simd, Sums, Words, dispatch};

/// The gap between whole-sample vectors.
pub const WHOLE: usize = Vector::UNIT as usize;
/// The places of this many vectors are worked out together.
const BATCH: usize = 32;
const COLUMNS: [i16; LANES] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];

/// A luma plane and the one that it is predicted from.
#[derive(Clone, Copy)]
pub struct Pair<'a> {
    pub source: &'a Plane<i16>,
    pub reference: &'a SubpelPlanes,
}

/// Returns the vectors up to `range` samples each way, `gap` quarters apart, row by row.
pub fn window(range: usize, gap: usize) -> Vec<Vector> {
    let radius = range as i32 * Vector::UNIT;
    let axis = (-radius..=radius).step_by(gap);
    axis.clone().flat_map(|y| axis.clone().map(move |x| Vector::new(x, y))).collect()
}

/// Returns the [`window`] sorted by length, so that a tie goes to the shorter vector.
pub fn shortest_first(range: usize, gap: usize) -> Vec<Vector> {
    let mut vectors = window(range, gap);
    vectors.sort_by_key(|vector| vector.x.abs() + vector.y.abs());
    vectors
}

/// Returns the index of the least cost, and the first of them on a tie.
pub fn least(costs: impl IntoIterator<Item = f32>) -> usize {
    let better = |best: (usize, f32), next: (usize, f32)| if next.1 < best.1 { next } else { best };
    costs.into_iter().enumerate().fold((0, f32::MAX), better).0
}

/// Makes a motion with one vector toward the first reference.
pub fn motion(vector: Vector) -> Motion {
    Motion::one(Hypothesis { reference: 0, vector })
}

/// Returns the field of a vector for each block of a tiling.
pub fn field(size: (usize, usize), side: usize, vectors: &[Vector]) -> Field {
    let (columns, cells) = (size.0.div_ceil(side), side / CELL);
    Field::from_cells(size, |x, y| motion(vectors[y / cells * columns + x / cells]))
}

impl Pair<'_> {
    /// Returns the squared errors of a block no wider than a strip, summed down each pair of columns.
    #[inline(always)]
    fn column_errors<S: Simd>(&self, simd: S, block: Block, vector: Vector) -> S::Sums {
        let width = block.width.min(self.source.width() - block.x);
        let rows = block.height.min(self.source.height() - block.y);
        let inside = simd.splat(width as i16).greater(simd.load(&COLUMNS));
        let moved = self.reference.strip(displaced((block.x, block.y), vector, (0, 0)), rows);
        let (samples, stride) = (self.source.at(block.x as isize, block.y as isize), self.source.stride());
        let mut sums = simd.splat_sums(0);
        for row in 0..rows {
            let error = (simd.load(&samples[row * stride..]) - moved.row(simd, row).shr(2)) & inside;
            sums = sums + error.dot(error);
        }
        sums
    }

    /// Returns the squared error, of a block of at most 16 by 16 at each vector. The vectors are in whole or half
    /// samples, up to 48 each way.
    pub fn errors(&self, block: Block, vectors: &[Vector]) -> Vec<f32> {
        let mut errors = vec![0.0; vectors.len()];
        let size = (
            block.width.min(self.source.width() - block.x),
            block.height.min(self.source.height() - block.y),
        );
        dispatch!(|simd| match size {
            (4, 4) => self.square_errors::<_, 4>(simd, block, vectors, &mut errors),
            (8, 8) => self.square_errors::<_, 8>(simd, block, vectors, &mut errors),
            _ =>
                for (error, &vector) in errors.iter_mut().zip(vectors) {
                    *error = self.column_errors(simd, block, vector).total() as f32;
                },
        });
        errors
    }

    /// Does so for a square of 4 or 8. The lanes to its right are worked out too, and then left out.
    #[inline(always)]
    fn square_errors<S: Simd, const SIDE: usize>(
        &self,
        simd: S,
        block: Block,
        vectors: &[Vector],
        errors: &mut [f32],
    ) {
        let mut own = [simd.splat(0); SIDE];
        for (own, y) in own.iter_mut().zip(block.y as isize..) {
            *own = self.reference.levels(simd, simd.load(self.source.at(block.x as isize, y)));
        }
        let (mut offsets, unit) = ([0; BATCH], self.reference.squared_level());
        for (errors, vectors) in errors.chunks_mut(BATCH).zip(vectors.chunks(BATCH)) {
            offsets
                .iter_mut()
                .zip(vectors)
                .for_each(|(offset, &vector)| *offset = self.reference.offset(vector));
            for (error, &offset) in errors.iter_mut().zip(&offsets) {
                let (rows, mut sums) =
                    (self.reference.rows::<SIDE>((block.x, block.y), offset), simd.splat_sums(0));
                for n in 0..SIDE {
                    let difference = own[n] - simd.load_bytes(rows[n]);
                    sums = sums + difference.dot(difference);
                }
                let mut lanes = [0; LANES / 2];
                sums.store(&mut lanes);
                // Sixty-four squares of 12-bit differences fit 31 bits.
                *error = lanes[..SIDE / 2].iter().sum::<i32>() as f32 * unit;
            }
        }
    }

    /// Writes the errors, at whole-sample vectors, of the four cells that start at (x, y) and run to the right.
    /// Each cell's are `stride` after those of the one before.
    pub fn cell_errors(&self, (x, y): (usize, usize), vectors: &[Vector], errors: &mut [f32], stride: usize) {
        let (mut pairs, unit) = ([0; LANES / 2], self.reference.squared_level());
        dispatch!(|simd| {
            let mut own = [[simd.splat(0); 2]; CELL];
            for (own, y) in own.iter_mut().zip(y..self.source.height()) {
                let inside =
                    simd.splat((self.source.width() - x).min(LANES) as i16).greater(simd.load(&COLUMNS));
                *own =
                    [self.reference.levels(simd, simd.load(self.source.at(x as isize, y as isize))), inside];
            }
            for (n, &vector) in vectors.iter().enumerate() {
                let (rows, mut sums) =
                    (self.reference.rows::<CELL>((x, y), self.reference.offset(vector)), simd.splat_sums(0));
                for ([own, inside], row) in own.into_iter().zip(rows) {
                    let difference = (own - simd.load_bytes(row)) & inside;
                    sums = sums + difference.dot(difference);
                }
                sums.store(&mut pairs);
                for cell in 0..LANES / CELL {
                    errors[cell * stride + n] = (pairs[2 * cell] + pairs[2 * cell + 1]) as f32 * unit;
                }
            }
        });
    }

    /// Returns the best of some vectors for each block of a tiling.
    pub fn match_blocks(&self, side: usize, vectors: &[Vector]) -> Vec<Vector> {
        let blocks: Vec<_> = Block::tiling(self.source.size(), side).collect();
        blocks.par_iter().map(|&block| vectors[least(self.errors(block, vectors))]).collect()
    }

    /// Returns the field of whole-sample matching in blocks of 16 by 16.
    pub fn macroblocks(&self, range: usize) -> Field {
        field(self.source.size(), LANES, &self.match_blocks(LANES, &shortest_first(range, WHOLE)))
    }
}
