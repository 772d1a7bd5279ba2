//! The encoder's motion search: predicted vectors, then a shrinking pattern down to quarter samples.

use super::field::{CELL, Field, QUARTERS, median};
use super::reference::Reference;
use crate::entropy::{match_bits, sample_bits};
use crate::motion::Vector;
use crate::motion::pattern::AROUND;

use crate::Plane;
use crate::simd::{LANES, Simd, Sums, Words, dispatch};

/// The share of a saving in matching error that is left after the predictors have done their work.
/// More buys more vectors.
const ERROR_WEIGHT: f32 = 0.25;
/// The worth, in bits, of a cell that matches exactly and so needs no residual at all.
const EXACT_BONUS: f32 = 8.0;
/// One block in this many looks along both axes for scrolling, and passes it on to its neighbours.
const SCROLL_EVERY: usize = 48;
/// An exact match suggests screen content, and counts as this many blocks toward the next scroll search.
const SCREEN_HINT: usize = 16;
/// The range of the scroll search, in samples.
const SCROLL_RANGE: i16 = 192;
/// The least step between two samples for which a row can tell where it has scrolled to.
const SCROLL_CONTRAST: i16 = 24;
/// A block of a drawn stripe is looked up by hash if its match costs more bits than this.
const HASH_BITS: f32 = 60.0;
/// The most moves at one step size.
const MAX_MOVES: usize = 8;
/// The index of the whole block, after those of its quarters.
const WHOLE: usize = 4;
/// The size of the table of vectors tried, in which a later vector may displace an earlier one.
const TRIED: usize = 64;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Search {
    /// The first step, in quarter samples.
    pub step: i16,
    /// The longest step at which diagonal moves are tried.
    pub diagonal: i16,
    /// The first step of the search for each quarter of a block; 0 for none.
    pub quarter: i16,
}

/// The search for one block. Every vector tried is a candidate for the block and for each quarter.
struct Block<'a> {
    reference: &'a Reference,
    samples: [[i16; LANES]; LANES],
    /// One in the columns that lie in the picture, else zero.
    columns: [i16; LANES],
    rows: usize,
    position: (usize, usize),
    candidates: [Vector; 3],
    base: Vector,
    tried: [Vector; TRIED],
    best: [(f32, Vector); 5],
    exact: bool,
    error_weight: f32,
}

impl<'a> Block<'a> {
    #[inline(always)]
    fn new(
        source: &Plane<u16>,
        reference: &'a Reference,
        position: (usize, usize),
        rows: usize,
        candidates: [Vector; 3],
    ) -> Self {
        let mut block = Self {
            reference,
            samples: [[0; LANES]; LANES],
            columns: [0; LANES],
            rows,
            position,
            candidates,
            base: median(candidates),
            tried: [Vector { x: i16::MIN, y: i16::MIN }; TRIED],
            best: [(f32::MAX, Vector::default()); 5],
            exact: false,
            error_weight: ERROR_WEIGHT,
        };
        block.columns[..LANES.min(source.width() - position.0)].fill(1);
        for (row, samples) in
            block.samples.iter_mut().zip(source.column::<LANES>(position.0 as isize, position.1 as isize))
        {
            *row = bytemuck::cast(*samples);
        }
        block
    }

    /// Returns the sums of absolute differences of the quarters.
    #[inline(always)]
    fn differences<S: Simd>(&self, simd: S, vector: Vector) -> [i32; 4] {
        let (mut upper, mut lower) = (simd.splat(0), simd.splat(0));
        self.reference.read(
            simd,
            self.position,
            vector,
            LANES,
            #[inline(always)]
            |row, predicted| {
                let sums = if row < CELL { &mut upper } else { &mut lower };
                if row < self.rows {
                    *sums = sums.saturating_add((predicted - simd.load(&self.samples[row])).abs());
                }
            },
        );
        let (mut sums, columns) = ([[0; LANES / 2]; 2], simd.load(&self.columns));
        upper.dot(columns).magnitude().store(&mut sums[0]);
        lower.dot(columns).magnitude().store(&mut sums[1]);
        let mut quarters = [0; 4];
        for (quarter, [a, b, c, d]) in quarters.iter_mut().zip(sums.as_flattened().as_chunks().0) {
            *quarter = a + b + c + d;
        }
        quarters
    }

    #[inline(always)]
    fn measure<S: Simd>(&mut self, simd: S, vector: Vector) {
        let component = |a: i16, b: i16| 2 * (u32::from(a.abs_diff(b)) + 1).ilog2();
        let new = (5 + component(vector.x, self.base.x) + component(vector.y, self.base.y)) as f32;
        let bits = match_bits(&self.candidates, &vector).unwrap_or(new);
        let (area, differences, mut costs) = ((CELL * CELL) as f32, self.differences(simd, vector), [0.0; 5]);
        for (cost, sum) in costs.iter_mut().zip(differences) {
            *cost = self.error_weight * area * sample_bits(sum as f32 / area)
                - if sum == 0 { EXACT_BONUS } else { 0.0 };
        }
        costs[WHOLE] = (costs[0] + costs[1]) + (costs[2] + costs[3]);
        for (best, cost) in self.best.iter_mut().zip(costs) {
            *best = std::hint::select_unpredictable(cost + bits < best.0, (cost + bits, vector), *best);
        }
        self.exact |= differences == [0; 4];
    }

