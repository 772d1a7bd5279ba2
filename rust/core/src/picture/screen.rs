//! Decides whether a picture uses the screen tools, and fits them in among the others.

use std::borrow::Cow;

use super::reconstruction::Reconstruction;
use super::residual::Trial;
use super::settings::{BusyScreen, Effort, Residual, Settings, Task};
use super::{MotionTool, Picture, Reference, Tools, primary};
use crate::entropy::Encoder;
use crate::motion::{Field, compensate};
use crate::pursuit::learning::Policy;
use crate::screen::{self, Examples, Flags, Setup, Target};
use crate::{Plane, Result, parts, wavelet};

/// A verdict is close if the dearer way of coding cost less than this many times the cheaper.
const CLOSE: f32 = 1.15;
/// A key picture says little about motion, so the screen tools must win by this much for a clear verdict.
const CLOSE_IN_KEY: f32 = 1.5;
/// The two ways are compared before restoration, which leaves this share of the other tools' cost.
const RESTORED: f32 = 0.97;
/// The number of frames for which a close and a clear verdict hold. Fewer follow changes sooner, and are slower.
const VERDICT_FRAMES: [u32; 2] = [16, 96];
/// The side of the smallest motion block. Template matching follows finer detail at less cost.
const SMALLEST_BLOCK: usize = 32;
/// A picture is busy if more than this share of it has changed, and the screen tools coded more than this share
/// of the blocks when they last ran. They would then decode it at a few frames a second.
const BUSY: f32 = 0.25;

/// What the encoder found when it last coded a picture both with the screen tools and without them.
#[derive(Debug, Clone, Copy, Default)]
pub struct Verdict {
    uses_screen: bool,
    frames_left: u32,
}

/// How a picture uses the screen tools.
pub struct Plan {
    /// A busy picture leaves all its areas to matching pursuit, and takes only the hashed motion.
    areas: Option<Flags>,
    /// Whether the drawn areas change more than the others do. Their edges are sharp, so blocks do not overlap.
    pub has_hard_edges: bool,
}

impl Plan {
    fn new(task: &Task, settings: &Settings) -> Option<Self> {
        let tools =
            task.references.first().map_or(settings.effort.tools, |first| first.picture.context.tools);
        // A user who picks one of the other tools wants every picture to use it.
        let is_free = matches!(
            (settings.motion, settings.residual, &settings.dictionary, &settings.wavelet_model),
            (MotionTool::Quadtree, Residual::Auto, Policy::Fixed(_), wavelet::Model::Contextual)
        );
        if !(is_free && tools.has(Tools::SCREEN)) {
            return None;
        }
        let areas = screen::drawn_areas(&task.source[0])?;
        let Some((nearest, primary)) = task.references.first().zip(primary(task.references)) else {
            return Some(Self { areas: Some(areas), has_hard_edges: true });
        };
        let [filmed, drawn] =
            screen::changed_areas(&areas, &task.source[0], &nearest.picture.planes[0], task.steps);
        let is_busy = !is_anchor(task)
            && nearest.distance.unsigned_abs() < settings.effort.busy_screen.from
            && drawn as f32 > BUSY * (areas.width() * areas.height()) as f32
            && primary.picture.context.screen.blocks.first().is_some_and(|luma| screen::share(luma) > BUSY);
        Some(Self { areas: (!is_busy).then_some(areas), has_hard_edges: !is_busy && 2 * drawn >= filmed })
    }

    /// Fits the search to the plan.
    fn effort(&self, mut effort: Effort) -> Effort {
        if self.areas.is_none() {
            let BusyScreen { motion, pursuit, restore, .. } = effort.busy_screen;
            effort =
                Effort { motion, pursuit, restore, overlap: [motion.overlap; 2], restore_from: 1, ..effort };
            // The wavelet and large atoms code sharp edges poorly.
            (effort.wavelet_from, effort.pursuit_up_to, effort.large_atoms_from) =
                (f32::MAX, f32::MAX, u32::MAX);
        } else if self.has_hard_edges {
            effort.motion.smallest = SMALLEST_BLOCK;
        }
        effort
    }

    /// Returns whether the screen tools take the whole picture.
    pub fn is_whole(&self) -> bool {
        self.areas.as_ref().is_some_and(|areas| screen::share(areas) == 1.0)
    }

    /// Returns the motion that the search starts from.
    pub fn starting_field(&self, task: &Task) -> Option<Field> {
        let references: Vec<_> =
            task.references.iter().map(|reference| &reference.picture.planes[0]).collect();
        screen::hashed_field(&task.source[0], &references, task.steps)
    }
}

