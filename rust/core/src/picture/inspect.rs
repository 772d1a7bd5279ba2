//! What a decoded picture does not keep, for those who look inside a stream.

use super::assembly::Assembly;
use super::header::Header;
use super::{Reference, payload};
use crate::entropy::Decoder;
use crate::quantiser::{Step, StepMap};
use crate::{Layout, Plane, Result, wavelet};

/// The [`wavelet::class_map`] of a picture, if it has a wavelet residual.
pub fn wavelet_classes(layout: &Layout, data: &[u8], references: &[Reference]) -> Result<Option<Plane<u8>>> {
    let mut assembly = Assembly::new(layout, references)?;
    let (main, coefficients) = payload::split(data)?;
    let blank = StepMap::uniform(Step::default(), layout.width, layout.height);
    assembly.code_header(&mut Decoder::new(main), Header::default(), blank)?;
    let setup = wavelet::Setup { layout, steps: &assembly.steps, key: assembly.is_key() };
    coefficients.map(|data| wavelet::class_map(data, setup, &assembly.legacy.wavelet)).transpose()
}
