//! A reference plane interpolated once, so that a search reads any position with two loads.
//!
//! It holds the four half-sample planes, and takes a quarter position as the mean of two of them. That
//! blurs a little, but searching on exact samples measures no better.

use super::interpolate::{Interpolator, PREFETCH_DISTANCE, Row, SHARP};
use crate::Plane;
use crate::pool::Buffer;
use crate::quantiser::{SAMPLE_MAX, SAMPLE_MIN};
use crate::simd::{LANES, Simd, Words, dispatch};

/// The width of the border around the plane. A block further out is clamped to the border.
const BORDER: usize = 64;
/// The number of rows that are interpolated at a time.
const BAND: usize = 64;

#[derive(Debug, Clone)]
pub struct SubpelPlanes {
    stride: usize,
    height: usize,
    /// The four planes follow one another, with their borders. Every sample is doubled.
    samples: Buffer<i16>,
}

/// A column of sixteen samples: the sum of two runs is four times the sample.
#[derive(Clone, Copy)]
pub struct Strip<'a> {
    pub runs: [&'a [i16]; 2],
    pub stride: usize,
}

impl SubpelPlanes {
    pub fn new(plane: &Plane<i16>) -> Self {
        let stride = plane.width().next_multiple_of(LANES) + 2 * BORDER + LANES;
        let height = plane.height() + 2 * BORDER;
        let mut samples = Buffer::stale(4 * stride * height);
        let mut interpolator = Interpolator::default();
        let mut strip: [Row; BAND] = [[0; LANES]; BAND];
        for (phase, samples) in samples.chunks_exact_mut(stride * height).enumerate() {
            let place = |n: usize, phase: usize| 16 * (n as isize - BORDER as isize) + (8 * phase) as isize;
            for (top, band) in (0..).step_by(BAND).zip(samples.chunks_mut(BAND * stride)) {
                let strip = &mut strip[..band.len() / stride];
                dispatch!(|simd| for x in (0..stride).step_by(LANES) {
                    interpolator.fill(
                        simd,
                        &SHARP,
                        plane,
                        (place(x, phase % 2), place(top, phase / 2)),
                        strip,
                    );
                    for (row, out) in strip.iter().zip(band.chunks_exact_mut(stride)) {
                        let clamped = simd.load(row).max(simd.splat(SAMPLE_MIN)).min(simd.splat(SAMPLE_MAX));
                        (clamped + clamped).store(&mut out[x..]);
                    }
                });
            }
        }
        Self { stride, height, samples }
    }

    /// Returns the strip of `rows` rows whose top left is at a position in sixteenths.
    #[inline(always)]
    pub fn strip(&self, (x, y): (isize, isize), rows: usize) -> Strip<'_> {
        let quarters = |sixteenths: isize, last: usize| {
            (((sixteenths + 2) >> 2) + 4 * BORDER as isize).max(0).min(4 * last as isize) as usize
        };
        let (x, y) = (quarters(x, self.stride - LANES), quarters(y, self.height - rows));
        let run = |x: usize, y: usize| {
            let start = ((y % 2 * 2 + x % 2) * self.height + y / 2) * self.stride + x / 2;
            &self.samples[start..][..(rows - 1) * self.stride + LANES]
        };
        Strip { runs: [run(x / 2, y / 2), run(x.div_ceil(2), y.div_ceil(2))], stride: self.stride }
    }
}

impl Strip<'_> {
    /// Prefetches what lies to the right of a row, for the next superblock.
    #[inline(always)]
    pub fn prefetch<S: Simd>(&self, simd: S, row: usize) {
        simd.prefetch(self.runs[0], row * self.stride + PREFETCH_DISTANCE);
        simd.prefetch(self.runs[1], row * self.stride + PREFETCH_DISTANCE);
    }

    /// Returns four times the samples of a row.
    #[inline(always)]
    pub fn row<S: Simd>(&self, simd: S, row: usize) -> S::Words {
        let at = row * self.stride;
        simd.load(&self.runs[0][at..at + LANES]) + simd.load(&self.runs[1][at..at + LANES])
    }
}
