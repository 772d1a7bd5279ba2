//! Pursuit, learning and the genetic search on bare planes, with the models that a stream starts from.

use rayon::prelude::*;

use super::{Models, Picture, Preset, Reference};
use crate::entropy::Rehearsal;
use crate::motion::genetic::{self, Evolution};
use crate::motion::search::{Scene, search};
use crate::motion::{Field, Syntax, Timeline, compensate};
use crate::pursuit::learning::{Evidence, Lesson, Reach};
use crate::pursuit::{Atom, Dictionary, Site};
use crate::quantiser::{Step, StepMap};
use crate::{Layout, Plane, Result};

const PRESET: &str = "medium";
/// Uses of a function that a round looks at. More are slower, and hardly surer.
const USES: usize = 1500;

fn with_lesson<T>(
    residual: &Plane<i16>,
    dictionary: &Dictionary,
    step: Step,
    work: impl FnOnce(&Lesson) -> T,
) -> Result<T> {
    let Layout { width, height, .. } = Layout::grey(residual.width(), residual.height(), 8).checked()?;
    let (base, field) = (Plane::new(width, height), Field::new((width, height)));
    let steps = StepMap::uniform(step, width, height);
    let site = Site { dictionary, base: &base, shift: (0, 0), steps: &steps, field: &field };
    let (models, effort) = (&Models::trained().pursuit[0], &Preset::named(PRESET)?.pursuit);
    Ok(work(&Lesson { residual: residual.clone(), site, models, guide: None, effort }))
}

/// The atoms that pay at a step, their sum, and their bits.
pub fn pursue(
    residual: &Plane<i16>,
    dictionary: &Dictionary,
    step: Step,
) -> Result<(Vec<Atom>, Plane<i16>, f32)> {
    with_lesson(residual, dictionary, step, |lesson| {
        let atoms = lesson.pursue(dictionary);
        let (sum, bits) = (lesson.approximation(dictionary, &atoms), lesson.bits(dictionary, &atoms));
        (atoms, sum, bits)
    })
}

/// One round of learning: pursues every residual, then fits each function to its uses.
pub fn learn(
    residuals: &[Plane<i16>],
    dictionary: &Dictionary,
    step: Step,
    reach: Reach,
) -> Result<Dictionary> {
    let gather = |residual| {
        with_lesson(residual, dictionary, step, |lesson| {
            let mut evidence = Evidence::default();
            evidence.gather(lesson, dictionary, &lesson.pursue(dictionary), usize::MAX);
            evidence
        })
    };
    let mut evidence = Evidence::default();
    residuals
        .par_iter()
        .map(gather)
        .collect::<Result<Vec<_>>>()?
        .into_iter()
        .for_each(|more| evidence.absorb(more));
    Ok(evidence.thinned(USES).best_fit(dictionary, reach))
}

/// The luma that a picture's field predicts from the references that it was coded with.
pub fn prediction(picture: &Picture, references: &[Reference]) -> Option<Plane<i16>> {
    let trail = picture.trail.as_ref().filter(|trail| trail.distances.len() == references.len())?;
    super::check_references(&picture.layout, references).ok()?;
    let mut planes: Vec<_> = references.iter().map(|reference| (&reference.picture.planes).into()).collect();
    picture.lighting.apply(&picture.layout, &mut planes);
    Some(compensate(&picture.layout, &trail.field, &planes, picture.legacy.header.reach).swap_remove(0))
}

/// Segments a luma plane against the one before it, with hard edges. Returns the field's bits too.
pub fn segment(
    layout: &Layout,
    [source, reference]: [&[Plane<i16>]; 2],
    step: Step,
    settings: &genetic::Settings,
    seeded: bool,
) -> Result<(Evolution, f32)> {
    let effort = Preset::named(PRESET)?.motion;
    let (lattices, steps) = (effort.lattices(reference), StepMap::uniform(step, layout.width, layout.height));
    let scene = Scene { layout, source, references: &[&lattices], hints: &[], steps: &steps, reach: 0 };
    let timeline = Timeline { distances: &[1], trail: None };
    let mut syntax = Syntax { models: Models::trained().motion[0], timeline, planes: 1 };
    let start = seeded.then(|| search(scene, &syntax, &effort, None));
    let evolution = genetic::evolve(scene, &syntax, &settings.checked()?, start);
    let mut bits = Rehearsal::default();
    syntax.code_field(&mut bits, &evolution.field);
    Ok((evolution, bits.bits()))
}
