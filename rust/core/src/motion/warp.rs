//! DP paths in lossy coding: each sample of the prediction moves a little further, along a path that
//! [`crate::align`] finds with the path's bits in its cost. A band of lines can share one path.

use rayon::prelude::*;

use super::Vector;
use super::interpolate::{Interpolator, Row, SHARP, displaced};
use crate::align::{Displacement, PathModel, Trellis, Window};
use crate::entropy::{AdaptiveCounter, Coder};
use crate::quantiser::{SAMPLE_MAX, SAMPLE_MIN, StepMap};
use crate::simd::{LANES, dispatch};
use crate::{Layout, Plane};

/// The numbers of lines that may share one path.
const BANDS: [usize; 4] = [1, 4, 8, 16];
const TALLEST: usize = 16;
/// The displacements that the search tries, in half samples.
const WINDOW: Window = Window { x: 2, y: 2 };
/// The trellis counts costs in units of one bit divided by this.
const PARTS: f32 = 32.0;
/// About the bits of one turn of a path.
const TURN_BITS: f32 = 10.0;

#[derive(Debug, Clone)]
pub struct Paths {
    /// An index into `BANDS`.
    band: usize,
    /// Holds a displacement in half samples for each band and luma column.
    paths: Plane<Displacement>,
}

impl Paths {
    fn straight((width, height): (usize, usize), band: usize) -> Self {
        Self { band, paths: Plane::new(width, height.div_ceil(BANDS[band])) }
    }

    /// Returns the displacement, in half samples, of a luma position.
    pub fn at(&self, x: usize, y: usize) -> Displacement {
        self.paths.row(y / BANDS[self.band])[x]
    }

    /// Codes paths for a picture of some size, and returns what was coded. The decoder passes none.
    pub fn code(coder: &mut impl Coder, size: (usize, usize), given: Option<&Self>) -> Self {
        let band = coder.raw(2, given.map_or(0, |given| given.band as u32)) as usize;
        let mut coded = given.cloned().unwrap_or_else(|| Self::straight(size, band));
        PathModel::default().code(coder, &mut coded.paths);
        coded
    }

    /// Resamples planes whose edges are extended. The result is clamped, and its edges are extended.
    pub fn apply(&self, layout: &Layout, planes: &mut [Plane<i16>]) {
        planes.par_iter_mut().enumerate().for_each(|(index, plane)| {
            let (before, shift) = (plane.clone(), layout.plane_shift(index));
            let lines = (BANDS[self.band] >> shift.1).max(1);
            let mut resampler = Resampler::new(&before, shift);
            for top in (0..plane.height()).step_by(lines) {
                let (lines, mut x) = (lines.min(plane.height() - top), 0);
                let at = |x: usize| self.at(x << shift.0, top << shift.1);
                while x < plane.width() {
                    let run = (x..plane.width().min(x + LANES)).take_while(|&next| at(next) == at(x)).count();
                    for (y, row) in (top..).zip(resampler.strip((x, top), at(x), lines)) {
                        for (out, sample) in plane.row_mut(y)[x..x + run].iter_mut().zip(row) {
                            *out = (*sample).clamp(SAMPLE_MIN, SAMPLE_MAX);
                        }
                    }
                    x += run;
                }
            }
            plane.extend_edges();
        });
    }

    /// Finds the paths that warp a luma prediction toward its source, at the band height that costs least.
    pub fn search(source: &Plane<i16>, prediction: &Plane<i16>, steps: &StepMap) -> Self {
        let tops: Vec<_> = (0..source.height()).step_by(TALLEST).collect();
        let stripe = |&top: &usize| {
            let losses = losses(source, prediction, steps, top);
            BANDS.map(|lines| losses.chunks(lines).map(align).collect::<Vec<_>>())
        };
        let stripes: Vec<_> = tops.par_iter().map(stripe).collect();
        let priced = |band: usize| {
            let (mut paths, mut loss) = (Self::straight(source.size(), band), 0.0);
            for (row, found) in paths.paths.rows_mut().zip(stripes.iter().flat_map(|stripe| &stripe[band])) {
                row.copy_from_slice(&found.0);
                loss += f64::from(found.1);
            }
            let mut bits = AdaptiveCounter::default();
            Self::code(&mut bits, source.size(), Some(&paths));
            (loss + f64::from(bits.bits()), paths)
        };
        (1..BANDS.len()).map(priced).fold(priced(0), |best, next| if next.0 < best.0 { next } else { best }).1
    }
}

