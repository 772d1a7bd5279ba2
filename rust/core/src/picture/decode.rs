//! Decodes a lossy picture.

use super::header::Header;
use super::motion_form::CodedMotion;
use super::payload::Payload;
use super::reconstruction::Reconstruction;
use super::{Bits, Picture, Reference};
use crate::entropy::Decoder;
use crate::motion::Field;
use crate::quantiser::{Step, StepMap};
use crate::{Layout, Result, parts, wavelet};

/// Decodes a picture from the references that its encoder had; none for a key picture.
pub fn decode(layout: &Layout, data: &[u8], references: &[Reference]) -> Result<Picture> {
    let Payload { tools, main, wavelet } = Payload::read(data, references.is_empty())?;
    let mut recon = Reconstruction::new(layout, references, tools)?;
    let mut coder = Decoder::new(main);
    let mut read = 0.0;
    let mut lap = |coder: &Decoder| coder.bits() - std::mem::replace(&mut read, coder.bits());
    let mut bits = Bits { wavelet: 8.0 * (data.len() - main.len()) as f32, ..Bits::default() };

    recon.code_header(
        &mut coder,
        Header::default(),
        StepMap::uniform(Step::default(), layout.width, layout.height),
    )?;
    recon.code_weights(&mut coder, Default::default())?;
    bits.header = lap(&coder);
    // The wavelet's residual does not depend on the prediction, so the two are made side by side.
    let steps = recon.steps.clone();
    let setup = recon.context.header.wavelet_setup(layout, &steps);
    let coded = wavelet.map(|data| (data, std::mem::take(&mut recon.context.wavelet)));
    let decode_wavelet = |(data, mut state)| (wavelet::decode(data, setup, &mut state), state);
    let predict = || -> Result<()> {
        recon.code_bilateral_warp(&mut coder, false);
        recon.code_regions(&mut coder, &[]);
        recon.code_motion(&mut coder, &CodedMotion::Field(Field::new((layout.width, layout.height))))?;
        recon.code_optical_flow(&mut coder, None);
        bits.motion = lap(&coder);
        recon.code_screen(&mut coder, references, None);
        bits.screen = lap(&coder);
        Ok(())
    };
    let (predicted, residual) = parts::join(predict, || coded.map(decode_wavelet));
    predicted?;
    if let Some((residual, state)) = residual {
        recon.add_wavelet(residual?, state);
    }
    recon.code_dictionary(&mut coder, None)?;
    bits.dictionary = lap(&coder);
    (0..layout.planes).for_each(|_| recon.code_atoms(&mut coder, &[]));
    if wavelet.is_none() {
        recon.code_large_atoms(&mut coder, None);
    }
    bits.atoms = lap(&coder);
    recon.code_restoration(&mut coder, Default::default());
    bits.restoration = lap(&coder);
    Ok(recon.finish(bits))
}
