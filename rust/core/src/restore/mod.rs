//! In-loop restoration of decoded pictures. No filter is defined yet: every plane stays as it is.

use crate::entropy::Coder;
use crate::quantiser::StepMap;
use crate::{Layout, Plane};

/// What the filters may look at.
#[derive(Debug, Clone, Copy)]
pub struct Input<'a> {
    pub layout: &'a Layout,
    /// Clamped to the working range, with extended edges.
    pub decoded: &'a [Plane<i16>],
    /// None in key pictures.
    pub prediction: Option<&'a [Plane<i16>]>,
    pub steps: &'a [StepMap],
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Effort {
    Fast,
    Medium,
    Slow,
}

#[derive(Debug, Clone, Default)]
pub struct Filters {}

/// The filters that bring a decoded picture closest to its source for their bits.
pub fn design(_source: &[Plane<i16>], _input: Input, _inherited: &Filters, _effort: Effort) -> Filters {
    Filters {}
}

impl Filters {
    pub fn code(&mut self, _coder: &mut impl Coder, _layout: &Layout, _inherited: &Filters) {}

    /// The restored planes; none for a plane that stays as it is.
    pub fn apply(&self, input: Input) -> Vec<Option<Plane<i16>>> {
        vec![None; input.decoded.len()]
    }
}
