//! A chromosome is the paper's vector matrix (section 2.1.2). It caches the score of each superblock until a
//! gene there changes.

use std::ops::Range;
use std::rc::Rc;

use crate::motion::{Block, CELL, Leaf, Motion, SUPERBLOCK};

/// The number of cells across a superblock.
pub const SIDE: usize = SUPERBLOCK / CELL;

/// The leaves and the cost of one superblock of a chromosome.
#[derive(Clone)]
pub struct Score {
    pub leaves: Vec<Leaf>,
    /// The bits of each leaf's motion.
    pub leaf_bits: Vec<f32>,
    pub bits: f32,
    /// The bits plus the change in distortion, converted to bits.
    pub cost: f32,
}

#[derive(Clone)]
pub struct Chromosome {
    /// The part of the picture that it covers, which begins at the corner of a superblock.
    pub area: Block,
    genes: Vec<Motion>,
    /// For each row of cells of each superblock across, a bit for each gene that differs from the one to its left,
    /// and a bit for each that differs from the one above.
    borders: Vec<[u16; 2]>,
    /// The superblocks are in raster order.
    pub scores: Vec<Option<Rc<Score>>>,
}

impl Chromosome {
    /// Takes each gene from the luma position of its cell.
    pub fn new(extent: Block, picture: (usize, usize), gene: impl Fn(usize, usize) -> Motion) -> Self {
        let Block { x, y, width, height } = extent;
        let size = (width.min(picture.0 - x), height.min(picture.1 - y));
        let (columns, rows) = (size.0.div_ceil(CELL), size.1.div_ceil(CELL));
        let mut genes = Vec::with_capacity(columns * rows);
        (0..rows)
            .for_each(|row| genes.extend((0..columns).map(|column| gene(x + column * CELL, y + row * CELL))));
        let mut chromosome = Self {
            area: Block { x, y, width: size.0, height: size.1 },
            genes,
            borders: vec![[0; 2]; rows * columns.div_ceil(SIDE)],
            scores: vec![None; columns.div_ceil(SIDE) * rows.div_ceil(SIDE)],
        };
        chromosome.find_borders(0..columns, 0..rows);
        chromosome
    }

    /// Brings the borders of some cells up to date. The ranges may reach beyond the area.
    fn find_borders(&mut self, columns: Range<usize>, rows: Range<usize>) {
        let width = self.columns();
        for row in rows.start..rows.end.min(self.area.height.div_ceil(CELL)) {
            let (own, above) =
                (&self.genes[row * width..][..width], &self.genes[row.saturating_sub(1) * width..][..width]);
            for column in columns.start..columns.end.min(width) {
                let (borders, bit) =
                    (&mut self.borders[row * width.div_ceil(SIDE) + column / SIDE], column % SIDE);
                borders[0] =
                    borders[0] & !(1 << bit) | u16::from(own[column] != own[column.saturating_sub(1)]) << bit;
                borders[1] = borders[1] & !(1 << bit) | u16::from(own[column] != above[column]) << bit;
            }
        }
    }

    /// Returns the genes in raster order.
    pub fn genes(&self) -> &[Motion] {
        &self.genes
    }

    /// Returns whether the genes are the same. Their borders mostly tell sooner.
    pub fn is_twin_of(&self, other: &Self) -> bool {
        self.borders == other.borders && self.genes == other.genes
    }

    pub fn columns(&self) -> usize {
        self.area.width.div_ceil(CELL)
    }

    /// Returns the right and lower edges.
    pub fn end(&self) -> (usize, usize) {
        (self.area.x + self.area.width, self.area.y + self.area.height)
    }

    /// Returns the luma position of a gene.
    pub fn position(&self, locus: usize) -> (usize, usize) {
        (self.area.x + locus % self.columns() * CELL, self.area.y + locus / self.columns() * CELL)
    }

    fn locus(&self, x: usize, y: usize) -> usize {
        (y - self.area.y) / CELL * self.columns() + (x - self.area.x) / CELL
    }

