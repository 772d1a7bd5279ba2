//! Matches every cell at every whole-sample vector. The errors give the initial chromosomes (section 2.2) and
//! the vectors that mutation may choose.

use fastrand::Rng;

use super::Settings;
use super::chromosome::Chromosome;
use crate::Plane;
use crate::motion::exhaustive::{self, Pair, least};
use crate::motion::{Block, CELL, SUPERBLOCK, Vector};
use crate::quantiser::WORKING_DEPTH;
use crate::simd::{LANES, dispatch};

/// The number of cells across a superblock.
const SIDE: usize = SUPERBLOCK / CELL;
/// Squares are matched at four sizes: 8, 16, 32 and 64 samples.
const LEVELS: usize = 4;

/// The results of matching for one cell.
#[derive(Debug, Clone, Default)]
pub struct CellMatches {
    shortlist: Vec<Vector>,
    /// The best vector of each square that it lies in.
    squares: [Vector; LEVELS],
    /// The cell's gene in each initial chromosome, except the one from 16x16 block matching.
    starts: Vec<Vector>,
}

/// The matches of the cells of each superblock. It is empty if the search starts from a given field.
pub struct BlockMatches {
    picture: (usize, usize),
    superblocks: Vec<Vec<CellMatches>>,
}

impl BlockMatches {
    pub fn join(picture: (usize, usize), superblocks: Vec<Vec<CellMatches>>) -> Self {
        Self { picture, superblocks }
    }

    fn at(&self, x: usize, y: usize) -> Option<&CellMatches> {
        let (x, y) = (x.min(self.picture.0 - 1), y.min(self.picture.1 - 1));
        let superblock =
            self.superblocks.get(y / SUPERBLOCK * self.picture.0.div_ceil(SUPERBLOCK) + x / SUPERBLOCK)?;
        Some(&superblock[y % SUPERBLOCK / CELL * SIDE + x % SUPERBLOCK / CELL])
    }

    /// Returns a vector that suits the square of some side around a position.
    pub fn likely(&self, (x, y): (usize, usize), side: usize, random: &mut Rng) -> Option<Vector> {
        let cell_matches = self.at(x, y)?;
        match (side / CELL).ilog2() as usize {
            0 => random.choice(&cell_matches.shortlist).copied(),
            level => Some(cell_matches.squares[level - 1]),
        }
    }

    /// Returns the initial population: `matched`, and then the other initial chromosomes of its area.
    pub fn population(&self, matched: Chromosome, count: usize) -> Vec<Chromosome> {
        let area = matched.area;
        let start = |n: usize| {
            let gene = |x, y| exhaustive::motion(self.at(x, y).map_or(Vector::ZERO, |cell| cell.starts[n]));
            Chromosome::new(area, self.picture, &gene)
        };
        [matched].into_iter().chain((0..count - 1).map(start)).collect()
    }
}

/// The cells of a superblock, row by row. Those outside the picture have no errors.
struct Table {
    errors: Vec<Vec<f32>>,
    vectors: Vec<Vector>,
}

/// Matches the cells of one superblock. The first initial chromosome is block matching with its unreliable
/// cells repaired, the second is merged regions, and the rest are merged regions with repairs.
pub fn match_superblock(pair: Pair, superblock: Block, settings: &Settings) -> Vec<CellMatches> {
    let table = Table::new(pair, superblock, settings.range);
    let squares: [_; LEVELS] = std::array::from_fn(|level| table.match_squares(2 << level));
    let unreliable: Vec<_> = (0..SIDE * SIDE)
        .filter(|&cell| table.has(cell))
        .filter(|cell| {
            let corner = (superblock.x + cell % SIDE * CELL, superblock.y + cell / SIDE * CELL);
            is_unreliable(pair.source, corner, settings.thresholds)
        })
        .collect();
    let mut random = Rng::with_seed(settings.seed);
    let start = |n: usize| match n {
        0 => table.repair(&squares[1], &unreliable),
        1 => table.merge(settings.alpha, &mut random),
        _ => table.repair(&table.merge(settings.alpha, &mut random), &unreliable),
    };
    let starts: Vec<_> = (0..settings.population - 1).map(start).collect();
    let cell_matches = |cell: usize| CellMatches {
        shortlist: table.shortlist(cell, settings.shortlist),
        squares: std::array::from_fn(|level| table.vectors[squares[level][cell]]),
        starts: starts.iter().map(|genes| table.vectors[genes[cell]]).collect(),
    };
    (0..SIDE * SIDE).map(cell_matches).collect()
}

/// Returns whether a cell is too flat, or too like a straight edge, to fix a vector (equations 4 to 7).
fn is_unreliable(source: &Plane<i16>, (left, top): (usize, usize), thresholds: (f32, f32)) -> bool {
    let sample = |x, y| f32::from(source.clamped(x, y)) / (1 << (WORKING_DEPTH - 8)) as f32;
    let (mut a, mut p) = (0.0, (0.0, 0.0));
    for n in 0..CELL * CELL {
        let (x, y) = ((left + n % CELL) as isize, (top + n / CELL) as isize);
        let (fx, fy) = (sample(x + 1, y) - sample(x, y), sample(x, y + 1) - sample(x, y));
        a += (fx * fx + fy * fy) / 2.0;
        p = (p.0 + (fx * fx - fy * fy) / 2.0, p.1 + fx * fy);
    }
    let p = (p.0 * p.0 + p.1 * p.1).sqrt();
    thresholds.0 * (a - p) < 1.0 || a + p > thresholds.1 * (a - p)
}

