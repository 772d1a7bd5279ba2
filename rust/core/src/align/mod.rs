//! Per-pixel motion by dynamic programming.
//!
//! After Uchida and Sakoe, "A preliminary study of pixel-based motion compensation" (Kyushu
//! University): every pixel of a line has its own displacement, which differs from its neighbour's by
//! at most one, so that the mapping is monotone and continuous (equation 3). [`Trellis`] finds the
//! cheapest such path for any costs, [`align`] applies it to pictures as in the paper's figure 3,
//! and [`PathModel`] codes a path. [`cheapest_path`] is the same recursion over a few states at each position.

mod corridor;
mod lines;
mod syntax;
mod trellis;

pub use corridor::{CORRIDOR_LIMIT, States, cheapest_path, turn};
pub use lines::{Alignment, Options, align};
pub use syntax::PathModel;
pub use trellis::{Displacement, Trellis, Window};
