//! Recomputes, for inspection, what a decoded picture does not keep.

use super::header::Header;
use super::payload::Payload;
use super::reconstruction::Reconstruction;
use super::{Picture, Reference};
use crate::entropy::Decoder;
use crate::motion::warped::Warps;
use crate::motion::{CELL, compensate};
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

/// Says for each cell of 4x4 samples what it is predicted along: 0 for its own vectors, 1 for the bilateral warp, and
/// 2 or more for a region's affine model. A picture without warps gives none.
pub fn warp_map(picture: &Picture) -> Option<Plane<u8>> {
    let motion = picture.motion.as_ref()?;
    let (all, field) = motion.warped.as_ref()?;
    let (warps, first) =
        (Warps { all, real: motion.distances.len() }, 2 - u8::from(all.first()?.is_bilateral));
    Some(Plane::from_fn(field.size().0.div_ceil(CELL), field.size().1.div_ceil(CELL), |column, row| {
        let leaf = field.at((column * CELL) as isize, (row * CELL) as isize);
        leaf.and_then(|leaf| warps.used_by(leaf.motion)).map_or(0, |warp| first + warp as u8)
    }))
}

/// Returns the luma that a picture's field predicts from the references that it was coded with.
pub fn luma_prediction(picture: &Picture, references: &[Reference]) -> Option<Plane<i16>> {
    let motion = picture.motion.as_ref().filter(|motion| motion.distances.len() == references.len())?;
    super::check_references(&picture.layout, references).ok()?;
    let mut planes: Vec<_> = references.iter().map(|reference| (&reference.picture.planes).into()).collect();
    picture.weights.apply(&picture.layout, &mut planes);
    let (all, field) = motion.warped.as_ref().map_or((&[][..], &motion.field), |(all, field)| (all, field));
    let sides = Warps { all, real: planes.len() }.render(&picture.layout, &planes);
    planes.extend(sides.into_iter().map(Into::into));
    Some(compensate(&picture.layout, field, &planes, picture.context.header.overlap).swap_remove(0))
}
