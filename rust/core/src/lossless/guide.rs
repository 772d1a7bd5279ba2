//! What a finished plane tells the colour planes that follow it.

use std::ops::Add;

use super::canvas::{COMPENSATED, CURRENT, Canvas, centred};
use super::samples::Errors;
use super::spread::blurred;
use crate::Plane;

/// All at the size of the planes that it guides.
pub struct Guide {
    pub residuals: Plane<i16>,
    /// The plane less its prediction from the nearest reference, or less its middle level.
    pub changes: Plane<i16>,
    pub magnitudes: Plane<u16>,
}

impl Guide {
    /// `shift` is the subsampling of the guided planes relative to this one.
    #[inline(always)]
    pub fn new(canvas: &Canvas, errors: &Errors, top: u16, shift: (u32, u32)) -> Self {
        let mut changes = Plane::new(canvas.width, canvas.height);
        let middle = vec![centred(top / 2); canvas.width];
        for (y, row) in changes.rows_mut().enumerate() {
            let base = if canvas.has(COMPENSATED) { canvas.at(COMPENSATED, 0, y) } else { &middle };
            for (change, (sample, &base)) in row.iter_mut().zip(canvas.at(CURRENT, 0, y).iter().zip(base)) {
                *change = sample.saturating_sub(base);
            }
        }
        let signed = |sum: i32| sum.max(i16::MIN.into()).min(i16::MAX.into()) as i16;
        let magnitudes = shrunk(&errors.magnitudes, shift, |sum: u32| (sum >> (shift.0 + shift.1)) as u16);
        Self {
            residuals: shrunk(&errors.residuals, shift, signed),
            changes: shrunk(&changes, shift, signed),
            magnitudes: magnitudes.zip_map(&blurred(&magnitudes), super::reference::mean),
        }
    }
}

/// Sums the values that each subsampled sample covers. Those outside the plane count as zero.
#[inline(always)]
fn shrunk<T, Sum>(plane: &Plane<T>, shift: (u32, u32), finish: impl Fn(Sum) -> T) -> Plane<T>
where
    T: Copy + Default,
    Sum: Copy + Default + From<T> + Add<Output = Sum>,
{
    let mut result = Plane::new(plane.width().div_ceil(1 << shift.0), plane.height().div_ceil(1 << shift.1));
    let mut sums = vec![Sum::default(); result.width() << shift.0];
    let mut halved = sums.clone();
    for (y, row) in result.rows_mut().enumerate() {
        sums.fill(Sum::default());
        for line in y << shift.1..plane.height().min((y + 1) << shift.1) {
            sums.iter_mut().zip(plane.row(line)).for_each(|(sum, &value)| *sum = *sum + value.into());
        }
        for halving in 0..shift.0 {
            let pairs = sums[..sums.len() >> halving].as_chunks::<2>().0;
            halved.iter_mut().zip(pairs).for_each(|(sum, pair)| *sum = pair[0] + pair[1]);
            std::mem::swap(&mut sums, &mut halved);
        }
        row.iter_mut().zip(&sums).for_each(|(out, &sum)| *out = finish(sum));
    }
    result
}
