//! The encoder's choices, and the table of presets.

use std::str::FromStr;

use crate::Error;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Settings {
    /// No decoded sample differs from the source by more than this.
    pub max_error: u16,
    /// Whether per-pixel DP paths refine the block motion.
    pub dp: bool,
    pub effort: Effort,
}

/// How hard the encoder works; parsed from the name of a preset.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Effort {
    pub(super) references: usize,
    /// The row of [`super::canvas::SHAPES`] that gives the predictors' taps.
    pub(super) shape: usize,
    /// Whether a network refines each prediction.
    pub(super) network: bool,
    /// The most classes in one plane of a stripe.
    pub(super) classes: usize,
    /// Rounds of assigning blocks to classes and fitting the classes' predictors.
    pub(super) rounds: usize,
    /// One row in this many is looked at to assign a block.
    pub(super) assign_every: usize,
    /// One sample in this many is used to fit a predictor.
    pub(super) fit_every: usize,
    /// The first step of the motion search, in quarter samples.
    pub(super) search_step: i16,
    /// Whether each quarter of a motion block has a search of its own.
    pub(super) search_quarters: bool,
}

#[rustfmt::skip]
const PRESETS: [(&str, Effort); 3] = [
    ("fast",   Effort { references: 2, shape: 0, network: false, classes: 2,  rounds: 1, assign_every: 4, fit_every: 32, search_step: 4,  search_quarters: false }),
    ("medium", Effort { references: 3, shape: 1, network: false, classes: 12, rounds: 1, assign_every: 1, fit_every: 2,  search_step: 32, search_quarters: true }),
    ("slow",   Effort { references: 3, shape: 2, network: true,  classes: 16, rounds: 2, assign_every: 1, fit_every: 1,  search_step: 64, search_quarters: true }),
];

impl FromStr for Effort {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let found = PRESETS.iter().find(|preset| preset.0 == name).map(|preset| preset.1);
        found.ok_or_else(|| Error::Invalid(format!("the preset is fast, medium or slow, not {name:?}")))
    }
}