fn add(totals: &mut [f32], errors: &[f32]) {
    dispatch!(|_| totals.iter_mut().zip(errors).for_each(|(total, error)| *total += error));
}

/// Returns the least sum of two rows of errors. Errors are never negative, so their bits sort as they do.
fn least_sum(a: &[f32], b: &[f32]) -> f32 {
    dispatch!(|_| f32::from_bits(a.iter().zip(b).fold(u32::MAX, |low, (a, b)| low.min((a + b).to_bits()))))
}

impl Table {
    fn new(pair: Pair, superblock: Block, range: usize) -> Self {
        let (vectors, (width, height)) =
            (exhaustive::shortest_first(range, exhaustive::WHOLE), pair.source.size());
        let mut errors = vec![Vec::new(); SIDE * SIDE];
        for strip in superblock.parts((SUPERBLOCK / LANES, SIDE), (width, height)) {
            let first = (strip.y - superblock.y) / CELL * SIDE + (strip.x - superblock.x) / CELL;
            let inside = pair
                .cell_errors(strip.x, strip.y, &vectors)
                .into_iter()
                .take((width - strip.x).div_ceil(CELL));
            errors[first..].iter_mut().zip(inside).for_each(|(slot, errors)| *slot = errors);
        }
        Self { errors, vectors }
    }

    fn has(&self, cell: usize) -> bool {
        self.errors.get(cell).is_some_and(|errors| !errors.is_empty())
    }

    fn shortlist(&self, cell: usize, count: usize) -> Vec<Vector> {
        let mut ranked: Vec<_> = self.errors[cell].iter().map(|error| error.to_bits()).zip(0u32..).collect();
        if ranked.len() > count {
            ranked.select_nth_unstable(count);
        }
        ranked.iter().take(count).map(|&(_, n)| self.vectors[n as usize]).collect()
    }

    /// For each cell, returns the best vector of its square of `side` cells.
    fn match_squares(&self, side: usize) -> Vec<usize> {
        let square = |cell: usize| cell / SIDE / side * (SIDE / side) + cell % SIDE / side;
        let mut totals = vec![vec![0.0; self.vectors.len()]; (SIDE / side).pow(2)];
        self.errors.iter().enumerate().for_each(|(cell, errors)| add(&mut totals[square(cell)], errors));
        let best: Vec<_> = totals.into_iter().map(least).collect();
        (0..SIDE * SIDE).map(|cell| best[square(cell)]).collect()
    }

    /// Joins neighbouring regions in a random order, unless equation 2 keeps them, or the two cells where
    /// they meet, apart. Gives each cell the best vector of its region.
    fn merge(&self, alpha: f32, random: &mut Rng) -> Vec<usize> {
        let lowest = |errors: &[f32]| least_sum(errors, errors) / 2.0;
        let stay_apart = |a: &[f32], b: &[f32]| lowest(a) + lowest(b) < alpha * least_sum(a, b);
        let right = (0..SIDE * SIDE).filter(|cell| (cell + 1) % SIDE > 0).map(|cell| (cell, cell + 1));
        let below = (0..SIDE * SIDE).map(|cell| (cell, cell + SIDE));
        let mut borders: Vec<_> = right.chain(below).filter(|&(a, b)| self.has(a) && self.has(b)).collect();
        random.shuffle(&mut borders);
        let (mut regions, mut totals) = (Vec::from_iter(0..SIDE * SIDE), self.errors.clone());
        for (a, b) in borders {
            let (kept, joined) = (regions[a], regions[b]);
            if kept != joined
                && !stay_apart(&self.errors[a], &self.errors[b])
                && !stay_apart(&totals[kept], &totals[joined])
            {
                let errors = std::mem::take(&mut totals[joined]);
                add(&mut totals[kept], &errors);
                regions.iter_mut().filter(|region| **region == joined).for_each(|region| *region = kept);
            }
        }
        let best: Vec<_> = totals.into_iter().map(least).collect();
        regions.into_iter().map(|region| best[region]).collect()
    }

    /// Gives each unreliable cell the best of its neighbours' vectors.
    fn repair(&self, genes: &[usize], unreliable: &[usize]) -> Vec<usize> {
        let mut repaired = genes.to_vec();
        for &cell in unreliable {
            let beside = [(cell % SIDE > 0).then(|| cell - 1), Some(cell + 1).filter(|n| n % SIDE > 0)];
            let around = beside.into_iter().chain([cell.checked_sub(SIDE), Some(cell + SIDE)]).flatten();
            let candidates = around.filter(|&other| self.has(other)).map(|other| repaired[other]);
            repaired[cell] =
                candidates.min_by_key(|&gene| self.errors[cell][gene].to_bits()).unwrap_or(genes[cell]);
        }
        repaired
    }
}
