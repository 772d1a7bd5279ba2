//! Samples between samples: separable 8-tap filters at sixteenths.

use super::Vector;
use crate::Plane;
use crate::simd::{LANES, Simd, Words};

/// Sixteen samples side by side. A strip is a column of these, and a patch is strips end to end.
pub type Row = [i16; LANES];

/// The most rows in a strip.
pub const MAX_ROWS: usize = 96;

/// A windowed sinc for the phases 1 to 15, in 256ths, over the samples -3 to 4.
const TAPS: [[i16; 8]; 15] = [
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
];

/// The taps as whole vectors of fractions of 2^15, so that a filter needs no broadcasts.
static WIDE_TAPS: [[Row; 8]; 15] = {
    let (mut wide, mut n) = ([[[0; LANES]; 8]; 15], 0);
    while n < 15 * 8 {
        wide[n / 8][n % 8] = [TAPS[n / 8][n % 8] << 7; LANES];
        n += 1;
    }
    wide
};

/// The position, in sixteenths, that a sample of a subsampled plane moves to.
#[inline(always)]
pub fn displaced((x, y): (usize, usize), vector: Vector, shift: (u32, u32)) -> (isize, isize) {
    let sixteenths = |p: usize, by: i16, shift: u32| {
        16 * p as isize + (isize::from(by) * 16 / Vector::UNIT as isize >> shift)
    };
    (sixteenths(x, vector.x, shift.0), sixteenths(y, vector.y, shift.1))
}

/// Fills strips from reference planes, whose edges are extended.
pub struct Interpolator([Row; MAX_ROWS + 7]);

impl Default for Interpolator {
    fn default() -> Self {
        Self([[0; LANES]; MAX_ROWS + 7])
    }
}

impl Interpolator {
    /// Fills `strip` with the samples whose top left is at a position in sixteenths.
    #[inline(always)]
    pub fn fill<S: Simd>(&mut self, simd: S, plane: &Plane<i16>, (x, y): (isize, isize), strip: &mut [Row]) {
        // Further out than this, every tap reads the same edge sample.
        let column = (x >> 4).max(-20).min(plane.width() as isize + 3);
        let (across, down) = (x as usize & 15, y as usize & 15);
        if down == 0 {
            return filter_across(simd, plane, (column, y >> 4), across, strip);
        }
        let rows = &mut self.0[..strip.len() + 7];
        filter_across(simd, plane, (column, (y >> 4) - 3), across, rows);
        let taps = load_taps(simd, down);
        for (out, rows) in strip.iter_mut().zip(rows.windows(8)) {
            let mut sum = simd.load(&rows[0]).scale(taps[0]);
            for tap in 1..8 {
                sum = sum + simd.load(&rows[tap]).scale(taps[tap]);
            }
            sum.store(out);
        }
    }
}

#[inline(always)]
fn load_taps<S: Simd>(simd: S, phase: usize) -> [S::Words; 8] {
    let mut taps = [simd.splat(0); 8];
    for (tap, wide) in taps.iter_mut().zip(&WIDE_TAPS[phase - 1]) {
        *tap = simd.load(wide);
    }
    taps
}

#[inline(always)]
fn filter_across<S: Simd>(
    simd: S,
    plane: &Plane<i16>,
    (x, y): (isize, isize),
    phase: usize,
    strip: &mut [Row],
) {
    if phase == 0 {
        for (out, samples) in strip.iter_mut().zip(plane.column::<LANES>(x, y)) {
            *out = *samples;
        }
        return;
    }
    let taps = load_taps(simd, phase);
    for (out, samples) in strip.iter_mut().zip(plane.column::<{ LANES + 7 }>(x - 3, y)) {
        let mut sum = simd.load(samples).scale(taps[0]);
        for tap in 1..8 {
            sum = sum + simd.load(&samples[tap..]).scale(taps[tap]);
        }
        sum.store(out);
    }
}
