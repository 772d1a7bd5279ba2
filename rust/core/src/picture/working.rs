//! Converts samples to the working range and back. RGB is coded as YCoCg.

use rayon::prelude::*;

use crate::parts::Parts;
use crate::quantiser::{SAMPLE_MAX, SAMPLE_MIN, WORKING_DEPTH};
use crate::simd::dispatch;
use crate::{Layout, Plane};

/// Converts samples to planes in the working range, with edges extended. `row(plane, y)` gives a row of them.
pub fn from_samples<'a, T: Copy + Into<u16> + 'a>(
    layout: &Layout,
    row: impl Fn(usize, usize) -> &'a [T] + Sync,
) -> Vec<Plane<i16>> {
    let convert = |plane| {
        let ((width, height), depth) = (layout.plane_size(plane), layout.depth);
        dispatch!(|_| Plane::extended(
            width,
            height,
            #[inline(always)]
            |y, working| for (out, &sample) in working.iter_mut().zip(&row(plane, y)[..width]) {
                *out = from_sample(sample.into(), depth);
            }
        ))
    };
    let mut planes: Vec<_> = (0..layout.planes).into_par_iter().map_parts(convert).collect();
    if layout.rgb {
        mix(&mut planes, |[red, green, blue]| {
            [(red + 2 * green + blue + 2) >> 2, (red - blue) >> 1, (2 * green - red - blue + 1) >> 2]
        });
    }
    planes
}

/// Returns the samples of each plane, row after row, narrowed to the caller's type.
pub fn to_samples<T: Send>(
    layout: &Layout,
    planes: &[Plane<i16>],
    narrow: impl Fn(u16) -> T + Sync,
) -> Vec<Vec<T>> {
    let rgb = layout.rgb.then(|| {
        let mut planes = planes.to_vec();
        mix(&mut planes, |[luma, orange, green]| {
            [luma - green + orange, luma + green, luma - green - orange]
        });
        planes
    });
    let convert = |plane: &Plane<i16>| {
        let mut samples = Vec::with_capacity(plane.width() * plane.height());
        for row in plane.rows() {
            // The usual depth gets a loop of its own, whose shifts are constant.
            match layout.depth {
                8 => samples.extend(row.iter().map(|&working| narrow(to_sample(working, 8)))),
                depth => samples.extend(row.iter().map(|&working| narrow(to_sample(working, depth)))),
            }
        }
        samples
    };
    rgb.as_deref().unwrap_or(planes).par_iter().map_parts(convert).collect()
}

#[inline(always)]
fn from_sample(sample: u16, depth: u32) -> i16 {
    (sample << (16 - depth) >> (16 - WORKING_DEPTH)) as i16 + SAMPLE_MIN
}

/// Rounds to a lesser depth; for a greater one repeats the high bits, so that the peak stays the peak.
#[inline(always)]
fn to_sample(working: i16, depth: u32) -> u16 {
    let level = working - SAMPLE_MIN;
    match depth.checked_sub(WORKING_DEPTH) {
        None => {
            let lost = WORKING_DEPTH - depth;
            (level + (1 << (lost - 1))).min(SAMPLE_MAX - SAMPLE_MIN) as u16 >> lost
        }
        Some(gained) => (level as u16) << gained | level as u16 >> (WORKING_DEPTH - gained),
    }
}

/// Maps the first three planes, all of one size, through a colour transform.
fn mix(planes: &mut [Plane<i16>], transform: impl Fn([i16; 3]) -> [i16; 3]) {
    if let [a, b, c, ..] = planes {
        dispatch!(|_| for ((a, b), c) in a.data_mut().iter_mut().zip(b.data_mut()).zip(c.data_mut()) {
            [*a, *b, *c] = transform([*a, *b, *c]).map(|sample| sample.clamp(SAMPLE_MIN, SAMPLE_MAX));
        });
    }
}
