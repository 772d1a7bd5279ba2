//! Measures a block's candidates eight at a time. Most are ruled out by their error on two rows alone.

use crate::motion::exhaustive::Pair;
use crate::motion::interpolate::PREFETCH_DISTANCE;
use crate::motion::{Block, Vector};
use crate::simd::{LANES, Simd, Sums, Words};

/// The side of the blocks that can be sieved. Two of their rows fill a vector.
const SIDE: usize = LANES / 2;
/// The rows that share each vector.
const ROWS: [[usize; 2]; 4] = [[1, 5], [3, 7], [0, 4], [2, 6]];
/// This many candidates are measured together.
const GROUP: usize = LANES / 2;
/// The most candidates that are sieved at once. Each has a bit in a mask.
pub const BATCH: usize = 32;

/// A block's samples, rounded to the levels of the reference, in pairs of rows.
pub struct Sieve<'a, S: Simd> {
    simd: S,
    pair: Pair<'a>,
    corner: (usize, usize),
    own: [S::Words; ROWS.len()],
}

impl<'a, S: Simd> Sieve<'a, S> {
    /// Returns a sieve for a whole block of 8 by 8, and none for another.
    #[inline(always)]
    pub fn new(simd: S, pair: Pair<'a>, Block { x, y, width, .. }: Block) -> Option<Self> {
        if width != SIDE || x + SIDE > pair.source.width() || y + SIDE > pair.source.height() {
            return None;
        }
        let (samples, stride) = (pair.source.at(x as isize, y as isize), pair.source.stride());
        // The rows below the block are new to the cache. Blocks take turns to fetch them from each plane.
        pair.reference.prefetch(simd, x / SIDE % 4, (x, y + SIDE - 1), SIDE + 1);
        let mut own = [simd.splat(0); ROWS.len()];
        for (own, [upper, lower]) in own.iter_mut().zip(ROWS) {
            let rows = simd.load_halves(&samples[upper * stride..], &samples[lower * stride..]);
            *own = pair.reference.levels(simd, rows);
            simd.prefetch(samples, [upper, lower][x / SIDE % 2] * stride + PREFETCH_DISTANCE);
        }
        Some(Self { simd, pair, corner: (x, y), own })
    }

    /// Returns what [`Pair::errors`] does for one vector.
    #[inline(always)]
    pub fn error(&self, vector: Vector) -> f32 {
        let mut lanes = [0; GROUP];
        self.squares(self.pair.reference.offset(vector), ROWS.len()).store(&mut lanes);
        lanes.iter().sum::<i32>() as f32 * self.pair.reference.squared_level()
    }

    /// Visits, in order, the index and the error of each of up to [`BATCH`] vectors whose error is at most a limit.
    #[inline(always)]
    pub fn each_within(&self, vectors: &[Vector], limit: f32, mut visit: impl FnMut(usize, f32)) {
        let (unit, mut offsets) = (self.pair.reference.squared_level(), [0; BATCH]);
        for (offset, &vector) in offsets.iter_mut().zip(vectors) {
            *offset = self.pair.reference.offset(vector);
        }
        let (most, mut left) = ((limit / unit) as i32, u32::MAX >> (BATCH - vectors.len()));
        if vectors.len() > GROUP {
            for (first, offsets) in (0..vectors.len()).step_by(GROUP).zip(offsets.as_chunks().0) {
                left &= !(self.measure(offsets, 1, most).1 << first);
            }
        }
        while left != 0 {
            let (mut indices, mut group, count) =
                ([0; GROUP], [0; GROUP], left.count_ones().min(GROUP as u32));
            for (index, offset) in indices.iter_mut().zip(&mut group) {
                *index = left.trailing_zeros() as usize % BATCH;
                (*offset, left) = (offsets[*index], left & left.wrapping_sub(1));
            }
            let (errors, over) = self.measure(&group, ROWS.len(), most);
            let mut within = !over & ((1 << count) - 1);
            while within != 0 {
                let n = within.trailing_zeros() as usize % GROUP;
                visit(indices[n], errors[n] as f32 * unit);
                within &= within - 1;
            }
        }
    }

    /// Returns a group's errors in squared levels on the first pairs of rows, and a bit for each that is over `most`.
    #[inline(always)]
    fn measure(&self, offsets: &[i32; GROUP], pairs: usize, most: i32) -> ([i32; GROUP], u32) {
        let (simd, mut errors) = (self.simd, [0; GROUP]);
        let mut sums = [simd.splat_sums(0); GROUP];
        for (sums, &offset) in sums.iter_mut().zip(offsets) {
            *sums = self.squares(offset, pairs);
        }
        let totals = simd.totals(sums);
        totals.store(&mut errors);
        let room = (simd.splat_sums(most) - totals).narrow(simd.splat_sums(0));
        (errors, room.sign_mask(simd.splat(0)))
    }

    /// Returns the squared differences on the first pairs of rows, in eight sums.
    #[inline(always)]
    fn squares(&self, offset: i32, pairs: usize) -> S::Sums {
        let (rows, mut sums) =
            (self.pair.reference.rows::<SIDE>(self.corner, offset), self.simd.splat_sums(0));
        for (own, [upper, lower]) in self.own.into_iter().zip(ROWS).take(pairs) {
            let difference = own - self.simd.load_byte_halves(rows[upper], rows[lower]);
            sums = sums + difference.dot(difference);
        }
        sums
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Plane;
    use crate::motion::SubpelPlanes;
    use crate::motion::exhaustive::window;
    use crate::simd::{dispatch, same_everywhere};

    #[test]
    fn every_level_visits_just_the_candidates_within_the_limit() {
        let mut random = fastrand::Rng::with_seed(6);
        let [source, reference] = [(); 2].map(|_| {
            let mut plane = Plane::from_fn(24, 24, |x, _| 60 * x as i16 + random.i16(-300..300));
            plane.extend_edges();
            plane
        });
        let pair = Pair { source: &source, reference: &SubpelPlanes::new(&reference) };
        for (block, count) in Block::tiling(source.size(), SIDE).zip([1, 2, 7, 8, 9, 16, 23, 31, BATCH]) {
            let vectors = random.choose_multiple(window(7, 2), count);
            let errors = pair.errors(block, &vectors);
            let limit = errors[random.usize(..count)];
            let visited = same_everywhere(|| {
                let mut visited = Vec::new();
                dispatch!(|simd| Sieve::new(simd, pair, block).unwrap().each_within(
                    &vectors,
                    limit,
                    |n, error| visited.push((n, error))
                ));
                visited
            });
            assert_eq!(
                visited,
                Vec::from_iter(errors.into_iter().enumerate().filter(|pair| pair.1 <= limit))
            );
        }
    }
}
