//! One plane of a stripe: its levels, block modes and predictors, and then its samples.

use std::ops::Range;
use std::sync::Arc;

use super::accounting::{Accounting, Kind};
use super::binning::{Counts, choose_limits};
use super::design::Designer;
use super::direct::DirectModel;
use super::guide::Guide;
use super::layers::LayerStack;
use super::levels::Levels;
use super::mixed::MixedModel;
use super::mixture::Mixture;
use super::picture::Picture;
use super::predictors::{COPY, PredictorModel, Predictors};
use super::residual::ResidualModel;
use super::samples::{Output, PlaneCoder, middle};
use super::scale::{Available, ScaleModel};
use super::taps::{self, CHANGE, COMPENSATED, RESIDUAL, SHAPES};
use super::wavefront::{EARLIER_MAGNITUDE, GUIDE, Input, SOURCE};
use crate::entropy::rans::TokenCoder;
use crate::entropy::{Coder, Signed};
use crate::simd::dispatch;
use crate::{Plane, Result};

/// Direct coding is tried on one picture in this many, and again on the first that has a reference.
const DIRECT_TRIAL_EVERY: usize = 16;

/// It is not tried where the plain histogram takes this many more bits a sample than the residuals.
const DIRECT_TRIAL_BITS: f32 = 1.0;
/// A plane counts as noise if this share of its samples is coded directly.
const NOISE_SHARE: f32 = 0.9;

/// One plane of a stripe, and what it is predicted from.
pub struct PlaneJob<'a> {
    pub picture: Picture<'a>,
    pub plane: usize,
    pub rows: Range<usize>,
    pub compensated: Vec<Plane<u16>>,
    pub guides: &'a [Guide],
    /// The relative subsampling of the planes that this one guides, if it guides any.
    pub guided_shift: Option<(u32, u32)>,
    /// The model of mixed coding, if the stripe uses that. It is made or copied only if a sample is coded.
    pub mixed: Option<(Mixture, &'a mut Option<Arc<MixedModel>>)>,
}

impl PlaneJob<'_> {
    fn source(&self) -> Option<Plane<u16>> {
        let whole = &self.picture.source?.planes[self.plane];
        let mut part = Plane::stale(whole.width(), self.rows.len());
        part.data_mut()
            .copy_from_slice(&whole.data()[self.rows.start * whole.stride()..self.rows.end * whole.stride()]);
        Some(part)
    }

    /// Returns the layers from references and guides.
    fn inputs(&self, top: u16) -> Vec<Input<'_>> {
        let compensated = self.compensated.iter().zip(COMPENSATED..);
        let mut inputs: Vec<_> =
            compensated.map(|(plane, layer)| Input::new(layer, plane, middle(top))).collect();
        for (number, guide) in self.guides.iter().enumerate() {
            inputs.push(Input::new(EARLIER_MAGNITUDE + 1 + number, &guide.magnitudes, 0));
            inputs.push(Input::new(RESIDUAL + number, &guide.errors, 0));
            inputs.extend(guide.samples.as_ref().map(|samples| Input::new(GUIDE + number, samples, 0)));
            inputs.extend(guide.changes.as_ref().map(|changes| Input::new(CHANGE + number, changes, 0)));
        }
        inputs
    }
}

/// What a plane of a stripe hands on to the next picture.
#[derive(Debug, Clone, Default)]
pub struct PlaneState {
    levels: Levels,
    pub predictors: Predictors,
    syntax: PredictorModel,
    scale: ScaleModel,
    residual: ResidualModel,
    /// The magnitudes of the last picture's errors.
    magnitudes: Option<Arc<Plane<i16>>>,
    direct: DirectModel,
    offset: Signed<2>,
    designer: Designer,
    /// The encoder counts the pictures since direct coding last started afresh.
    age: usize,
    /// The share of the samples that the encoder expects to code directly.
    direct_share: f32,
}

impl PlaneState {
    pub fn new(width: usize, height: usize) -> Self {
        Self { predictors: Predictors::initial(width, height), ..Self::default() }
    }

