//! Pursuit, learning and the genetic search on bare planes, with the models that a stream starts from.

use rayon::prelude::*;

use crate::entropy::AdaptiveCounter;
use crate::motion::genetic::{self, Evolution};
use crate::motion::search::{SearchInput, search};
use crate::motion::{Field, Syntax, TemporalContext};
use crate::picture::Models;
use crate::presets::MEDIUM;
use crate::pursuit::learning::{PursuitInput, SearchRange, TrainingBlocks};
use crate::pursuit::{Atom, AtomContext, Dictionary};
use crate::quantiser::{Step, StepMap};
use crate::{Layout, Plane, Result};

/// Uses of a function that a round looks at. More are slower, and hardly surer.
const USES: usize = 1500;

fn with_input<T>(
    residual: &Plane<i16>,
    dictionary: &Dictionary,
    step: Step,
    work: impl FnOnce(&PursuitInput) -> T,
) -> Result<T> {
    let Layout { width, height, .. } = Layout::grey(residual.width(), residual.height(), 8).checked()?;
    let (base, field) = (Plane::new(width, height), Field::new((width, height)));
    let steps = StepMap::uniform(step, width, height);
    let context = AtomContext {
        dictionary,
        base: &base,
        is_blank: false,
        shift: (0, 0),
        steps: &steps,
        field: &field,
        extended: false,
        difference: None,
    };
    let (models, effort) =
        (&Models::trained(crate::picture::Tools::NONE).pursuit[0], &MEDIUM.small_lossy.pursuit);
    let residual = &|rows| residual.zip_map_rows(residual, rows, |sample, _| sample);
    Ok(work(&PursuitInput { residual, context, models, guide: None, effort }))
}

/// The atoms that pay at a step, their sum, and their bits.
pub fn pursue(
    residual: &Plane<i16>,
    dictionary: &Dictionary,
    step: Step,
) -> Result<(Vec<Atom>, Plane<i16>, f32)> {
    with_input(residual, dictionary, step, |input| {
        let atoms = input.pursue(dictionary);
        let (sum, bits) = (input.approximation(dictionary, &atoms), input.bits(dictionary, &atoms));
        (atoms, sum, bits)
    })
}

/// One round of learning: pursues every residual, then fits each function to its uses.
pub fn learn(
    residuals: &[Plane<i16>],
    dictionary: &Dictionary,
    step: Step,
    range: SearchRange,
) -> Result<Dictionary> {
    let gather = |residual| {
        with_input(residual, dictionary, step, |input| {
            let mut blocks = TrainingBlocks::default();
            blocks.gather(input, dictionary, &input.pursue(dictionary), usize::MAX);
            blocks
        })
    };
    let mut blocks = TrainingBlocks::default();
    residuals
        .par_iter()
        .map(gather)
        .collect::<Result<Vec<_>>>()?
        .into_iter()
        .for_each(|more| blocks.absorb(more));
    Ok(blocks.thinned(USES).best_fit(dictionary, range))
}

/// Segments a luma plane against the one before it, with hard edges. Returns the field's bits too.
pub fn segment(
    layout: &Layout,
    [source, reference]: [&[Plane<i16>]; 2],
    step: Step,
    settings: &genetic::Settings,
    seeded: bool,
) -> Result<(Evolution, f32)> {
    let effort = MEDIUM.small_lossy.motion;
    let (subpel, steps) = (effort.subpel(reference), StepMap::uniform(step, layout.width, layout.height));
    let input = SearchInput { layout, source, references: &[&subpel], flows: &[], steps: &steps, overlap: 0 };
    let temporal = TemporalContext { distances: &[1], collocated: None, warps: &[] };
    let mut syntax = Syntax {
        models: Models::trained(crate::picture::Tools::NONE).motion[0],
        warped: Default::default(),
        temporal,
        planes: 1,
    };
    let start = seeded.then(|| search(input, &syntax, &effort, None));
    let evolution = genetic::evolve(input, &syntax, &settings.checked()?, start);
    let mut bits = AdaptiveCounter::default();
    syntax.code_field(&mut bits, &evolution.field);
    Ok((evolution, bits.bits()))
}