    /// Returns the gene over a luma position, if that is in the area.
    pub fn at(&self, x: usize, y: usize) -> Option<Motion> {
        self.area.contains(Block::square(x, y, 1)).then(|| self.genes[self.locus(x, y)])
    }

    pub fn set(&mut self, locus: usize, gene: Motion) {
        let (x, y) = self.position(locus);
        self.fill(Block::square(x, y, CELL), gene);
    }

    /// Returns the columns and the rows of the cells of a block that begins in the area.
    #[inline(always)]
    fn cells(&self, block: Block) -> (Range<usize>, Range<usize>) {
        let (x, y) = (block.x - self.area.x, block.y - self.area.y);
        let (right, bottom) =
            ((x + block.width).min(self.area.width), (y + block.height).min(self.area.height));
        (x / CELL..right.div_ceil(CELL), y / CELL..bottom.div_ceil(CELL))
    }

    /// Gives one gene to a block, which lies within a superblock.
    pub fn fill(&mut self, block: Block, gene: Motion) {
        let ((columns, rows), width, mut changed) = (self.cells(block), self.columns(), false);
        for row in rows.clone() {
            for old in &mut self.genes[row * width..][columns.clone()] {
                changed |= std::mem::replace(old, gene) != gene;
            }
        }
        if changed {
            self.scores[rows.start / SIDE * width.div_ceil(SIDE) + columns.start / SIDE] = None;
            // No border runs inside the block, so only its rim is compared.
            let inside = (((1_u32 << columns.len()) - 1) << (columns.start % SIDE)) as u16;
            for row in rows.clone() {
                let borders = &mut self.borders[row * width.div_ceil(SIDE) + columns.start / SIDE];
                *borders = borders.map(|bits| bits & !inside);
            }
            for (column, row) in [(columns.start, rows.start), (columns.end, rows.end)] {
                self.find_borders(column..column + 1, rows.clone());
                self.find_borders(columns.clone(), row..row + 1);
            }
        }
    }

    pub fn superblocks(&self) -> impl Iterator<Item = Block> + use<> {
        let Block { x, y, width, height } = self.area;
        Block::tiling((width, height), SUPERBLOCK)
            .map(move |superblock| Block::square(x + superblock.x, y + superblock.y, SUPERBLOCK))
    }

    /// Appends the fewest leaves that give a node its genes.
    pub fn cover(&self, node: Block, leaves: &mut Vec<Leaf>) {
        let ((columns, rows), across) = (self.cells(node), self.columns().div_ceil(SIDE));
        let (first, half) = (columns.start % SIDE, node.width / CELL / 2);
        // These are the columns, and the rows, of the node at which a gene differs from the one before it.
        let (inside, mut upright, mut level) = ((1 << columns.len()) - 1, 0, 0);
        for row in rows.start..rows.end {
            let [left, above] = self.borders[row * across + columns.start / SIDE];
            upright |= u32::from(left) >> first & inside;
            level |= u32::from(u32::from(above) >> first & inside != 0) << (row - rows.start);
        }
        let (upright, level) = (upright & !1, level & !1);
        let (width, height) = match (upright, level) {
            (0, 0) => (node.width, node.height),
            (0, _) if level == 1 << half => (node.width, node.height / 2),
            (_, 0) if upright == 1 << half => (node.width / 2, node.height),
            _ => (node.width / 2, node.height / 2),
        };
        for (right, down) in [(0, 0), (width, 0), (0, height), (width, height)] {
            let block = Block { x: node.x + right, y: node.y + down, width, height };
            if right >= node.width
                || down >= node.height
                || block.x >= self.end().0
                || block.y >= self.end().1
            {
                continue;
            }
            if width < node.width && height < node.height {
                self.cover(block, leaves);
            } else {
                leaves.push(Leaf { block, motion: self.genes[self.locus(block.x, block.y)] });
            }
        }
    }
}