fn is_anchor(task: &Task) -> bool {
    task.references.iter().all(|reference| reference.distance > 0)
}

/// Codes a picture by `encode`, with or without the screen tools. A key picture tries both. So does an anchor
/// once the last verdict has run out, and the other pictures follow that verdict.
pub fn encode_cheapest<'a>(
    task: &Task<'a>,
    settings: &Settings,
    encode: impl Fn(Option<&Plan>, &Settings) -> Result<Trial<'a>> + Sync,
) -> Result<Trial<'a>> {
    let Some(plan) = Plan::new(task, settings) else { return encode(None, settings) };
    let screen_settings = Settings { effort: plan.effort(settings.effort), ..settings.clone() };
    let (with, without) = (|| encode(Some(&plan), &screen_settings), || encode(None, settings));
    let primary = primary(task.references);
    let mut verdict = primary.map_or(Verdict::default(), |primary| primary.picture.context.screen_verdict);
    if let Some(primary) = primary.filter(|_| is_anchor(task)) {
        verdict.frames_left = verdict.frames_left.saturating_sub(primary.distance.unsigned_abs());
    }
    let mut trial = if is_anchor(task) && verdict.frames_left == 0 {
        let (with, without) = parts::join(with, without);
        let (with, without) = (with?, without?);
        let ratio = with.cost(task.source) / (RESTORED * without.cost(task.source));
        let is_clear = ratio > CLOSE || 1.0 / ratio > if primary.is_none() { CLOSE_IN_KEY } else { CLOSE };
        verdict = Verdict { uses_screen: ratio < 1.0, frames_left: VERDICT_FRAMES[usize::from(is_clear)] };
        if verdict.uses_screen { with } else { without }
    } else if verdict.uses_screen {
        with()?
    } else {
        without()?
    };
    trial.recon.context.screen_verdict = verdict;
    Ok(trial)
}

/// Codes the drawn areas, and then the residual of the others.
pub fn with_residual<'a>(
    mut trial: Trial<'a>,
    plan: Option<&Plan>,
    task: &Task,
    settings: &Settings,
) -> Result<Trial<'a>> {
    let (Trial { recon, coder, .. }, caution) = (&mut trial, settings.effort.screen_caution);
    let target = plan.and_then(|plan| plan.areas.as_ref()).map(|areas| Target {
        source: task.source,
        areas,
        caution,
        examples: None,
    });
    recon.code_screen(coder, task.references, target);
    if plan.is_some_and(Plan::is_whole) {
        recon.code_dictionary(coder, None)?;
        task.source.iter().for_each(|_| recon.code_atoms(coder, &[]));
        recon.code_large_atoms(coder, None);
        return Ok(trial);
    }
    let source = source_of_filmed_areas(recon, task.source);
    trial.with_residual(&source, settings)
}

/// Returns the source as the other tools see it. It equals the reconstruction in the areas of the screen tools.
pub fn source_of_filmed_areas<'a>(recon: &Reconstruction, source: &'a [Plane<i16>]) -> Cow<'a, [Plane<i16>]> {
    let mut source = Cow::from(source);
    if let Some(areas) = recon.context.screen.areas.as_ref().filter(|areas| screen::share(areas) < 1.0) {
        screen::copy_areas(recon.layout, areas, recon.planes(), source.to_mut());
    }
    source
}

/// Codes a source again with a picture's motion, steps and areas, and returns what the networks saw.
pub fn screen_examples(picture: &Picture, references: &[Reference], source: &[Plane<i16>]) -> Examples {
    let (Picture { layout, context, .. }, mut examples) = (picture, Examples::default());
    let Some(areas) = &context.screen.areas else { return examples };
    let field = picture.motion.as_ref().map(|motion| &motion.field);
    let mut state =
        primary(references).map(|primary| primary.picture.context.screen.clone()).unwrap_or_default();
    let references: Vec<_> = references.iter().map(|reference| &reference.picture.planes[..]).collect();
    let references = if field.is_some() { &references[..] } else { &[] };
    let prediction = &field.map_or_else(
        || layout.blank(),
        |field| compensate(layout, field, references, context.header.overlap),
    );
    let offset = |plane| if layout.is_chroma(plane) { context.header.chroma_offset } else { 0 };
    let steps = &(0..layout.planes).map(|plane| picture.steps.offset(offset(plane))).collect::<Vec<_>>();
    let target = Target { source, areas, caution: context.screen.caution, examples: Some(&mut examples) };
    state.code(&mut Encoder::default(), Setup { layout, steps, prediction, references, field }, Some(target));
    examples
}
