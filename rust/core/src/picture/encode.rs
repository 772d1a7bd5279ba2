//! Encoding a lossy picture: search, then code, one stage after another.

use super::assembly::Assembly;
use super::header::Header;
use super::tools::{MotionTool, Movement};
use super::{Bits, Picture, Preset, Reference, payload};
use crate::entropy::Encoder;
use crate::motion::flow::Flow;
use crate::motion::search::Scene;
use crate::motion::{Field, Given};
use crate::pursuit::learning::Policy;
use crate::quantiser::StepMap;
use crate::simd::dispatch;
use crate::{Layout, Plane, Result, knob, pursuit, restore, wavelet};

/// The tool that codes what motion leaves.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Residual {
    /// Whichever costs less, picture by picture.
    Auto,
    Pursuit,
    Wavelet,
}

/// What holds for a whole stream.
#[derive(Debug, Clone)]
pub struct Settings {
    pub preset: Preset,
    pub motion: MotionTool,
    pub residual: Residual,
    pub dictionary: Policy,
    pub wavelet_model: wavelet::Model,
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

/// One way of coding the picture, as far as it has got.
#[derive(Clone)]
struct Draft<'a> {
    assembly: Assembly<'a>,
    coder: Encoder,
    wavelet: Option<Vec<u8>>,
}

