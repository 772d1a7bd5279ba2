//! Aligns each line of a picture with the same line of a reference, under the L1 norm (equation 2).

use rayon::prelude::*;

use super::trellis::RUN;
use super::{Displacement, Trellis, Window};
use crate::{Error, Plane, Result};

/// The most states, over all positions, in the work area of one line.
const MAX_STATES: usize = 1 << 27;
/// A vector's worth of lines are searched together if their work area has no more states than this.
const MOST_SHARED_STATES: usize = 1 << 21;
/// A sample so far from all others that no path may match it.
const OUTSIDE: u32 = u32::MAX;

#[derive(Debug, Clone, Copy)]
pub struct Options {
    /// The paper's W, and its vertical counterpart, which is 0 in the paper.
    pub window: Window,
    /// The cost of each change of displacement, in sample levels; 0 in the paper.
    pub turn: u32,
    /// Whether the first and last pixels stay in place, as in the paper.
    pub pinned: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Alignment {
    /// Pixel (x, y) is predicted from the reference at (x, y) plus its displacement.
    pub paths: Plane<Displacement>,
    /// The least total of each line.
    pub costs: Vec<u32>,
}

/// Aligns all lines in parallel. The planes are the colour components, all of one size.
pub fn align(current: &[Plane<u16>], reference: &[Plane<u16>], options: Options) -> Result<Alignment> {
    let (width, height) = current.first().map_or((0, 0), Plane::size);
    let same_size = current.iter().chain(reference).all(|plane| plane.size() == (width, height));
    if width * height == 0 || current.len() != reference.len() || !same_size {
        let sizes = |planes: &[Plane<u16>]| planes.iter().map(Plane::size).collect();
        return Err(Error::PictureMismatch(sizes(current), sizes(reference)));
    }
    let window = Window { x: options.window.x.min(width - 1), y: options.window.y.min(height - 1) };
    let states = window.columns().saturating_mul(window.rows()).saturating_mul(width);
    if states > MAX_STATES || window.x.max(window.y) > i16::MAX as usize {
        return Err(Error::AlignmentWindow { x: window.x, y: window.y });
    }
    let lines = if states * RUN <= MOST_SHARED_STATES { RUN } else { 1 };
    let align_lines = |trellis: &mut Trellis, top: usize| {
        let own: Vec<_> = current.iter().map(|plane| side_by_side(plane, top as isize, lines, 0)).collect();
        let reach = -(window.y as isize)..=window.y as isize;
        let others = |dy| {
            Vec::from_iter(
                reference.iter().map(|plane| side_by_side(plane, top as isize + dy, lines, window.x)),
            )
        };
        let (others, mut path) =
            (Vec::from_iter(reach.map(others)), vec![Displacement::default(); width * lines]);
        let totals = trellis.search(
            &mut path,
            #[inline(always)]
            |x, dy, costs| {
                let others = &others[window.y.wrapping_add_signed(dy)];
                for (plane, (own, other)) in own.iter().zip(others).enumerate() {
                    let samples = own[x * lines..].first_chunk().filter(|_| lines == RUN).copied();
                    add_distances(
                        costs,
                        plane > 0,
                        samples.unwrap_or([own[x * lines]; RUN]),
                        &other[x * lines..],
                    );
                }
            },
        );
        (path, totals)
    };
    let new_trellis = || Trellis::new(window, options.turn, options.pinned).with_lines(lines);
    let (found, totals): (Vec<_>, Vec<_>) =
        (0..height).into_par_iter().step_by(lines).map_init(new_trellis, align_lines).unzip();
    let costs = totals.concat()[..height].to_vec();
    if let Some(line) = costs.iter().position(|&cost| cost >= Trellis::FORBIDDEN) {
        return Err(Error::AlignmentCost(line));
    }
    let mut paths = Plane::new(width, height);
    for (y, path) in paths.rows_mut().enumerate() {
        let found = &found[y / lines][y % lines..];
        path.iter_mut().enumerate().for_each(|(x, displacement)| *displacement = found[x * lines]);
    }
    Ok(Alignment { paths, costs })
}

/// Interleaves some lines from `top` on, with a margin at either end. What lies outside the plane is [`OUTSIDE`].
fn side_by_side(plane: &Plane<u16>, top: isize, lines: usize, margin: usize) -> Vec<u32> {
    let mut samples = vec![OUTSIDE; (plane.width() + 2 * margin) * lines];
    for line in (0..lines).filter(|&line| (0..plane.height() as isize).contains(&(top + line as isize))) {
        for (x, &sample) in plane.row(line.wrapping_add_signed(top)).iter().enumerate() {
            samples[(margin + x) * lines + line] = sample.into();
        }
    }
    samples
}

/// Sets costs to, or raises them by, the distances from a run of samples to each run of candidates.
#[inline(always)]
fn add_distances(costs: &mut [u32], adds: bool, samples: [u32; RUN], candidates: &[u32]) {
    let kept = if adds { u32::MAX } else { 0 };
    let raised = |cost: u32, a: u32, b: u32| {
        ((cost & kept) + (a.max(b) - a.min(b)).min(Trellis::FORBIDDEN)).min(Trellis::FORBIDDEN)
    };
    let ((candidates, last_candidates), (costs, last_costs)) =
        (candidates[..costs.len()].as_chunks::<RUN>(), costs.as_chunks_mut::<RUN>());
    for (run, costs) in costs.iter_mut().enumerate() {
        let mut lanes = candidates[run];
        for n in 0..RUN {
            lanes[n] = raised(costs[n], lanes[n], samples[n]);
        }
        *costs = lanes;
    }
    for (cost, &candidate) in last_costs.iter_mut().zip(last_candidates) {
        *cost = raised(*cost, candidate, samples[0]);
    }
}
