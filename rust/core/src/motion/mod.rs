//! Motion: a field of vectors on a 4x4 grid, its syntax, overlapped compensation, and the searches
//! that find it.

pub mod bilateral;
mod candidates;
pub mod codebook;
pub mod exhaustive;
mod external;
mod field;
pub mod flow;
pub mod genetic;
mod interpolate;
pub mod lossless;
pub(crate) mod matcher;
mod obmc;
pub mod optical_flow;
mod pattern;
pub mod search;
mod subpel;
mod syntax;
pub mod warp;
pub mod warped;
mod weight;

pub use candidates::{StoredMotion, TemporalContext};
pub use external::ExternalMotion;
pub use field::{Block, CELL, Field, Hypothesis, Leaf, MAX_REFERENCES, Motion, SUPERBLOCK, Vector};
pub use obmc::{MAX_OVERLAP, compensate, compensate_with_difference};
pub use subpel::SubpelPlanes;
pub use syntax::{Models, Syntax, WarpedModels};
pub use weight::PredictionWeight;
