//! Aligns each line of a picture with the same line of a reference, under the L1 norm (equation 2).

use rayon::prelude::*;

use super::{Displacement, Trellis, Window};
use crate::{Error, Plane, Result};

/// The most states, over all positions, in the work area of one line.
const MAX_STATES: usize = 1 << 27;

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
    let align_line = |trellis: &mut Trellis, y: usize| {
        let mut path = vec![Displacement::default(); width];
        let cost = trellis.search(
            &mut path,
            #[inline(always)]
            |x, dy, costs| {
                costs.fill(Trellis::FORBIDDEN);
                let Some(line) = y.checked_add_signed(dy).filter(|&line| line < height) else { return };
                let (first, end) = (x.saturating_sub(window.x), (x + window.x + 1).min(width));
                let costs = &mut costs[first + window.x - x..][..end - first];
                costs.fill(0);
                for (current, reference) in current.iter().zip(reference) {
                    let sample = current.row(y)[x];
                    for (cost, candidate) in costs.iter_mut().zip(&reference.row(line)[first..end]) {
                        *cost += u32::from(candidate.abs_diff(sample));
                    }
                }
            },
        );
        (path, cost)
    };
    let new_trellis = || Trellis::new(window, options.turn, options.pinned);
    let (lines, costs): (Vec<_>, Vec<_>) =
        (0..height).into_par_iter().map_init(new_trellis, align_line).unzip();
    if let Some(line) = costs.iter().position(|&cost| cost >= Trellis::FORBIDDEN) {
        return Err(Error::AlignmentCost(line));
    }
    Ok(Alignment { paths: Plane::from_fn(width, height, |x, y| lines[y][x]), costs })
}
