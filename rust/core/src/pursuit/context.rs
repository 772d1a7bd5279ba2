//! What both sides know about a place before its atoms are coded. Atoms gather on the edges of the
//! prediction, in finely cut motion, and near each other.

use super::Dictionary;
use crate::Plane;
use crate::motion::Field;
use crate::quantiser::{Step, StepMap};
use crate::simd::{LANES, Simd, Sums, Words, dispatch};

/// Positions are coded by cell, then within it.
pub const CELL: usize = 4;
/// One flag says whether an area has atoms.
pub const AREA: usize = 32;
pub const AREA_CELLS: usize = AREA / CELL;

pub const ACTIVITIES: usize = 16;
pub const DIRECTIONS: usize = 9;
pub const FINENESSES: usize = 8;
pub const HEATS: usize = 10;

/// The plane that atoms are added to.
#[derive(Clone, Copy)]
pub struct Site<'a> {
    pub dictionary: &'a Dictionary,
    /// The picture so far, clamped, with edges extended.
    pub base: &'a Plane<i16>,
    pub shift: (u32, u32),
    pub steps: &'a StepMap,
    pub field: &'a Field,
}

/// The look of the base picture in one cell.
#[derive(Debug, Clone, Copy, Default)]
pub struct Texture {
    /// The gradient against the step, in half octaves.
    pub activity: u8,
    /// The way that edges run: 0 for none to speak of; then level, mixed and upright against the
    /// two diagonals, without the case of neither.
    pub direction: u8,
    /// How finely the motion is cut.
    pub fineness: u8,
}

impl Site<'_> {
    #[inline]
    pub fn step(&self, x: usize, y: usize) -> Step {
        self.steps.at(x << self.shift.0, y << self.shift.1)
    }

    /// 0 for a whole root, and one more for each halving of the leaf's area.
    #[inline]
    pub fn fineness(&self, x: usize, y: usize) -> usize {
        let leaf = self.field.at((x << self.shift.0) as isize, (y << self.shift.1) as isize);
        leaf.map_or(0, |leaf| {
            (12 - (leaf.block.width * leaf.block.height).ilog2() as usize).min(FINENESSES - 1)
        })
    }

    /// The textures of the cells of the area whose top left sample is given, row by row.
    pub fn textures(&self, left: usize, top: usize) -> [Texture; AREA_CELLS * AREA_CELLS] {
        let mut textures = [Texture::default(); AREA_CELLS * AREA_CELLS];
        dispatch!(|simd| for y in (top..self.base.height().min(top + AREA)).step_by(CELL) {
            for x in (left..self.base.width().min(left + AREA)).step_by(LANES) {
                let gradients = self.gradients(simd, x as isize, y as isize);
                for n in 0..LANES / CELL {
                    let x = x + n * CELL;
                    let [across, down, falling, rising] =
                        gradients.map(|pairs| pairs[2 * n] + pairs[2 * n + 1]);
                    let activity =
                        half_octaves((across + down + 1) as u32) - self.step(x, y).index() / 12 - 2;
                    let lean = |a: i32, b: i32| 1 + i32::from(2 * a > 3 * b) - i32::from(2 * b > 3 * a);
                    let direction = if activity < 5 {
                        0
                    } else {
                        (3 * lean(across, down) + lean(falling, rising) + 5) % 9
                    };
                    textures[(y - top) / CELL * AREA_CELLS + (x - left) / CELL] = Texture {
                        activity: activity.clamp(0, ACTIVITIES as i32 - 1) as u8,
                        direction: direction as u8,
                        fineness: self.fineness(x, y) as u8,
                    };
                }
            }
        });
        textures
    }

    /// Summed differences in four directions, for each pair of columns in a row of four cells.
    #[inline(always)]
    fn gradients<S: Simd>(&self, simd: S, x: isize, y: isize) -> [[i32; LANES / 2]; 4] {
        let mut sums = [simd.splat(0); 4];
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
        let mut pairs = [[0; LANES / 2]; 4];
        for (sum, pairs) in sums.into_iter().zip(&mut pairs) {
            sum.dot(simd.splat(1)).store(pairs);
        }
        pairs
    }
}

/// Twice the base-2 logarithm, roughly: the exponent and the bit after the leading one.
#[inline(always)]
fn half_octaves(value: u32) -> i32 {
    let exponent = value.ilog2();
    (2 * exponent + ((value << 1) >> exponent & 1)) as i32
}

/// How thick atoms lie around each cell of a plane.
#[derive(Debug, Clone)]
pub struct Heat {
    cells: Plane<u8>,
    shift: (u32, u32),
}

impl Heat {
    pub fn new(site: &Site) -> Self {
        Self {
            cells: Plane::new(site.base.width().div_ceil(CELL), site.base.height().div_ceil(CELL)),
            shift: site.shift,
        }
    }

    /// Warms the cells around a sample, or cools them again.
    #[inline]
    pub fn change(&mut self, x: usize, y: usize, warm: bool) {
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
                *cell = if warm { cell.saturating_add(amount) } else { cell.saturating_sub(amount) };
            }
        }
    }

    /// The heat at a sample of a plane with the given subsampling, as a context.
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
