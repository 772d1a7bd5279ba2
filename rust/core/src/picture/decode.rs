//! Decoding a lossy picture.

use super::assembly::Assembly;
use super::header::Header;
use super::tools::Movement;
use super::{Bits, Picture, Reference, payload};
use crate::entropy::Decoder;
use crate::motion::Field;
use crate::quantiser::{Step, StepMap};
use crate::{Layout, Result, wavelet};

/// Decodes a picture from the references that its encoder had; none for a key picture.
pub fn decode(layout: &Layout, data: &[u8], references: &[Reference]) -> Result<Picture> {
    let mut assembly = Assembly::new(layout, references)?;
    let (main, wavelet) = payload::split(data)?;
    let mut coder = Decoder::new(main);
    let mut read = 0.0;
    let mut lap = |coder: &Decoder| coder.bits() - std::mem::replace(&mut read, coder.bits());
    let mut bits = Bits { wavelet: 8.0 * (data.len() - main.len()) as f32, ..Bits::default() };

    assembly.code_header(
        &mut coder,
        Header::default(),
        StepMap::uniform(Step::default(), layout.width, layout.height),
    )?;
    assembly.code_lighting(&mut coder, Default::default())?;
    bits.header = lap(&coder);
    assembly.code_motion(&mut coder, &Movement::Field(Field::new((layout.width, layout.height))))?;
    bits.motion = lap(&coder);
    if let Some(data) = wavelet {
        assembly.add_wavelet(|setup, state| Ok(((), wavelet::decode(data, setup, state)?)))?;
    }
    assembly.code_dictionary(&mut coder, None)?;
    bits.dictionary = lap(&coder);
    (0..layout.planes).for_each(|_| assembly.code_atoms(&mut coder, &[]));
    bits.atoms = lap(&coder);
    assembly.code_restoration(&mut coder, Default::default());
    bits.restoration = lap(&coder);
    Ok(assembly.finish(bits))
}
