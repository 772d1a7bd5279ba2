//! The error of every cell of a superblock at every vector, and the segmentations that are made from it.

use fastrand::Rng;

use super::breeding::neighbours;
use super::chromosome::SIDE;
use crate::motion::exhaustive::{self, Pair};
use crate::motion::{Block, CELL};
use crate::simd::{LANES, dispatch};

pub const CELLS: usize = SIDE * SIDE;
/// Errors are worked on in runs of this many, one vector of them.
const RUN: usize = 8;

type Run = [f32; RUN];

/// A row of errors for each cell, in raster order. Infinities pad a row to whole runs.
pub struct Table {
    errors: Vec<Run>,
    runs: usize,
    /// The numbers of columns and rows of cells that lie in the picture.
    inside: (usize, usize),
}

#[inline(always)]
fn add(totals: &mut [Run], errors: &[Run]) {
    for (totals, &errors) in totals.iter_mut().zip(errors) {
        let mut sums = errors;
        for n in 0..RUN {
            sums[n] += totals[n];
        }
        *totals = sums;
    }
}

/// Returns the least sum of two rows of errors. Errors are never negative, so their bits sort as they do.
#[inline(always)]
fn least_sum(a: &[Run], b: &[Run]) -> f32 {
    let mut least = [u32::MAX; RUN];
    for (a, b) in a.iter().zip(b) {
        for n in 0..RUN {
            least[n] = least[n].min((a[n] + b[n]).to_bits());
        }
    }
    f32::from_bits(least.into_iter().fold(u32::MAX, u32::min))
}

#[inline(always)]
fn lowest(errors: &[Run]) -> f32 {
    least_sum(errors, errors) / 2.0
}

/// Returns the index of the first error that has a value.
#[inline(always)]
fn index_of(errors: &[Run], value: f32) -> u16 {
    errors.as_flattened().iter().position(|&error| error == value).unwrap_or(0) as u16
}

impl Table {
    pub fn new(pair: Pair, superblock: Block, range: usize) -> Self {
        let (vectors, (width, height)) =
            (exhaustive::shortest_first(range, exhaustive::WHOLE), pair.source.size());
        let inside = (
            (width - superblock.x).div_ceil(CELL).min(SIDE),
            (height - superblock.y).div_ceil(CELL).min(SIDE),
        );
        let runs = vectors.len().div_ceil(RUN);
        let mut errors = vec![[f32::INFINITY; RUN]; CELLS * runs];
        for row in 0..inside.1 {
            for column in (0..inside.0).step_by(LANES / CELL) {
                let corner = (superblock.x + column * CELL, superblock.y + row * CELL);
                pair.cell_errors(
                    corner,
                    &vectors,
                    errors[(row * SIDE + column) * runs..].as_flattened_mut(),
                    runs * RUN,
                );
            }
        }
        Self { errors, runs, inside }
    }

    #[inline(always)]
    pub fn has(&self, cell: usize) -> bool {
        cell % SIDE < self.inside.0 && cell / SIDE < self.inside.1
    }

    #[inline(always)]
    fn row(&self, cell: usize) -> &[Run] {
        &self.errors[cell * self.runs..][..self.runs]
    }

    /// For each cell, returns the best vector of its square of `side` cells.
    pub fn match_squares(&self, side: usize) -> [u16; CELLS] {
        let (mut best, mut totals) = ([0; CELLS], vec![[0.0; RUN]; self.runs]);
        dispatch!(|_| for top in (0..self.inside.1).step_by(side) {
            for left in (0..self.inside.0).step_by(side) {
                totals.fill([0.0; RUN]);
                for row in top..self.inside.1.min(top + side) {
                    for column in left..self.inside.0.min(left + side) {
                        add(&mut totals, self.row(row * SIDE + column));
                    }
                }
                let index = index_of(&totals, lowest(&totals));
                (top..top + side).for_each(|row| best[row * SIDE + left..][..side].fill(index));
            }
        });
        best
    }

