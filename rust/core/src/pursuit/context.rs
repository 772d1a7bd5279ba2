//! The contexts for coding atoms. Atoms are likelier on edges of the prediction, in small motion blocks, and
//! near other atoms.

use super::{Atom, Dictionary};
use crate::Plane;
use crate::motion::{Block, Field};
use crate::quantiser::{Step, StepMap};
use crate::simd::{LANES, Simd, Sums, Words};

/// Positions are coded by cell, then within it.
pub const CELL: usize = 4;
/// One flag says whether an area has atoms.
pub const AREA: usize = LANES;
pub const AREA_CELLS: usize = AREA / CELL;
/// One flag says whether any area of a region has.
pub const REGION: usize = 4 * AREA;

pub const ACTIVITIES: usize = 16;
pub const DIRECTIONS: usize = 9;
pub const DEPTHS: usize = 8;
pub const DENSITIES: usize = 10;

/// The plane that atoms are added to, with all that their contexts are derived from.
#[derive(Clone, Copy)]
pub struct AtomContext<'a> {
    pub dictionary: &'a Dictionary,
    /// The picture so far, clamped, with edges extended.
    pub base: &'a Plane<i16>,
    /// Whether that is known to be all zeros, and so has no gradients to measure.
    pub is_blank: bool,
    pub shift: (u32, u32),
    pub steps: &'a StepMap,
    pub field: &'a Field,
    /// Whether the stream has the contexts that format 1 lacks.
    pub extended: bool,
    /// Half the difference between the two hypotheses of the prediction, where that is known.
    pub difference: Option<&'a Plane<i16>>,
}

/// The gradients of the base picture in one area.
#[derive(Debug, Clone, Copy)]
pub struct Texture {
    /// Each cell, in raster order, has the sum of its absolute differences across and down.
    gradients: [i32; AREA_CELLS * AREA_CELLS],
    /// Each cell has the sum of the magnitudes of the half difference.
    mismatches: [i32; AREA_CELLS * AREA_CELLS],
    /// The depth of the whole area, if one motion block covers it.
    pub depth: Option<usize>,
    /// The step in half octaves, on the scale of the gradients.
    scale: i32,
    /// The greatest activity and the greatest mismatch of any cell.
    pub peak: usize,
    pub peak_mismatch: usize,
}

impl Texture {
    /// Returns a cell's gradient against the step, in half octaves.
    #[inline(always)]
    pub fn activity(&self, cell: usize) -> usize {
        self.class(self.gradients[cell])
    }

    /// Returns how far the hypotheses differ in a cell, in half octaves from 1 up. It is 0 if they do not.
    #[inline(always)]
    pub fn mismatch(&self, cell: usize) -> usize {
        self.mismatch_class(self.mismatches[cell])
    }

    #[inline(always)]
    fn mismatch_class(&self, sum: i32) -> usize {
        if sum == 0 { 0 } else { self.class(4 * sum).max(1) }
    }

    #[inline(always)]
    fn class(&self, gradient: i32) -> usize {
        let value = gradient as u32 + 1;
        let half_octaves = 2 * value.ilog2() + ((value << 1) >> value.ilog2() & 1);
        (half_octaves as i32 - self.scale).clamp(0, ACTIVITIES as i32 - 1) as usize
    }
}

impl AtomContext<'_> {
    #[inline]
    pub fn step(&self, x: usize, y: usize) -> Step {
        self.steps.at(x << self.shift.0, y << self.shift.1)
    }

    /// Returns the depth of the motion partition: 0 for a superblock, and one more for each halving of the
    /// area.
    #[inline]
    pub fn depth(&self, x: usize, y: usize) -> usize {
        self.block(x, y).map_or(0, depth)
    }

    #[inline]
    fn block(&self, x: usize, y: usize) -> Option<&Block> {
        Some(&self.field.at((x << self.shift.0) as isize, (y << self.shift.1) as isize)?.block)
    }

    /// Returns the texture of the area whose top left sample is given.
    #[inline(always)]
    pub fn texture<S: Simd>(&self, simd: S, left: usize, top: usize) -> Texture {
        let mut gradients = [0; AREA_CELLS * AREA_CELLS];
        let (x, mut y) = (left as isize, top as isize);
        let mut above = simd.load(self.base.at(x, y - 1));
        for cells in gradients.chunks_exact_mut(AREA_CELLS).take_while(|_| !self.is_blank) {
            let mut sum = simd.splat(0);
            for _ in 0..CELL {
                let row = &self.base.at(x - 1, y)[..=LANES];
                let here = simd.load(&row[1..]);
                simd.prefetch(row, REGION + AREA);
                sum = sum + (here - simd.load(row)).abs() + (here - above).abs();
                (above, y) = (here, y + 1);
            }
            sum_cells(simd, sum, cells);
        }
        let mut mismatches = [0; AREA_CELLS * AREA_CELLS];
        if let Some(difference) = self.difference {
            for (top, cells) in (top as isize..).step_by(CELL).zip(mismatches.chunks_exact_mut(AREA_CELLS)) {
                let mut sum = simd.splat(0);
                for y in top..top + CELL as isize {
                    let row = difference.at(x, y);
                    simd.prefetch(row, REGION + AREA);
                    sum = sum + simd.load(row).abs();
                }
                sum_cells(simd, sum, cells);
            }
        }
        let scale = self.step(left, top).index() / 12 + 2;
        let covers =
            |block: &&Block| block.width >> self.shift.0 >= AREA && block.height >> self.shift.1 >= AREA;
        let depth = self.block(left, top).filter(covers).map(depth);
        let texture = Texture { gradients, mismatches, depth, scale, peak: 0, peak_mismatch: 0 };
        let peak = texture.class(gradients.into_iter().fold(0, i32::max));
        Texture {
            peak,
            peak_mismatch: texture.mismatch_class(mismatches.into_iter().fold(0, i32::max)),
            ..texture
        }
    }

    /// Classifies the edge direction of the cell at (x, y). Class 0 has no clear direction. The others
    /// combine horizontal, mixed or vertical with falling, mixed or rising, leaving out the case where both
    /// are mixed.
    #[inline(always)]
    pub fn direction<S: Simd>(&self, simd: S, (x, y): (usize, usize), activity: usize) -> usize {
        if activity < 5 {
            return 0;
        }
        let (x, y, mut sums) = (x as isize, y as isize, [simd.splat(0); 4]);
        for y in y..y + CELL as isize {
            let (upper, lower) = (self.base.at(x - 1, y - 1), self.base.at(x - 1, y));
            let (a, b, c, d) =
                (simd.load(upper), simd.load(&upper[1..]), simd.load(lower), simd.load(&lower[1..]));
            sums = [
                sums[0] + (d - c).abs(),
                sums[1] + (d - b).abs(),
                sums[2] + (d - a).abs(),
                sums[3] + (c - b).abs(),
            ];
        }
        let mut totals = [0; 4];
        for (total, sum) in totals.iter_mut().zip(sums) {
            let pairs = pair_sums(simd, sum);
            *total = pairs[0] + pairs[1];
        }
        let dominance = |a: i32, b: i32| 1 + usize::from(2 * a > 3 * b) - usize::from(2 * b > 3 * a);
        let [across, down, falling, rising] = totals;
        (3 * dominance(across, down) + dominance(falling, rising) + 5) % DIRECTIONS
    }
}

