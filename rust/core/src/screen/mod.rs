//! The tools for screen content: text, lines and flat colours. They code the samples of chosen areas one by
//! one, each as a copy of a decoded sample or as a level of a palette, and so leave no ringing.
//! `docs/format/screen.md` specifies them.

mod areas;
mod canvas;
mod choice;
mod dictionary;
mod features;
mod forecast;
mod index;
mod map;
mod matches;
mod mixer;
mod network;
mod odds;
mod palette;
mod samples;
mod shape;
mod shortcut;
mod smoothing;
mod template;
#[cfg(test)]
mod tests;
mod vectors;

use std::cell::OnceCell;
use std::sync::Arc;

pub use areas::{changed_areas, desktop_areas, drawn_areas, share};
pub use map::{Flags, copy_areas};
pub use vectors::hashed_field;

use self::canvas::Canvas;
use self::choice::Chooser;
use self::dictionary::{Dictionary, Lessons};
use self::map::{AREA, BLOCK};
use self::palette::Palette;
use self::smoothing::Decoded;
use self::template::View;
use crate::entropy::{Bit, Coder};
use crate::motion::Field;
use crate::quantiser::StepMap;
use crate::{Layout, Plane};

/// The probability, in 65536ths, that a picture differs from its primary reference in whether it uses the screen
/// tools, or in its caution.
const SWITCH: u16 = 512;

/// The state that a picture inherits and hands on.
#[derive(Debug, Clone, Default)]
pub struct State {
    /// The areas that the screen tools took, if the picture used them.
    pub areas: Option<Arc<Flags>>,
    /// Each plane's coded blocks, in the last picture that used the screen tools.
    pub blocks: Arc<[Flags]>,
    /// See [`Target::caution`].
    pub caution: u32,
    map_models: map::Models,
    smoothed: [Bit; 4],
    pub palettes: [Palette; 4],
    pub dictionary: Dictionary,
    /// These are large, so pictures share them until one codes a sample.
    sample_models: Option<Arc<samples::Models>>,
}

#[derive(Clone, Copy)]
pub struct Setup<'a> {
    pub layout: &'a Layout,
    /// Each plane has its own step map.
    pub steps: &'a [StepMap],
    pub prediction: &'a [Plane<i16>],
    /// An intra picture has no references and no field.
    pub references: &'a [&'a [Plane<i16>]],
    pub field: Option<&'a Field>,
}

/// Rows of training examples, for each network in the order of their table.
pub type Examples = [Vec<i16>; 4];

/// What the encoder wants coded.
pub struct Target<'a> {
    pub source: &'a [Plane<i16>],
    pub areas: &'a Flags,
    /// A copy skips the network if it has missed less often than once in 2 to this power, which is below 8.
    pub caution: u32,
    pub examples: Option<&'a mut Examples>,
}

/// What coding a picture's planes has made so far.
struct Progress {
    areas: Flags,
    /// The planes of the dictionary, painted when they are first needed.
    atlas: [OnceCell<Option<Plane<i16>>>; 4],
    blocks: Vec<Flags>,
    /// Each plane before smoothing, if it has any coded block.
    planes: Vec<Option<Plane<i16>>>,
    /// The canvases of luma and of the first chroma plane, at the size of chroma.
    guides: [Option<Canvas>; 2],
    lessons: Lessons,
}

impl State {
    /// Codes whether a picture uses the screen tools, and if so its areas and their samples. Returns the planes
    /// that differ from the prediction. The decoder passes no target.
    pub fn code(
        &mut self,
        coder: &mut impl Coder,
        setup: Setup,
        mut target: Option<Target>,
    ) -> Vec<Option<Plane<i16>>> {
        let (inherited, layout) = (self.areas.take(), setup.layout);
        if coder.fixed(SWITCH, target.is_some() != inherited.is_some()) == inherited.is_some() {
            return Vec::new();
        }
        let caution = target.as_ref().map_or(0, |target| target.caution);
        if coder.fixed(SWITCH, caution != self.caution) {
            self.caution = coder.raw(3, caution);
        }
        let blank = || Plane::new(layout.width.div_ceil(AREA), layout.height.div_ceil(AREA));
        let areas = target.as_ref().map_or_else(blank, |target| target.areas.clone());
        let areas = self.map_models.code_areas(coder, areas, inherited.as_deref());
        let mut progress = Progress {
            lessons: Lessons::new(&self.dictionary, layout),
            areas,
            atlas: Default::default(),
            blocks: Vec::new(),
            planes: Vec::new(),
            guides: Default::default(),
        };
        let coded = (0..layout.planes)
            .map(|_| self.code_plane(coder, setup, &mut progress, target.as_mut()))
            .collect();
        let planes = progress
            .planes
            .iter()
            .zip(setup.prediction)
            .map(|(own, predicted)| own.as_ref().unwrap_or(predicted));
        self.dictionary.learn(layout, &planes.collect::<Vec<_>>(), progress.lessons);
        (self.areas, self.blocks) = (Some(Arc::new(progress.areas)), progress.blocks.into());
        coded
    }

