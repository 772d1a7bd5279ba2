//! Reconstructs a picture stage by stage. Each stage codes its syntax and applies what was coded, so the
//! encoder and the decoder run the same code. The encoder passes its choices, and the decoder placeholders.

use std::borrow::Cow;
use std::sync::Arc;

use rayon::prelude::*;

use super::header::Header;
use super::motion_form::CodedMotion;
use super::weighted_prediction::WeightTable;
use super::{Bits, FrameContext, Picture, Reference, Tools, check_references, payload};
use crate::distortion::distortion;
use crate::entropy::Coder;
use crate::motion::warp::Paths;
use crate::motion::warped::affine::{self, Affine};
use crate::motion::warped::{Warp, Warps};
use crate::motion::{self, Field, StoredMotion, TemporalContext, bilateral};
use crate::parts::Parts;
use crate::pursuit::large::LargeAtoms;
use crate::pursuit::{self, Atom, AtomContext, Density, Dictionary};
use crate::quantiser::{SAMPLE_MAX, SAMPLE_MIN, StepMap};
use crate::simd::dispatch;
use crate::{Layout, Plane, Result, restore, screen, wavelet};

/// The probability, in 65536ths, of a bilateral warp in a picture with references on one side, and on both.
const HAS_WARP: [u16; 2] = [32768, 61440];

#[derive(Clone)]
pub struct Reconstruction<'a> {
    pub layout: &'a Layout,
    /// The references with their prediction weights applied, and then the sides of the warps. They are dropped
    /// after motion compensation.
    pub references: Vec<Cow<'a, [Plane<i16>]>>,
    pub weights: WeightTable,
    pub distances: Vec<i32>,
    primary: Option<Reference<'a>>,
    pub context: FrameContext,
    /// Each plane has its own step map.
    pub steps: Vec<StepMap>,
    pub field: Arc<Field>,
    paths: Option<Arc<Paths>>,
    warps: Vec<Warp>,
    /// The field as it was coded, if there are warps. `field` then has its leaves resolved.
    warped_field: Option<Field>,
    /// The prediction is zero in an intra picture.
    prediction: Arc<Vec<Plane<i16>>>,
    /// Half the difference between the two hypotheses of luma, if a tool of the stream uses it.
    difference: Option<Arc<Plane<i16>>>,
    /// The planes so far, clamped and with edges extended. It is empty while they equal the prediction.
    planes: Vec<Plane<i16>>,
    atoms: Vec<Vec<Atom>>,
    /// The density of luma atoms: the primary reference's until this picture's luma is coded, and then its
    /// own.
    density: Option<Arc<Density>>,
}

