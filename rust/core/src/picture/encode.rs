//! Encodes a lossy picture. Each stage searches for its choices and then codes them.

use super::header::Header;
use super::motion_form::CodedMotion;
use super::payload::Payload;
use super::reconstruction::Reconstruction;
use super::residual::Trial;
use super::screen::{self, Plan};
use super::search_input::with_search_input;
use super::settings::{Residual, Settings, Task};
use super::weighted_prediction::WeightTable;
use super::{Bits, MotionTool, Picture, Tools, chroma_step, regions};
use crate::entropy::Encoder;
use crate::motion::Field;
use crate::{Plane, Result, restore};

/// Optical flow must save a bit for every this many samples, to be worth the decoder's time.
const FLOW_SAMPLES_A_BIT: f32 = 1e5;
/// Motion between earlier references is carried on to a picture that is at most this many frames after them.
const EXTRAPOLATED_UP_TO: i32 = 2;
/// A picture is coded alone if that is estimated to cost less than this many times as much. The estimate leaves
/// out the networks and contexts of intra pictures, and so overstates their cost.
const INTRA_BELOW: f32 = 1.27;

/// Returns the payload and the picture that it decodes to.
pub fn encode(task: &Task, settings: &Settings) -> Result<(Vec<u8>, Picture)> {
    let key = task.references.is_empty();
    let is_small = task.is_still || task.layout.size_class() == 0;
    let effort = if is_small { settings.small_effort } else { settings.effort };
    let tools = if task.is_still { effort.tools.without(Tools::WARPS) } else { effort.tools };
    let effort = super::Effort { tools, ..effort };
    let settings = &Settings { effort, ..settings.clone() };
    let mut trial =
        screen::encode_cheapest(task, settings, |plan, settings| encode_as(key, plan, task, settings))?;
    let source = screen::source_of_filmed_areas(&trial.recon, task.source);
    restore(&mut trial, &source, settings.effort.restore);
    trial.recon.context.bits_a_sample =
        8.0 * trial.bytes() as f32 / (task.layout.width * task.layout.height) as f32;
    let Trial { mut recon, coder, wavelet } = trial;
    let used = recon.context.header.chroma_offset;
    recon.context.next_chroma_offset = chroma_step::next(task.layout, used, task.source, recon.planes());
    let tools = if key { recon.context.tools } else { Tools::NONE };
    let data = Payload { tools, main: &coder.finish(), wavelet: wavelet.as_deref() }.write();
    Ok((data, recon.finish(Bits::default())))
}

fn prefers_intra(inter: &Trial, task: &Task, settings: &Settings) -> bool {
    // A user who picks the motion or the residual tool wants every picture to use it.
    let is_free = matches!((settings.motion, settings.residual), (MotionTool::Quadtree, Residual::Auto))
        && task.given.grids.is_empty();
    is_free
        && inter.recon.context.tools.has(Tools::INTRA_PICTURES)
        && task.references[0].distance.unsigned_abs() >= settings.effort.intra_from
        && inter.intra_share(task.source) < INTRA_BELOW
}

