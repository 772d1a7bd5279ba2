//! A reference plane interpolated once, so that a search reads any position with two loads.
//!
//! It holds the four half-sample planes, and takes a quarter position as the mean of two of them. That
//! blurs a little, but searching on exact samples measures no better. Samples are rounded to eight bits of the
//! plane's own range, because a search waits mostly for memory.

use std::sync::Arc;

use super::interpolate::PREFETCH_DISTANCE;
use super::{PredictionWeight, Vector};
use crate::Plane;
use crate::pool::Buffer;
use crate::simd::{LANES, Simd, Words, dispatch};

/// The width of the border around the plane. A block further out is clamped to the border.
const BORDER: usize = 64;
/// The luma filter's taps for a half sample, from the middle outward, as fractions of 2^15.
const TAPS: [i16; 4] = [162 << 7, -46 << 7, 20 << 7, -8 << 7];
/// Half samples differ from the edge's own for this many rows past it.
const REACH: usize = TAPS.len();

#[derive(Debug, Clone)]
pub struct SubpelPlanes {
    stride: usize,
    height: usize,
    /// The four planes follow one another, with their borders.
    bytes: Arc<Buffer<i8>>,
    /// A sample is its byte times two to the power `shift`, plus `middle`.
    shift: i32,
    middle: i16,
    /// A strip multiplies the sum of two bytes by this. A weight changes it.
    scale: i16,
}

/// A column of sixteen samples, each the mean of two runs. It may have more such columns to its right.
#[derive(Clone, Copy)]
pub struct Strip<'a> {
    runs: [&'a [i8]; 2],
    stride: usize,
    /// Where this column begins in the runs.
    column: usize,
    scale: i16,
    offset: i16,
}

impl SubpelPlanes {
    /// Takes a plane whose edges are extended.
    pub fn new(plane: &Plane<i16>) -> Self {
        let stride = plane.width().next_multiple_of(LANES) + 2 * BORDER + LANES;
        let height = plane.height() + 2 * BORDER;
        let extremes = |(low, high): (i16, i16), &sample: &i16| (low.min(sample), high.max(sample));
        let (low, high) = dispatch!(|_| plane.data().iter().fold((i16::MAX, i16::MIN), extremes));
        let shift = (0..4).find(|shift| (high - low) >> shift < 224).unwrap_or(4);
        let middle = if shift == 4 { 0 } else { (low + high) >> 5 << 4 };
        let planes =
            Self { stride, height, bytes: Arc::new(Buffer::zeroed(0)), shift, middle, scale: 2 << shift };
        let mut bytes = Buffer::stale(4 * stride * height);
        dispatch!(|simd| planes.interpolate(simd, plane, &mut bytes));
        for bytes in bytes.chunks_exact_mut(stride * height) {
            let (first, last) = (BORDER - REACH, BORDER + plane.height() + REACH - 1);
            for y in (0..first).chain(last + 1..height) {
                let nearest = y.clamp(first, last) * stride;
                bytes.copy_within(nearest..nearest + stride, y * stride);
            }
        }
        Self { bytes: Arc::new(bytes), ..planes }
    }

    /// Returns the same bytes, read with a weight. The gain is rounded, by up to two 8-bit levels at black and white.
    pub fn roughly_weighted(&self, weight: PredictionWeight) -> Self {
        let (middle, scale) = (weight.map(self.middle.into()), f32::from(self.scale) * weight.gain());
        Self { middle: middle.clamp(-4096.0, 4096.0) as i16, scale: scale.round() as i16, ..self.clone() }
    }

    /// Fills the rows of all four planes that lie within `REACH` of the picture.
    #[inline(always)]
    fn interpolate<S: Simd>(&self, simd: S, plane: &Plane<i16>, bytes: &mut [i8]) {
        // The rows begin half a vector before the picture, and end at least that far past it.
        const LEFT: isize = -(LANES as isize) / 2;
        let length = plane.width().next_multiple_of(LANES) + LANES;
        let (mut down, mut halves) = (vec![0; length + 2 * LANES], vec![0; length]);
        for y in -(REACH as isize)..(plane.height() + REACH) as isize {
            let rows = [-3, -2, -1, 0, 1, 2, 3, 4].map(|n| &plane.at(LEFT - 3, y + n)[..length + LANES]);
            filter(simd, rows, &mut down[..length + LANES]);
            for (phase, row) in [(0, rows[3]), (2, &down[..])] {
                filter(simd, [0, 1, 2, 3, 4, 5, 6, 7].map(|n| &row[n..]), &mut halves);
                self.store(bytes, phase, (LEFT, y), &row[3..][..length]);
                self.store(bytes, phase + 1, (LEFT, y), &halves);
            }
        }
    }

