//! Vectors, the motion of a block, and the field that they make.

use std::ops::{Add, Sub};

/// The side of the smallest block, in luma samples.
pub const CELL: usize = 4;
/// The side of the largest block, which is the root of a quadtree.
pub const SUPERBLOCK: usize = 64;
pub const MAX_REFERENCES: usize = 4;

/// A block's position in a reference minus its position in this picture, in quarters of a luma sample.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Vector {
    pub x: i16,
    pub y: i16,
}

impl Vector {
    pub const ZERO: Self = Self { x: 0, y: 0 };
    /// The number of units in one sample.
    pub const UNIT: i32 = 4;

    /// Saturates each component to 16 bits.
    #[inline]
    pub fn new(x: i32, y: i32) -> Self {
        let [x, y] = [x, y].map(|c| c.clamp(i16::MIN.into(), i16::MAX.into()) as i16);
        Self { x, y }
    }

    /// Multiplies by `to / from`, to the precision of a 16-bit reciprocal; halves round away from zero.
    /// Neither number is above 255 in magnitude, and `from` is not zero.
    #[inline]
    pub fn scaled(self, to: i32, from: i32) -> Self {
        static RECIPROCALS: [i32; 256] = {
            let (mut reciprocals, mut n) = ([0; 256], 1);
            while n < 256 {
                reciprocals[n] = (65536 + n as i32 / 2) / n as i32;
                n += 1;
            }
            reciprocals
        };
        if to == from {
            return self;
        }
        let ratio = i64::from(to * from.signum() * RECIPROCALS[from.unsigned_abs() as usize & 255]);
        let scale = |c: i16| {
            let product = i64::from(c) * ratio;
            ((product + 32768 - i64::from(product < 0)) >> 16) as i32
        };
        Self::new(scale(self.x), scale(self.y))
    }

    /// Returns the nearest vector of whole samples.
    #[inline]
    pub fn rounded(self) -> Self {
        let round = |c: i16| (i32::from(c) + Self::UNIT / 2) & -Self::UNIT;
        Self::new(round(self.x), round(self.y))
    }

    /// Estimates the bits of this vector as a difference, well enough to rank vectors in a search.
    #[inline]
    pub fn rough_bits(self) -> u32 {
        2 + 2 * (32 - self.x.unsigned_abs().leading_zeros() - self.y.unsigned_abs().leading_zeros())
    }
}

impl Add for Vector {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        Self { x: self.x.wrapping_add(other.x), y: self.y.wrapping_add(other.y) }
    }
}

impl Sub for Vector {
    type Output = Self;
    #[inline]
    fn sub(self, other: Self) -> Self {
        Self { x: self.x.wrapping_sub(other.x), y: self.y.wrapping_sub(other.y) }
    }
}

/// A reference and a vector into it. Bi-prediction averages two hypotheses.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Hypothesis {
    pub reference: u8,
    pub vector: Vector,
}

impl Hypothesis {
    #[inline]
    pub fn moved(self, by: Vector) -> Self {
        Self { vector: self.vector + by, ..self }
    }
}

/// How a block is predicted. The wide tag aligns both variants, which makes a motion quick to copy and compare.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[repr(u32)]
pub enum Motion {
    /// The block is intra: it has one level for each plane, which OBMC blends with its neighbours.
    Flat([i8; 4]),
    /// The block is the mean of two hypotheses, the lower reference first. Uni-prediction repeats one.
    Moved([Hypothesis; 2]),
}

impl Motion {
    pub const STILL: Self = Self::Moved([Hypothesis { reference: 0, vector: Vector::ZERO }; 2]);
    /// A flat level times 2 to this power is a working sample.
    pub const LEVEL_SHIFT: u32 = 6;

    #[inline]
    pub fn one(hypothesis: Hypothesis) -> Self {
        Self::Moved([hypothesis; 2])
    }

    #[inline]
    pub fn two(a: Hypothesis, b: Hypothesis) -> Self {
        Self::Moved(if b.reference < a.reference { [b, a] } else { [a, b] })
    }

    /// Returns a number that no other motion has, for quick comparisons.
    #[inline]
    pub fn key(self) -> u128 {
        let packed = |h: Hypothesis| {
            u64::from(h.reference) << 32 | u64::from(h.vector.y as u16) << 16 | u64::from(h.vector.x as u16)
        };
        match self {
            Self::Flat(levels) => u128::from(u32::from_le_bytes(levels.map(|level| level as u8))) | 1 << 127,
            Self::Moved([first, second]) => u128::from(packed(first)) << 64 | u128::from(packed(second)),
        }
    }

    /// Returns the distinct hypotheses: none, one or two.
    #[inline]
    pub fn hypotheses(&self) -> &[Hypothesis] {
        match self {
            Self::Flat(_) => &[],
            Self::Moved(pair) => &pair[..if pair[0] == pair[1] { 1 } else { 2 }],
        }
    }
}

