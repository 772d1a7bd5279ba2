//! A quantised subband, with the activity of each run. A run is a coefficient group of sixteen in a row.

use super::super::steps::{Units, dequantise};
use crate::Plane;
use crate::simd::{LANES, Simd, Sums, Words, dispatch};

pub const RUN: usize = LANES;
/// Predictions are in fine units, which have this many more fractional bits than units.
pub const FINE_BITS: u32 = 3;

/// Returns four times the base-2 logarithm of a positive number, linear within each octave, rounded down.
#[inline(always)]
pub const fn quarter_octaves(value: u32) -> i32 {
    let octave = (value | 1).ilog2();
    (4 * octave + ((((value as u64) << 2) >> octave) as u32 & 3)) as i32
}

/// Returns 0 for a run of zeros, and otherwise about the logarithm of the sum of its magnitudes.
#[inline(always)]
pub fn activity<S: Simd>(simd: S, run: &[i16]) -> i16 {
    quarter_octaves(1 + simd.load(run).abs().dot(simd.splat(1)).total() as u32) as i16
}

pub struct Band {
    /// The values are in units, and never -32768.
    pub values: Plane<i16>,
    pub activity: Plane<i16>,
}

impl Band {
    pub fn new((width, height): (usize, usize)) -> Self {
        Self { values: Plane::new(width, height), activity: Plane::new(width.div_ceil(RUN), height) }
    }

    /// Combines the top left parts of two planes, value by value, into a band of the given size.
    pub fn combine(
        size: (usize, usize),
        planes: [&Plane<i16>; 2],
        combine: impl Fn(i16, i16) -> i32,
    ) -> Self {
        let mut band = Self::new(size);
        dispatch!(|simd| for y in 0..size.1 {
            for ((target, &a), &b) in
                band.values.row_mut(y).iter_mut().zip(planes[0].row(y)).zip(planes[1].row(y))
            {
                *target = combine(a, b).clamp(-32767, 32767) as i16;
            }
            band.summarise(simd, y);
        });
        band
    }

    #[inline(always)]
    fn summarise<S: Simd>(&mut self, simd: S, y: usize) {
        for (run, target) in self.activity.row_mut(y).iter_mut().enumerate() {
            *target = activity(simd, self.values.at((run * RUN) as isize, y as isize));
        }
    }

    /// Repeats every column, so that the band lines up with its children.
    pub fn widened(&self) -> Self {
        let mut wide = Self::new((2 * self.values.width(), self.values.height()));
        dispatch!(|simd| for (y, row) in self.activity.rows().enumerate() {
            for (run, _) in row.iter().enumerate().filter(|&(_, &activity)| activity != 0) {
                let values = simd.load(self.values.at((run * RUN) as isize, y as isize));
                for (run, half) in (2 * run..).zip(values.interleave(values)) {
                    let target = wide.values.at_mut((run * RUN) as isize, y);
                    half.store(target);
                    wide.activity.at_mut(run as isize, y)[0] = activity(simd, target);
                }
            }
        });
        wide
    }

    /// Returns the differences, in units, from each coefficient of a low band to the next across and down.
    pub fn gradients(low: &Plane<i32>, units: &Units) -> [Self; 2] {
        let (reciprocals, row_shift) = units.reciprocals();
        let gradient = |(across, down): (usize, usize)| {
            let mut band = Self::new(low.size());
            dispatch!(|simd| for y in 0..low.height() - down.min(low.height()) {
                let pairs = low.row(y).iter().zip(&low.row(y + down)[across..]);
                let targets = band.values.row_mut(y).iter_mut().zip(reciprocals.row(y >> row_shift));
                for ((target, &reciprocal), (&from, &to)) in targets.zip(pairs) {
                    let product = to.wrapping_sub(from).wrapping_mul(reciprocal);
                    *target = (((product >> 15) + 1) >> 1).clamp(-4095, 4095) as i16;
                }
                band.summarise(simd, y);
            });
            band
        };
        crate::parts::join(|| gradient((1, 0)), || gradient((0, 1))).into()
    }

    /// Adds the coefficients of a row, whose values are `bits` finer than units, and says whether there were any.
    #[inline(always)]
    pub fn dequantise(&self, units: &Units, bits: u32, y: usize, row: &mut [i32]) -> bool {
        let mut any = false;
        for (run, _) in self.activity.row(y).iter().enumerate().filter(|&(_, &activity)| activity != 0) {
            let x = run * RUN;
            let sources = self.values.at(x as isize, y as isize)[..RUN].iter().zip(units.at(x, y));
            for (target, (&value, &unit)) in row[x..].iter_mut().zip(sources) {
                *target += dequantise(value.into(), unit) >> bits;
            }
            any = true;
        }
        any
    }
}
