//! Sub-sample interpolation by separable filters, at a precision of 1/16 sample.

use super::Vector;
use crate::Plane;
use crate::simd::{LANES, Simd, Words};

/// Sixteen samples side by side. A strip is a column of these.
pub type Row = [i16; LANES];

/// The most rows in a strip.
pub const MAX_ROWS: usize = 96;
/// How far to the right of a strip the samples of later blocks are fetched into the cache.
pub const PREFETCH_DISTANCE: usize = 80;

/// A windowed sinc of `N` taps for each of the phases 1 to 15. The taps are held as whole vectors of
/// fractions of 2^15, so that filtering needs no broadcasts.
#[repr(align(32))]
pub struct Filter<const N: usize>([[Row; N]; 15]);

/// The luma filter, for planes at full size. Its taps are in 256ths and cover the samples -3 to 4.
pub static SHARP: Filter<8> = Filter::new([
    [-2, 6, -14, 254, 16, -6, 3, -1],
    [-4, 10, -25, 250, 34, -13, 6, -2],
    [-6, 14, -35, 245, 53, -20, 8, -3],
    [-7, 17, -41, 232, 74, -26, 11, -4],
    [-8, 19, -46, 219, 96, -33, 14, -5],
    [-8, 20, -48, 200, 119, -38, 17, -6],
    [-8, 21, -48, 181, 141, -43, 19, -7],
    [-8, 20, -46, 162, 162, -46, 20, -8],
    [-7, 19, -43, 141, 181, -48, 21, -8],
    [-6, 17, -38, 119, 200, -48, 20, -8],
    [-5, 14, -33, 96, 219, -46, 19, -8],
    [-4, 11, -26, 74, 232, -41, 17, -7],
    [-3, 8, -20, 53, 245, -35, 14, -6],
    [-2, 6, -13, 34, 250, -25, 10, -4],
    [-1, 3, -6, 16, 254, -14, 6, -2],
]);

/// The chroma filter, for subsampled planes. Its taps cover the samples -1 to 2.
pub static SHORT: Filter<4> = Filter::new([
    [-11, 255, 15, -3],
    [-21, 253, 30, -6],
    [-27, 245, 48, -10],
    [-32, 234, 69, -15],
    [-34, 218, 91, -19],
    [-35, 201, 113, -23],
    [-33, 181, 136, -28],
    [-31, 159, 159, -31],
    [-28, 136, 181, -33],
    [-23, 113, 201, -35],
    [-19, 91, 218, -34],
    [-15, 69, 234, -32],
    [-10, 48, 245, -27],
    [-6, 30, 253, -21],
    [-3, 15, 255, -11],
]);

impl<const N: usize> Filter<N> {
    /// The number of taps before the sample at phase 0.
    const BEFORE: isize = N as isize / 2 - 1;

    const fn new(taps: [[i16; N]; 15]) -> Self {
        let (mut wide, mut n) = ([[[0; LANES]; N]; 15], 0);
        while n < 15 * N {
            assert!(taps[n / N][n % N] < 256, "a tap must fit in a fraction of 2^15");
            wide[n / N][n % N] = [taps[n / N][n % N] << 7; LANES];
            n += 1;
        }
        Self(wide)
    }

    #[inline(always)]
    fn taps<S: Simd>(&self, simd: S, phase: usize) -> [S::Words; N] {
        let mut taps = [simd.splat(0); N];
        for (tap, wide) in taps.iter_mut().zip(&self.0[phase - 1]) {
            *tap = simd.load(wide);
        }
        taps
    }

    /// Filters rows of `samples` that lie `stride` apart.
    #[inline(always)]
    fn across<S: Simd>(&self, simd: S, samples: &[i16], stride: usize, phase: usize, strip: &mut [Row]) {
        let row = |n: usize| &samples[n * stride..n * stride + LANES + N - 1];
        if phase == 0 {
            for (n, out) in strip.iter_mut().enumerate() {
                simd.prefetch(row(n), PREFETCH_DISTANCE);
                simd.load(&row(n)[Self::BEFORE as usize..]).store(out);
            }
            return;
        }
        let taps = self.taps(simd, phase);
        for (n, out) in strip.iter_mut().enumerate() {
            simd.prefetch(row(n), PREFETCH_DISTANCE);
            let mut sum = simd.load(row(n)).weigh(taps[0]);
            for (offset, &tap) in taps.iter().enumerate().skip(1) {
                sum = sum + simd.load(&row(n)[offset..]).weigh(tap);
            }
            sum.store(out);
        }
    }

    /// Filters across from (x, y) downward. Rows above and below the plane repeat its first and last.
    #[inline(always)]
    fn across_clamped<S: Simd>(
        &self,
        simd: S,
        plane: &Plane<i16>,
        (x, y): (isize, isize),
        phase: usize,
        strip: &mut [Row],
    ) {
        let first = (-y).max(0).min(strip.len() as isize - 1) as usize;
        let end = (plane.height() as isize - y).max(first as isize + 1).min(strip.len() as isize) as usize;
        let samples = plane.at(x - Self::BEFORE, y + first as isize);
        self.across(simd, samples, plane.stride(), phase, &mut strip[first..end]);
        if end - first < strip.len() {
            let (top, bottom) = (strip[first], strip[end - 1]);
            strip[..first].fill(top);
            strip[end..].fill(bottom);
        }
    }
}

/// Returns the position, in sixteenths, that a sample of a subsampled plane moves to.
#[inline(always)]
pub fn displaced((x, y): (usize, usize), vector: Vector, shift: (u32, u32)) -> (isize, isize) {
    let sixteenths = |p: usize, by: i16, shift: u32| {
        16 * p as isize + ((isize::from(by) * 16 / Vector::UNIT as isize) >> shift)
    };
    (sixteenths(x, vector.x, shift.0), sixteenths(y, vector.y, shift.1))
}

/// The rows are aligned so that none straddles two cache lines.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub struct Rows(pub [Row; MAX_ROWS + 7]);

impl Default for Rows {
    fn default() -> Self {
        Self([[0; LANES]; MAX_ROWS + 7])
    }
}

/// Fills strips from reference planes, whose edges are extended.
#[derive(Default)]
pub struct Interpolator(Rows);

impl Interpolator {
    /// Fills `strip` with the samples whose top left is at a position in sixteenths.
    #[inline(always)]
    pub fn fill<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        filter: &Filter<N>,
        plane: &Plane<i16>,
        (x, y): (isize, isize),
        strip: &mut [Row],
    ) {
        // Further out than this, every tap reads the same edge sample.
        let column = (x >> 4).max(-20).min(plane.width() as isize + 3);
        let (across, down) = (x as usize & 15, y as usize & 15);
        if down == 0 {
            return filter.across_clamped(simd, plane, (column, y >> 4), across, strip);
        }
        let rows = &mut self.0.0[..strip.len() + N - 1];
        filter.across_clamped(simd, plane, (column, (y >> 4) - Filter::<N>::BEFORE), across, rows);
        let taps = filter.taps(simd, down);
        for (out, rows) in strip.iter_mut().zip(rows.windows(N)) {
            let mut sum = simd.load(&rows[0]).weigh(taps[0]);
            for tap in 1..N {
                sum = sum + simd.load(&rows[tap]).weigh(taps[tap]);
            }
            sum.store(out);
        }
    }
}
