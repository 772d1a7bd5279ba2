//! The encoder's motion search: predicted vectors, then a shrinking pattern down to quarter samples.

use std::array::from_fn;

use super::motion::{CELL, Field, QUARTERS, Vector, median};
use super::neighbours::{match_bits, sample_bits};
use super::reference::{RUN, Reference};
use super::settings::Effort;
use crate::Plane;
use crate::simd::dispatch;

/// The share of a saving in matching error that is left after the predictors have done their work.
/// More buys more vectors.
const ERROR_WEIGHT: f32 = 0.4;
/// The worth, in bits, of a cell that matches exactly and so needs no residual at all.
const EXACT_BONUS: f32 = 8.0;
/// One block in this many looks along both axes for scrolling, and passes it on to its neighbours.
const SCROLL_EVERY: usize = 61;
/// How far it looks, in samples.
const SCROLL_REACH: i16 = 192;
/// The most moves at one step size.
const MAX_MOVES: usize = 8;
/// The index of the whole block, after those of its quarters.
const WHOLE: usize = 4;

/// The search for one block. Every vector tried is a candidate for the block and for each quarter.
struct Block<'a> {
    reference: &'a Reference,
    samples: [[u16; RUN]; RUN],
    /// All ones in the columns that lie in the picture.
    columns: [u16; RUN],
    rows: usize,
    position: (usize, usize),
    candidates: [Vector; 3],
    base: Vector,
    tried: Vec<Vector>,
    best: [(f32, Vector); 5],
    exact: bool,
}

impl Block<'_> {
    /// The sums of absolute differences of the quarters.
    #[inline(always)]
    fn differences(&self, vector: Vector) -> [u32; 4] {
        let window = self.reference.window(self.position.0, self.position.1, vector);
        let mut quarters = [0; 4];
        for half in 0..2 {
            let mut sums = [0u16; RUN];
            for row in half * CELL..self.rows.min((half + 1) * CELL) {
                let predicted = window.row(row);
                sums = from_fn(|n| sums[n].saturating_add(predicted[n].abs_diff(self.samples[row][n])));
            }
            let sums: [u32; RUN] = from_fn(|n| u32::from(sums[n] & self.columns[n]));
            quarters[2 * half] = sums[..CELL].iter().sum();
            quarters[2 * half + 1] = sums[CELL..].iter().sum();
        }
        quarters
    }

    #[inline(always)]
    fn measure(&mut self, vector: Vector) {
        let component = |a: i16, b: i16| (2 * (u32::from(a.abs_diff(b)) + 1).ilog2()) as f32;
        let bits = match_bits(&self.candidates, &vector)
            .unwrap_or_else(|| 5.0 + component(vector.x, self.base.x) + component(vector.y, self.base.y));
        let (area, differences) = ((CELL * CELL) as f32, self.differences(vector));
        let costs = differences.map(|sum| {
            if sum == 0 { -EXACT_BONUS } else { ERROR_WEIGHT * area * sample_bits(sum as f32 / area) }
        });
        for (part, cost) in costs.into_iter().chain([costs.iter().sum()]).enumerate() {
            if cost + bits < self.best[part].0 {
                self.best[part] = (cost + bits, vector);
            }
        }
        self.exact |= differences == [0; 4];
    }

    fn try_vector(&mut self, vector: Vector) {
        if !self.exact && !self.tried.contains(&vector) {
            self.tried.push(vector);
            dispatch!(|_| self.measure(vector));
        }
    }

    fn scroll(&mut self) {
        dispatch!(|_| for n in 0..4 * SCROLL_REACH {
            let distance = 4 * (n / 4 + 1) * [1, -1][n as usize % 2];
            if !self.exact {
                self.measure(if n % 4 < 2 {
                    Vector { x: 0, y: distance }
                } else {
                    Vector { x: distance, y: 0 }
                });
            }
        });
    }

    /// Walks downhill for one part, halving the step whenever no neighbour is better.
    fn descend(&mut self, part: usize, mut step: i16, diagonals: bool) {
        const PATTERN: [(i16, i16); 8] =
            [(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)];
        while step > 0 {
            for _ in 0..MAX_MOVES {
                let centre = self.best[part].1;
                for (x, y) in &PATTERN[..if diagonals { 8 } else { 4 }] {
                    self.try_vector(centre.plus(x * step, y * step));
                }
                if self.best[part].1 == centre {
                    break;
                }
            }
            step /= 2;
        }
    }
}

/// The field of the `height` rows of `source` from `top` on.
pub fn search(
    source: &Plane<u16>,
    reference: &Reference,
    top: usize,
    height: usize,
    guess: &Field,
    effort: &Effort,
) -> Field {
    let mut field = Field::still(source.width(), height);
    let mut tried = Vec::new();
    for (number, (x, y)) in field.blocks().enumerate() {
        let (position, candidates) = ((x * CELL, top + y * CELL), field.candidates(guess, x, y));
        tried.clear();
        let mut block = Block {
            reference,
            samples: from_fn(|row| {
                *source
                    .at(position.0 as isize, (position.1 + row) as isize)
                    .first_chunk()
                    .unwrap_or(&[0; RUN])
            }),
            columns: from_fn(|n| if position.0 + n < source.width() { u16::MAX } else { 0 }),
            rows: (height - y * CELL).min(RUN),
            position,
            candidates,
            base: median(candidates),
            tried,
            best: [(f32::MAX, Vector::default()); 5],
            exact: false,
        };
        let (column, row) = (x as isize, y as isize);
        let further =
            [Vector::default(), field.0.clamped(column + 2, row - 1), guess.0.clamped(column + 2, row + 2)];
        candidates.into_iter().chain(further).for_each(|vector| block.try_vector(vector));
        if number % SCROLL_EVERY == SCROLL_EVERY / 8 && effort.search_quarters {
            block.scroll();
        }
        block.descend(WHOLE, effort.search_step, effort.search_quarters);
        if effort.search_quarters {
            (0..QUARTERS.len()).for_each(|quarter| block.descend(quarter, 2, false));
        }
        let split = block.best[..WHOLE].iter().map(|best| best.0).sum::<f32>() < block.best[WHOLE].0;
        field.set_block(x, y, from_fn(|quarter| block.best[if split { quarter } else { WHOLE }].1));
        tried = block.tried;
    }
    field
}
