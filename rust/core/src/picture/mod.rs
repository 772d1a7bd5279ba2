//! A lossy picture, composed of the tools:
//!
//! ```text
//! overlapped motion -> optical flow -> + wavelet residual + atoms -> restoration -> reference
//! ```
//!
//! A key picture has no motion. Each picture inherits its models from one of its references, so it
//! can be decoded as soon as they are, whatever else is in flight.

mod chroma_step;
mod decode;
mod encode;
mod header;
mod inspect;

mod motion_form;
mod payload;
mod priors;
mod reconstruction;
mod regions;
mod residual;
mod screen;
mod search_input;
mod settings;
#[cfg(test)]
mod tests;
mod tools;
mod weighted_prediction;
pub mod working;

use std::sync::Arc;

pub use decode::decode;
pub use encode::encode;
pub use inspect::{luma_prediction, warp_map, wavelet_classes};

pub use motion_form::MotionTool;
pub use priors::Models;
pub use screen::screen_examples;
pub use settings::{BusyScreen, Effort, Residual, Settings, SubpelCache, Task};
pub use tools::{KNOWN_TOOLS, Tools};

use crate::motion::warp::Paths;
use crate::motion::{MAX_REFERENCES, StoredMotion};
use crate::pursuit::{Atom, Density, Dictionary, learning};
use crate::quantiser::StepMap;
use crate::{Error, Layout, Plane, Result, restore, wavelet};

/// The furthest that a reference can be, in frames.
pub const MAX_DISTANCE: u32 = 255;

/// A decoded picture: its samples, the choices that made it, and the context that later pictures inherit.
#[derive(Debug, Clone)]
pub struct Picture {
    pub layout: Layout,
    /// The planes are in the working range, with edges extended.
    pub planes: Vec<Plane<i16>>,
    pub steps: StepMap,
    /// An intra picture has no motion.
    pub motion: Option<StoredMotion>,
    pub paths: Option<Arc<Paths>>,
    weights: weighted_prediction::WeightTable,
    pub atoms: Vec<Vec<Atom>>,
    pub bits: Bits,
    pub context: FrameContext,
}

/// Where a picture's bits went.
#[derive(Debug, Clone, Copy, Default)]
pub struct Bits {
    pub header: f32,
    pub motion: f32,
    pub screen: f32,
    pub wavelet: f32,
    pub dictionary: f32,
    pub atoms: f32,
    pub restoration: f32,
}

/// The adaptive state that a picture inherits from its primary reference and hands on in turn.
#[derive(Debug, Clone)]
pub struct FrameContext {
    /// The length of the chain of primary references, from the key picture to this one.
    generation: u32,
    pub tools: Tools,
    header: header::Header,
    pub models: Box<Models>,
    pub dictionary: Arc<Dictionary>,
    /// The density of the luma atoms, which is a context for those of the next picture.
    density: Option<Arc<Density>>,
    wavelet: wavelet::State,
    filters: restore::Filters,
    motion_form: u32,
    warped_models: crate::motion::WarpedModels,
    pub screen: crate::screen::State,
    screen_verdict: screen::Verdict,
    dictionary_models: learning::Models,
    learner: learning::Learner,
    /// The encoder notes the chroma offset that the next picture should have.
    next_chroma_offset: i32,
    /// The encoder notes the bits that this picture took for each luma sample.
    bits_a_sample: f32,
}

#[derive(Debug, Clone, Copy)]
pub struct Reference<'a> {
    pub picture: &'a Picture,
    /// The number of the picture being coded minus the number of this reference.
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
            return Err(Error::ReferenceLayout { expected: *layout, found: picture.layout });
        }
    }
    Ok(())
}

/// Returns the reference whose context a picture inherits: the first of those with the highest generation.
fn primary<'a>(references: &[Reference<'a>]) -> Option<Reference<'a>> {
    references.iter().rev().max_by_key(|reference| reference.picture.context.generation).copied()
}

impl FrameContext {
    fn first(tools: Tools) -> Self {
        Self {
            generation: 0,
            tools,
            header: Default::default(),
            models: Models::trained(tools),
            dictionary: Dictionary::basic(),
            density: None,
            wavelet: Default::default(),
            filters: Default::default(),
            motion_form: 0,
            warped_models: Default::default(),
            screen: Default::default(),
            screen_verdict: Default::default(),
            dictionary_models: Default::default(),
            learner: Default::default(),
            next_chroma_offset: 0,
            bits_a_sample: 0.0,
        }
    }
}