#[inline(always)]
fn depth(block: &Block) -> usize {
    (12 - (block.width * block.height).ilog2() as usize).min(DEPTHS - 1)
}

/// Adds up the lanes of each of a row of cells.
#[inline(always)]
fn sum_cells<S: Simd>(simd: S, words: S::Words, cells: &mut [i32]) {
    let pairs = pair_sums(simd, words);
    for (n, cell) in cells.iter_mut().enumerate() {
        *cell = pairs[2 * n] + pairs[2 * n + 1];
    }
}

#[inline(always)]
fn pair_sums<S: Simd>(simd: S, words: S::Words) -> [i32; LANES / 2] {
    let mut pairs = [0; LANES / 2];
    words.dot(simd.splat(1)).store(&mut pairs);
    pairs
}

/// Counts the atoms around each cell of a plane, weighted by distance.
#[derive(Debug, Clone)]
pub struct Density {
    cells: Plane<u8>,
    /// For each cell, one more than the functions of the latest atom within two cells of it, or zeros.
    functions: Plane<[u8; 2]>,
    shift: (u32, u32),
}

impl Density {
    pub fn new((width, height): (usize, usize), shift: (u32, u32)) -> Self {
        let (columns, rows) = (width.div_ceil(CELL), height.div_ceil(CELL));
        Self { cells: Plane::new(columns, rows), functions: Plane::new(columns, rows), shift }
    }

    /// Makes an atom the neighbour of the cells around (x, y).
    #[inline]
    pub fn note_functions(&mut self, x: usize, y: usize, atom: Atom) {
        let (column, row) = (x / CELL, y / CELL);
        for y in row.saturating_sub(2)..self.functions.height().min(row + 3) {
            self.functions.at_mut(column as isize - 2, y)[..5].fill([atom.horizontal + 1, atom.vertical + 1]);
        }
    }

    #[inline(always)]
    pub fn neighbour(&self, x: usize, y: usize) -> [u8; 2] {
        self.functions.row(y / CELL)[x / CELL]
    }

    /// Adds an atom at (x, y) to the cells around it, or removes it again.
    #[inline]
    pub fn change(&mut self, x: usize, y: usize, add: bool) {
        const SPREAD: [[u8; 8]; 4] = [
            [2, 3, 6, 6, 6, 3, 2, 0],
            [1, 2, 4, 6, 4, 2, 1, 0],
            [1, 2, 2, 3, 2, 2, 1, 0],
            [1, 1, 1, 2, 1, 1, 1, 0],
        ];
        let (column, row) = (x / CELL, y / CELL);
        for y in row.saturating_sub(3)..self.cells.height().min(row + 4) {
            for (cell, amount) in
                self.cells.at_mut(column as isize - 3, y)[..8].iter_mut().zip(SPREAD[y.abs_diff(row)])
            {
                *cell = if add { cell.saturating_add(amount) } else { cell.saturating_sub(amount) };
            }
        }
    }

    /// Returns the density at a sample of a plane with the given subsampling, as a context.
    #[inline(always)]
    pub fn at(&self, x: usize, y: usize, shift: (u32, u32)) -> usize {
        const CLASSES: [u8; 40] = [
            0, 1, 2, 3, 3, 4, 4, 4, 5, 5, 5, 5, 6, 6, 6, 6, 6, 6, 7, 7, 7, 7, 7, 7, 7, 7, 7, 8, 8, 8, 8, 8,
            8, 8, 8, 8, 8, 8, 8, 9,
        ];
        let (x, y) = (x << shift.0 >> self.shift.0, y << shift.1 >> self.shift.1);
        CLASSES
            [usize::from(self.cells.at((x / CELL) as isize, (y / CELL) as isize)[0]).min(CLASSES.len() - 1)]
        .into()
    }
}
