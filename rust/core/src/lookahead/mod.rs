//! What the encoder learns from source pictures before it codes them: where scenes change, how much
//! of each area later pictures reuse, and what is only noise. None of it is part of the format.

mod importance;
mod link;
mod prefilter;

pub use importance::{Importance, Node, propagate};
pub use link::{Link, glance, novelty};
pub use prefilter::prefilter;
