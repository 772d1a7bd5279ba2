//! Warped references. A warp moves two references along a dense motion, and a leaf of the quadtree may predict
//! from the results. One leaf then follows motion that differs from sample to sample.
//!
//! Warps come from [`super::bilateral`] matching, which costs no bits, or from the [`affine`] models of regions.

pub mod affine;
mod render;
#[cfg(test)]
mod tests;

use super::{Field, Hypothesis, Leaf, Motion, Vector};
use crate::{Layout, Plane};

/// The side of a tile in luma samples. A warp has a node at the centre of each.
pub const TILE: usize = 8;
/// The vectors of nodes have this many more fractional bits than those of blocks.
pub(super) const FINE_BITS: u32 = 2;

/// Returns the references that a picture's warps have as their sides: the first, and the first on the other side
/// in time, or else the second.
pub fn sides(distances: &[i32]) -> [u8; 2] {
    let opposite = distances.iter().position(|distance| distance.signum() != distances[0].signum());
    [0, opposite.unwrap_or(1.min(distances.len() - 1)) as u8]
}

/// A dense motion toward two references, its sides.
#[derive(Debug, Clone, PartialEq)]
pub struct Warp {
    pub references: [u8; 2],
    /// Whether DP alignment found it. Otherwise it is a region's affine model.
    pub is_bilateral: bool,
    pub(super) columns: usize,
    /// For each tile in raster order, the vector toward each side in sixteenths of a sample.
    pub(super) nodes: Vec<[Vector; 2]>,
}

impl Warp {
    /// Returns the hypothesis, toward a real reference, that one side has at a position.
    fn at(&self, side: usize, (x, y): (isize, isize)) -> Hypothesis {
        let (columns, rows) = (self.columns, self.nodes.len() / self.columns);
        let around = |p: isize, count: usize| [p - 1, p].map(|p| (p.max(0) as usize / TILE).min(count - 1));
        let (mut across, mut down) = (0, 0);
        for row in around(y, rows) {
            for column in around(x, columns) {
                let vector = self.nodes[row * columns + column][side];
                (across, down) = (across + i32::from(vector.x), down + i32::from(vector.y));
            }
        }
        let mean = |sum: i32| (sum + (2 << FINE_BITS)) >> (2 + FINE_BITS);
        Hypothesis { reference: self.references[side], vector: Vector::new(mean(across), mean(down)) }
    }
}

/// The warps of a picture. Their sides are numbered as references, after the real ones.
#[derive(Debug, Clone, Copy)]
pub struct Warps<'a> {
    pub all: &'a [Warp],
    /// The number of real references.
    pub real: usize,
}

impl Warps<'_> {
    /// Returns the warp that a motion predicts from.
    #[inline(always)]
    pub fn used_by(self, motion: Motion) -> Option<usize> {
        let Motion::Moved([first, _]) = motion else { return None };
        usize::from(first.reference).checked_sub(self.real).map(|n| n / 2)
    }

    /// Returns the number of a side as a reference.
    pub fn reference(self, warp: usize, side: usize) -> u8 {
        (self.real + 2 * warp + side) as u8
    }

    /// Returns the motion that takes the mean of a warp's sides, and adds nothing to their vectors.
    pub fn plain(self, warp: usize) -> Motion {
        Motion::Moved(
            [0, 1].map(|side| Hypothesis { reference: self.reference(warp, side), vector: Vector::ZERO }),
        )
    }

    /// Returns the motion toward real references that a motion amounts to at a position.
    #[inline(always)]
    pub fn resolve(self, motion: Motion, position: (isize, isize)) -> Motion {
        match motion {
            Motion::Moved(pair) if usize::from(pair[0].reference) >= self.real => {
                self.resolve_pair(pair, position)
            }
            _ => motion,
        }
    }

    fn resolve_pair(self, pair: [Hypothesis; 2], position: (isize, isize)) -> Motion {
        Motion::Moved(pair.map(|Hypothesis { reference, vector }| {
            let n = usize::from(reference) - self.real;
            self.all[n / 2].at(n % 2, position).moved(vector)
        }))
    }

    /// Returns the motion from a warp that amounts to a real one at a position, if the warp has its references.
    pub fn express(self, warp: usize, motion: Motion, position: (isize, isize)) -> Option<Motion> {
        let Motion::Moved([first, second]) = motion else { return None };
        let relative = |h: Hypothesis| {
            let side = self.all[warp].references.iter().position(|&reference| reference == h.reference)?;
            let vector = h.vector - self.all[warp].at(side, position).vector;
            Some(Hypothesis { reference: self.reference(warp, side), vector })
        };
        (first == second || first.reference != second.reference).then_some(())?;
        Some(Motion::Moved([relative(first)?, relative(second)?]))
    }

    /// Returns whether the syntax can express a motion: a warped one has one side, or both sides of one warp.
    pub fn allows(self, motion: Motion) -> bool {
        let Motion::Moved([first, second]) = motion else { return true };
        match self.used_by(motion) {
            None => usize::from(second.reference) < self.real,
            Some(warp) => {
                first == second
                    || [first.reference, second.reference] == [0, 1].map(|side| self.reference(warp, side))
            }
        }
    }

    /// Returns a field in which each leaf is resolved at its centre.
    pub fn resolve_field(self, field: &Field) -> Field {
        let mut resolved = Field::new(field.size());
        for &Leaf { block, motion } in field.leaves() {
            resolved.push(Leaf { block, motion: self.resolve(motion, block.centre()) });
        }
        resolved
    }

    /// Returns the planes of every side, given those of the real references.
    pub fn render(self, layout: &Layout, references: &[impl AsRef<[Plane<i16>]>]) -> Vec<Vec<Plane<i16>>> {
        let planes = |n: usize| {
            let (warp, side) = (&self.all[n / 2], n % 2);
            let planes = references[usize::from(warp.references[side])].as_ref().iter().enumerate();
            planes.map(|(plane, samples)| warp.render(side, samples, layout.plane_shift(plane))).collect()
        };
        (0..2 * self.all.len()).map(planes).collect()
    }
}
