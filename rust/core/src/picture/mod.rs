//! A lossy picture, composed of the tools:
//!
//! ```text
//! overlapped motion + wavelet residual + atoms -> restoration -> reference
//! ```
//!
//! A key picture has no motion. Each picture inherits its models from one of its references, so it
//! can be decoded as soon as they are, whatever else is in flight.

mod assembly;
mod decode;
mod encode;
mod header;
mod inspect;
pub mod kernels;
mod lighting;
mod payload;
mod presets;
mod priors;
mod residual;
#[cfg(test)]
mod tests;
mod tools;
pub mod working;

use std::sync::{Arc, OnceLock};

pub use decode::decode;
pub use encode::{Settings, Task, encode};
pub use inspect::wavelet_classes;
pub use presets::Preset;
pub use priors::Models;
pub use residual::Residual;
pub use tools::MotionTool;

use crate::motion::warp::Paths;
use crate::motion::{Lattice, MAX_REFERENCES, Trail};
use crate::pursuit::{Atom, Dictionary, Heat};
use crate::quantiser::StepMap;
use crate::{Error, Layout, Plane, Result, restore, wavelet};

/// The furthest that a reference can be, in frames.
pub const MAX_DISTANCE: u32 = 255;

/// A decoded picture: its samples, what it was made of, and what it hands on.
#[derive(Debug, Clone)]
pub struct Picture {
    pub layout: Layout,
    /// In the working range, with edges extended.
    pub planes: Vec<Plane<i16>>,
    pub steps: StepMap,
    /// None in a key picture.
    pub trail: Option<Trail>,
    pub paths: Option<Arc<Paths>>,
    lighting: lighting::Lighting,
    /// For each plane.
    pub atoms: Vec<Vec<Atom>>,
    pub bits: Bits,
    pub legacy: Legacy,
    /// Made when a search first refers to this picture.
    lattices: OnceLock<Vec<Lattice>>,
}

/// Where a picture's bits went.
#[derive(Debug, Clone, Copy, Default)]
pub struct Bits {
    pub header: f32,
    pub motion: f32,
    pub wavelet: f32,
    pub dictionary: f32,
    pub atoms: f32,
    pub restoration: f32,
}

/// What a picture hands on to those that inherit from it.
#[derive(Debug, Clone)]
pub struct Legacy {
    /// How many ancestors it has.
    generation: u32,
    header: header::Header,
    pub models: Box<Models>,
    pub dictionary: Arc<Dictionary>,
    /// Where the luma atoms lay.
    heat: Option<Arc<Heat>>,
    wavelet: wavelet::State,
    filters: restore::Filters,
    tools: tools::State,
}

#[derive(Debug, Clone, Copy)]
pub struct Reference<'a> {
    pub picture: &'a Picture,
    /// The number of the picture being coded, less this one's.
    pub distance: i32,
}

fn check_references(layout: &Layout, references: &[Reference]) -> Result<()> {
    if references.len() > MAX_REFERENCES {
        return Err(Error::corrupt("the number of references", references.len()));
    }
    for Reference { picture, distance } in references {
        if !(1..=MAX_DISTANCE).contains(&distance.unsigned_abs()) {
            return Err(Error::corrupt("the distance to a reference", *distance));
        }
        if picture.layout != *layout {
            return Err(Error::Invalid(format!("a reference is {:?}, not {layout:?}", picture.layout)));
        }
    }
    Ok(())
}
