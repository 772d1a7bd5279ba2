//! What each cell of a picture would save by any motion. Around a cell's best vectors its loss is taken as a
//! quadratic, after Lucas and Kanade, so that a model is scored and fitted without a look at the samples.

use crate::motion::candidates::Candidates;
use crate::motion::interpolate::{Interpolator, SHARP};
use crate::motion::warped::affine::{self, Affine};
use crate::motion::warped::sides;
use crate::motion::{Block, Field, Motion, Syntax};
use crate::quantiser::StepMap;
use crate::simd::{LANES, Simd, Sums, Words, dispatch};
use crate::{Plane, linear};

/// The side of a cell.
const SIDE: usize = LANES;
/// Cells are scored in runs of this many, one vector of them.
const RUN: usize = 8;
/// The most steps toward a cell's best vector.
const DESCENTS: usize = 3;
/// The knee of the Huber loss, in steps.
const KNEE: f32 = 0.3;
/// Errors of the two sides that cancel in their mean still count this much.
const CANCELLED: f32 = 0.15;
/// A model saves a cell at most so many bits of its vectors, and so many of its loss.
const MOST_SAVED: [f32; 2] = [12.0, 5.0];
/// A cell that does not suit its region loses at most the bits of leaving it.
const MOST_LOST: f32 = 4.0;
/// This draws the first side of a model toward no motion, and the second toward the first's.
const RIDGE: f64 = 0.01;

/// A vector toward each side, in sixteenths of a sample.
type Pair = [[f32; 2]; 2];
/// For each side, the terms of the normal equations of a model: 18 of the matrix, and 6 of its target.
pub type Moments = [f64; 48];

#[derive(Clone, Copy, Default)]
struct Run {
    /// The cell's centre, in units of the models' radius.
    position: [[f32; RUN]; 2],
    best: [[[f32; RUN]; 2]; 2],
    curvature: [[f32; RUN]; 3],
    /// The weight of the first side. The side that matches better has more.
    share: [f32; RUN],
    /// The bits that the cell would save at its best vectors.
    worth: [f32; RUN],
}

pub struct Cells {
    pub columns: usize,
    pub rows: usize,
    runs: Vec<Run>,
    pub moments: Vec<Moments>,
}

/// Returns the bits that a cell loses if its vectors are off their best by some amounts.
#[inline(always)]
fn loss([xx, xy, yy]: [f32; 3], share: f32, [first, second]: Pair) -> f32 {
    let quadratic = |x: f32, y: f32| xx * x * x + 2.0 * xy * x * y + yy * y * y;
    let (x, y) = (first[0] - second[0], first[1] - second[1]);
    quadratic(second[0] + share * x, second[1] + share * y)
        + CANCELLED * share * (1.0 - share) * quadratic(x, y)
}