    #[inline(never)]
    fn try_vectors(&mut self, vectors: &[Vector]) {
        dispatch!(|simd| for &vector in vectors {
            let tried = &mut self.tried
                [(vector.x as usize).wrapping_add((vector.y as usize).wrapping_mul(9)) % TRIED];
            if !self.exact && std::mem::replace(tried, vector) != vector {
                self.measure(simd, vector);
            }
        });
    }

    /// Returns the moves along either axis that match the block's busiest row closely, unless it is too
    /// plain.
    #[inline(always)]
    fn scrolls<S: Simd>(&self, simd: S) -> Option<Vec<Vector>> {
        let mut busiest = (0, 0);
        for (number, row) in self.samples[..self.rows].iter().enumerate() {
            let steps = simd.load_halves(row, &row[7..]) - simd.load_halves(&row[1..], &row[8..]);
            busiest = busiest.max((steps.abs().largest(), number));
        }
        let (contrast, row) = Some(busiest).filter(|busiest| busiest.0 >= SCROLL_CONTRAST)?;
        let (own, plane, mut found) = (simd.load(&self.samples[row]), self.reference.samples(), Vec::new());
        for distance in 1..=SCROLL_RANGE {
            for (right, down) in [(0, distance), (0, -distance), (distance, 0), (-distance, 0)] {
                let x = (self.position.0 as isize + isize::from(right)).clamp(0, plane.width() as isize);
                let other = simd.load(bytemuck::cast_slice(
                    plane.at(x, (self.position.1 + row) as isize + isize::from(down)),
                ));
                if (own - other).abs().largest() < contrast / 8 {
                    found.push(Vector { x: 4 * right, y: 4 * down });
                }
            }
        }
        found.truncate(TRIED);
        Some(found)
    }

    /// Walks downhill for one part, halving the step whenever no neighbour is better.
    fn descend(&mut self, part: usize, mut step: i16, diagonal_step: i16) {
        while step > 0 && !self.exact {
            for _ in 0..MAX_MOVES {
                let centre = self.best[part].1;
                let around = AROUND.map(|(x, y)| centre - Vector { x: x as i16 * step, y: y as i16 * step });
                self.try_vectors(&around[..if step <= diagonal_step { 8 } else { 4 }]);
                if self.best[part].1 == centre {
                    break;
                }
            }
            step /= 2;
        }
    }
}

/// What the searches of one stripe share.
#[derive(Debug, Default)]
pub struct Matched {
    /// Whether the stripe looks drawn. Its blocks are then looked up by hash.
    pub is_drawn: bool,
    /// Whether it was decoded from a low rate. The vector that it was made with then saves far more than others.
    pub repeats: bool,
    /// For each block, whether a reference matches it exactly. The later ones are then not searched.
    pub exact: Vec<bool>,
}

/// Returns the field of the `height` rows of `source` from `top` on.
pub fn search(
    source: &Plane<u16>,
    reference: &Reference,
    (top, height): (usize, usize),
    temporal: &Field,
    matched: &mut Matched,
    effort: Search,
) -> Field {
    let (mut field, mut until_scroll) = (Field::still(source.width(), height), SCROLL_EVERY / 8);
    let hashes = matched.is_drawn && matched.exact.is_empty();
    matched.exact.resize(field.blocks().count(), false);
    for ((x, y), is_exact) in field.blocks().zip(&mut matched.exact) {
        let (position, candidates) = ((x * CELL, top + y * CELL), field.candidates(temporal, x, y));
        if *is_exact {
            field.set_block(x, y, [candidates[0]; 4]);
            continue;
        }
        let mut block = Block::new(source, reference, position, (height - y * CELL).min(LANES), candidates);
        block.error_weight *= if matched.repeats { 2.0 } else { 1.0 };
        let (column, row) = (x as isize, y as isize);
        block.try_vectors(&candidates);
        block.try_vectors(&[
            Vector::default(),
            field.0.clamped(column + 2, row - 1),
            temporal.0.clamped(column + 2, row + 2),
        ]);
        if hashes && !block.exact && block.best[WHOLE].0 > HASH_BITS {
            block.try_vectors(&reference.anchors().vectors(source, position, block.rows));
        }
        until_scroll = until_scroll.saturating_sub(if block.exact { SCREEN_HINT } else { 1 });
        if until_scroll == 0
            && !block.exact
            && let Some(scrolls) = dispatch!(|simd| block.scrolls(simd))
        {
            block.try_vectors(&scrolls);
            until_scroll = SCROLL_EVERY;
        }
        block.descend(WHOLE, effort.step, effort.diagonal);
        (0..QUARTERS.len()).for_each(|quarter| block.descend(quarter, effort.quarter, 0));
        let split = block.best[..WHOLE].iter().map(|best| best.0).sum::<f32>() < block.best[WHOLE].0;
        field.set_block(
            x,
            y,
            std::array::from_fn(|quarter| block.best[if split { quarter } else { WHOLE }].1),
        );
        *is_exact = block.exact;
    }
    field
}
