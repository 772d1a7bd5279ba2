//! Overlapped block motion compensation (OBMC).
//!
//! Every block edge is a smooth ramp that extends `overlap` samples to both sides. Along each axis a leaf's
//! weight is its rising ramp minus its falling ramp. The weights of any partition therefore sum to one, and
//! the prediction depends only on the shapes of the regions, not on how the quadtree splits them.

use std::ops::Range;

use rayon::prelude::*;

use super::interpolate::{Filter, Interpolator, MAX_ROWS, PREFETCH_DISTANCE, Rows, SHARP, SHORT, displaced};
use super::{Block, Field, Leaf, Motion, SUPERBLOCK};
use crate::parts::Parts;
use crate::plane::{MARGIN, extend_row};
use crate::quantiser::{SAMPLE_MAX, SAMPLE_MIN};
use crate::simd::{LANES, Simd, Words, dispatch};
use crate::{Layout, Plane};

/// The furthest that a block's weight reaches past its edge, in luma samples.
pub const MAX_OVERLAP: usize = 16;
/// Weighted samples carry this many bits below a working sample.
pub const EXTRA_BITS: i32 = 2;
/// The value that stands for a weight of one along one axis.
pub const FULL: i16 = 128;
/// The index of the block's edge within a ramp.
const EDGE: usize = 128;
/// The number of rows in one parallel task.
const BAND: usize = 128;

/// For each overlap, this holds a smoothstep from 0 to `FULL`.
static RAMPS: [[i16; 2 * EDGE]; MAX_OVERLAP + 1] = {
    let (mut ramps, mut n) = ([[0; 2 * EDGE]; MAX_OVERLAP + 1], 0);
    while n < (MAX_OVERLAP + 1) * 2 * EDGE {
        let (overlap, position) = (n / (2 * EDGE), n % (2 * EDGE));
        let (t, span) = (2 * (position as i32 + overlap as i32 - EDGE as i32) + 1, 4 * overlap as i32);
        ramps[overlap][position] = match t {
            ..0 => 0,
            _ if t > span => FULL,
            _ => ((FULL as i32 * t * t * (3 * span - 2 * t) + span.pow(3) / 2) / span.pow(3)) as i16,
        };
        n += 1;
    }
    ramps
};

/// A block's weights along one axis: the samples that it covers, and its two edges.
#[derive(Clone)]
pub struct Profile {
    pub span: Range<usize>,
    rise: &'static [i16],
    fall: &'static [i16],
}

impl Profile {
    /// An edge on or past the border of the plane has no ramp.
    #[inline(always)]
    fn new(start: usize, end: usize, length: usize, overlap: usize) -> Self {
        // The outermost weight of a wide ramp rounds to zero, and is left out.
        let reach = overlap - usize::from(overlap > 0 && RAMPS[overlap][EDGE - overlap] == 0);
        let span = start.saturating_sub(reach)..(end + reach).min(length);
        let rise = if start == 0 { &RAMPS[0][EDGE..] } else { &RAMPS[overlap][EDGE + span.start - start..] };
        let (ramp, end) = if end >= length { (&RAMPS[0], length) } else { (&RAMPS[overlap], end) };
        Self { fall: &ramp[EDGE + span.start - end..], span, rise }
    }

    /// Returns the weights of a strip.
    #[inline(always)]
    pub fn strip<S: Simd>(&self, simd: S, strip: usize) -> S::Words {
        simd.load(&self.rise[strip * LANES..]) - simd.load(&self.fall[strip * LANES..])
    }

    /// Writes the weights of all strips.
    #[inline(always)]
    fn fill<S: Simd>(&self, simd: S, weights: &mut [i16]) {
        for strip in 0..self.span.len().div_ceil(LANES) {
            self.strip(simd, strip).store(&mut weights[strip * LANES..]);
        }
    }

    /// Returns the weights, one by one.
    #[inline(always)]
    pub fn each(&self) -> impl Iterator<Item = i16> {
        self.rise[..self.span.len()].iter().zip(self.fall).map(|(rise, fall)| rise - fall)
    }
}