    pub fn merger(&self, alpha: f32) -> Merger<'_> {
        let right = (0..CELLS).filter(|cell| (cell + 1) % SIDE > 0).map(|cell| (cell, cell + 1));
        let below = (0..CELLS).map(|cell| (cell, cell + SIDE));
        let (mut lows, mut best, mut borders) = ([0.0; CELLS], [0; CELLS], Vec::new());
        dispatch!(|_| {
            for cell in (0..CELLS).filter(|&cell| self.has(cell)) {
                lows[cell] = lowest(self.row(cell));
                best[cell] = index_of(self.row(cell), lows[cell]);
            }
            for (a, b) in right.chain(below).filter(|&(a, b)| self.has(a) && self.has(b)) {
                borders.push((
                    a as u8,
                    b as u8,
                    lows[a] + lows[b] < alpha * least_sum(self.row(a), self.row(b)),
                ));
            }
        });
        Merger { table: self, alpha, borders, lows, best, totals: vec![[0.0; RUN]; self.errors.len()] }
    }

    /// Gives each unreliable cell the best of its neighbours' vectors.
    pub fn repair(&self, mut genes: [u16; CELLS], unreliable: &[usize]) -> [u16; CELLS] {
        for &cell in unreliable {
            let (errors, mut least) = (self.row(cell).as_flattened(), f32::INFINITY);
            for other in neighbours(cell, SIDE).filter(|&other| self.has(other)) {
                let error = errors[usize::from(genes[other])];
                genes[cell] = if error < least { genes[other] } else { genes[cell] };
                least = least.min(error);
            }
        }
        genes
    }
}

/// What all the random merges of one table share.
pub struct Merger<'a> {
    table: &'a Table,
    alpha: f32,
    /// Each pair of neighbouring cells, and whether equation 2 keeps those two apart.
    borders: Vec<(u8, u8, bool)>,
    /// Each cell's least error, and the vector that has it.
    lows: [f32; CELLS],
    best: [u16; CELLS],
    /// The errors of each region that has grown, in the row of the cell that stands for it.
    totals: Vec<Run>,
}

/// Returns the cell that stands for a cell's region, and shortens the way there.
#[inline(always)]
fn root(parents: &mut [u8; CELLS], mut cell: u8) -> usize {
    while parents[usize::from(cell)] != cell {
        let grandparent = parents[usize::from(parents[usize::from(cell)])];
        parents[usize::from(cell)] = grandparent;
        cell = grandparent;
    }
    cell.into()
}

impl Merger<'_> {
    /// Joins neighbouring regions in a random order, unless equation 2 keeps them, or the two cells where
    /// they meet, apart. Gives each cell the best vector of its region.
    pub fn merge(&mut self, random: &mut Rng) -> [u16; CELLS] {
        let (mut borders, mut lows, mut best, runs) =
            (self.borders.clone(), self.lows, self.best, self.table.runs);
        random.shuffle(&mut borders);
        let (mut parents, mut has_grown) = (std::array::from_fn(|cell| cell as u8), [false; CELLS]);
        dispatch!(|_| for &(a, b, _) in borders.iter().filter(|border| !border.2) {
            let (a, b) = (root(&mut parents, a), root(&mut parents, b));
            let (kept, joined) = (a.min(b), a.max(b));
            if kept == joined {
                continue;
            }
            let (before, after) = self.totals.split_at_mut(joined * runs);
            let totals = &mut before[kept * runs..][..runs];
            let errors = if has_grown[joined] { &after[..runs] } else { self.table.row(joined) };
            if !has_grown[kept] {
                totals.copy_from_slice(self.table.row(kept));
            }
            let least = least_sum(totals, errors);
            if lows[kept] + lows[joined] >= self.alpha * least {
                add(totals, errors);
                (lows[kept], has_grown[kept], parents[joined]) = (least, true, kept as u8);
            }
        });
        // A parent comes before its children.
        for cell in 0..CELLS {
            best[cell] = match usize::from(parents[cell]) {
                parent if parent != cell => best[parent],
                _ if has_grown[cell] => index_of(&self.totals[cell * runs..][..runs], lows[cell]),
                _ => best[cell],
            };
        }
        best
    }
}
