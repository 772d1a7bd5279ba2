//! Recomputes, for inspection, what a decoded picture does not keep.

use super::header::Header;
use super::payload::Payload;
use super::reconstruction::Reconstruction;
use super::{Picture, Reference};
use crate::entropy::Decoder;
use crate::motion::compensate;
use crate::quantiser::{Step, StepMap};
use crate::{Layout, Plane, Result, wavelet};

/// Returns the [`wavelet::class_map`] of a picture, if it has a wavelet residual.
pub fn wavelet_classes(layout: &Layout, data: &[u8], references: &[Reference]) -> Result<Option<Plane<u8>>> {
    let Payload { tools, main, wavelet: coefficients } = Payload::read(data, references.is_empty())?;
    let mut recon = Reconstruction::new(layout, references, tools)?;
    let blank = StepMap::uniform(Step::default(), layout.width, layout.height);
    recon.code_header(&mut Decoder::new(main), Header::default(), blank)?;
    let setup = recon.wavelet_setup();
    coefficients.map(|data| wavelet::class_map(data, setup, &recon.context.wavelet)).transpose()
}

/// Returns the luma that a picture's field predicts from the references that it was coded with.
pub fn luma_prediction(picture: &Picture, references: &[Reference]) -> Option<Plane<i16>> {
    let motion = picture.motion.as_ref().filter(|motion| motion.distances.len() == references.len())?;
    super::check_references(&picture.layout, references).ok()?;
    let mut planes: Vec<_> = references.iter().map(|reference| (&reference.picture.planes).into()).collect();
    picture.weights.apply(&picture.layout, &mut planes);
    Some(compensate(&picture.layout, &motion.field, &planes, picture.context.header.overlap).swap_remove(0))
}
