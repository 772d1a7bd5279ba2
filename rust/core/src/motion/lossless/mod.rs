//! Block motion for lossless pictures.
//!
//! It shares vectors and search patterns with lossy motion. Format 1 gives it its own field, syntax and
//! interpolation filters, because it works on full-depth samples and without overlap.

mod anchors;
mod field;
pub mod paths;
mod reference;
mod search;

pub use field::{Field, MotionModel};
pub use reference::Reference;
pub use search::{Matched, Search, search};