/// A block's weights in one plane.
#[derive(Clone)]
pub struct Window {
    pub across: Profile,
    pub down: Profile,
}

impl Window {
    #[inline(always)]
    pub fn new(block: Block, overlap: usize, size: (usize, usize), shift: (u32, u32)) -> Self {
        let Block { x, y, width, height } = block;
        Self {
            across: Profile::new(x >> shift.0, (x + width) >> shift.0, size.0, overlap >> shift.0),
            down: Profile::new(y >> shift.1, (y + height) >> shift.1, size.1, overlap >> shift.1),
        }
    }

    #[inline(always)]
    pub fn strips(&self) -> usize {
        self.across.span.len().div_ceil(LANES)
    }

    /// Returns the column at which a strip begins.
    #[inline(always)]
    pub fn column(&self, strip: usize) -> usize {
        self.across.span.start + strip * LANES
    }
}

/// Predicts every plane of a picture from references whose edges are extended. The result is clamped,
/// and its edges are extended.
pub fn compensate(
    layout: &Layout,
    field: &Field,
    references: &[impl AsRef<[Plane<i16>]>],
    overlap: usize,
) -> Vec<Plane<i16>> {
    predict_planes(layout, field, references, overlap, None)
}

/// Does what [`compensate`] does, and also returns half the difference between the two hypotheses of luma.
/// The hypothesis whose reference has the greater distance counts as positive.
pub fn compensate_with_difference(
    layout: &Layout,
    field: &Field,
    references: &[impl AsRef<[Plane<i16>]>],
    overlap: usize,
    distances: &[i32],
) -> (Vec<Plane<i16>>, Plane<i16>) {
    let mut difference = Plane::stale(layout.width, layout.height);
    (predict_planes(layout, field, references, overlap, Some((&mut difference, distances))), difference)
}

fn predict_planes(
    layout: &Layout,
    field: &Field,
    references: &[impl AsRef<[Plane<i16>]>],
    overlap: usize,
    difference: Option<(&mut Plane<i16>, &[i32])>,
) -> Vec<Plane<i16>> {
    let references = &references.iter().map(AsRef::as_ref).collect::<Vec<_>>();
    let stale = |plane| {
        let (width, height) = layout.plane_size(plane);
        Plane::stale(width, height)
    };
    let mut planes: Vec<_> = (0..layout.planes).map(stale).collect();
    let mut differences = difference.into_iter().flat_map(|(plane, distances)| {
        let length = BAND * plane.stride();
        plane.data_mut().chunks_mut(length).map(move |samples| (samples, distances))
    });
    let mut bands = Vec::new();
    for (plane, prediction) in planes.iter_mut().enumerate() {
        let (size, stride, shift) = (prediction.size(), prediction.stride(), layout.plane_shift(plane));
        for (top, samples) in (0..).step_by(BAND).zip(prediction.data_mut().chunks_mut(BAND * stride)) {
            let (rows, difference) = (top..top + samples.len() / stride, differences.next());
            bands.push(Band { references, plane, size, shift, overlap, rows, stride, samples, difference });
        }
    }
    bands.into_par_iter().for_each_part(|mut band| {
        if band.shift == (0, 0) {
            dispatch!(|simd| band.predict(simd, &SHARP, field.leaves()));
        } else {
            dispatch!(|simd| band.predict(simd, &SHORT, field.leaves()));
        }
    });
    planes
}

/// Some rows of one plane of the prediction.
struct Band<'a> {
    references: &'a [&'a [Plane<i16>]],
    plane: usize,
    size: (usize, usize),
    shift: (u32, u32),
    overlap: usize,
    rows: Range<usize>,
    stride: usize,
    samples: &'a mut [i16],
    /// The same rows of the half difference, if that is wanted, and the distances of the references.
    difference: Option<(&'a mut [i16], &'a [i32])>,
}

