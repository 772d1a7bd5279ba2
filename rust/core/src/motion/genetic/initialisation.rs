//! Matches every cell at every whole-sample vector. The errors give the initial chromosomes (section 2.2) and
//! the vectors that mutation may choose.

use std::cell::OnceCell;

use fastrand::Rng;
use rayon::prelude::*;

use super::Settings;
use super::chromosome::{Chromosome, SIDE};
use super::table::{CELLS, Table};
use crate::Plane;
use crate::motion::exhaustive::{self, Pair};
use crate::motion::{Block, CELL, Field, SUPERBLOCK, Vector};
use crate::quantiser::WORKING_DEPTH;

/// Squares are matched at four sizes: 8, 16, 32 and 64 samples.
const LEVELS: usize = 4;

/// The results of matching for the cells of one superblock, as indices into the window.
struct SuperblockMatches {
    /// The best vector of each square that a cell lies in.
    squares: [[u16; CELLS]; LEVELS],
    /// The genes of each initial chromosome, except the one from 16x16 block matching.
    starts: Vec<[u16; CELLS]>,
}

pub struct BlockMatches<'a> {
    pair: Pair<'a>,
    window: Vec<Vector>,
    /// There are none if the search starts from a given field.
    superblocks: Vec<SuperblockMatches>,
    /// The best few vectors of each cell, which are found when a mutation first asks for them.
    shortlists: Vec<OnceCell<Vec<Vector>>>,
    shortlist: usize,
}

impl<'a> BlockMatches<'a> {
    pub fn new(pair: Pair<'a>, settings: &Settings, searched: &[Block]) -> Self {
        let superblocks: Vec<_> =
            searched.par_iter().map(|&superblock| match_superblock(pair, superblock, settings)).collect();
        let window = exhaustive::shortest_first(settings.range, exhaustive::WHOLE);
        let shortlists = vec![OnceCell::new(); superblocks.len() * CELLS];
        Self { pair, window, superblocks, shortlists, shortlist: settings.shortlist }
    }

    /// Returns the number of the superblock over a position in the picture, and that of the cell in it.
    #[inline(always)]
    fn locate(&self, x: usize, y: usize) -> (usize, usize) {
        let superblock = y / SUPERBLOCK * self.pair.source.width().div_ceil(SUPERBLOCK) + x / SUPERBLOCK;
        (superblock, y % SUPERBLOCK / CELL * SIDE + x % SUPERBLOCK / CELL)
    }

    /// Returns a vector that suits the square of some side around a position.
    pub fn likely(&self, (x, y): (usize, usize), side: usize, random: &mut Rng) -> Option<Vector> {
        let (x, y) = (x.min(self.pair.source.width() - 1), y.min(self.pair.source.height() - 1));
        let (superblock, cell) = self.locate(x, y);
        let squares = &self.superblocks.get(superblock)?.squares;
        match (side / CELL).ilog2() as usize {
            0 => random
                .choice(self.shortlists[superblock * CELLS + cell].get_or_init(|| self.best_vectors(x, y)))
                .copied(),
            level => Some(self.window[usize::from(squares[level - 1][cell])]),
        }
    }

    /// Returns the field of 16x16 block matching.
    pub fn macroblocks(&self) -> Field {
        let size = self.pair.source.size();
        let best = |block: Block| {
            let (superblock, cell) = self.locate(block.x, block.y);
            self.window[usize::from(self.superblocks[superblock].squares[1][cell])]
        };
        exhaustive::field(size, 16, &Block::tiling(size, 16).map(best).collect::<Vec<_>>())
    }

    fn best_vectors(&self, x: usize, y: usize) -> Vec<Vector> {
        let errors = self.pair.errors(Block::square(x - x % CELL, y - y % CELL, CELL), &self.window);
        let mut ranked: Vec<_> = errors.into_iter().map(f32::to_bits).zip(0u32..).collect();
        if ranked.len() > self.shortlist {
            ranked.select_nth_unstable(self.shortlist);
        }
        ranked.iter().take(self.shortlist).map(|&(_, n)| self.window[n as usize]).collect()
    }

    /// Returns the initial population: `matched`, and then the other initial chromosomes of its area.
    pub fn population(&self, matched: Chromosome, count: usize) -> Vec<Chromosome> {
        let area = matched.area;
        let start = |n: usize| {
            Chromosome::new(area, self.pair.source.size(), |x, y| {
                let (superblock, cell) = self.locate(x, y);
                exhaustive::motion(self.window[usize::from(self.superblocks[superblock].starts[n][cell])])
            })
        };
        [matched].into_iter().chain((0..count - 1).map(start)).collect()
    }
}

/// Matches the cells of one superblock. The first initial chromosome is block matching with its unreliable
/// cells repaired, the second is merged regions, and the rest are merged regions with repairs.
fn match_superblock(pair: Pair, superblock: Block, settings: &Settings) -> SuperblockMatches {
    let table = Table::new(pair, superblock, settings.range);
    let squares: [_; LEVELS] = std::array::from_fn(|level| table.match_squares(2 << level));
    let unreliable: Vec<_> = (0..CELLS)
        .filter(|&cell| table.has(cell))
        .filter(|cell| {
            let corner = (superblock.x + cell % SIDE * CELL, superblock.y + cell / SIDE * CELL);
            is_unreliable(pair.source, corner, settings.thresholds)
        })
        .collect();
    let (mut random, mut merger) = (Rng::with_seed(settings.seed), table.merger(settings.alpha));
    let start = |n: usize| match n {
        0 => table.repair(squares[1], &unreliable),
        1 => merger.merge(&mut random),
        _ => table.repair(merger.merge(&mut random), &unreliable),
    };
    SuperblockMatches { starts: (0..settings.population - 1).map(start).collect(), squares }
}

/// Returns whether a cell is too flat, or too like a straight edge, to fix a vector (equations 4 to 7).
fn is_unreliable(source: &Plane<i16>, (left, top): (usize, usize), thresholds: (f32, f32)) -> bool {
    let mut samples = [[0.0; CELL + 1]; CELL + 1];
    for (y, samples) in (top..).zip(&mut samples) {
        let row = source.row(y.min(source.height() - 1));
        for (x, sample) in (left..).zip(samples) {
            *sample = f32::from(row[x.min(row.len() - 1)]) / (1 << (WORKING_DEPTH - 8)) as f32;
        }
    }
    let (mut a, mut p) = (0.0, (0.0, 0.0));
    for n in 0..CELL * CELL {
        let (x, y) = (n % CELL, n / CELL);
        let (fx, fy) = (samples[y][x + 1] - samples[y][x], samples[y + 1][x] - samples[y][x]);
        a += (fx * fx + fy * fy) / 2.0;
        p = (p.0 + (fx * fx - fy * fy) / 2.0, p.1 + fx * fy);
    }
    let p = (p.0 * p.0 + p.1 * p.1).sqrt();
    thresholds.0 * (a - p) < 1.0 || a + p > thresholds.1 * (a - p)
}