/// Moves a cell's vectors to their best. Returns the curvature of its squared error, and the error left on each side.
#[inline(always)]
fn descend<S: Simd>(
    simd: S,
    interpolator: &mut Interpolator,
    (source, references): (&Plane<i16>, [&Plane<i16>; 2]),
    (x, y): (isize, isize),
    vectors: &mut Pair,
) -> ([f32; 3], [f32; 2]) {
    let (mut rows, mut sums) = ([[simd.splat(0); 3]; SIDE], [simd.splat_sums(0); 3]);
    for (y, row) in (y..).zip(&mut rows) {
        let across = (simd.load(source.at(x + 1, y)) - simd.load(source.at(x - 1, y))).shr(1);
        let down = (simd.load(source.at(x, y + 1)) - simd.load(source.at(x, y - 1))).shr(1);
        *row = [across, down, simd.load(source.at(x, y))];
        sums = [sums[0] + across.dot(across), sums[1] + across.dot(down), sums[2] + down.dot(down)];
    }
    let [xx, xy, yy] = [sums[0].total() as f32, sums[1].total() as f32, sums[2].total() as f32];
    // The ridge keeps a flat cell from wandering, and an edge from sliding along itself.
    let ridge = 0.02 * (xx + yy) + 2e4;
    let (mut strip, mut errors) = ([[0; LANES]; SIDE], [0.0; 2]);
    for ((vector, reference), error) in vectors.iter_mut().zip(references).zip(&mut errors) {
        for _ in 0..DESCENTS {
            let at = vector.map(f32::round);
            let position = (16 * x + at[0] as isize, 16 * y + at[1] as isize);
            interpolator.fill(simd, &SHARP, reference, position, &mut strip);
            let mut sums = [simd.splat_sums(0); 3];
            for (&[across, down, samples], row) in rows.iter().zip(&strip) {
                let half = (samples - simd.load(row)).shr(1);
                sums = [sums[0] + half.dot(across), sums[1] + half.dot(down), sums[2] + half.dot(half)];
            }
            let [ex, ey] = [sums[0].total() as f32, sums[1].total() as f32];
            *error = 1.0 + 2.0 * (sums[2].total() as f32).sqrt() / SIDE as f32;
            // A whole step would take 32, but central differences understate the gradient.
            let scale = 28.0 / ((xx + ridge) * (yy + ridge) - xy * xy);
            let step = [scale * ((yy + ridge) * ex - xy * ey), scale * ((xx + ridge) * ey - xy * ex)];
            *vector = [0, 1].map(|n| at[n] + step[n].clamp(-16.0, 16.0));
            if step[0].abs() + step[1].abs() < 2.0 {
                break;
            }
        }
    }
    ([xx, xy, yy].map(|sum| sum / 256.0), errors)
}

/// Returns the bits that the leaves of a field take in each cell.
fn bits_by_cell(syntax: &Syntax, field: &Field) -> Vec<f32> {
    let (size, columns) = (field.size(), field.size().0.div_ceil(SIDE));
    let mut bits = vec![0.0; columns * size.1.div_ceil(SIDE)];
    let (mut syntax, mut coded) = (syntax.clone(), Field::new(size));
    for &leaf in field.leaves() {
        let candidates = Candidates::of(leaf.block, &coded, &syntax.temporal);
        let total = syntax.cheapest(leaf.block, &candidates, leaf.motion).1;
        let cut = (leaf.block.width.div_ceil(SIDE), leaf.block.height.div_ceil(SIDE));
        for part in leaf.block.parts(cut, size) {
            bits[part.y / SIDE * columns + part.x / SIDE] += total / (cut.0 * cut.1) as f32;
        }
        coded.push(leaf);
    }
    bits
}

fn moments(position: [f32; 2], best: Pair, curvature: [f32; 3], share: f32) -> Moments {
    let ([x, y], [xx, xy, yy], mut moments) = (position.map(f64::from), curvature.map(f64::from), [0.0; 48]);
    for ((moments, best), share) in moments.chunks_mut(24).zip(best).zip([share, 1.0 - share]) {
        let ([u, v], terms) = (best.map(f64::from), [1.0, x, y, x * x, x * y, y * y]);
        let matrix = [xx, xy, yy].into_iter().flat_map(|factor| terms.map(|term| factor * term));
        let target = [xx * u + xy * v, xy * u + yy * v]
            .into_iter()
            .flat_map(|factor| [factor, factor * x, factor * y]);
        moments
            .iter_mut()
            .zip(matrix.chain(target))
            .for_each(|(moment, term)| *moment = term * f64::from(share));
    }
    moments
}

