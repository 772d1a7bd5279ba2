//! Encodes a lossy picture. Each stage searches for its choices and then codes them.

use std::borrow::Cow;

use super::header::Header;
use super::motion_form::CodedMotion;
use super::payload::Payload;
use super::reconstruction::Reconstruction;
use super::residual::Trial;
use super::settings::{Residual, Settings, Task};
use super::weighted_prediction::WeightTable;
use super::{Bits, MotionTool, Picture, Tools};
use crate::entropy::Encoder;
use crate::motion::Field;
use crate::motion::search::SearchInput;
use crate::{Result, restore};

/// Each halving of chroma changes its step by this many quarters of a qp, because a sample then covers more.
const CHROMA_OFFSET: i32 = -8;
/// How far blocks overlap, in luma samples. More hides their edges better, and blurs those of objects.
const OVERLAP: usize = 4;
/// Intra coding is tried if inter coding took more than this share of the last intra picture's bytes.
const TRY_INTRA_FROM: f32 = 0.6;

/// Returns the payload and the picture that it decodes to.
pub fn encode(task: &Task, settings: &Settings) -> Result<(Vec<u8>, Picture)> {
    let key = task.references.is_empty();
    let mut trial = encode_as(key, task, settings)?;
    if !key && is_worth_trying_intra(&trial, task, settings) {
        let intra = encode_as(true, task, settings)?;
        if intra.cost(task.source) < trial.cost(task.source) {
            trial = intra;
        }
    }
    if trial.recon.is_intra() {
        trial.recon.context.intra_complexity = trial.bytes() as f32 * task.steps.base.samples();
    }
    let Trial { recon, coder, wavelet } = trial;
    let tools = if key { recon.context.tools } else { Tools::NONE };
    let data = Payload { tools, main: &coder.finish(), wavelet: wavelet.as_deref() }.write();
    Ok((data, recon.finish(Bits::default())))
}

fn is_worth_trying_intra(inter: &Trial, task: &Task, settings: &Settings) -> bool {
    let context = &inter.recon.context;
    // A user who picks the motion or the residual tool wants every picture to use it.
    let is_free = matches!((settings.motion, settings.residual), (MotionTool::Quadtree, Residual::Auto))
        && task.given.grids.is_empty();
    is_free
        && context.tools.has(Tools::INTRA_PICTURES)
        && task.references[0].distance.unsigned_abs() >= settings.effort.intra_from
        && inter.bytes() as f32 * task.steps.base.samples() > TRY_INTRA_FROM * context.intra_complexity
}

/// Codes the whole picture, with or without prediction from its references.
fn encode_as<'a>(intra: bool, task: &Task<'a>, settings: &Settings) -> Result<Trial<'a>> {
    let Task { layout, source, steps, .. } = *task;
    let effort = &settings.effort;
    let (mut recon, mut coder) =
        (Reconstruction::new(layout, task.references, effort.tools)?, Encoder::default());
    let restored = !recon.is_two_sided() || task.references[0].distance.unsigned_abs() >= effort.restore_from;
    let chroma_offset = CHROMA_OFFSET * (layout.chroma_shift.0 + layout.chroma_shift.1).min(2) as i32;
    let overlap = if settings.motion.overlaps() { OVERLAP } else { 0 };
    let header = Header { intra, step: steps.base, chroma_offset, overlap, restored };
    recon.code_header(&mut coder, header, steps.clone())?;
    recon
        .code_weights(&mut coder, if intra { WeightTable::default() } else { WeightTable::estimate(task) })?;
    let motion = find_motion(&recon, task, settings)?;
    recon.code_motion(&mut coder, &motion)?;

    let mut trial = Trial { recon, coder, wavelet: None }.with_residual(source, settings)?;
    let Trial { recon, coder, .. } = &mut trial;
    let design =
        || restore::design(source, recon.restoration_input(), &recon.context.filters, effort.restore);
    let filters = restored.then(design).unwrap_or_default();
    recon.code_restoration(coder, filters);
    Ok(trial)
}

fn find_motion(recon: &Reconstruction, task: &Task, settings: &Settings) -> Result<CodedMotion> {
    let Task { layout, source, flows, steps, .. } = *task;
    let (size, effort) = ((layout.width, layout.height), &settings.effort.motion);
    let given = task.given.field(size, task.references.len())?;
    if recon.is_intra() || given.is_some() && !task.given.refine {
        return Ok(CodedMotion::Field(given.unwrap_or_else(|| Field::new(size))));
    }
    let weighted = task.references.iter().zip(&recon.references);
    let subpel: Vec<_> = weighted
        .map(|(reference, planes)| match planes {
            Cow::Borrowed(_) => Cow::from(reference.picture.subpel.get_or_init(|| effort.subpel(planes))),
            Cow::Owned(_) => Cow::from(effort.subpel(planes)),
        })
        .collect();
    let references: &Vec<_> = &subpel.iter().map(AsRef::as_ref).collect();
    let input =
        SearchInput { layout, source, references, flows, steps, overlap: recon.context.header.overlap };
    Ok(settings.motion.search(input, &recon.motion_syntax(), &recon.references, effort, given))
}
