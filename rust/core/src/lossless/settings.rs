//! The encoder's choices, and the table of presets.

use std::str::FromStr;

use super::taps::SHAPES;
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
    /// The row of [`SHAPES`] that gives the predictors' taps.
    pub(super) shape: usize,
    /// Whether some pictures are also coded with DP paths, to keep the smaller.
    pub(super) try_dp: bool,
    /// The most classes in one plane of a stripe.
    pub(super) classes: usize,
    /// Rounds of assigning blocks to classes and fitting the classes' predictors.
    pub(super) rounds: usize,
    /// The rows of a block that are looked at to assign it: 2, 4 or 8.
    pub(super) assign_rows: usize,
    /// To fit a predictor, one sample in this many goes into the matrix,
    pub(super) matrix_every: usize,
    /// and one block in this many into the slopes.
    pub(super) slopes_every: usize,
    /// The motion searches in the nearest reference and in the others.
    pub(super) nearest_search: Search,
    pub(super) older_search: Search,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Search {
    /// The first step, in quarter samples.
    pub step: i16,
    /// The longest step at which diagonal moves are tried.
    pub diagonal_step: i16,
    /// The first step of the search for each quarter of a block; 0 for none.
    pub quarter_step: i16,
}

const fn search(step: i16, diagonal_step: i16, quarter_step: i16) -> Search {
    Search { step, diagonal_step, quarter_step }
}

#[rustfmt::skip]
const PRESETS: [(&str, Effort); 3] = [
    ("fast",   Effort { references: 1, shape: 0, try_dp: false, classes: 1,  rounds: 1, assign_rows: 2, matrix_every: 128, slopes_every: 8, nearest_search: search(1, 0, 0),   older_search: search(0, 0, 0) }),
    ("medium", Effort { references: 3, shape: 1, try_dp: false, classes: 6,  rounds: 1, assign_rows: 8, matrix_every: 48,  slopes_every: 1, nearest_search: search(16, 1, 1),  older_search: search(1, 0, 0) }),
    ("slow",   Effort { references: 3, shape: 2, try_dp: true,  classes: 16, rounds: 2, assign_rows: 8, matrix_every: 6,   slopes_every: 1, nearest_search: search(64, 64, 2), older_search: search(8, 1, 1) }),
];

impl Effort {
    /// Without references there are far fewer taps, and nothing is known of the predictors.
    pub(super) fn for_key_picture(self) -> Self {
        Self {
            shape: (self.shape + 1).min(SHAPES.len() - 1),
            rounds: 2 * self.rounds,
            matrix_every: self.matrix_every.div_ceil(8),
            ..self
        }
    }
}

impl FromStr for Effort {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let found = PRESETS.iter().find(|preset| preset.0 == name).map(|preset| preset.1);
        found.ok_or_else(|| Error::Invalid(format!("the preset is fast, medium or slow, not {name:?}")))
    }
}
