//! Block motion within a stripe: the field, its syntax and compensation.
//!
//! Each reference has its own field, with a vector for every 16x16 block or for each of its quarters.

use super::reference::Reference;
use crate::Plane;
use crate::entropy::{Bit, Coder, Matches, Signed};
use crate::motion::Vector;
use crate::plane::MARGIN;
use crate::simd::dispatch;

/// The side of a cell, the area of one vector, in samples of a full-size plane.
pub const CELL: usize = 8;
/// The cells of a block, as offsets from its first.
pub const QUARTERS: [(usize, usize); 4] = [(0, 0), (1, 0), (0, 1), (1, 1)];

#[derive(Debug, Clone, Default)]
pub struct MotionModel {
    split: [Bit; 2],
    /// Whole blocks and quarters have separate models.
    matches: [Matches; 2],
    differences: [Signed<8>; 2],
}

#[derive(Debug, Clone, Default)]
pub struct Field(pub Plane<Vector>);

impl Field {
    /// Makes a field of zero vectors over an area of the given size.
    pub fn still(width: usize, height: usize) -> Self {
        Self(Plane::new(2 * width.div_ceil(2 * CELL), 2 * height.div_ceil(2 * CELL)))
    }

    pub fn is_still(&self) -> bool {
        self.0.data().iter().all(|&vector| vector == Vector::ZERO)
    }

    /// Returns whether any vector points between samples.
    pub fn has_fractions(&self) -> bool {
        self.0.data().iter().any(|vector| (vector.x | vector.y) & 3 != 0)
    }

    /// Extrapolates `self` by the motion `nearest`, to predict the motion to the next older reference.
    pub fn extended(&self, nearest: &Self) -> Self {
        Self(self.0.zip_map(&nearest.0, |vector, step| vector + step))
    }

    /// Returns the first cell of each block, in coding order.
    pub fn blocks(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        let (columns, rows) = self.0.size();
        (0..rows).step_by(2).flat_map(move |y| (0..columns).step_by(2).map(move |x| (x, y)))
    }

    #[inline(always)]
    pub fn get(&self, x: usize, y: usize) -> Vector {
        self.0.row(y)[x]
    }

    pub fn set_block(&mut self, x: usize, y: usize, vectors: [Vector; 4]) {
        for ((right, down), vector) in QUARTERS.into_iter().zip(vectors) {
            self.0.row_mut(y + down)[x + right] = vector;
        }
    }

    #[inline(always)]
    fn is_split(&self, x: usize, y: usize) -> bool {
        QUARTERS.iter().any(|&(right, down)| self.get(x + right, y + down) != self.get(x, y))
    }

    /// Returns the vectors to the left, above and in the temporal prediction. The last replaces missing ones.
    #[inline(always)]
    pub fn candidates(&self, temporal: &Self, x: usize, y: usize) -> [Vector; 3] {
        let collocated = temporal.get(x, y);
        [
            if x > 0 { self.get(x - 1, y) } else { collocated },
            if y > 0 { self.get(x, y - 1) } else { collocated },
            collocated,
        ]
    }

    pub fn code(&mut self, coder: &mut impl Coder, model: &mut MotionModel, temporal: &Self) {
        let mut split = false;
        for (x, y) in self.blocks() {
            split = coder.bit(&mut model.split[usize::from(split)], self.is_split(x, y));
            for (right, down) in QUARTERS.into_iter().take(if split { 4 } else { 1 }) {
                let (candidates, wanted) =
                    (self.candidates(temporal, x + right, y + down), self.get(x + right, y + down));
                let matched = model.matches[usize::from(split)].code(coder, candidates, wanted);
                self.0.row_mut(y + down)[x + right] = matched.unwrap_or_else(|| {
                    let base = median(candidates);
                    let x = model.differences[0].code(coder, wanted.x.wrapping_sub(base.x).into());
                    let y = model.differences[1].code(coder, wanted.y.wrapping_sub(base.y).into());
                    base + Vector { x: x as i16, y: y as i16 }
                });
            }
            if !split {
                self.set_block(x, y, [self.get(x, y); 4]);
            }
        }
    }

    /// Returns the prediction of the rows from `top` on of a plane that is subsampled by `shift`.
    pub fn compensate(
        &self,
        reference: &Reference,
        shift: (u32, u32),
        top: usize,
        height: usize,
    ) -> Plane<u16> {
        let mut plane = Plane::stale(reference.samples().width(), height);
        if self.is_still() {
            plane
                .rows_mut()
                .zip(reference.samples().rows().skip(top))
                .for_each(|(row, samples)| row.copy_from_slice(samples));
            return plane;
        }
        let (stride, cell_width, cell_height) = (plane.stride(), CELL >> shift.0, CELL >> shift.1);
        // Every run is written at full length, from left to right, and the next one covers its excess.
        let out: &mut [i16] = bytemuck::cast_slice_mut(plane.data_mut());
        dispatch!(|simd| for (x, y) in self.blocks() {
            let (cells, side) = if self.is_split(x, y) { (4, 1) } else { (1, 2) };
            for (x, y) in QUARTERS[..cells].iter().map(|&(right, down)| (x + right, y + down)) {
                let (left, first) = (x * cell_width, y * cell_height);
                if first < height {
                    let size = (side * cell_width, (side * cell_height).min(height - first));
                    let out = &mut out[first * stride + MARGIN + left..];
                    reference.predict(simd, (left, top + first), size, self.get(x, y), out, stride);
                }
            }
        });
        plane
    }
}

#[inline(always)]
pub fn median([a, b, c]: [Vector; 3]) -> Vector {
    let middle = |a: i16, b: i16, c: i16| a.min(b).max(a.max(b).min(c));
    Vector { x: middle(a.x, b.x, c.x), y: middle(a.y, b.y, c.y) }
}