impl<'a> Reconstruction<'a> {
    /// Inherits the context of the primary reference. A key picture starts afresh with the given tools.
    pub fn new(layout: &'a Layout, references: &[Reference<'a>], tools: Tools) -> Result<Self> {
        check_references(&layout.checked()?, references)?;
        let primary = super::primary(references);
        let mut context =
            primary.map_or_else(|| FrameContext::first(tools), |primary| primary.picture.context.clone());
        context.generation = context.generation.saturating_add(1);
        context.models.reset_counts();
        Ok(Self {
            layout,
            references: references.iter().map(|reference| Cow::from(&reference.picture.planes)).collect(),
            weights: WeightTable::default(),
            distances: references.iter().map(|reference| reference.distance).collect(),
            primary,
            steps: Vec::new(),
            field: Arc::new(Field::new((0, 0))),
            paths: None,
            warps: Vec::new(),
            warped_field: None,
            prediction: Arc::default(),
            difference: None,
            planes: Vec::new(),
            atoms: Vec::new(),
            density: context.density.clone(),
            context,
        })
    }

    pub fn is_key(&self) -> bool {
        self.primary.is_none()
    }

    pub fn is_intra(&self) -> bool {
        self.context.header.intra
    }

    pub fn is_two_sided(&self) -> bool {
        self.distances.iter().any(|&distance| distance < 0)
    }

    /// For a picture between two references, returns how many frames away the nearer is.
    pub fn gap(&self) -> Option<u32> {
        self.distances.first().filter(|_| self.is_two_sided()).map(|distance| distance.unsigned_abs())
    }

    pub fn planes(&self) -> &[Plane<i16>] {
        if self.planes.is_empty() { &self.prediction } else { &self.planes }
    }

    fn planes_mut(&mut self) -> &mut [Plane<i16>] {
        if self.planes.is_empty() {
            // Only restoration and the screen tools look at the prediction again.
            let is_needed = self.context.header.restored || self.context.screen.areas.is_some();
            let kept = if is_needed { self.prediction.clone() } else { Arc::default() };
            self.planes = Arc::unwrap_or_clone(std::mem::replace(&mut self.prediction, kept));
        }
        &mut self.planes
    }

    pub fn code_header(&mut self, coder: &mut impl Coder, header: Header, mut steps: StepMap) -> Result<()> {
        payload::code_marker(coder);
        let (key, FrameContext { models, header: inherited, tools, .. }) = (self.is_key(), &mut self.context);
        let header = header.code(coder, &mut models.header, inherited, *tools, key)?;
        steps.base = header.step;
        steps.code_offsets(coder);
        let offset = |plane| if self.layout.is_chroma(plane) { header.chroma_offset } else { 0 };
        self.steps = (0..self.layout.planes).map(|plane| steps.offset(offset(plane))).collect();
        self.context.header = header;
        if header.intra {
            self.references.clear();
        }
        Ok(())
    }

    pub fn code_weights(&mut self, coder: &mut impl Coder, weights: WeightTable) -> Result<()> {
        self.weights = weights.code(coder, self.references.len())?;
        self.weights.apply(self.layout, &mut self.references);
        Ok(())
    }

    pub fn motion_syntax(&self) -> motion::Syntax<'_> {
        let collocated =
            self.primary.and_then(|primary| Some((primary.picture.motion.as_ref()?, primary.distance)));
        motion::Syntax {
            models: self.context.models.motion[usize::from(self.is_two_sided())],
            temporal: TemporalContext { distances: &self.distances, collocated, warps: &self.warps },
            warped: self.context.warped_models,
            planes: self.layout.planes,
        }
    }

    /// Codes whether the picture has a bilateral warp, and finds it.
    pub fn code_bilateral_warp(&mut self, coder: &mut impl Coder, wanted: bool) {
        let is_allowed = self.context.tools.has(Tools::BILATERAL_WARP) && !self.is_intra();
        if is_allowed
            && bilateral::is_possible(&self.distances)
            && coder.fixed(HAS_WARP[usize::from(self.is_two_sided())], wanted)
        {
            self.add_warps(vec![bilateral::warp(&self.references, &self.motion_syntax().temporal)]);
        }
    }

    /// Codes the affine models of the picture's regions.
    pub fn code_regions(&mut self, coder: &mut impl Coder, given: &[Affine]) {
        if self.context.tools.has(Tools::AFFINE_REGIONS) && !self.is_intra() {
            let (models, size) = (affine::code_all(coder, given, &self.distances), self.layout.plane_size(0));
            self.add_warps(models.iter().map(|model| model.warp(size, &self.distances)).collect());
        }
    }

    fn add_warps(&mut self, warps: Vec<Warp>) {
        let sides = Warps { all: &warps, real: self.distances.len() }.render(self.layout, &self.references);
        self.references.extend(sides.into_iter().map(Cow::from));
        self.warps.extend(warps);
    }

    pub fn code_motion(&mut self, coder: &mut impl Coder, given: &CodedMotion) -> Result<()> {
        if self.is_intra() {
            self.prediction = Arc::new(self.layout.blank());
            return Ok(());
        }
        let (mut syntax, mut form) = (self.motion_syntax(), self.context.motion_form);
        let (mut field, paths) =
            given.code(coder, &mut form, &mut syntax, (self.layout.width, self.layout.height))?;
        (self.context.models.motion[usize::from(self.is_two_sided())], self.context.warped_models) =
            (syntax.models, syntax.warped);
        self.context.motion_form = form;
        let (layout, references, overlap) = (self.layout, &self.references, self.context.header.overlap);
        let mut prediction;
        if self.context.header.uses_difference {
            let sides =
                self.warps.iter().flat_map(|warp| warp.references).map(|r| self.distances[usize::from(r)]);
            let distances: Vec<_> = self.distances.iter().copied().chain(sides).collect();
            let difference;
            (prediction, difference) =
                motion::compensate_with_difference(layout, &field, references, overlap, &distances);
            self.difference = Some(Arc::new(difference));
        } else {
            prediction = motion::compensate(layout, &field, references, overlap);
        }
        self.references.clear();
        if let Some(paths) = &paths {
            paths.apply(self.layout, &mut prediction);
        }
        if !self.warps.is_empty() {
            let resolved = Warps { all: &self.warps, real: self.distances.len() }.resolve_field(&field);
            self.warped_field = Some(std::mem::replace(&mut field, resolved));
        }
        (self.prediction, self.field, self.paths) =
            (Arc::new(prediction), Arc::new(field), paths.map(Arc::new));
        Ok(())
    }

    /// Codes whether optical flow refines the prediction, and applies it. The encoder passes the source's
    /// luma, and the bits that the refinement must be worth.
    pub fn code_optical_flow(&mut self, coder: &mut impl Coder, target: Option<(&Plane<i16>, f32)>) {
        let Some(difference) = &self.difference else { return };
        let refine = || motion::optical_flow::refine(&self.prediction[0], difference);
        let chosen = target.and_then(|(source, least_gain)| {
            let error = |luma: &Plane<i16>| distortion(source, luma, &self.steps[0], (0, 0));
            Some(refine()).filter(|refined| error(&self.prediction[0]) - error(refined) > least_gain)
        });
        if coder.flag(chosen.is_some()) {
            let refined = chosen.unwrap_or_else(refine);
            Arc::make_mut(&mut self.prediction)[0] = refined;
        }
    }

    pub fn wavelet_setup(&self) -> wavelet::Setup<'_> {
        self.context.header.wavelet_setup(self.layout, &self.steps)
    }

    /// Codes the areas that the screen tools take, which replace those of the prediction.
    pub fn code_screen(
        &mut self,
        coder: &mut impl Coder,
        references: &[Reference],
        target: Option<screen::Target>,
    ) {
        if !self.context.tools.has(Tools::SCREEN) {
            return;
        }
        let field = (!self.is_intra()).then_some(&*self.field);
        let references: &Vec<_> =
            &references.iter().filter_map(|r| field.and(Some(&r.picture.planes[..]))).collect();
        let (layout, steps, prediction) = (self.layout, &self.steps, &self.prediction);
        let setup = screen::Setup { layout, steps, prediction, references, field };
        for (plane, coded) in self.context.screen.code(coder, setup, target).into_iter().enumerate() {
            if let Some(coded) = coded {
                Arc::make_mut(&mut self.prediction)[plane] = coded;
            }
        }
    }

    /// Adds the planes that the wavelet's encoder or decoder gave, and keeps the state that it left.
    pub fn add_wavelet(&mut self, mut planes: Vec<Plane<i16>>, state: wavelet::State) {
        self.context.wavelet = state;
        planes.par_iter_mut().zip(self.planes()).for_each_part(|(plane, prediction)| {
            dispatch!(|_| plane
                .data_mut()
                .iter_mut()
                .zip(prediction.data())
                .for_each(|(sum, &p)| *sum = sum.saturating_add(p)));
            clamp_and_extend(plane);
        });
        self.planes = planes;
    }

    /// Codes the dictionary of this picture's atoms. `None` keeps the inherited one; the decoder passes that.
    pub fn code_dictionary(&mut self, coder: &mut impl Coder, given: Option<&Arc<Dictionary>>) -> Result<()> {
        let inherited = &self.context.dictionary;
        self.context.dictionary =
            self.context.dictionary_models.code(coder, inherited, given.unwrap_or(inherited))?;
        Ok(())
    }

    /// Returns the contexts, the models and the guiding density for the atoms of the next plane.
    pub fn atom_context(&self) -> (AtomContext<'_>, &pursuit::Models, Option<&Density>) {
        let plane = self.atoms.len();
        let context = AtomContext {
            dictionary: &self.context.dictionary,
            base: &self.planes()[plane],
            is_blank: false,
            shift: self.layout.plane_shift(plane),
            steps: &self.steps[plane],
            field: &self.field,
            extended: self.context.tools.has(Tools::ATOM_CONTEXTS),
            difference: self.difference.as_deref().filter(|_| plane == 0),
        };
        let models = &self.context.models.pursuit[usize::from(self.layout.is_chroma(plane))];
        (context, models, self.density.as_deref())
    }

    /// Codes the large atoms of every plane, and adds them. The encoder passes the source and its effort.
    pub fn code_large_atoms(
        &mut self,
        coder: &mut impl Coder,
        search: Option<(&[Plane<i16>], &pursuit::Effort)>,
    ) {
        if !self.context.tools.has(Tools::LARGE_ATOMS) {
            return;
        }
        for plane in 0..self.layout.planes {
            let (size, shift) = (self.layout.plane_size(plane), self.layout.plane_shift(plane));
            let mut atoms = LargeAtoms::new(size, shift, &self.steps[plane]);
            let planes = if self.planes.is_empty() { &self.prediction } else { &self.planes };
            let search = search.map(|(source, effort)| ([&source[plane], &planes[plane]], effort));
            let models = &mut self.context.models.pursuit[2 + usize::from(self.layout.is_chroma(plane))];
            if atoms.code(coder, models, &self.field, search) {
                atoms.add_to(&mut self.planes_mut()[plane]);
            }
        }
    }

    /// Codes the atoms of the next plane, and adds them.
    pub fn code_atoms(&mut self, coder: &mut impl Coder, given: &[Atom]) {
        let plane = self.atoms.len();
        let (atom_context, &(mut models), guide) = self.atom_context();
        let (atoms, density) = pursuit::code_atoms(coder, &mut models, &atom_context, guide, given);
        self.context.models.pursuit[usize::from(self.layout.is_chroma(plane))] = models;
        if !atoms.is_empty() {
            let (dictionary, steps, shift) =
                (self.context.dictionary.clone(), self.steps[plane].clone(), self.layout.plane_shift(plane));
            let samples = &mut self.planes_mut()[plane];
            pursuit::synthesise(&atoms, &dictionary, &steps, shift, samples);
            clamp_and_extend(samples);
        }
        if plane == 0 {
            self.density = density.map(Arc::new);
            self.context.density = self.density.clone();
        }
        self.atoms.push(atoms);
    }

    pub fn restoration_input(&self) -> restore::Input<'_> {
        let prediction = (!self.is_intra()).then_some(&self.prediction[..]);
        restore::Input { layout: self.layout, decoded: self.planes(), prediction, steps: &self.steps }
    }

    pub fn code_restoration(&mut self, coder: &mut impl Coder, mut filters: restore::Filters) {
        let mut restored = Vec::new();
        if self.context.header.restored {
            filters.code(coder, self.layout, &self.context.filters);
            restored = filters.apply(self.restoration_input());
            self.context.filters = filters;
        }
        let areas = self.context.screen.areas.as_ref();
        let drawn = areas
            .filter(|_| !(self.planes.is_empty() && restored.is_empty()))
            .map(|areas| (areas, self.prediction.clone()));
        if self.planes.is_empty() {
            self.planes = Arc::unwrap_or_clone(std::mem::take(&mut self.prediction));
        }
        for (plane, restored) in self.planes.iter_mut().zip(restored) {
            if let Some(restored) = restored {
                *plane = restored;
                plane.extend_edges();
            }
        }
        if let Some((areas, drawn)) = drawn {
            screen::copy_areas(self.layout, areas, &drawn, &mut self.planes);
        }
    }

    pub fn finish(mut self, bits: Bits) -> Picture {
        let motion = (!self.is_intra()).then(|| StoredMotion {
            field: Arc::unwrap_or_clone(self.field),
            distances: self.distances,
            warped: self.warped_field.map(|field| (self.warps, field)),
        });
        let Self { planes, atoms, context, .. } = self;
        Picture {
            layout: *self.layout,
            planes,
            steps: self.steps.swap_remove(0),
            motion,
            paths: self.paths,
            weights: self.weights,
            atoms,
            bits,
            context,
        }
    }
}

/// Clamps a plane to the working range and extends its edges.
fn clamp_and_extend(plane: &mut Plane<i16>) {
    dispatch!(|_| plane
        .data_mut()
        .iter_mut()
        .for_each(|sample| *sample = (*sample).clamp(SAMPLE_MIN, SAMPLE_MAX)));
    plane.extend_edges();
}
