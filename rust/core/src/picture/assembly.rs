//! A picture in the making. Each stage codes its syntax and reconstructs from what was coded, so the
//! encoder and the decoder run the same code: the encoder gives its choices, the decoder blanks.

use std::borrow::Cow;
use std::sync::Arc;

use rayon::prelude::*;

use super::header::Header;
use super::lighting::Lighting;
use super::tools::Movement;
use super::{Bits, Legacy, Models, Picture, Reference, check_references, payload};
use crate::entropy::Coder;
use crate::motion::warp::Paths;
use crate::motion::{self, Field, Timeline, Trail};
use crate::pursuit::{self, Atom, Dictionary, Heat, Site};
use crate::quantiser::{SAMPLE_MAX, SAMPLE_MIN, StepMap};
use crate::simd::dispatch;
use crate::{Layout, Plane, Result, restore, wavelet};

#[derive(Clone)]
pub struct Assembly<'a> {
    pub layout: &'a Layout,
    /// As they are lit for this picture, until it has been predicted.
    pub references: Vec<Cow<'a, [Plane<i16>]>>,
    lighting: Lighting,
    distances: Vec<i32>,
    parent: Option<Reference<'a>>,
    pub legacy: Legacy,
    /// For each plane.
    pub steps: Vec<StepMap>,
    pub field: Arc<Field>,
    paths: Option<Arc<Paths>>,
    /// Zero in a key picture.
    prediction: Arc<Vec<Plane<i16>>>,
    /// The planes so far, where they differ from the prediction. All are clamped, with edges extended.
    planes: Vec<Plane<i16>>,
    atoms: Vec<Vec<Atom>>,
    /// The heat of the plane coded last.
    heat: Option<Arc<Heat>>,
}

