//! Row coding, the quickest way to code a plane: no motion, one predictor, and sixteen samples of a row at a time.
//!
//! The scale of a residual comes from the rows above alone. So the decoder too reads a run's residuals together,
//! and only adds them to their predictions one by one.

use std::ops::Range;

use super::accounting::{Accounting, Kind};
use super::design::Designer;
use super::layers::LayerStack;
use super::picture::{Picture, Source};
use super::predictors::{BLOCK, Predictor, PredictorModel, Predictors, WEIGHT_BITS};
use super::residual::{Distribution, ResidualModel, scale_classes};
use super::samples::{LARGEST_RESIDUAL, middle};
use super::scale::MAGNITUDE_BITS;
use super::taps::{self, COMPENSATED, CURRENT, Pair, RESIDUAL};
use super::wavefront::{Input, SOURCE};
use crate::Plane;
use crate::entropy::rans::TokenCoder;
use crate::entropy::{Bit, Coder};
use crate::plane::repeat_ends;
use crate::simd::{LANES, Simd, Sums, Words, dispatch};

/// The encoder fits the predictor to one picture in this many. More is faster, and follows a change later.
const FIT_EVERY: usize = 8;
/// The columns on either side of a row that taps may reach.
const SIDE: usize = 2;
/// The window holds three rows of the plane, three of its reference, and one of its guide's residuals.
const WINDOW_ROWS: usize = 7;
/// The running means above the first row, in eighths of a level.
const FIRST_MEAN: i16 = 32;
/// The share of a new magnitude in a running mean, in 32768ths.
const MEAN_RATE: i16 = 13312;

/// What a plane of a stripe hands on to the next picture that is coded by rows.
#[derive(Debug, Clone, Default)]
pub struct RowState {
    predictor: Predictor,
    syntax: PredictorModel,
    /// The context is whether the blocks to the left and above are copies.
    copies: [Bit; 4],
    residual: ResidualModel,
    designer: Designer,
    /// The encoder notes how many taps it last fitted, and counts the pictures since.
    fitted: (usize, usize),
}

/// One plane of a stripe, and what it is predicted from.
pub struct RowJob<'a> {
    pub picture: Picture<'a>,
    pub plane: usize,
    pub rows: Range<usize>,
    /// The residuals of the first plane coded, if that has the same size.
    pub guide: Option<&'a Plane<i16>>,
    /// Where to put the residuals, if they are wanted.
    pub residuals: Option<&'a mut Plane<i16>>,
}

/// The rows around the one being coded, each less the middle level and with its ends repeated.
struct Window {
    values: Vec<i16>,
    stride: usize,
    width: usize,
}

impl Window {
    /// Returns where the window holds a row of a layer. The numbers of the rows are those of the stripe, plus 3.
    #[inline(always)]
    fn start(&self, layer: usize, row: usize) -> usize {
        SIDE + self.stride * if layer == RESIDUAL { WINDOW_ROWS - 1 } else { 3 * layer + row % 3 }
    }

    #[inline(always)]
    fn fill(&mut self, start: usize, row: &[i16], zero: i16) {
        self.values[start..]
            .iter_mut()
            .zip(row)
            .for_each(|(value, sample)| *value = sample.wrapping_sub(zero));
        repeat_ends(&mut self.values[start - SIDE..], SIDE, self.width);
    }
}

impl RowJob<'_> {
    fn reference(&self) -> Option<&Plane<u16>> {
        Some(self.picture.references.first()?[self.plane].samples())
    }

    fn size(&self) -> (usize, usize) {
        (self.picture.layout.plane_size(self.plane).0, self.rows.len())
    }
}

impl RowState {
    /// Returns the decoded samples. The encoder knows them already, and gets an empty plane.
    pub fn code(
        &mut self,
        job: RowJob,
        side: &mut Accounting<impl Coder>,
        tokens: &mut impl TokenCoder,
    ) -> Plane<u16> {
        let pairs = taps::pairs(0, usize::from(job.reference().is_some()), usize::from(job.guide.is_some()));
        let copies = self.code_copies(side.of(Kind::Modes), &job);
        let wanted = job.picture.source.map_or(self.predictor, |source| self.design(&job, source, &pairs));
        self.predictor.code(side.of(Kind::Predictors), &mut self.syntax, wanted, &pairs);
        dispatch!(|simd| self.code_rows(simd, tokens, job, &pairs, &copies))
    }

    /// Codes which blocks of 16 by 8 equal the reference.
    fn code_copies(&mut self, coder: &mut impl Coder, job: &RowJob) -> Plane<bool> {
        let (width, height) = job.size();
        let mut copies = Plane::new(width.div_ceil(LANES), height.div_ceil(BLOCK));
        let Some(reference) = job.reference() else { return copies };
        for (y, top) in job.rows.clone().step_by(BLOCK).enumerate() {
            for (x, left) in (0..width).step_by(LANES).enumerate() {
                let (columns, mut rows) = (left..width.min(left + LANES), top..job.rows.end.min(top + BLOCK));
                let is_copy = job.picture.source.is_some_and(|source| {
                    let own = &source.planes[job.plane];
                    rows.all(|y| are_equal(&own.row(y)[columns.clone()], &reference.row(y)[columns.clone()]))
                });
                let context = usize::from(x > 0 && copies.row(y)[x - 1])
                    + 2 * usize::from(y > 0 && copies.row(y - 1)[x]);
                copies.row_mut(y)[x] = coder.bit(&mut self.copies[context], is_copy);
            }
        }
        copies
    }