    /// Rounds samples into a row of one plane, and repeats those at the ends to its borders.
    #[inline(always)]
    fn store(&self, bytes: &mut [i8], phase: usize, (x, y): (isize, isize), samples: &[i16]) {
        let (shift, rounding) = (self.shift, (1 << self.shift >> 1) - self.middle);
        let row = &mut bytes[(phase * self.height + BORDER.wrapping_add_signed(y)) * self.stride..];
        let (before, rest) = row[..self.stride].split_at_mut(BORDER.wrapping_add_signed(x));
        let (inside, after) = rest.split_at_mut(samples.len());
        for (byte, sample) in inside.iter_mut().zip(samples) {
            *byte = (sample.wrapping_add(rounding) >> shift).clamp(-128, 127) as i8;
        }
        before.fill(inside[0]);
        after.fill(inside[inside.len() - 1]);
    }

    /// Rounds samples to the levels that the bytes have.
    #[inline(always)]
    pub fn levels<S: Simd>(&self, simd: S, samples: S::Words) -> S::Words {
        (samples + simd.splat((1 << self.shift >> 1) - self.middle)).shr(self.shift)
    }

    /// Returns the squared error in samples that one squared level stands for.
    pub fn squared_level(&self) -> f32 {
        (1 << (2 * self.shift)) as f32
    }

    /// Returns how far among the bytes a vector of whole or half samples, up to 48 each way, moves a position.
    #[inline(always)]
    pub fn offset(&self, vector: Vector) -> i32 {
        let (x, y) = (i32::from(vector.x), i32::from(vector.y));
        (((y & 2) + (x >> 1 & 1)) * self.height as i32 + (y >> 2)) * self.stride as i32 + (x >> 2)
    }

    /// Returns `ROWS` rows of sixteen levels, at an [`Self::offset`] from a position.
    #[inline(always)]
    pub fn rows<const ROWS: usize>(&self, (x, y): (usize, usize), offset: i32) -> [&[i8]; ROWS] {
        let start = ((BORDER + y) * self.stride + BORDER + x).wrapping_add_signed(offset as isize);
        // A stride of 32 bits cannot overflow, which lets the rows share one bounds check.
        let stride = self.stride as u32 as usize;
        let (bytes, mut rows) = (&self.bytes[start..][..(ROWS - 1) * stride + LANES], [&[][..]; ROWS]);
        for (n, row) in rows.iter_mut().enumerate() {
            *row = &bytes[n * stride..n * stride + LANES];
        }
        rows
    }

    /// Prefetches some rows to the right of a position, in one of the four planes.
    #[inline(always)]
    pub fn prefetch<S: Simd>(&self, simd: S, phase: usize, (x, y): (usize, usize), rows: usize) {
        let start = (phase * self.height + BORDER + y) * self.stride + BORDER + x + PREFETCH_DISTANCE;
        (0..rows).for_each(|row| simd.prefetch(&self.bytes, start + row * self.stride));
    }

