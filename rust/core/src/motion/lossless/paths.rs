//! Per-pixel DP paths that refine the prediction from the nearest reference.
//!
//! Block motion does the coarse work in two dimensions; each line then has a path through a small
//! window around it, found with the path's bits in the cost.

use crate::Plane;
use crate::align::{Displacement, Trellis, Window};
use crate::entropy::sample_bits;

/// How far a path may stray from the block motion. Wider follows more, and takes longer.
const WINDOW: Window = Window { x: 3, y: 1 };
/// Costs are in fractions of a bit with this denominator.
const BIT: f32 = 16.0;
/// What a turn must save, in bits of matching error. It is several times the bits of the turn, because
/// the predictors would have removed much of that error anyway.
const TURN_BITS: f32 = 24.0;
/// The bits charged for each pixel that is displaced at all, which keeps paths from fitting noise.
const DETOUR_BITS: f32 = 0.5;

/// Returns the paths that best warp `predicted` into the rows of `source` from `top` on.
pub fn search(source: &Plane<u16>, top: usize, predicted: &mut Plane<u16>) -> Plane<Displacement> {
    predicted.extend_edges();
    let mut paths = Plane::new(predicted.width(), predicted.height());
    let mut trellis = Trellis::new(WINDOW, (TURN_BITS * BIT) as u32, false);
    for (y, path) in paths.rows_mut().enumerate() {
        let line = source.row(top + y);
        trellis.search(
            path,
            #[inline(always)]
            |x, dy, costs| {
                let candidates = predicted.at(x as isize - WINDOW.x as isize, y as isize + dy);
                for (n, (cost, candidate)) in costs.iter_mut().zip(candidates).enumerate() {
                    let detour = if (n, dy) == (WINDOW.x, 0) { 0.0 } else { DETOUR_BITS };
                    *cost = (BIT * (sample_bits(candidate.abs_diff(line[x]).into()) + detour)) as u32;
                }
            },
        );
    }
    paths
}

/// Moves the samples of a plane, subsampled by `shift`, along the paths.
pub fn warp(plane: &Plane<u16>, paths: &Plane<Displacement>, shift: (u32, u32)) -> Plane<u16> {
    Plane::from_fn(plane.width(), plane.height(), |x, y| {
        let step = paths.row(y << shift.1)[x << shift.0];
        plane.clamped(
            x as isize + isize::from(step.x / (1 << shift.0)),
            y as isize + isize::from(step.y / (1 << shift.1)),
        )
    })
}