impl<'a> Assembly<'a> {
    /// Inherits from the reference with the most ancestors; the first of them on a tie.
    pub fn new(layout: &'a Layout, references: &[Reference<'a>]) -> Result<Self> {
        check_references(&layout.checked()?, references)?;
        let parent =
            references.iter().rev().max_by_key(|reference| reference.picture.legacy.generation).copied();
        let mut legacy = parent.map_or_else(Legacy::first, |parent| parent.picture.legacy.clone());
        legacy.generation = legacy.generation.saturating_add(1);
        legacy.models.loosen();
        Ok(Self {
            layout,
            references: references.iter().map(|reference| Cow::from(&reference.picture.planes)).collect(),
            lighting: Lighting::default(),
            distances: references.iter().map(|reference| reference.distance).collect(),
            parent,
            steps: Vec::new(),
            field: Arc::new(Field::new((0, 0))),
            paths: None,
            prediction: Arc::default(),
            planes: Vec::new(),
            atoms: Vec::new(),
            heat: legacy.heat.clone(),
            legacy,
        })
    }

    pub fn is_key(&self) -> bool {
        self.parent.is_none()
    }

    pub fn is_two_sided(&self) -> bool {
        self.distances.iter().any(|&distance| distance < 0)
    }

    pub fn planes(&self) -> &[Plane<i16>] {
        if self.planes.is_empty() { &self.prediction } else { &self.planes }
    }

    fn planes_mut(&mut self) -> &mut [Plane<i16>] {
        if self.planes.is_empty() {
            // Only restoration looks at the prediction again.
            let kept = if self.legacy.header.restored { self.prediction.clone() } else { Arc::default() };
            self.planes = Arc::unwrap_or_clone(std::mem::replace(&mut self.prediction, kept));
        }
        &mut self.planes
    }

    pub fn code_header(&mut self, coder: &mut impl Coder, header: Header, mut steps: StepMap) -> Result<()> {
        payload::code_opening(coder);
        let header = header.code(coder, &mut self.legacy.models.header, &self.legacy.header)?;
        steps.base = header.step;
        steps.code_offsets(coder);
        let offset = |plane| if self.layout.is_chroma(plane) { header.chroma_offset } else { 0 };
        self.steps = (0..self.layout.planes).map(|plane| steps.offset(offset(plane))).collect();
        self.legacy.header = header;
        Ok(())
    }

    pub fn code_lighting(&mut self, coder: &mut impl Coder, lighting: Lighting) -> Result<()> {
        self.lighting = lighting.code(coder, self.references.len())?;
        self.lighting.apply(self.layout, &mut self.references);
        Ok(())
    }

    pub fn motion_syntax(&self) -> motion::Syntax<'_> {
        let trail = self.parent.and_then(|parent| Some((parent.picture.trail.as_ref()?, parent.distance)));
        motion::Syntax {
            models: self.legacy.models.motion[usize::from(self.is_two_sided())],
            timeline: Timeline { distances: &self.distances, trail },
            planes: self.layout.planes,
        }
    }

    pub fn code_field(&mut self, coder: &mut impl Coder, given: &Field) -> Field {
        let mut syntax = self.motion_syntax();
        let (field, models) = (syntax.code_field(coder, given), syntax.models);
        self.legacy.models.motion[usize::from(self.is_two_sided())] = models;
        field
    }

    pub fn code_motion(&mut self, coder: &mut impl Coder, given: &Movement) -> Result<()> {
        if self.is_key() {
            self.prediction = Arc::new(self.layout.blank());
            return Ok(());
        }
        let (field, paths) = self.code_movement(coder, given)?;
        let mut prediction =
            motion::compensate(self.layout, &field, &self.references, self.legacy.header.reach);
        self.references.clear();
        if let Some(paths) = &paths {
            paths.apply(self.layout, &mut prediction);
        }
        (self.prediction, self.field, self.paths) =
            (Arc::new(prediction), Arc::new(field), paths.map(Arc::new));
        Ok(())
    }

    /// Runs the wavelet's encoder or decoder, and adds the planes that it gives.
    pub fn add_wavelet<T>(
        &mut self,
        code: impl FnOnce(wavelet::Setup, &mut wavelet::State) -> Result<(T, Vec<Plane<i16>>)>,
    ) -> Result<T> {
        let setup = wavelet::Setup { layout: self.layout, steps: &self.steps, key: self.is_key() };
        let (result, mut planes) = code(setup, &mut self.legacy.wavelet)?;
        planes.par_iter_mut().zip(&*self.prediction).for_each(|(plane, prediction)| {
            dispatch!(|_| plane
                .data_mut()
                .iter_mut()
                .zip(prediction.data())
                .for_each(|(sum, &p)| *sum = sum.saturating_add(p)));
            settle(plane);
        });
        self.planes = planes;
        Ok(result)
    }

    /// Where the next plane's atoms go, their models, and the heat that guides them.
    pub fn site(&self) -> (Site<'_>, &pursuit::Models, Option<&Heat>) {
        let plane = self.atoms.len();
        let site = Site {
            dictionary: &self.legacy.dictionary,
            base: &self.planes()[plane],
            shift: self.layout.plane_shift(plane),
            steps: &self.steps[plane],
            field: &self.field,
        };
        (site, &self.legacy.models.pursuit[usize::from(self.layout.is_chroma(plane))], self.heat.as_deref())
    }

    /// Codes the atoms of the next plane, and adds them.
    pub fn code_atoms(&mut self, coder: &mut impl Coder, given: &[Atom]) {
        let plane = self.atoms.len();
        let (site, &(mut models), guide) = self.site();
        let (atoms, heat) = pursuit::code_atoms(coder, &mut models, &site, guide, given);
        self.legacy.models.pursuit[usize::from(self.layout.is_chroma(plane))] = models;
        if !atoms.is_empty() {
            let (dictionary, steps, shift) =
                (self.legacy.dictionary.clone(), self.steps[plane].clone(), self.layout.plane_shift(plane));
            let samples = &mut self.planes_mut()[plane];
            pursuit::synthesise(&atoms, &dictionary, &steps, shift, samples);
            settle(samples);
        }
        if plane == 0 {
            self.heat = Some(Arc::new(heat));
            self.legacy.heat = self.heat.clone();
        }
        self.atoms.push(atoms);
    }

    pub fn restoration_input(&self) -> restore::Input<'_> {
        let prediction = (!self.is_key()).then_some(&self.prediction[..]);
        restore::Input { layout: self.layout, decoded: self.planes(), prediction, steps: &self.steps }
    }

    pub fn code_restoration(&mut self, coder: &mut impl Coder, mut filters: restore::Filters) {
        let mut restored = Vec::new();
        if self.legacy.header.restored {
            filters.code(coder, self.layout, &self.legacy.filters);
            restored = filters.apply(self.restoration_input());
            self.legacy.filters = filters;
        }
        if self.planes.is_empty() {
            self.planes = Arc::unwrap_or_clone(std::mem::take(&mut self.prediction));
        }
        for (plane, restored) in self.planes.iter_mut().zip(restored) {
            if let Some(restored) = restored {
                *plane = restored;
                plane.extend_edges();
            }
        }
    }

    pub fn finish(mut self, bits: Bits) -> Picture {
        let trail = (!self.is_key())
            .then(|| Trail { field: Arc::unwrap_or_clone(self.field), distances: self.distances });
        let Self { planes, atoms, legacy, .. } = self;
        Picture {
            layout: *self.layout,
            planes,
            steps: self.steps.swap_remove(0),
            trail,
            paths: self.paths,
            lighting: self.lighting,
            atoms,
            bits,
            legacy,
            lattices: Default::default(),
        }
    }
}

impl Legacy {
    fn first() -> Self {
        Self {
            generation: 0,
            header: Header::default(),
            models: Models::trained(),
            dictionary: Dictionary::basic(),
            heat: None,
            wavelet: Default::default(),
            filters: Default::default(),
            tools: Default::default(),
        }
    }
}

/// Clamps a plane to the working range and extends its edges.
fn settle(plane: &mut Plane<i16>) {
    dispatch!(|_| plane
        .data_mut()
        .iter_mut()
        .for_each(|sample| *sample = (*sample).clamp(SAMPLE_MIN, SAMPLE_MAX)));
    plane.extend_edges();
}
