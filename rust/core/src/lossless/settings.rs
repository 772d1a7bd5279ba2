//! The settings of the lossless encoder.

use super::taps::SHAPES;
use crate::motion::lossless::Search;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Settings {
    /// No decoded sample differs from the source by more than this.
    pub max_error: u16,
    /// Whether per-pixel DP paths refine the block motion.
    pub dp: bool,
    pub effort: Effort,
}

/// How hard the encoder works.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Effort {
    pub references: usize,
    /// The row of [`SHAPES`] that gives the predictors' taps.
    pub shape: usize,
    /// Whether some pictures are also coded with DP paths, to keep the smaller.
    pub try_dp: bool,
    /// Whether exact stripes that do not take mixed coding are coded by rows.
    pub by_rows: bool,
    /// A stripe takes mixed coding if it is at least this crisp, from 0 to 1.
    pub mix_from: f32,
    /// Whether it also does so if its blocks often repeat exactly, as those of decoded video do.
    pub mix_repeats: bool,
    /// Whether mixed coding takes all its parts even in stripes that change all over, where they are slow.
    pub mix_all: bool,
    /// The most classes in one plane of a stripe.
    pub classes: usize,
    /// The number of rounds of assigning blocks to classes and fitting the classes' predictors.
    pub rounds: usize,
    /// Whether the first pictures after a key picture are fitted with less work. It suits stacks, which have a key
    /// picture every few frames, and is not used in subsampled or small pictures.
    pub starts_quickly: bool,
    /// The rows of a block that are looked at to assign it: 2, 4 or 8.
    pub assign_rows: usize,
    /// One sample in this many goes into the matrix of a fit.
    pub matrix_every: usize,
    /// One block in this many goes into the gradient of a fit.
    pub gradient_every: usize,
    /// The motion searches in the nearest reference and in the others.
    pub nearest_search: Search,
    pub older_search: Search,
    /// The search in the nearest reference of video that repeats itself, where the exact vector saves most.
    pub repeats_search: Search,
}

impl Effort {
    /// Works only hard enough to compare two ways of coding a key picture.
    pub(super) fn for_trial(self) -> Self {
        Self { shape: 1, classes: 1, rounds: 0, assign_rows: 2, matrix_every: 64, gradient_every: 4, ..self }
    }

    /// Spends less on the predictors of a mixed stripe, where the contexts make up for them.
    pub(super) fn for_mixing(self) -> Self {
        Self {
            classes: self.classes.div_ceil(3),
            assign_rows: self.assign_rows / 2,
            gradient_every: 4 * self.gradient_every,
            matrix_every: 4 * self.matrix_every,
            ..self
        }
    }

    pub(super) fn with_fewer_taps(self) -> Self {
        Self { shape: self.shape.saturating_sub(1), ..self }
    }

    /// Works harder on a key picture, which has far fewer taps and no predictors to start from.
    pub(super) fn for_key_picture(self) -> Self {
        Self {
            shape: (self.shape + 1).min(SHAPES.len() - 1),
            rounds: 2 * self.rounds,
            matrix_every: self.matrix_every.div_ceil(if self.starts_quickly { 4 } else { 8 }),
            ..self
        }
    }
}
