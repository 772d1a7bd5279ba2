//! Encodes a lossy picture. Each stage searches for its choices and then codes them.

use std::borrow::Cow;

use super::header::Header;
use super::motion_form::CodedMotion;
use super::reconstruction::Reconstruction;
use super::residual::Trial;
use super::settings::{Settings, Task};
use super::weighted_prediction::WeightTable;
use super::{Bits, Picture, payload};
use crate::entropy::Encoder;

use crate::motion::Field;
use crate::motion::search::SearchInput;
use crate::{Result, restore};

/// Each halving of chroma changes its step by this many quarters of a qp, because a sample then covers more.
const CHROMA_OFFSET: i32 = -8;
/// How far blocks overlap, in luma samples. More hides their edges better, and blurs those of objects.
const OVERLAP: usize = 4;

/// Returns the payload and the picture that it decodes to.
pub fn encode(task: &Task, settings: &Settings) -> Result<(Vec<u8>, Picture)> {
    let Task { layout, source, flows, steps, .. } = *task;
    let effort = &settings.effort;
    let recon = Reconstruction::new(layout, task.references)?;
    let mut trial = Trial { recon, coder: Encoder::default(), wavelet: None };
    let restored =
        !trial.recon.is_two_sided() || task.references[0].distance.unsigned_abs() >= effort.restore_from;
    let chroma_offset = CHROMA_OFFSET * (layout.chroma_shift.0 + layout.chroma_shift.1).min(2) as i32;
    let overlap = if settings.motion.overlaps() { OVERLAP } else { 0 };
    let header = Header { step: steps.base, chroma_offset, overlap, restored };
    trial.recon.code_header(&mut trial.coder, header, steps.clone())?;
    trial.recon.code_weights(&mut trial.coder, WeightTable::estimate(task))?;

    let size = (layout.width, layout.height);
    let given = task.given.field(size, task.references.len())?;
    let motion = if trial.recon.is_key() || given.is_some() && !task.given.refine {
        CodedMotion::Field(given.unwrap_or_else(|| Field::new(size)))
    } else {
        let subpel = |planes: &[_]| effort.motion.subpel(planes);
        let weighted = task.references.iter().zip(&trial.recon.references);
        let subpel: Vec<_> = weighted
            .map(|(reference, planes)| match planes {
                Cow::Borrowed(_) => Cow::from(reference.picture.subpel.get_or_init(|| subpel(planes))),
                Cow::Owned(_) => Cow::from(subpel(planes)),
            })
            .collect();
        let references: &Vec<_> = &subpel.iter().map(AsRef::as_ref).collect();
        let input = SearchInput { layout, source, references, flows, steps, overlap };
        settings.motion.search(
            input,
            &trial.recon.motion_syntax(),
            &trial.recon.references,
            &effort.motion,
            given,
        )
    };
    trial.recon.code_motion(&mut trial.coder, &motion)?;

    let Trial { mut recon, mut coder, wavelet } = trial.with_residual(source, settings)?;
    let design =
        || restore::design(source, recon.restoration_input(), &recon.context.filters, effort.restore);
    let filters = restored.then(design).unwrap_or_default();
    recon.code_restoration(&mut coder, filters);
    Ok((payload::join(coder.finish(), wavelet), recon.finish(Bits::default())))
}
