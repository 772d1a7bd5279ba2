//! The coding tools of pycodec. Whole pictures go in and bytes come out, or the reverse; the caller
//! owns files, picture order and threads.
//!
//! Everything that steers or makes up a decoded sample is integer arithmetic, so that a stream
//! decodes to the same samples everywhere. Floats appear only in the encoder's searches.

pub mod align;
mod distortion;
pub mod entropy;
pub mod error;
pub mod kernels;
pub mod layout;
pub mod linear;
pub mod lookahead;
pub mod lossless;
pub mod motion;
mod neural;
pub mod parts;
pub mod picture;
pub mod plane;
pub mod pool;
pub mod presets;
pub mod pursuit;
pub mod quantiser;
pub mod restore;
pub mod screen;
pub mod simd;
mod validation;
pub mod wavelet;

pub use error::{Error, Result};
pub use layout::Layout;
pub use plane::Plane;
pub use presets::Preset;
