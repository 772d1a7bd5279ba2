//! What the caller gives the encoder: settings for a stream, and a task for each picture.

use std::sync::{Arc, OnceLock};

use super::motion_form::MotionTool;
use super::{Reference, Tools};
use crate::motion::flow::Flow;
use crate::motion::{ExternalMotion, SubpelPlanes, genetic, search};
use crate::pursuit::learning::Policy;
use crate::quantiser::StepMap;
use crate::{Layout, Plane, pursuit, restore, wavelet};

/// The settings that hold for a whole stream.
#[derive(Debug, Clone)]
pub struct Settings {
    pub effort: Effort,
    /// This takes the place of `effort` in small pictures and in stills.
    pub small_effort: Effort,
    pub motion: MotionTool,
    pub residual: Residual,
    pub dictionary: Policy,
    pub wavelet_model: wavelet::Model,
}

/// The tool that codes the residual of motion compensation.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Residual {
    /// Uses pursuit for a sparse residual, the wavelet for a dense one, and the cheaper of them in between.
    Auto,
    Pursuit,
    Wavelet,
}

#[derive(Debug, Clone, Copy)]
pub struct Effort {
    pub tools: Tools,
    /// How far blocks overlap, in luma samples, with a near and with a far reference. More hides their edges
    /// better, blurs those of objects, and takes the decoder's time.
    pub overlap: [usize; 2],
    /// A reference is far from this many frames away. Its motion is less exact.
    pub far_from: u32,
    /// The tilt of the wavelet's steps. Coarse detail survives prediction better than fine, and eyes weigh it more.
    pub tilt: i32,
    /// A picture whose nearest reference is this many frames away may be coded as an intra picture.
    pub intra_from: u32,
    /// The screen tools skip their network for copies that miss less often than once in 2 to this power.
    pub screen_caution: u32,
    pub busy_screen: BusyScreen,
    pub motion: search::Effort,
    /// If this is set, the genetic search improves on the quadtree search.
    pub evolution: Option<genetic::Settings>,
    pub pursuit: pursuit::Effort,
    pub large_atoms: pursuit::Effort,
    /// Large atoms are looked for only if the nearest reference is this many frames away, or on one side.
    pub large_atoms_from: u32,
    pub wavelet: wavelet::Effort,
    pub restore: restore::Effort,
    /// A picture between two references is restored only if the nearer is this many frames away: few
    /// pictures inherit from the others, and restoration takes a third of their time to decode.
    pub restore_from: u32,
    /// A picture between its two neighbours has no restoration and no optical flow if its primary reference took
    /// fewer bits a sample than this. They would gain next to nothing, and take the decoder's time.
    pub quiet_below: f32,
    /// Whether pursuit codes what the wavelet leaves, in key pictures too.
    pub atoms_after_wavelet: bool,
    /// The wavelet is tried above `wavelet_from` and pursuit up to `pursuit_up_to`; where both are tried, the
    /// cheaper is kept. The unit is samples whose error exceeds the step, for each thousand of luma.
    pub wavelet_from: f32,
    pub pursuit_up_to: f32,
}

/// How to code a screen on which so much changes that the screen tools would decode it slowly.
#[derive(Debug, Clone, Copy)]
pub struct BusyScreen {
    /// A picture between two references uses the screen tools only if the nearer is this many frames away. Less
    /// is smaller, and takes longer to decode.
    pub from: u32,
    /// The other pictures are searched with these efforts.
    pub motion: search::Effort,
    pub pursuit: pursuit::Effort,
    pub restore: restore::Effort,
}

/// A reference's interpolated planes. The first motion search that needs them makes them, and later ones share them.
pub type SubpelCache = OnceLock<Vec<SubpelPlanes>>;

/// One picture to encode.
pub struct Task<'a> {
    pub layout: &'a Layout,
    /// The source is in the working range, with edges extended.
    pub source: &'a [Plane<i16>],
    /// The references come nearest first. A key picture has none.
    pub references: &'a [Reference<'a>],
    /// The caches of the first references. Any other reference is interpolated for this picture alone.
    pub subpel: &'a [Arc<SubpelCache>],
    pub steps: &'a StepMap,
    /// Rough motion toward the first references.
    pub flows: &'a [&'a Flow],
    pub given: &'a ExternalMotion,
    /// Whether the picture stands alone, so that nothing is predicted from it.
    pub is_still: bool,
}

impl Effort {
    /// Takes away what the name of a [`MotionTool`] switches off.
    pub fn for_motion(self, name: &str) -> Self {
        match name {
            "block-no-dp" => Self { tools: self.tools.without(Tools::BILATERAL_WARP), ..self },
            "block-no-ga" => {
                Self { tools: self.tools.without(Tools::AFFINE_REGIONS), evolution: None, ..self }
            }
            _ => self,
        }
    }
}

impl Settings {
    /// Uses the default tools at the given effort.
    pub fn new(effort: Effort) -> Self {
        let dictionary = Policy::Fixed(pursuit::Dictionary::basic());
        let (motion, residual) = (MotionTool::Quadtree, Residual::Auto);
        Self { effort, small_effort: effort, motion, residual, dictionary, wavelet_model: Default::default() }
    }
}
