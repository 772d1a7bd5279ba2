//! A chromosome is the paper's vector matrix (section 2.1.2). It caches the score of each superblock until a
//! gene there changes.

use std::rc::Rc;

use crate::motion::{Block, CELL, Leaf, Motion, SUPERBLOCK};

/// The leaves and the cost of one superblock of a chromosome.
pub struct Score {
    pub leaves: Vec<Leaf>,
    pub bits: f32,
    /// The bits plus the change in distortion, converted to bits.
    pub cost: f32,
}

#[derive(Clone)]
pub struct Chromosome {
    /// The part of the picture that it covers, which begins at the corner of a superblock.
    pub area: Block,
    genes: Vec<Motion>,
    /// The superblocks are in raster order.
    pub scores: Vec<Option<Rc<Score>>>,
}

impl Chromosome {
    /// Takes each gene from the luma position of its cell.
    pub fn new(extent: Block, picture: (usize, usize), gene: &dyn Fn(usize, usize) -> Motion) -> Self {
        let Block { x, y, width, height } = extent;
        let size = (width.min(picture.0 - x), height.min(picture.1 - y));
        Self {
            area: Block { x, y, width: size.0, height: size.1 },
            genes: Block::tiling(size, CELL).map(|cell| gene(x + cell.x, y + cell.y)).collect(),
            scores: vec![None; Block::tiling(size, SUPERBLOCK).count()],
        }
    }

    /// Returns the genes in raster order.
    pub fn genes(&self) -> &[Motion] {
        &self.genes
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
        if std::mem::replace(&mut self.genes[locus], gene) != gene {
            let (x, y) = self.position(locus);
            let superblock = (y - self.area.y) / SUPERBLOCK * self.area.width.div_ceil(SUPERBLOCK)
                + (x - self.area.x) / SUPERBLOCK;
            self.scores[superblock] = None;
        }
    }

    /// Returns the loci of each row of a block that begins in the area.
    fn rows(&self, block: Block) -> impl Iterator<Item = std::ops::Range<usize>> + use<> {
        let (first, columns, end) = (self.locus(block.x, block.y), self.columns(), self.end());
        let (width, height) = (block.width.min(end.0 - block.x), block.height.min(end.1 - block.y));
        (0..height.div_ceil(CELL))
            .map(move |n| first + n * columns..first + n * columns + width.div_ceil(CELL))
    }

    pub fn fill(&mut self, block: Block, gene: Motion) {
        self.rows(block).flatten().for_each(|locus| self.set(locus, gene));
    }

    pub fn superblocks(&self) -> impl Iterator<Item = Block> + use<> {
        let Block { x, y, width, height } = self.area;
        Block::tiling((width, height), SUPERBLOCK)
            .map(move |superblock| Block::square(x + superblock.x, y + superblock.y, SUPERBLOCK))
    }

    /// Appends the fewest leaves that give a node its genes.
    pub fn cover(&self, node: Block, leaves: &mut Vec<Leaf>) {
        let first = |block: Block| self.genes[self.locus(block.x, block.y)];
        let is_uniform = |block: Block| {
            let gene = first(block);
            self.rows(block).all(|row| self.genes[row].iter().all(|&other| other == gene))
        };
        let parts = |partition| node.parts(partition, self.end());
        match [(1, 1), (1, 2), (2, 1)].into_iter().find(|&partition| parts(partition).all(is_uniform)) {
            Some(partition) => {
                leaves.extend(parts(partition).map(|block| Leaf { block, motion: first(block) }))
            }
            None => parts((2, 2)).for_each(|part| self.cover(part, leaves)),
        }
    }
}
