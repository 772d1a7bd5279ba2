//! Measures a reconstruction against its source, in the bits that the error is worth at the local step.

use crate::Plane;
use crate::quantiser::{Step, StepMap};
use crate::simd::dispatch;

/// Sums a measure of two planes over runs of samples that share a step, in every `skip`th row.
#[inline(always)]
pub fn sum_by_step(
    planes: [&Plane<i16>; 2],
    (steps, shift): (&StepMap, (u32, u32)),
    skip: usize,
    measure: impl Fn(&[i16], &[i16], Step) -> f32,
) -> f32 {
    let (run, mut total) = (1 << (StepMap::AREA_SHIFT - shift.0), 0.0);
    for y in (0..planes[0].height()).step_by(skip) {
        let mut sum = 0.0;
        for (n, (a, b)) in planes[0].row(y).chunks(run).zip(planes[1].row(y).chunks(run)).enumerate() {
            sum += measure(a, b, steps.at(n << StepMap::AREA_SHIFT, y << shift.1));
        }
        total += f64::from(sum);
    }
    total as f32
}

/// Returns the squared error of a plane with the given subsampling, divided by the local lambda.
pub fn distortion(source: &Plane<i16>, decoded: &Plane<i16>, steps: &StepMap, shift: (u32, u32)) -> f32 {
    dispatch!(|_| sum_by_step(
        [source, decoded],
        (steps, shift),
        1,
        #[inline(always)]
        |a, b, step| a.iter().zip(b).map(|(a, b)| i32::from(a - b).pow(2)).sum::<i32>() as f32
            / step.lambda()
    ))
}