impl Cells {
    /// Measures every cell, starting from the motion that a field gives it.
    pub fn new(
        luma: (&Plane<i16>, [&Plane<i16>; 2]),
        steps: &StepMap,
        syntax: &Syntax,
        field: &Field,
    ) -> Self {
        let (size, bits) = (field.size(), bits_by_cell(syntax, field));
        let (columns, rows) = (size.0.div_ceil(SIDE), size.1.div_ceil(SIDE));
        let runs = vec![Run::default(); bits.len().div_ceil(RUN)];
        let mut cells = Self { columns, rows, runs, moments: Vec::new() };
        let mut interpolator = Interpolator::default();
        for (n, cell) in Block::tiling(size, SIDE).enumerate() {
            let corner = (cell.x as isize, cell.y as isize);
            let motion = field.at(corner.0, corner.1).map_or(Motion::STILL, |leaf| leaf.motion);
            let motion = syntax.temporal.warps().resolve(motion, cell.centre());
            let start = sides(syntax.temporal.distances).map(|reference| {
                let vector = syntax.predict(&motion, reference, None).vector;
                [vector.x, vector.y].map(|quarters| 4.0 * f32::from(quarters))
            });
            let mut best = start;
            let (curvature, errors) =
                dispatch!(|simd| descend(simd, &mut interpolator, luma, corner, &mut best));
            let (step, ratio) = (steps.at(cell.x, cell.y), errors[0] * errors[0] / (errors[1] * errors[1]));
            let (knee, share) = (KNEE * step.samples(), 1.0 / (1.0 + ratio * ratio));
            let curvature =
                curvature.map(|term| term * knee / (knee + errors[0].min(errors[1])) / step.lambda());
            let own =
                loss(curvature, share, [0, 1].map(|side| [0, 1].map(|c| start[side][c] - best[side][c])));
            let position = [(cell.x, size.0), (cell.y, size.1)].map(|(p, length)| {
                ((p + SIDE / 2) as f32 - (length / 2) as f32) / affine::radius(size) as f32
            });
            let (run, lane) = (&mut cells.runs[n / RUN], n % RUN);
            (run.share[lane], run.worth[lane]) = (share, bits[n].min(MOST_SAVED[0]) + own.min(MOST_SAVED[1]));
            let columns =
                run.position.iter_mut().chain(run.best.as_flattened_mut()).chain(&mut run.curvature);
            let values = position.iter().chain(best.as_flattened()).chain(&curvature);
            columns.zip(values).for_each(|(column, &value)| column[lane] = value);
            cells.moments.push(moments(position, best, curvature, share));
        }
        cells
    }

    /// Returns the bits that each cell would save if it took a model.
    pub fn gains(&self, model: &Affine) -> Vec<f32> {
        let model = model.0.map(|side| side.map(|terms| terms.map(|term| term as f32)));
        let mut gains = vec![[0.0; RUN]; self.runs.len()];
        dispatch!(|_| for (run, gains) in self.runs.iter().zip(&mut gains) {
            for (n, gain) in gains.iter_mut().enumerate() {
                let off = |side: usize, component: usize| {
                    let [centre, across, down] = model[side][component];
                    centre + across * run.position[0][n] + down * run.position[1][n]
                        - run.best[side][component][n]
                };
                let curvature = [run.curvature[0][n], run.curvature[1][n], run.curvature[2][n]];
                let lost = loss(curvature, run.share[n], [[off(0, 0), off(0, 1)], [off(1, 0), off(1, 1)]]);
                *gain = (run.worth[n] - lost).max(-MOST_LOST);
            }
        });
        let mut gains = gains.into_flattened();
        gains.truncate(self.moments.len());
        gains
    }
}

/// Returns the model that loses least over some cells, given the sum of their moments.
pub fn fit(moments: &Moments, distances: &[i32]) -> Affine {
    // This holds the place of the product of two of 1, x and y among a cell's terms.
    const PRODUCTS: [[usize; 3]; 3] = [[0, 1, 2], [1, 3, 4], [2, 4, 5]];
    let mut model = Affine::default();
    for (side, moments) in moments.chunks(24).enumerate() {
        let matrix: [f64; 36] =
            std::array::from_fn(|n| moments[6 * (n / 18 + n % 6 / 3) + PRODUCTS[n / 6 % 3][n % 3]]);
        let target: [f64; 6] = std::array::from_fn(|n| {
            moments[18 + n] + RIDGE * f64::from(model.steady(n / 3, n % 3, distances))
        });
        let terms = linear::solve(&matrix, &target, RIDGE);
        let whole = |term: f64| (term.round() as i32).clamp(-affine::LIMIT, affine::LIMIT);
        model.0[side] = [0, 3].map(|first| [0, 1, 2].map(|n| whole(terms[first + n])));
    }
    model
}