impl Band<'_> {
    #[inline(always)]
    fn predict<S: Simd, const N: usize>(&mut self, simd: S, filter: &Filter<N>, leaves: &[Leaf]) {
        // Each band clears its own rows, which are then in the cache for the sums.
        self.samples.fill(0);
        self.difference.iter_mut().for_each(|(samples, _)| samples.fill(0));
        let mut interpolator = Interpolator::default();
        let mut strips = [Rows::default(); 2];
        let top = (self.rows.start << self.shift.1).saturating_sub(self.overlap);
        let bottom = (self.rows.end << self.shift.1) + self.overlap;
        let superblocks_before = |row: usize| leaves.partition_point(|leaf| leaf.block.y / SUPERBLOCK < row);
        for leaf in
            &leaves[superblocks_before(top / SUPERBLOCK)..superblocks_before(bottom.div_ceil(SUPERBLOCK))]
        {
            if leaf.block.y < bottom && top < leaf.block.y + leaf.block.height {
                self.add(simd, filter, leaf, &mut interpolator, &mut strips);
            }
        }
        let differences = self.difference.as_mut().map_or(&mut [][..], |(samples, _)| samples);
        for row in self.samples.chunks_exact_mut(self.stride).chain(differences.chunks_exact_mut(self.stride))
        {
            for samples in row.chunks_exact_mut(LANES) {
                let rounded = simd.load(samples).weigh(simd.splat(1 << (15 - EXTRA_BITS)));
                rounded.max(simd.splat(SAMPLE_MIN)).min(simd.splat(SAMPLE_MAX)).store(samples);
            }
            extend_row(row, self.size.0);
        }
    }

    #[inline(always)]
    fn add<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        filter: &Filter<N>,
        leaf: &Leaf,
        interpolator: &mut Interpolator,
        strips: &mut [Rows; 2],
    ) {
        let window = Window::new(leaf.block, self.overlap, self.size, self.shift);
        let rows = window.down.span.start.max(self.rows.start)..window.down.span.end.min(self.rows.end);
        if rows.is_empty() {
            return;
        }
        let hypotheses = leaf.motion.hypotheses();
        if let Motion::Flat(levels) = leaf.motion {
            strips[0].0[..rows.len()].fill([i16::from(levels[self.plane]) << Motion::LEVEL_SHIFT; LANES]);
        }
        let mut weights = [0; MAX_ROWS];
        window.down.fill(simd, &mut weights);
        let weights = &weights[rows.start - window.down.span.start..][..rows.len()];
        for strip in 0..window.strips() {
            let x = window.column(strip);
            for (hypothesis, out) in hypotheses.iter().zip(strips.iter_mut()) {
                let reference = &self.references[usize::from(hypothesis.reference)][self.plane];
                let position = displaced((x, rows.start), hypothesis.vector, self.shift);
                interpolator.fill(simd, filter, reference, position, &mut out.0[..rows.len()]);
            }
            let across = window.across.strip(simd, strip);
            let (first, second) =
                (&strips[0].0[..rows.len()], &strips[hypotheses.len().max(1) - 1].0[..rows.len()]);
            let start = (rows.start - self.rows.start) * self.stride + MARGIN + x;
            let sums = &mut self.samples[start..];
            for row in 0..rows.len() {
                let sum = &mut sums[row * self.stride..row * self.stride + LANES];
                let pair = (simd.load(&first[row]) + simd.load(&second[row])).shl(EXTRA_BITS);
                simd.prefetch(sum, PREFETCH_DISTANCE);
                (simd.load(sum) + pair.weigh(across * simd.splat(weights[row]))).store(sum);
            }
            if let (Some((sums, distances)), [a, b]) = (&mut self.difference, hypotheses) {
                let is_swapped = distances[usize::from(a.reference)] < distances[usize::from(b.reference)];
                let (first, second) = if is_swapped { (second, first) } else { (first, second) };
                for row in 0..rows.len() {
                    let sum = &mut sums[start + row * self.stride..][..LANES];
                    let pair = (simd.load(&first[row]) - simd.load(&second[row])).shl(EXTRA_BITS);
                    (simd.load(sum) + pair.weigh(across * simd.splat(weights[row]))).store(sum);
                }
            }
        }
    }
}
