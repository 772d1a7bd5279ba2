//! A reference plane interpolated once, so that a search reads any position with two loads.
//!
//! The coarse lattice holds the half-sample planes, and takes a quarter position as the mean of two
//! of them. The fine one holds all sixteen, and is exact at four times the memory.

use super::interpolate::{FETCH_AHEAD, Interpolator, Row, SHARP};
use crate::Plane;
use crate::quantiser::{SAMPLE_MAX, SAMPLE_MIN};
use crate::simd::{LANES, Simd, Words, dispatch};

/// Samples kept around the plane. A block further out is seen as if it stood there.
const BORDER: usize = 64;
/// Rows interpolated at a time.
const BAND: usize = 64;

#[derive(Debug, Clone)]
pub struct Lattice {
    /// Phases to a sample: 2 or 4.
    phases: usize,
    stride: usize,
    height: usize,
    /// One bordered plane after another, every sample doubled.
    samples: Vec<i16>,
}

/// A column of sixteen samples: the sum of two runs is four times the sample.
#[derive(Clone, Copy)]
pub struct Strip<'a> {
    pub runs: [&'a [i16]; 2],
    pub stride: usize,
}

impl Lattice {
    pub fn new(plane: &Plane<i16>, fine: bool) -> Self {
        let phases = if fine { 4 } else { 2 };
        let stride = plane.width().next_multiple_of(LANES) + 2 * BORDER + LANES;
        let height = plane.height() + 2 * BORDER;
        let mut samples = vec![0; phases * phases * stride * height];
        let mut interpolator = Interpolator::default();
        let mut strip: [Row; BAND] = [[0; LANES]; BAND];
        for (phase, samples) in samples.chunks_exact_mut(stride * height).enumerate() {
            let place =
                |n: usize, phase: usize| 16 * (n as isize - BORDER as isize) + (16 / phases * phase) as isize;
            for (top, band) in (0..).step_by(BAND).zip(samples.chunks_mut(BAND * stride)) {
                let strip = &mut strip[..band.len() / stride];
                dispatch!(|simd| for x in (0..stride).step_by(LANES) {
                    interpolator.fill(
                        simd,
                        &SHARP,
                        plane,
                        (place(x, phase % phases), place(top, phase / phases)),
                        strip,
                    );
                    for (row, out) in strip.iter().zip(band.chunks_exact_mut(stride)) {
                        let clamped = simd.load(row).max(simd.splat(SAMPLE_MIN)).min(simd.splat(SAMPLE_MAX));
                        (clamped + clamped).store(&mut out[x..]);
                    }
                });
            }
        }
        Self { phases, stride, height, samples }
    }

    /// The strip of `rows` rows whose top left is at a position in sixteenths.
    #[inline(always)]
    pub fn strip(&self, (x, y): (isize, isize), rows: usize) -> Strip<'_> {
        let quarters = |sixteenths: isize, last: usize| {
            (((sixteenths + 2) >> 2) + 4 * BORDER as isize).max(0).min(4 * last as isize) as usize
        };
        let (x, y) = (quarters(x, self.stride - LANES), quarters(y, self.height - rows));
        let run = |x: usize, y: usize, bits: usize| {
            let phase = (y & ((1 << bits) - 1)) << bits | x & ((1 << bits) - 1);
            let start = (phase * self.height + (y >> bits)) * self.stride + (x >> bits);
            &self.samples[start..][..(rows - 1) * self.stride + LANES]
        };
        let runs = match self.phases {
            4 => [run(x, y, 2); 2],
            _ => [run(x / 2, y / 2, 1), run(x.div_ceil(2), y.div_ceil(2), 1)],
        };
        Strip { runs, stride: self.stride }
    }
}

impl Strip<'_> {
    /// Fetches what lies to the right of a row, for the next root.
    #[inline(always)]
    pub fn fetch<S: Simd>(&self, simd: S, row: usize) {
        simd.fetch(self.runs[0], row * self.stride + FETCH_AHEAD);
        simd.fetch(self.runs[1], row * self.stride + FETCH_AHEAD);
    }

    /// Four times the samples of a row.
    #[inline(always)]
    pub fn row<S: Simd>(&self, simd: S, row: usize) -> S::Words {
        let at = row * self.stride;
        simd.load(&self.runs[0][at..at + LANES]) + simd.load(&self.runs[1][at..at + LANES])
    }
}