    fn design(&mut self, job: &RowJob, source: Source, pairs: &[Pair]) -> Predictor {
        self.fitted = (pairs.len(), if self.fitted.0 == pairs.len() { self.fitted.1 + 1 } else { 0 });
        if !self.fitted.1.is_multiple_of(FIT_EVERY) {
            return self.predictor;
        }
        let zero = middle(job.picture.layout.peak());
        let input = |layer, plane| {
            let whole = Input::new::<u16>(layer, plane, zero);
            Input { values: &whole.values[job.rows.start * whole.stride..], ..whole }
        };
        let mut inputs = vec![input(SOURCE, &source.planes[job.plane])];
        inputs.extend(job.reference().map(|reference| input(COMPENSATED, reference)));
        let references = inputs.len() - 1;
        inputs.extend(job.guide.map(|guide| Input::new(RESIDUAL, guide, 0)));
        let layers = dispatch!(|simd| LayerStack::new(simd, job.size(), &inputs, pairs, references));
        let mut previous = Predictors::initial(layers.width, layers.height);
        previous.classes[0] = self.predictor;
        self.designer.design(&layers, &previous, source.effort, 1, true).classes[0]
    }

    #[inline(always)]
    fn code_rows<S: Simd, C: TokenCoder>(
        &mut self,
        simd: S,
        coder: &mut C,
        mut job: RowJob,
        pairs: &[Pair],
        copies: &Plane<bool>,
    ) -> Plane<u16> {
        let ((width, height), peak) = (job.size(), job.picture.layout.peak());
        let (zero, stride) = (middle(peak), width.next_multiple_of(LANES) + 2 * SIDE);
        let limits = [zero.wrapping_neg(), (peak / 2) as i16];
        let mut window = Window { values: vec![0; WINDOW_ROWS * stride], stride, width };
        let (mut means, mut next_means) = (vec![FIRST_MEAN; stride], vec![FIRST_MEAN; stride]);
        let mut decoded = if C::READS { Plane::new(width, height) } else { Plane::default() };
        // The first row has nothing above it, and is predicted from the left alone.
        let weights = [Predictor::default().weights(pairs), self.predictor.weights(pairs)];
        let mut starts = vec![0u32; pairs.len()];
        for y in 0..height {
            let own = window.start(CURRENT, y + 3);
            if let Some(reference) = job.reference() {
                for row in if y == 0 { 3 } else { y + 4 }..=y + 4 {
                    let samples = &reference.at(0, (job.rows.start + row - 3) as isize)[..width];
                    window.fill(window.start(COMPENSATED, row), bytemuck::cast_slice(samples), zero);
                }
            }
            if let Some(guide) = job.guide {
                window.fill(window.start(RESIDUAL, 0), guide.row(y), 0);
            }
            if let Some(source) = job.picture.source {
                window.fill(
                    own,
                    bytemuck::cast_slice(source.planes[job.plane].row(job.rows.start + y)),
                    zero,
                );
            }
            let above = if y == 0 { 0 } else { window.values[window.start(CURRENT, y + 2)] };
            window.values[own - SIDE..own].fill(above);
            for (start, pair) in starts.iter_mut().zip(pairs) {
                *start = window
                    .start(pair.layer, (y + 3).wrapping_add_signed(pair.y).max(3))
                    .wrapping_add_signed(pair.x) as u32;
            }
            let (weights, earlier) = (&weights[y.min(1)][..pairs.len()], window.start(COMPENSATED, y + 3));
            // Errors are larger on slopes. Those of the reference are known at the sample itself.
            let slopes = match window.start(job.reference().map_or(CURRENT, |_| COMPENSATED), y + 2) {
                _ if y == 0 => [0; 3],
                above if job.reference().is_some() => [earlier, earlier - 1, above],
                above => [above, above - 1, above + 1],
            };
            for (x, &is_copy) in (0..width).step_by(LANES).zip(copies.row(y / BLOCK)) {
                let mean = simd.load(&means[SIDE + x..]);
                if is_copy {
                    window.values.copy_within(earlier + x..earlier + width.min(x + LANES), own + x);
                    mean.store(&mut next_means[SIDE + x..]);
                    continue;
                }
                // The decoder does not have the first pair, to the left, until it goes through the run.
                let mut sums = [simd.splat_sums(1 << (WEIGHT_BITS - 1)); 2];
                for pair in usize::from(C::READS)..pairs.len() {
                    let start = starts[pair] as usize + x;
                    add_products(simd, &mut sums, &window.values[start..start + LANES + 1], weights[pair]);
                }
                let centre = sums[0].shr(WEIGHT_BITS).narrow_halves(sums[1].shr(WEIGHT_BITS));
                let wanted = simd.load(&window.values[own + x..])
                    - centre.max(simd.splat(limits[0])).min(simd.splat(limits[1]));
                let count = LANES.min(width - x);
                let residuals = self.residual.code(
                    simd,
                    coder,
                    &distribution(simd, &means[x..], &window.values, slopes.map(|start| start + x)),
                    ((1 << count) - 1, Some(0x0101 << (y % 8))),
                    wanted,
                );
                if C::READS {
                    reconstruct::<S>(
                        &mut window.values[own + x - 2..own + x + count],
                        sums,
                        weights[0],
                        residuals,
                        limits,
                    );
                }
                if let Some(plane) = &mut job.residuals {
                    residuals.store(plane.at_mut(x as isize, y));
                }
                let magnitudes = limited(simd, residuals);
                (mean + (magnitudes.shl(MAGNITUDE_BITS) - mean).scale(simd.splat(MEAN_RATE)))
                    .store(&mut next_means[SIDE + x..]);
            }
            repeat_ends(&mut window.values[own - SIDE..], SIDE, width);
            std::mem::swap(&mut means, &mut next_means);
            repeat_ends(&mut means, SIDE, width);
            if C::READS {
                let samples = window.values[own..].iter().map(|value| value.wrapping_add(zero) as u16);
                decoded.row_mut(y).iter_mut().zip(samples).for_each(|(out, sample)| *out = sample);
            }
        }
        decoded
    }
}

