//! Wavelet coding of key pictures and of motion-compensated residuals.

mod transform;

use crate::entropy::{Coder, Decoder, Encoder, Signed};
use crate::quantiser::StepMap;
use crate::{Layout, Plane, Result};
use transform::{Decomposition, FRACTION_BITS, MAX_LEVELS, gain};

/// What encoder and decoder both know of a picture.
#[derive(Debug, Clone, Copy)]
pub struct Setup<'a> {
    pub layout: &'a Layout,
    /// One for each plane, addressed in luma coordinates.
    pub steps: &'a [StepMap],
    /// Whether the signal is the picture itself, not a residual.
    pub key: bool,
}

/// What a picture inherits from its reference.
#[derive(Debug, Clone, Default)]
pub struct State([Signed<12>; 16]);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Effort {
    Fast,
    Medium,
    Slow,
}

/// The variances of a classified mixture.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Mixture;

#[derive(Debug, Clone, Default)]
pub enum Model {
    #[default]
    Contextual,
    /// With the built-in mixture, or with one that key pictures carry.
    Classified(Option<std::sync::Arc<Mixture>>),
}

#[derive(Debug, Clone)]
pub struct Settings {
    pub effort: Effort,
    pub model: Model,
}

fn code(coder: &mut impl Coder, signal: &[Plane<i16>], setup: Setup, state: &mut State) -> Vec<Plane<i16>> {
    let code_plane = |(index, plane): (usize, &Plane<i16>)| {
        let mut bands = Decomposition::new(plane, MAX_LEVELS);
        let (across, down) = setup.layout.plane_shift(index);
        let mut code_band = |band: &mut Plane<i32>, level: usize, orientation| {
            let mut sizes = Plane::<i32>::new(band.width(), band.height() + 1);
            for y in 0..band.height() {
                for (x, value) in band.row_mut(y).iter_mut().enumerate() {
                    let step = setup.steps[index].at(x << level << across, y << level << down);
                    let step =
                        ((i64::from(step.size()) * gain(level, orientation)) >> (20 - FRACTION_BITS)) + 1;
                    let above = sizes.at(x as isize - 1, y as isize);
                    let near =
                        above[0] + 2 * above[1] + above[2] + 2 * sizes.at(x as isize - 1, y as isize + 1)[0];
                    let wanted = (value.abs() + step as i32 / 3) / step as i32 * value.signum();
                    let coded = state.0[near.min(15) as usize].code(coder, wanted);
                    sizes.row_mut(y + 1)[x] = coded.abs();
                    *value = coded.wrapping_mul(step as i32);
                }
            }
        };
        code_band(&mut bands.lowest, bands.details.len(), None);
        for (level, details) in bands.details.iter_mut().enumerate().rev() {
            details.iter_mut().enumerate().for_each(|(n, band)| code_band(band, level + 1, Some(n)));
        }
        bands.compose(plane.size())
    };
    signal.iter().enumerate().map(code_plane).collect()
}

/// Codes a signal, and returns the bytes and what they decode to.
pub fn encode(
    signal: &[Plane<i16>],
    setup: Setup,
    state: &mut State,
    _: &Settings,
) -> (Vec<u8>, Vec<Plane<i16>>) {
    let mut encoder = Encoder::default();
    let planes = code(&mut encoder, signal, setup, state);
    (encoder.finish(), planes)
}

pub fn decode(data: &[u8], setup: Setup, state: &mut State) -> Result<Vec<Plane<i16>>> {
    Ok(code(&mut Decoder::new(data), &setup.layout.blank(), setup, state))
}
