//! Lossless and bounded-error coding of pictures.
//!
//! Each sample is predicted by a least-squares filter over its coded neighbours, motion-compensated
//! references and the planes before it; each block chooses a filter or is a copy. The residual is
//! coded under a distribution chosen by the errors around it. Noise of an awkward shape is coded
//! directly instead. Drawn pictures mix many contexts, and the quickest preset codes by rows. A
//! bounded error quantises either the residual or the samples. A picture is cut into stripes that are coded
//! in parallel. All that one picture hands on to the next is in [`Decoded`].

mod accounting;
mod binning;
mod bounded;
mod content;
mod contexts;
mod decode;
mod decoded;
mod design;
mod direct;
mod encode;
mod fit;
mod grid;
mod guide;
mod header;
mod layers;
mod levels;
mod mixed;
mod mixture;
mod picture;
mod plane;
mod predictors;
mod recall;
mod residual;
mod rows;
mod samples;
mod scale;
mod settings;
mod softmax;
mod stripe;
mod taps;
#[cfg(test)]
mod tests;
mod wavefront;

pub use decode::decode;
pub use decoded::Decoded;
pub use encode::encode;
pub use settings::{Effort, Settings};

pub const MAX_REFERENCES: usize = 3;
/// The flags of the optional tools that this decoder has.
pub const KNOWN_TOOLS: u64 = header::EXTENDED as u64;