/// Codes the whole picture, with or without prediction from its references.
fn encode_as<'a>(
    intra: bool,
    plan: Option<&Plan>,
    task: &Task<'a>,
    settings: &Settings,
) -> Result<Trial<'a>> {
    let Task { layout, source, steps, .. } = *task;
    let effort = &settings.effort;
    let (mut recon, mut coder) =
        (Reconstruction::new(layout, task.references, effort.tools)?, Encoder::default());
    let gap = recon.gap();
    let is_quiet = gap == Some(1) && recon.context.bits_a_sample < effort.quiet_below;
    let restored = !is_quiet && gap.is_none_or(|gap| gap >= effort.restore_from);
    let is_far =
        task.references.first().is_some_and(|nearest| nearest.distance.unsigned_abs() >= effort.far_from);
    let is_smooth = !plan.is_some_and(|plan| plan.has_hard_edges);
    let header = Header {
        intra,
        step: steps.base,
        chroma_offset: if recon.is_key() {
            chroma_step::first(layout)
        } else {
            recon.context.next_chroma_offset
        },
        overlap: if settings.motion.overlaps() && is_smooth {
            effort.overlap[usize::from(is_far)]
        } else {
            0
        },
        restored: restored && !plan.is_some_and(Plan::is_whole),
        uses_difference: recon.context.tools.has(Tools::OPTICAL_FLOW)
            && gap.is_some()
            && is_smooth
            && !is_quiet,
        tilt: if task.is_still { 0 } else { effort.tilt },
    };
    recon.code_header(&mut coder, header, steps.clone())?;
    let weights =
        if intra { WeightTable::default() } else { WeightTable::estimate(task, effort.motion.references) };
    recon.code_weights(&mut coder, weights)?;
    let mut trial = code_motion(Trial { recon, coder, wavelet: None }, plan, task, settings)?;
    let least_gain = (layout.width * layout.height) as f32 / FLOW_SAMPLES_A_BIT;
    trial.recon.code_optical_flow(&mut trial.coder, Some((&source[0], least_gain)));

    if !intra && plan.is_none() && prefers_intra(&trial, task, settings) {
        drop(trial);
        return encode_as(true, None, task, settings);
    }
    screen::with_residual(trial, plan, task, settings)
}

fn restore(trial: &mut Trial, source: &[Plane<i16>], effort: restore::Effort) {
    let Trial { recon, coder, .. } = trial;
    let design = || restore::design(source, recon.restoration_input(), &recon.context.filters, effort);
    let filters = recon.context.header.restored.then(design).unwrap_or_default();
    recon.code_restoration(coder, filters);
}

/// Finds and codes the warps and the motion.
fn code_motion<'a>(
    mut trial: Trial<'a>,
    plan: Option<&Plan>,
    task: &Task,
    settings: &Settings,
) -> Result<Trial<'a>> {
    let (Trial { recon, coder, .. }, effort) = (&mut trial, &settings.effort);
    // Drawn areas, and a user's own vectors, do without warps and evolution.
    let is_free = plan.is_none() && task.given.grids.is_empty() && !recon.is_intra();
    let is_near = recon.is_two_sided()
        || recon.distances.first().is_some_and(|&distance| distance <= EXTRAPOLATED_UP_TO);
    recon.code_bilateral_warp(coder, is_free && is_near && settings.motion.warps());
    match (find_motion(recon, plan, task, settings)?, settings.motion, &effort.evolution) {
        (CodedMotion::Field(field), MotionTool::Quadtree, Some(evolution)) if is_free => {
            regions::code_evolved(trial, field, task, &effort.motion, evolution)
        }
        (motion, ..) => {
            recon.code_regions(coder, &[]);
            recon.code_motion(coder, &motion)?;
            Ok(trial)
        }
    }
}

fn find_motion(
    recon: &Reconstruction,
    plan: Option<&Plan>,
    task: &Task,
    settings: &Settings,
) -> Result<CodedMotion> {
    let (size, effort) = (task.layout.plane_size(0), &settings.effort.motion);
    let given = task.given.field(size, task.references.len())?;
    if recon.is_intra() || given.is_some() && !task.given.refine {
        return Ok(CodedMotion::Field(given.unwrap_or_else(|| Field::new(size))));
    }
    let given = given.or_else(|| plan?.starting_field(task));
    let is_plain = given.is_none() && matches!(settings.motion, MotionTool::Quadtree);
    let has_warps = recon.references.len() > recon.distances.len();
    let count = if is_plain && !has_warps { effort.references } else { usize::MAX };
    Ok(with_search_input(recon, task, effort, count, |input| {
        settings.motion.search(input, &recon.motion_syntax(), &recon.references, effort, given)
    }))
}
