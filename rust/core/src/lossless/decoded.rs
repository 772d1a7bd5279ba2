//! A picture as the decoder has it, with all that the next picture starts from.

use std::borrow::Cow;

use rayon::prelude::*;

use super::accounting::KINDS;
use super::bounded::Bias;
use super::grid::Grid;
use super::header::{Header, checksum};
use super::stripe::{Stripe, stripe_rows};
use crate::align::Displacement;
use crate::motion::lossless::Reference;
use crate::{Error, Layout, Plane, Result};

/// A stripe has substreams for side information, tokens and bypass bits.
pub const SUBSTREAMS_PER_STRIPE: usize = 3;

/// A coded stripe: its new state, its decoded planes and its bits of each kind of side information.
pub type Coded = (Stripe, Vec<Plane<u16>>, [f64; KINDS.len()]);

#[derive(Debug)]
pub struct Decoded {
    pub layout: Layout,
    /// Its checksum is that of the samples as they were decoded.
    pub(super) header: Header,
    /// The planes that were coded, which are the indices if the picture has grids.
    coded: Vec<Reference>,
    /// The samples that the indices stand for, if the picture has grids.
    levels: Vec<Plane<u16>>,
    pub(super) stripes: Vec<Stripe>,
    side_bits: [f64; KINDS.len()],
    pub(super) bytes: usize,
    /// The encoder counts the pictures since the key picture, and their errors, and keeps its choice of method.
    pub(super) age: usize,
    pub(super) bias: Bias,
    pub(super) prefers_grid: bool,
}

impl Decoded {
    /// Makes a picture of coded planes. Its stripes and its size are yet to be set.
    pub(super) fn new(
        layout: Layout,
        max_error: u16,
        mut header: Header,
        planes: Vec<Plane<u16>>,
        moves: bool,
    ) -> Self {
        let grids = header.grids.iter().zip(&planes);
        let levels: Vec<_> =
            grids.map(|(grid, indices)| grid.levels(indices, max_error, layout.peak())).collect();
        header.checksum = checksum(if levels.is_empty() { &planes } else { &levels }.iter());
        let reference =
            |(index, plane)| Reference::new(plane, layout.plane_shift(index), layout.peak(), moves);
        let coded = planes.into_par_iter().enumerate().map(reference).collect();
        let (stripes, side_bits, bias) = Default::default();
        Self {
            layout,
            header,
            coded,
            levels,
            stripes,
            side_bits,
            bytes: 0,
            age: 0,
            bias,
            prefers_grid: false,
        }
    }

    /// Keeps the states of the stripes. A stored picture has none.
    pub(super) fn with_stripes(self, coded: Vec<Coded>) -> Self {
        let side_bits = std::array::from_fn(|kind| coded.iter().map(|stripe| stripe.2[kind]).sum());
        Self { side_bits, stripes: coded.into_iter().map(|stripe| stripe.0).collect(), ..self }
    }

    pub fn planes(&self) -> impl Iterator<Item = &Plane<u16>> {
        (0..self.layout.planes).map(|plane| self.levels.get(plane).unwrap_or(self.coded[plane].samples()))
    }

    /// Returns the picture's bits by kind. The header and the framing count as residual.
    pub fn bits(&self) -> Vec<(&'static str, f64)> {
        let residual = 8.0 * self.bytes as f64 - self.side_bits.iter().sum::<f64>();
        KINDS.into_iter().zip(self.side_bits).chain([("residual", residual)]).collect()
    }

    /// Returns what DP alignment added to the block motion of each pixel, if the picture used it.
    pub fn paths(&self) -> Option<Plane<Displacement>> {
        let rows: Vec<_> =
            self.stripes.iter().flat_map(|stripe| &stripe.paths).flat_map(Plane::rows).collect();
        (!rows.is_empty()).then(|| Plane::from_fn(self.layout.width, self.layout.height, |x, y| rows[y][x]))
    }
}

/// Puts the planes of the stripes together.
pub fn joined(layout: Layout, coded: &[Coded]) -> Vec<Plane<u16>> {
    let plane = |index: usize| {
        let ((width, height), mut rows) =
            (layout.plane_size(index), coded.iter().flat_map(|stripe| stripe.1[index].rows()));
        Plane::extended(width, height, |_, row| {
            row.copy_from_slice(rows.next().expect("the stripes cover the plane"))
        })
    };
    (0..layout.planes).into_par_iter().map(plane).collect()
}

/// Returns the planes that a picture with these grids predicts from. A reference with grids is taken as its
/// samples if the picture has none, and one without is rounded to the picture's.
pub fn planes_of<'a>(
    references: &[&'a Decoded],
    grids: &[Grid],
    max_error: u16,
) -> Vec<Cow<'a, [Reference]>> {
    let planes = |reference: &&'a Decoded| {
        let Decoded { layout, header, coded, .. } = *reference;
        let convert = |(index, samples): (usize, &Plane<u16>)| {
            let plane =
                grids.get(index).map_or_else(|| samples.clone(), |grid| grid.indices(samples, max_error));
            Reference::new(plane, layout.plane_shift(index), layout.peak(), false)
        };
        if header.grids.len() == grids.len() {
            Cow::from(coded)
        } else {
            reference.planes().enumerate().map(convert).collect()
        }
    };
    references.iter().map(planes).collect()
}

/// Returns whether the next pictures are likely to move by fractions of a sample, as far as the nearest reference shows.
pub fn moves(references: &[&Decoded]) -> bool {
    references
        .first()
        .is_some_and(|nearest| nearest.stripes.iter().any(|stripe| stripe.field.has_fractions()))
}

/// Returns the stripes as the nearest reference left them, to be changed by the next picture.
pub fn starting_stripes(layout: Layout, references: &[&Decoded]) -> Result<Vec<Stripe>> {
    if let Some(other) = references.iter().find(|reference| reference.layout != layout) {
        return Err(Error::ReferenceLayout { expected: layout, found: other.layout });
    }
    Ok(match references.first().filter(|nearest| !nearest.header.stored) {
        Some(nearest) => nearest.stripes.par_iter().cloned().collect(),
        None => stripe_rows(layout).into_par_iter().map(|rows| Stripe::new(layout, rows)).collect(),
    })
}

/// Returns the bytes of a picture's samples, packed at their depth.
pub fn stored_bytes(layout: Layout) -> usize {
    let samples: usize = layout.plane_sizes().map(|(w, h)| w * h).sum();
    (samples * layout.depth as usize).div_ceil(8)
}
