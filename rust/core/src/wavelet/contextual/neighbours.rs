//! Lists the coded values that are the inputs (taps) of the context networks.

use std::ops::RangeInclusive;

use super::band::{Band, FINE_BITS};
use crate::Plane;
use crate::plane::MARGIN;

/// Where a tap reads.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Source {
    /// The rows above, within the strip.
    Own,
    /// This level's HL and LH bands, for those coded after them.
    Hl,
    Lh,
    /// The band of the same orientation one level up, widened.
    Parent,
    /// The horizontal and vertical gradients of this level's low band, in key pictures.
    GradientX,
    GradientY,
    /// The prediction of this band and its expected error, in key pictures.
    Prediction,
    Deviation,
    /// The band of the same size and orientation in luma, for chroma, and in Cb, for Cr.
    Luma,
    Cb,
}
use Source::*;

pub const SOURCES: usize = 10;

/// The band of each source, if there is one and it is not all zero.
pub type ContextBands<'a> = [Option<&'a Band>; SOURCES];

type Window = (Source, RangeInclusive<isize>, RangeInclusive<isize>);

const KEY_WINDOWS: &[Window] = &[
    (Own, -3..=3, -1..=-1),
    (Own, -2..=2, -2..=-2),
    (Own, -1..=1, -3..=-3),
    (Hl, -1..=1, -1..=1),
    (Lh, -1..=1, -1..=1),
    (Parent, -1..=1, 0..=0),
    (Parent, 0..=0, -1..=-1),
    (Parent, 0..=0, 1..=1),
    (GradientX, -1..=1, 0..=1),
    (GradientY, 0..=1, -1..=1),
    (Prediction, -1..=1, 0..=0),
    (Prediction, 0..=0, -1..=-1),
    (Prediction, 0..=0, 1..=1),
    (Deviation, -1..=1, -1..=0),
    (Luma, -1..=1, -1..=1),
    (Cb, -1..=1, -1..=0),
];

const RESIDUAL_WINDOWS: &[Window] = &[
    (Own, -2..=2, -1..=-1),
    (Own, -1..=1, -2..=-2),
    (Own, 0..=0, -3..=-3),
    (Hl, -1..=1, 0..=1),
    (Lh, 0..=1, -1..=1),
    (Parent, -1..=1, 0..=0),
    (Parent, 0..=0, -1..=-1),
    (Parent, 0..=0, 1..=1),
    (Luma, -1..=1, 0..=0),
    (Luma, 0..=0, 1..=1),
    (Cb, 0..=0, 0..=0),
];

/// These are read from the activities, so that a column is a run.
const RUN_WINDOWS: &[Window] = &[
    (Own, -1..=1, -1..=-1),
    (Own, 0..=0, -3..=-2),
    (Hl, 0..=0, -1..=1),
    (Lh, 0..=0, -1..=1),
    (Parent, 0..=0, -2..=2),
    (GradientX, 0..=0, 0..=1),
    (GradientY, 0..=0, -1..=1),
    (Prediction, 0..=0, 0..=0),
    (Deviation, 0..=0, -1..=0),
    (Luma, 0..=0, -1..=1),
    (Cb, 0..=0, 0..=0),
];

/// The most taps that any band has.
pub const MAX_TAPS: usize = 76;

#[derive(Debug, Clone, Copy)]
pub struct Tap {
    source: Source,
    across: isize,
    down: isize,
}

impl Tap {
    /// Returns how many of the tap's values make one unit.
    pub fn scale(self) -> usize {
        if matches!(self.source, Prediction | Deviation) { 1 << FINE_BITS } else { 1 }
    }
}

/// Returns the taps of coefficients and those of runs, for one kind of band.
pub fn taps(key: bool, chroma: bool, orientation: usize) -> [Vec<Tap>; 2] {
    let used = |(source, ..): &&Window| match source {
        Own | Parent => true,
        Hl => orientation > 0,
        Lh => orientation > 1,
        GradientX | GradientY | Prediction | Deviation => key,
        Luma | Cb => chroma,
    };
    let expand = |(source, columns, rows): Window| {
        rows.flat_map(move |down| columns.clone().map(move |across| Tap { source, across, down }))
    };
    [if key { KEY_WINDOWS } else { RESIDUAL_WINDOWS }, RUN_WINDOWS]
        .map(|windows| windows.iter().filter(used).cloned().flat_map(expand).collect())
}

/// The values or the activities around a row.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub planes: &'a [Option<&'a Plane<i16>>; SOURCES],
    /// The strip's rows above this one, with their margins.
    pub above: &'a [i16],
    pub stride: usize,
    pub y: usize,
    /// This has at least `stride` zeros, and stands in for a row that does not exist.
    pub zeros: &'a [i16],
}

impl<'a> View<'a> {
    /// Returns what a tap reads for column 0, and onward.
    #[inline(always)]
    pub fn row(&self, tap: Tap) -> &'a [i16] {
        let found = if tap.source == Own {
            let start = self.above.len().checked_add_signed(tap.down * self.stride as isize);
            start.map(|start| &self.above[(start + MARGIN).wrapping_add_signed(tap.across)..])
        } else {
            let y = (self.y as isize + tap.down) >> u32::from(tap.source == Parent);
            self.planes[tap.source as usize].map(|plane| plane.at(tap.across, y))
        };
        found.unwrap_or(self.zeros)
    }

    /// Returns the collocated row of a source.
    #[inline(always)]
    pub fn beside(&self, source: Source) -> &'a [i16] {
        self.row(Tap { source, across: 0, down: 0 })
    }
}
