//! Encoding a lossy picture: search, then code, one stage after another.

use std::borrow::Cow;

use super::assembly::Assembly;
use super::header::Header;
use super::lighting::Lighting;
use super::residual::{Draft, Residual};
use super::tools::{MotionTool, Movement};
use super::{Bits, Picture, Preset, Reference, payload};
use crate::entropy::Encoder;
use crate::motion::flow::Flow;
use crate::motion::search::Scene;
use crate::motion::{Field, Given};
use crate::pursuit::Dictionary;
use crate::pursuit::learning::Policy;
use crate::quantiser::StepMap;
use crate::{Layout, Plane, Result, restore, wavelet};

/// Quarters of a qp that chroma's step changes by for each halving, as a sample then covers more.
const CHROMA_OFFSET: i32 = -8;
/// How far blocks overlap, in luma samples. More hides their edges better, and blurs those of objects.
const REACH: usize = 4;

/// What holds for a whole stream.
#[derive(Debug, Clone)]
pub struct Settings {
    pub preset: Preset,
    pub motion: MotionTool,
    pub residual: Residual,
    pub dictionary: Policy,
    pub wavelet_model: wavelet::Model,
}

impl Settings {
    /// A preset with the default tools.
    pub fn new(preset: Preset) -> Self {
        Self {
            preset,
            motion: MotionTool::Quadtree,
            residual: Residual::Auto,
            dictionary: Policy::Fixed(Dictionary::basic()),
            wavelet_model: wavelet::Model::default(),
        }
    }
}

/// One picture to encode.
pub struct Task<'a> {
    pub layout: &'a Layout,
    /// In the working range, with edges extended.
    pub source: &'a [Plane<i16>],
    /// Nearest first; none for a key picture.
    pub references: &'a [Reference<'a>],
    pub steps: &'a StepMap,
    /// Rough motion toward the first references.
    pub hints: &'a [&'a Flow],
    pub given: &'a Given,
}

/// Returns the payload and the picture that it decodes to.
pub fn encode(task: &Task, settings: &Settings) -> Result<(Vec<u8>, Picture)> {
    let Task { layout, source, .. } = *task;
    let preset = &settings.preset;
    let mut draft =
        Draft { assembly: Assembly::new(layout, task.references)?, coder: Encoder::default(), wavelet: None };
    let restored =
        !draft.assembly.is_two_sided() || task.references[0].distance.unsigned_abs() >= preset.restore_from;
    let chroma_offset = CHROMA_OFFSET * (layout.chroma_shift.0 + layout.chroma_shift.1).min(2) as i32;
    let reach = if settings.motion.overlaps() { REACH } else { 0 };
    let header = Header { step: task.steps.base, chroma_offset, reach, restored };
    draft.assembly.code_header(&mut draft.coder, header, task.steps.clone())?;
    draft.assembly.code_lighting(&mut draft.coder, Lighting::estimate(task))?;

    let size = (layout.width, layout.height);
    let given = task.given.field(size, task.references.len())?;
    let movement = if draft.assembly.is_key() || given.is_some() && !task.given.refine {
        Movement::Field(given.unwrap_or_else(|| Field::new(size)))
    } else {
        let lattices = |planes: &[_]| preset.motion.lattices(planes);
        let lit = task.references.iter().zip(&draft.assembly.references);
        let lattices: Vec<_> = lit
            .map(|(reference, planes)| match planes {
                Cow::Borrowed(_) => Cow::from(reference.picture.lattices.get_or_init(|| lattices(planes))),
                Cow::Owned(_) => Cow::from(lattices(planes)),
            })
            .collect();
        let references: &Vec<_> = &lattices.iter().map(AsRef::as_ref).collect();
        let scene =
            Scene { layout, source, references, hints: task.hints, steps: task.steps, reach: header.reach };
        settings.motion.search(scene, &draft.assembly, &preset.motion, given)
    };
    draft.assembly.code_motion(&mut draft.coder, &movement)?;

    let Draft { mut assembly, mut coder, wavelet } = draft.with_residual(source, settings)?;
    let design =
        || restore::design(source, assembly.restoration_input(), &assembly.legacy.filters, preset.restore);
    let filters = restored.then(design).unwrap_or_default();
    assembly.code_restoration(&mut coder, filters);
    Ok((payload::join(coder.finish(), wavelet), assembly.finish(Bits::default())))
}