    /// Stacks the layers of one plane, and subsamples them by `shift`.
    fn canvas(&self, setup: Setup, progress: &Progress, plane: usize, shift: (u32, u32)) -> Canvas {
        let predicted = &setup.prediction[plane];
        let mut layers =
            vec![progress.planes.get(plane).and_then(Option::as_ref).unwrap_or(predicted), predicted];
        layers.extend(setup.references.iter().map(|planes| &planes[plane]));
        layers.extend(progress.atlas[plane].get_or_init(|| self.dictionary.paint(setup.layout, plane)));
        Canvas::new(&layers, shift)
    }

    /// Codes the next plane, and returns it if it has any coded block.
    fn code_plane(
        &mut self,
        coder: &mut impl Coder,
        setup: Setup,
        progress: &mut Progress,
        target: Option<&mut Target>,
    ) -> Option<Plane<i16>> {
        let (Setup { layout, prediction, field, .. }, plane) = (setup, progress.blocks.len());
        let (shift, steps, (width, height)) =
            (layout.plane_shift(plane), &setup.steps[plane], layout.plane_size(plane));
        let source = target.as_ref().map(|target| &target.source[plane]);
        let examples = target.and_then(|target| target.examples.as_deref_mut());
        let mut chooser = source.map(|source| Chooser::new(source, examples.is_some()));
        let (blocks, colours) = match &mut chooser {
            Some(chooser) => chooser.blocks(field.map(|_| &prediction[plane]), &progress.areas, steps, shift),
            None => (Plane::new(width.div_ceil(BLOCK), height.div_ceil(BLOCK)), Vec::new()),
        };
        let earlier = progress.blocks.last().map(|blocks| (blocks, layout.plane_shift(plane - 1)));
        let blocks = self.map_models.code_blocks(coder, &progress.areas, (blocks, shift), earlier);
        progress.blocks.push(blocks.clone());
        if !blocks.rows().flatten().any(|&coded| coded) {
            progress.planes.push(None);
            return None;
        }
        let (palette, unit) = (&mut self.palettes[plane], palette::unit(layout));
        palette.code(coder, (steps.base, unit), &palette.design(&colours, steps.base, unit));

        let guide_count = if layout.is_chroma(plane) { plane } else { 0 };
        for (guide, shift) in [shift, (0, 0)].into_iter().enumerate().take(guide_count) {
            if progress.guides[guide].is_none() {
                progress.guides[guide] = Some(self.canvas(setup, progress, guide, shift));
            }
        }
        let mut canvas = self.canvas(setup, progress, plane, (0, 0));
        let [luma, other] = progress.guides.each_ref().map(Option::as_ref);
        let guides = luma.filter(|_| guide_count > 0).map(|luma| [luma, other.unwrap_or(luma)]);
        let atoms = self.dictionary.placed(layout, plane, &canvas, 2 + setup.references.len());
        let (palette, caution) = (&self.palettes[plane], self.caution);
        let setup =
            &samples::Setup { guides, blocks: &blocks, shift, steps, palette, unit, field, atoms, caution };
        let models = Arc::make_mut(self.sample_models.get_or_insert_default());
        let surprises =
            &samples::code(coder, models, setup, &mut canvas, &mut progress.lessons, chooser.as_mut());

        let (decoded, plain) =
            (Decoded { view: View { canvas: &canvas, guides }, surprises, setup }, canvas.picture());
        if let (Some(examples), Some(chooser)) = (examples, &mut chooser) {
            let guided = usize::from(guides.is_some());
            examples[guided].extend(chooser.examples.replace(Vec::new()).unwrap_or_default());
            decoded.observe(chooser);
            examples[2 + guided].extend(chooser.examples.take().unwrap_or_default());
        }
        let smoothed = source.and_then(|source| decoded.smoothed_if_better(source, &plain));
        let result = match coder.bit(&mut self.smoothed[plane], smoothed.is_some()) {
            true => smoothed.unwrap_or_else(|| decoded.smoothed(&plain)),
            false => plain.clone(),
        };
        progress.planes.push(Some(plain));
        if guide_count == 1 {
            progress.guides[1] = Some(canvas);
        }
        Some(result)
    }
}
