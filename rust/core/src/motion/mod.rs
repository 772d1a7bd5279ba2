//! Motion: a field of vectors on a 4x4 grid, its syntax, overlapped compensation, and the searches
//! that find it.

mod candidates;
pub mod codebook;
pub mod exhaustive;
mod field;
pub mod flow;
pub mod genetic;
mod given;
mod interpolate;
mod lattice;
mod light;
mod overlap;
pub mod search;
mod syntax;
pub mod warp;

pub use candidates::{Timeline, Trail};
pub use field::{Block, CELL, Field, Hypothesis, Leaf, MAX_REFERENCES, Motion, ROOT, Vector};
pub use given::Given;
pub use lattice::Lattice;
pub use light::Light;
pub use overlap::{MAX_REACH, compensate};
pub use syntax::{Models, Syntax};