    /// Returns the strip of `rows` rows whose top left is at a position in sixteenths.
    #[inline(always)]
    pub fn strip(&self, position: (isize, isize), rows: usize) -> Strip<'_> {
        self.strips(position, (1, rows))
    }

    /// Returns the first of `count` strips that lie side by side. [`Strip::nth`] gives the others.
    #[inline(always)]
    pub fn strips(&self, (x, y): (isize, isize), (count, rows): (usize, usize)) -> Strip<'_> {
        let quarters = |sixteenths: isize, last: usize| {
            (((sixteenths + 2) >> 2) + 4 * BORDER as isize).max(0).min(4 * last as isize) as usize
        };
        let (x, y) = (quarters(x, self.stride - count * LANES), quarters(y, self.height - rows));
        let run = |x: usize, y: usize| {
            let start = ((y % 2 * 2 + x % 2) * self.height + y / 2) * self.stride + x / 2;
            &self.bytes[start..][..(rows - 1) * self.stride + count * LANES]
        };
        let runs = [run(x / 2, y / 2), run(x.div_ceil(2), y.div_ceil(2))];
        Strip { runs, stride: self.stride, column: 0, scale: self.scale, offset: 4 * self.middle }
    }
}

/// Writes the samples half way between the fourth and the fifth of eight rows.
#[inline(always)]
fn filter<S: Simd>(simd: S, rows: [&[i16]; 8], halves: &mut [i16]) {
    let halves = halves.as_chunks_mut::<LANES>().0;
    let count = halves.len();
    let mut vectors: [&[[i16; LANES]]; 8] = [&[]; 8];
    for (vectors, row) in vectors.iter_mut().zip(rows) {
        *vectors = &row.as_chunks().0[..count];
    }
    for x in 0..count {
        let mut sum = simd.splat(0);
        for (n, tap) in TAPS.into_iter().enumerate() {
            sum =
                sum + (simd.load(&vectors[3 - n][x]) + simd.load(&vectors[4 + n][x])).weigh(simd.splat(tap));
        }
        sum.store(&mut halves[x]);
    }
}

impl Strip<'_> {
    /// Turns a [`Self::sum`] of a plane that spans the full range into a [`Self::row`].
    pub const FULL_RANGE_SHIFT: i32 = 5;

    #[inline(always)]
    pub fn is_full_range(&self) -> bool {
        (self.scale, self.offset) == (1 << Self::FULL_RANGE_SHIFT, 0)
    }

    /// Tells the compiler that this strip has the shape of another, so that they share their bounds checks.
    #[inline(always)]
    pub fn beside(self, other: Strip) -> Self {
        let length = other.runs[0].len();
        Self {
            runs: [&self.runs[0][..length], &self.runs[1][..length]],
            stride: other.stride,
            column: other.column,
            ..self
        }
    }

    #[inline(always)]
    pub fn nth(self, strip: usize) -> Self {
        Self { column: strip * LANES, ..self }
    }

    /// Prefetches what lies to the right of a row, for the next superblock.
    #[inline(always)]
    pub fn prefetch<S: Simd>(&self, simd: S, row: usize) {
        simd.prefetch(self.runs[0], row * self.stride + self.column + PREFETCH_DISTANCE);
        simd.prefetch(self.runs[1], row * self.stride + self.column + PREFETCH_DISTANCE);
    }

    /// Returns four times the samples of a row.
    #[inline(always)]
    pub fn row<S: Simd>(&self, simd: S, row: usize) -> S::Words {
        self.sum(simd, row) * simd.splat(self.scale) + simd.splat(self.offset)
    }

    /// Returns the sum of the two bytes of each sample of a row.
    #[inline(always)]
    pub fn sum<S: Simd>(&self, simd: S, row: usize) -> S::Words {
        let at = row * self.stride + self.column;
        simd.load_bytes(&self.runs[0][at..at + LANES]) + simd.load_bytes(&self.runs[1][at..at + LANES])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rough_weight_is_within_three_levels_of_the_exact_one() {
        let mut plane = Plane::from_fn(LANES, 32, |x, y| 60 * (2 * y + x / 8) as i16 - 1900);
        plane.extend_edges();
        for gain_delta in [-400, -57, 0, 25] {
            let weight = PredictionWeight { gain_delta, offset: -40 };
            let (rough, exact) =
                (SubpelPlanes::new(&plane).roughly_weighted(weight), weight.applied_to(&plane));
            for (y, exact) in exact.rows().enumerate() {
                let error = dispatch!(|simd| (rough.strip((0, 0), 32).row(simd, y).shr(2)
                    - simd.load(exact))
                .abs()
                .largest());
                assert!(error <= 3 * 16, "{error} at a gain of {}", weight.gain());
            }
        }
    }
}
