//! Chooses how much finer or coarser than luma a picture's chroma is quantised.
//!
//! Clean chroma is cheap to improve and gets a fine step. Noisy chroma gets a coarse one, so that no bits go to
//! its noise. The rule makes a bit buy the same share of error in either.

use crate::simd::dispatch;
use crate::{Layout, Plane};

/// Each halving of chroma changes the step of a key picture by this many quarters of a qp.
const FIRST: [i32; 2] = [-8, -6];
/// The offset, in qps, at which chroma has as much error as luma.
const AT_EQUAL_ERROR: f32 = 1.75;
/// The limits of the offset, in qps. A finer step takes bits from luma that eyes would miss.
const LIMITS: (f32, f32) = (-7.0, 3.0);
/// Errors are measured on one row in this many.
const SKIP: usize = 15;

/// Returns the offset of a key picture, in quarters of a qp.
pub fn first(layout: &Layout) -> i32 {
    FIRST[layout.size_class()] * (layout.chroma_shift.0 + layout.chroma_shift.1).min(2) as i32
}

/// Returns the offset for the pictures that inherit from one that was coded with the offset `used`.
pub fn next(layout: &Layout, used: i32, source: &[Plane<i16>], decoded: &[Plane<i16>]) -> i32 {
    if !layout.is_chroma(1) || layout.chroma_shift == (0, 0) {
        return used;
    }
    let error = |plane: usize| {
        let rows = source[plane].rows().zip(decoded[plane].rows()).step_by(SKIP);
        let squares = |(a, b): (&[i16], &[i16])| {
            a.iter().zip(b).map(|(a, b)| i32::from(a - b).pow(2) as u64).sum::<u64>()
        };
        let (width, height) = source[plane].size();
        1.0 + dispatch!(|_| rows.map(squares).sum::<u64>()) as f32 / (width * height.div_ceil(SKIP)) as f32
    };
    let ratio = (error(1) * error(2)).sqrt() / error(0);
    let wanted = (3.0 * ratio.log2() + AT_EQUAL_ERROR).clamp(LIMITS.0, LIMITS.1);
    // A change takes bits, so a small one is not made.
    if (4.0 * wanted - used as f32).abs() < 4.0 { used } else { 4 * wanted.round() as i32 }
}
