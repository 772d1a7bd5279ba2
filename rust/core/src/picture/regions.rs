//! Improves a picture's motion by evolution: first the affine models of its regions, and then the shapes and the
//! motions of all its regions.

use super::motion_form::CodedMotion;
use super::residual::Trial;
use super::search_input::with_search_input;
use super::{Task, Tools};
use crate::Result;
use crate::distortion::sum_by_step;
use crate::motion::search::{Effort, KNEE, search};
use crate::motion::{Field, genetic};
use crate::quantiser::Step;

/// Codes the regions and the motion that evolve from the quadtree search's field.
pub fn code_evolved<'a>(
    start: Trial<'a>,
    mut field: Field,
    task: &Task,
    effort: &Effort,
    settings: &genetic::Settings,
) -> Result<Trial<'a>> {
    let with_regions = |models: &[_]| {
        let mut trial = start.clone();
        trial.recon.code_regions(&mut trial.coder, models);
        trial
    };
    let (recon, mut trial) = (&start.recon, with_regions(&[]));
    // Between its two neighbours a picture has too little motion to repay a model.
    let is_between_neighbours = recon.is_two_sided() && recon.distances[0].abs() == 1;
    if recon.context.tools.has(Tools::AFFINE_REGIONS) && !is_between_neighbours {
        let syntax = &recon.motion_syntax();
        let models = genetic::regions::evolve(&task.source[0], &recon.references, task.steps, syntax, &field);
        if !models.is_empty() {
            let rival = with_regions(&models);
            let syntax = &rival.recon.motion_syntax();
            let found = with_search_input(&rival.recon, task, effort, usize::MAX, |input| {
                search(input, syntax, effort, None)
            });
            if cost(&rival, &found, task)? < cost(&trial, &field, task)? {
                (trial, field) = (rival, found);
            }
        }
    }
    let evolution = with_search_input(&trial.recon, task, effort, usize::MAX, |input| {
        genetic::evolve(input, &trial.recon.motion_syntax(), settings, Some(field))
    });
    trial.recon.code_motion(&mut trial.coder, &CodedMotion::Field(evolution.field))?;
    Ok(trial)
}

/// Returns the bits up to the end of a field, plus the bits that the loss of its prediction is worth.
fn cost(trial: &Trial, field: &Field, task: &Task) -> Result<f32> {
    let mut trial = trial.clone();
    trial.recon.code_motion(&mut trial.coder, &CodedMotion::Field(field.clone()))?;
    let huber = |source: &[i16], prediction: &[i16], step: Step| {
        let knee = (KNEE * step.samples()) as i32 + 1;
        let errors = source.iter().zip(prediction).map(|(a, b)| i32::from(a - b).abs());
        errors.map(|error| error.min(knee) * (2 * error - error.min(knee))).sum::<i32>() as f32
            / step.lambda()
    };
    let loss = |(n, (source, prediction))| {
        sum_by_step([source, prediction], (task.steps, task.layout.plane_shift(n)), 1, huber)
    };
    let loss: f32 = task.source.iter().zip(trial.recon.planes()).enumerate().map(loss).sum();
    Ok(loss + 8.0 * trial.bytes() as f32)
}