    /// Returns the decoded samples, and the guide for later planes if one is wanted.
    pub fn code(
        &mut self,
        mut job: PlaneJob,
        side: &mut Accounting<impl Coder>,
        tokens: &mut impl TokenCoder,
    ) -> Result<(Plane<u16>, Option<Guide>)> {
        let Picture { layout, header, .. } = job.picture;
        let max_error = if header.grids.is_empty() { job.picture.max_error } else { 0 };
        let (width, height) = (layout.plane_size(job.plane).0, job.rows.len());
        let (peak, step, mut source) = (layout.peak(), 2 * i32::from(max_error) + 1, job.source());

        let (mixed, is_repeat) =
            (job.mixed.take(), source.is_some() && source.as_ref() == job.compensated.first());
        let is_mixed = mixed.is_some();

        let mut levels = match &source {
            Some(source) if !is_mixed => Levels::choose(source, &self.levels, peak, step),
            _ => Levels::default(),
        };
        levels.code(side.of(Kind::Levels), &self.levels, peak)?;
        levels.to_ranks(job.compensated.iter_mut().chain(&mut source), peak);
        let (top, step) = levels.top().map_or((peak, step), |top| (top, 1));
        if levels != self.levels || step != 1 {
            (self.direct, self.direct_share, self.age) = Default::default();
        }
        self.levels = levels;

        let (references, guides, last) = (job.compensated.len(), job.guides.len(), self.magnitudes.take());
        let pairs = taps::pairs(header.shape, references, guides);
        let mut inputs = job.inputs(top);
        inputs.extend(last.as_deref().map(|last| Input::new(EARLIER_MAGNITUDE, last, 0)));
        inputs.extend(source.as_ref().map(|source| Input::new(SOURCE, source, middle(top))));

        let mut predictors = match job.picture.source {
            Some(_) if is_repeat => {
                Predictors { modes: self.predictors.modes.map(|_| COPY), classes: self.predictors.classes }
            }
            Some(source) => {
                let layers =
                    dispatch!(|simd| LayerStack::new(simd, (width, height), &inputs, &pairs, references));
                self.designer.design(
                    &layers,
                    &self.predictors,
                    &if is_mixed { source.effort.for_mixing() } else { *source.effort },
                    step,
                    self.direct_share > NOISE_SHARE,
                )
            }
            None => self.predictors.clone(),
        };
        predictors.code_modes(side.of(Kind::Modes), &mut self.syntax, &self.predictors, references)?;
        predictors.code_weights(side.of(Kind::Predictors), &mut self.syntax, &self.predictors, &pairs);
        self.predictors = predictors;

        let mut offset = 0;
        if header.extended && step != 1 {
            let wanted = job.picture.source.map_or(0, |source| source.offsets[job.plane]);
            offset = self.offset.code(side.of(Kind::Predictors), wanted.into()).clamp(-127, 127) as i8;
        }
        let is_copy = self.predictors.modes.rows().flatten().all(|&mode| mode == COPY);
        let mut coder = PlaneCoder {
            inputs: &inputs,
            available: Available { references, guides, last_magnitudes: last.is_some() },
            pairs: &pairs,
            predictors: &self.predictors,
            scale: &mut self.scale,
            residual: &mut self.residual,
            top,
            step,
            offset,
            direct: &mut self.direct,
            mixed: mixed
                .filter(|_| !is_copy)
                .map(|(mixture, model)| Arc::make_mut(model.get_or_insert_default()).with(mixture)),
            observations: None,
        };
        let blank = || if is_copy { Plane::new(width, height) } else { Plane::stale(width, height) };
        let errors = job.guided_shift.map(|_| blank());
        let samples = (source.is_none() || step != 1)
            .then(|| if is_copy { job.compensated[0].clone() } else { Plane::stale(width, height) });
        let mut output = Output { samples, magnitudes: blank(), errors };
        if header.extended && step == 1 && !is_mixed {
            let mut bins = coder.direct.bins().to_vec();
            let is_due = self.age.is_multiple_of(DIRECT_TRIAL_EVERY) || self.age == 1 && !bins.is_empty();
            if let Some(source) = source.as_ref().filter(|_| is_due && !is_copy) {
                let counts = Counts::new(source);
                (bins, self.direct_share) = if counts.bits_per_sample()
                    < self.designer.sample_bits + DIRECT_TRIAL_BITS
                {
                    let observations = coder.observe(tokens, &mut output);
                    choose_limits(if self.age == 1 { bins } else { counts.bins() }, &counts, &observations)
                } else {
                    Default::default()
                };
            }
            coder.direct.code_bins(side.of(Kind::Levels), &bins);
        }
        if !is_copy {
            coder.code(tokens, &mut output);
        }
        self.age += usize::from(step == 1);

        let mut samples =
            output.samples.take().or(source).expect("samples are decoded unless they are given");
        let guide = job.guided_shift.and_then(|shift| {
            let mut guide = Guide::new(&output, shift)?;
            if SHAPES[header.shape][CHANGE] > 0 {
                guide.add_changes(&samples, job.compensated.first(), shift);
            }
            if is_mixed {
                guide.add_samples(&samples, shift);
            }
            Some(guide)
        });
        self.magnitudes = Some(output.magnitudes.into());
        self.levels.to_samples(&mut samples);
        Ok((samples, guide))
    }
}