/// Compares two runs. Whole ones are compared as arrays, which takes no call.
#[inline(always)]
fn are_equal(a: &[u16], b: &[u16]) -> bool {
    if a.len() == LANES { a.first_chunk::<LANES>() == b.first_chunk() } else { a == b }
}

/// Returns magnitudes, up to a limit.
#[inline(always)]
fn limited<S: Simd>(simd: S, values: S::Words) -> S::Words {
    values.max(simd.splat(-LARGEST_RESIDUAL)).abs().min(simd.splat(LARGEST_RESIDUAL))
}

/// Adds the products of a pair of taps to sums in the order of [`Words::interleave_halves`].
#[inline(always)]
fn add_products<S: Simd>(simd: S, sums: &mut [S::Sums; 2], values: &[i16], weights: [i16; 2]) {
    let ([low, high], weights) =
        (simd.load(values).interleave_halves(simd.load(&values[1..])), simd.splat_pair(weights));
    *sums = [sums[0] + low.dot(weights), sums[1] + high.dot(weights)];
}

/// Returns the distributions of a run, given the running means above it from two columns to its left on, and
/// where the window holds a run near it and two of that one's neighbours.
#[inline(always)]
fn distribution<S: Simd>(
    simd: S,
    means: &[i16],
    values: &[i16],
    [middle, first, second]: [usize; 3],
) -> Distribution<S> {
    let middle = simd.load(&values[middle..]);
    let (first, second) = (middle - simd.load(&values[first..]), middle - simd.load(&values[second..]));
    let [low, high] = limited(simd, first).interleave_halves(limited(simd, second));
    let (mut scales, means) =
        ([low.dot(simd.splat(448)), high.dot(simd.splat(448))], &means[..LANES + 2 * SIDE]);
    add_products(simd, &mut scales, means, [96, 176]);
    add_products(simd, &mut scales, &means[2..], [256, 0]);
    add_products(simd, &mut scales, &means[3..], [176, 96]);
    Distribution {
        scale_classes: scale_classes(simd, scales),
        remainder: simd.splat(0),
        unfiltered: simd.splat(-1),
    }
}

/// Decodes a run, which follows the two values to its left. The sums lack those two taps.
#[inline(always)]
fn reconstruct<S: Simd>(
    values: &mut [i16],
    sums: [S::Sums; 2],
    weights: [i16; 2],
    residuals: S::Words,
    [lowest, highest]: [i16; 2],
) {
    let (mut lanes, mut differences) = ([0; LANES], [0; LANES]);
    sums[0].store(&mut lanes);
    sums[1].store(&mut lanes[LANES / 2..]);
    residuals.store(&mut differences);
    let [mut far, mut left] = [values[0], values[1]];
    for (lane, (value, difference)) in values[2..].iter_mut().zip(differences).enumerate() {
        let sum = lanes[(lane & 3 | (lane & 8) >> 1 | (lane & 4) << 1) % LANES]
            .wrapping_add(i32::from(far) * i32::from(weights[0]))
            .wrapping_add(i32::from(left) * i32::from(weights[1]));
        let centre = (sum >> WEIGHT_BITS).max(lowest.into()).min(highest.into()) as i16;
        *value = centre.wrapping_add(difference).max(lowest).min(highest);
        (far, left) = (left, *value);
    }
}
