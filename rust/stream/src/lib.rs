//! Streams of pictures: bytes in and frames out, or pictures in and bytes out.
//!
//! The crate does no I/O. A reader is fed bytes and says which it needs next, so the same code serves a
//! file, a pipe and range requests. [`FrameReader`] joins a [`container::Reader`] to a [`Decoder`]. In the
//! other direction, the data from an [`Encoder`] goes into a [`container::Writer`].

pub mod container;
mod decoder;
mod encoder;
mod error;
mod frames;
mod graph;
mod picture;
mod references;

pub use container::Event;
pub use decoder::Decoder;
pub use encoder::{Coded, Encoder, LossyPlan, RateLimit};
pub use error::{Error, Result};
pub use frames::{Frame, FrameReader};
pub use graph::{Scheduler, Step, Task, on_this_thread};
pub use picture::{Picture, Planes, References, Samples, claim_memory};
pub use references::ReferenceBuffer;
