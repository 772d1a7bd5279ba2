//! Converts samples to the working range and back. RGB is coded as YCoCg.

use rayon::prelude::*;

use crate::parts::Parts;
use crate::quantiser::{SAMPLE_MAX, SAMPLE_MIN, WORKING_DEPTH};
use crate::simd::{LANES, Simd, Words, dispatch};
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
pub fn to_samples<T: Copy + Default + Send>(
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
        let mut samples = vec![T::default(); plane.width() * plane.height()];
        dispatch!(|simd| {
            let (depth, mut lanes) = (layout.depth as i32, [0; LANES]);
            for (y, row) in samples.chunks_exact_mut(plane.width()).enumerate() {
                let (working, (whole, rest)) = (plane.at(0, y as isize), row.as_chunks_mut::<LANES>());
                for (out, working) in whole.iter_mut().zip(working.as_chunks::<LANES>().0) {
                    to_depth(simd, working, depth).store(&mut lanes);
                    out.iter_mut().zip(lanes).for_each(|(out, lane)| *out = narrow(lane as u16));
                }
                to_depth(simd, &working[whole.len() * LANES..], depth).store(&mut lanes);
                rest.iter_mut().zip(lanes).for_each(|(out, lane)| *out = narrow(lane as u16));
            }
        });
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
fn to_depth<S: Simd>(simd: S, working: &[i16], depth: i32) -> S::Words {
    let (level, gained) = (simd.load(working) - simd.splat(SAMPLE_MIN), depth - WORKING_DEPTH as i32);
    if gained < 0 {
        (level + simd.splat(1 << (-gained - 1))).min(simd.splat(SAMPLE_MAX - SAMPLE_MIN)).shr(-gained)
    } else {
        level.shl(gained) + level.shr(WORKING_DEPTH as i32 - gained)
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