struct Resampler<'a> {
    plane: &'a Plane<i16>,
    shift: (u32, u32),
    interpolator: Interpolator,
    strip: [Row; TALLEST],
}

impl<'a> Resampler<'a> {
    fn new(plane: &'a Plane<i16>, shift: (u32, u32)) -> Self {
        Self { plane, shift, interpolator: Interpolator::default(), strip: [[0; LANES]; TALLEST] }
    }

    fn strip(&mut self, corner: (usize, usize), by: Displacement, lines: usize) -> &[Row] {
        let vector = Vector::new(i32::from(by.x) * Vector::UNIT / 2, i32::from(by.y) * Vector::UNIT / 2);
        let (position, strip) = (displaced(corner, vector, self.shift), &mut self.strip[..lines]);
        dispatch!(|simd| self.interpolator.fill(simd, &SHARP, self.plane, position, strip));
        strip
    }
}

/// One line's losses in bits: for each displacement of the window, row by row, one for each column.
type Losses = Vec<Vec<f32>>;

/// Returns the Huber loss, as in the quadtree search, for the lines of one stripe.
fn losses(source: &Plane<i16>, prediction: &Plane<i16>, steps: &StepMap, top: usize) -> Vec<Losses> {
    let (width, lines) = (source.width(), TALLEST.min(source.height() - top));
    let mut losses = vec![vec![vec![0.0; width]; WINDOW.rows() * WINDOW.columns()]; lines];
    let mut resampler = Resampler::new(prediction, (0, 0));
    let axis = |radius: usize| -(radius as i16)..=radius as i16;
    for (state, by) in
        axis(WINDOW.y).flat_map(|y| axis(WINDOW.x).map(move |x| Displacement { x, y })).enumerate()
    {
        for x in (0..width).step_by(LANES) {
            let (knee, worth) = (steps.at(x, top).samples() / 2.0, steps.at(x, top).lambda().recip());
            for (line, moved) in resampler.strip((x, top), by, lines).iter().enumerate() {
                let pairs = source.row(top + line)[x..].iter().zip(moved);
                for (loss, (&sample, &moved)) in losses[line][state][x..].iter_mut().zip(pairs) {
                    let error = (f32::from(sample) - f32::from(moved)).abs();
                    *loss = error.min(knee) * (2.0 * error - error.min(knee)) * worth;
                }
            }
        }
    }
    losses
}

/// Returns the cheapest path for some lines together, and its loss.
fn align(lines: &[Losses]) -> (Vec<Displacement>, f32) {
    let mut totals = lines[0].clone();
    for line in &lines[1..] {
        for (totals, losses) in totals.iter_mut().zip(line) {
            totals.iter_mut().zip(losses).for_each(|(total, loss)| *total += loss);
        }
    }
    let row = |y: isize| &totals[WINDOW.y.wrapping_add_signed(y) * WINDOW.columns()..][..WINDOW.columns()];
    let mut path = vec![Displacement::default(); totals[0].len()];
    Trellis::new(WINDOW, (TURN_BITS * PARTS) as u32, false).search(&mut path, |x, y, costs| {
        for (n, (cost, losses)) in costs.iter_mut().zip(row(y)).enumerate() {
            // A tie goes to zero displacement, which is the cheapest to code.
            *cost = ((losses[x] * PARTS) as u32).min(u16::MAX.into()) + u32::from((n, y) != (WINDOW.x, 0));
        }
    });
    let loss =
        |(x, by): (usize, &Displacement)| row(by.y.into())[WINDOW.x.wrapping_add_signed(by.x.into())][x];
    let loss = path.iter().enumerate().map(loss).sum();
    (path, loss)
}