/// A rectangle of luma samples. It may reach past the right and lower edges of the picture.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Block {
    pub x: usize,
    pub y: usize,
    pub width: usize,
    pub height: usize,
}

impl Block {
    pub fn square(x: usize, y: usize, side: usize) -> Self {
        Self { x, y, width: side, height: side }
    }

    /// Returns the squares that cover a picture, row by row.
    pub fn tiling((width, height): (usize, usize), side: usize) -> impl Iterator<Item = Self> {
        (0..height)
            .step_by(side)
            .flat_map(move |y| (0..width).step_by(side).map(move |x| Self::square(x, y, side)))
    }

    /// Returns the parts of this block, cut `across` by `down`, that begin inside a picture.
    pub fn parts(
        self,
        (across, down): (usize, usize),
        picture: (usize, usize),
    ) -> impl Iterator<Item = Self> {
        let (width, height) = (self.width / across, self.height / down);
        (0..across * down)
            .map(move |n| Self {
                x: self.x + n % across * width,
                y: self.y + n / across * height,
                width,
                height,
            })
            .filter(move |part| part.x < picture.0 && part.y < picture.1)
    }

    /// Returns whether another block of the same quadtree, no larger than this, lies in it.
    pub fn contains(self, other: Self) -> bool {
        (self.x..self.x + self.width).contains(&other.x) && (self.y..self.y + self.height).contains(&other.y)
    }

    pub fn centre(self) -> (isize, isize) {
        ((self.x + self.width / 2) as isize, (self.y + self.height / 2) as isize)
    }
}

/// A leaf of the quadtree is a block with one motion.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Leaf {
    pub block: Block,
    pub motion: Motion,
}

/// The motion of a picture: its leaves in coding order, and which of them covers each cell.
#[derive(Debug, Clone)]
pub struct Field {
    size: (usize, usize),
    columns: usize,
    /// The rows of cells down to the lowest leaf.
    cells: Vec<u32>,
    leaves: Vec<Leaf>,
}

impl Field {
    /// Makes a field that has no leaves yet.
    pub fn new(size: (usize, usize)) -> Self {
        let columns = size.0.div_ceil(CELL);
        Self { size, columns, cells: Vec::new(), leaves: Vec::new() }
    }

    /// Returns the field with the fewest leaves in which the cell at each column and row has the given
    /// motion.
    pub fn from_cells(size: (usize, usize), motion: impl Fn(usize, usize) -> Motion) -> Self {
        let mut field = Self::new(size);
        Block::tiling(size, SUPERBLOCK).for_each(|superblock| field.cover(superblock, &motion));
        field
    }

    fn cover(&mut self, node: Block, motion: &impl Fn(usize, usize) -> Motion) {
        let size = self.size;
        let at = |block: Block| motion(block.x / CELL, block.y / CELL);
        let uniform =
            |b: Block| b.parts((b.width / CELL, b.height / CELL), size).all(|cell| at(cell) == at(b));
        match [(1, 1), (1, 2), (2, 1)].into_iter().find(|&partition| node.parts(partition, size).all(uniform))
        {
            Some(partition) => {
                node.parts(partition, size).for_each(|block| self.push(Leaf { block, motion: at(block) }))
            }
            None => node.parts((2, 2), size).for_each(|part| self.cover(part, motion)),
        }
    }

    pub fn size(&self) -> (usize, usize) {
        self.size
    }

    pub fn leaves(&self) -> &[Leaf] {
        &self.leaves
    }

    pub fn push(&mut self, leaf: Leaf) {
        let Block { x, y, width, height } = leaf.block;
        let columns = x / CELL..((x + width) / CELL).min(self.columns);
        let rows = self.size.1.div_ceil(CELL);
        if self.cells.len() < self.columns * rows.min((y + height) / CELL) {
            self.cells.reserve_exact(self.columns * rows - self.cells.len());
            self.cells.resize(self.columns * rows.min((y + height) / CELL), u32::MAX);
        }
        for row in self.cells.chunks_exact_mut(self.columns).skip(y / CELL).take(height / CELL) {
            row[columns.clone()].fill(self.leaves.len() as u32);
        }
        self.leaves.push(leaf);
    }

    /// Drops all leaves after the first `count`. Their cells mean nothing until they are covered again.
    pub fn truncate(&mut self, count: usize) {
        self.leaves.truncate(count);
    }

    /// Returns the leaf over a luma position, if that is inside the picture and has been covered.
    #[inline]
    pub fn at(&self, x: isize, y: isize) -> Option<&Leaf> {
        let (x, y) = (x as usize, y as usize);
        if x >= self.size.0 || y >= self.size.1 {
            return None;
        }
        self.leaves.get(*self.cells.get(y / CELL * self.columns + x / CELL)? as usize)
    }
}