/// Returns the payload and the picture that it decodes to.
pub fn encode(task: &Task, settings: &Settings) -> Result<(Vec<u8>, Picture)> {
    let Task { layout, source, .. } = *task;
    let preset = &settings.preset;
    let mut draft =
        Draft { assembly: Assembly::new(layout, task.references)?, coder: Encoder::default(), wavelet: None };
    let restored =
        !draft.assembly.is_two_sided() || task.references[0].distance.unsigned_abs() >= preset.restore_from;
    let chroma_offset = if layout.chroma_shift == (0, 0) { 0 } else { knob!("co", -16.0) as i32 };
    let reach = if settings.motion.overlaps() { knob!("reach", 4.0) as usize } else { 0 };
    let header = Header { step: task.steps.base, chroma_offset, reach, restored };
    draft.assembly.code_header(&mut draft.coder, header, task.steps.clone())?;

    let size = (layout.width, layout.height);
    let given = task.given.field(size, task.references.len())?;
    let movement = if draft.assembly.is_key() || given.is_some() && !task.given.refine {
        Movement::Field(given.unwrap_or_else(|| Field::new(size)))
    } else {
        let pictures = task.references.iter().map(|reference| reference.picture);
        let references: &Vec<_> =
            &pictures.map(|p| &p.lattices.get_or_init(|| preset.motion.lattices(&p.planes))[..]).collect();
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

impl Draft<'_> {
    fn with_residual(self, source: &[Plane<i16>], settings: &Settings) -> Result<Self> {
        let preset = &settings.preset;
        let (by_wavelet, by_pursuit) = match settings.residual {
            _ if self.assembly.is_key() => (true, false),
            Residual::Wavelet => (true, false),
            Residual::Pursuit => (false, true),
            Residual::Auto => {
                let density = self.density(source);
                (density > preset.wavelet_from, density <= preset.pursuit_up_to)
            }
        };
        let wavelet = |draft: Self| {
            let effort = (knob!("both", 0.0) > 0.0).then_some(&preset.pursuit);
            draft.with_wavelet(source, settings)?.with_atoms(source, settings, effort)
        };
        let pursuit = |draft: Self| draft.with_atoms(source, settings, Some(&preset.pursuit));
        if !(by_wavelet && by_pursuit) {
            return if by_wavelet { wavelet(self) } else { pursuit(self) };
        }
        let (copy, density) = (self.clone(), self.density(source));
        let (wavelet, pursuit) = rayon::join(|| wavelet(copy), || pursuit(self));
        let (wavelet, pursuit) = (wavelet?, pursuit?);
        if knob!("log", 0.0) > 0.0 {
            eprintln!(
                "{density} {} {}",
                (wavelet.cost(source) - pursuit.cost(source)) / 8.0,
                pursuit.coder.position()
            );
        }
        Ok(if wavelet.cost(source) < pursuit.cost(source) { wavelet } else { pursuit })
    }

    fn residual(&self, source: &[Plane<i16>], plane: usize) -> Plane<i16> {
        dispatch!(|_| source[plane].zip_map(&self.assembly.planes()[plane], i16::wrapping_sub))
    }

    fn with_wavelet(mut self, source: &[Plane<i16>], settings: &Settings) -> Result<Self> {
        let signal: Vec<_> = (0..source.len()).map(|plane| self.residual(source, plane)).collect();
        let settings =
            wavelet::Settings { effort: settings.preset.wavelet, model: settings.wavelet_model.clone() };
        self.wavelet = Some(
            self.assembly
                .add_wavelet(|setup, state| Ok(wavelet::encode(&signal, setup, state, &settings)))?,
        );
        Ok(self)
    }

    /// Codes the dictionary and each plane's atoms; without an effort, that there are none.
    fn with_atoms(
        mut self,
        source: &[Plane<i16>],
        settings: &Settings,
        effort: Option<&pursuit::Effort>,
    ) -> Result<Self> {
        let luma = effort.map(|effort| (self.residual(source, 0), effort));
        let atoms = self.assembly.settle_dictionary(&mut self.coder, &settings.dictionary, luma)?;
        self.assembly.code_atoms(&mut self.coder, &atoms);
        for plane in 1..source.len() {
            let (site, models, guide) = self.assembly.site();
            let atoms = effort.map_or(Vec::new(), |effort| {
                pursuit::pursue(self.residual(source, plane), &site, models, guide, effort)
            });
            self.assembly.code_atoms(&mut self.coder, &atoms);
        }
        Ok(self)
    }

    /// Sums a measure over runs of one plane's source and draft samples that share a step.
    fn sum_by_step(
        &self,
        source: &[Plane<i16>],
        plane: usize,
        skip: usize,
        measure: impl Fn(&[i16], &[i16], crate::quantiser::Step) -> f32,
    ) -> f32 {
        let (shift, steps) = (self.assembly.layout.plane_shift(plane), &self.assembly.steps[plane]);
        let run = 1 << (StepMap::AREA_SHIFT - shift.0);
        let rows = source[plane].rows().zip(self.assembly.planes()[plane].rows()).enumerate().step_by(skip);
        let row_sum = |(y, (a, b)): (usize, (&[i16], &[i16]))| {
            let runs = a.chunks(run).zip(b.chunks(run)).enumerate();
            f64::from(
                runs.map(|(n, (a, b))| measure(a, b, steps.at(n << StepMap::AREA_SHIFT, y << shift.1)))
                    .sum::<f32>(),
            )
        };
        rows.map(row_sum).sum::<f64>() as f32
    }

    /// How many luma samples in a thousand are off by more than a step.
    fn density(&self, source: &[Plane<i16>]) -> f32 {
        const SKIP: usize = 5;
        let strong = self.sum_by_step(source, 0, SKIP, |a, b, step| {
            let step = step.samples() as i16;
            a.iter().zip(b).map(|(a, b)| u16::from((a - b).abs() > step)).sum::<u16>().into()
        });
        1000.0 * strong / (source[0].width() * source[0].height().div_ceil(SKIP)) as f32
    }

    /// The bits so far, plus the squared error at its worth in bits.
    fn cost(&self, source: &[Plane<i16>]) -> f32 {
        let error =
            |a: &[i16], b: &[i16]| a.iter().zip(b).map(|(a, b)| i32::from(a - b).pow(2)).sum::<i32>() as f32;
        let distortion: f32 = (0..source.len())
            .map(|plane| self.sum_by_step(source, plane, 1, |a, b, step| error(a, b) / step.lambda()))
            .sum();
        distortion + 8.0 * (self.coder.position() + self.wavelet.as_ref().map_or(0, Vec::len)) as f32
    }
}
