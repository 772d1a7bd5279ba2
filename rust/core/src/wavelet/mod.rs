//! Wavelet coding of key pictures and of motion-compensated residuals.
//!
//! Coefficients of the 9/7 wavelet are modelled as zero-mean Gaussian mixtures. The [`Model`] says
//! how the decoder learns which mixture applies where: from the neighbours, or from a class sent
//! with each vector of coefficients.

mod classified;
mod contextual;
mod lowest;
mod steps;
#[cfg(test)]
mod tests;
pub mod transform;

use std::sync::Arc;

use rayon::prelude::*;

use crate::entropy::{Coder, Decoder, Encoder, sample_bits, substreams};
use crate::parts::Parts;
use crate::quantiser::StepMap;
use crate::simd::{LANES, dispatch};
use crate::{Error, Layout, Plane, Result};
pub use classified::{Method, Mixture};
use contextual::{Adapted, Observer};
pub use contextual::{Examples, Records, Tables, tap_scales};
use steps::{BandId, Units};
use transform::{Decomposition, MAX_LEVELS};

/// A picture may have a substream for each this many luma samples, up to `MAX_SUBSTREAMS`.
const SUBSTREAM_AREA: usize = 1 << 18;
const MAX_SUBSTREAMS: usize = 16;
/// The encoder makes a substream for about this many large coefficients. Each substream costs some bytes.
const SUBSTREAM_WORK: usize = 1500;
/// The probability, in 65536, that a picture uses the classified mixture.
const CLASSIFIED: u16 = 1024;

/// What encoder and decoder both know of a picture.
#[derive(Debug, Clone, Copy)]
pub struct Setup<'a> {
    pub layout: &'a Layout,
    /// Each plane has a step map, which is addressed in luma coordinates.
    pub steps: &'a [StepMap],
    /// Whether the signal is the picture itself, not a residual.
    pub key: bool,
    /// Each level, up to the fourth, has a step this many quarters of a qp finer than the one before.
    pub tilt: i32,
}

impl Setup<'_> {
    /// Returns the most levels of a plane. Subsampled chroma has fewer, so that its lowest band matches
    /// luma's.
    fn levels(&self, plane: usize) -> usize {
        let (across, down) = self.layout.plane_shift(plane);
        MAX_LEVELS - across.min(down) as usize
    }

    fn max_substreams(&self) -> usize {
        (self.layout.width * self.layout.height / SUBSTREAM_AREA).clamp(1, MAX_SUBSTREAMS)
    }
}

/// What a picture inherits from its reference. A key picture inherits nothing.
#[derive(Debug, Clone, Default)]
pub struct State {
    /// Training puts other tables in place of the format's.
    pub tables: Option<Arc<Tables>>,
    adapted: Adapted,
    /// The set of a user's mixture that an earlier picture carried.
    carried: Option<Arc<[u8]>>,
}

impl State {
    fn begin(&mut self, setup: Setup) {
        if setup.key {
            self.adapted = [None, None];
            self.carried = None;
        }
    }
}

/// How hard the encoder works. Pairs are for pictures of up to 2^19 samples and for larger ones.
#[derive(Debug, Clone, Copy)]
pub struct Effort {
    /// Whether quantisation is trellis-coded (TCQ), or only rate-distortion optimised (RDOQ).
    pub trellis: bool,
    /// The search drops paths that are this many bits behind the best.
    pub beam: f32,
    /// The largest low bands, in coefficients, from which each network predicts the details.
    pub small_network_up_to: usize,
    pub large_network_up_to: [usize; 2],
    /// The network must save a bit for every this many coefficients, to be worth the decoder's time.
    pub samples_per_bit: [f32; 2],
}

#[derive(Debug, Clone, Default)]
pub enum Model {
    #[default]
    Contextual,
    /// Uses the built-in mixture or a user's, which key pictures then carry.
    Classified(Option<Arc<Mixture>>, Method),
}

#[derive(Debug, Clone)]
pub struct Settings {
    pub effort: Effort,
    pub model: Model,
}

/// Codes a signal, and returns the bytes and what they decode to.
pub fn encode(
    signal: Vec<Plane<i16>>,
    setup: Setup,
    state: &mut State,
    settings: &Settings,
) -> (Vec<u8>, Vec<Plane<i16>>) {
    state.begin(setup);
    let split = |(index, plane)| Decomposition::new(&plane, setup.levels(index));
    let planes = &signal.into_par_iter().enumerate().map_parts(split).collect::<Vec<_>>();
    let is_classified = matches!(settings.model, Model::Classified(..));
    let mut coders =
        vec![Encoder::default(); if is_classified { 1 } else { substream_count(&planes[0], setup) }];
    coders[0].fixed(CLASSIFIED, is_classified);
    let decoded = if let Model::Classified(ref mixture, method) = settings.model {
        let source = classified::Source { planes, mixture: mixture.as_deref(), method };
        classified::code(&mut coders[0], setup, &mut state.carried, Some(source), &mut |_, _, _| {})
    } else {
        contextual::code(&mut coders, setup, state, Some((planes, settings.effort)), None).0
    };
    let mut data = Vec::from_iter((setup.max_substreams() > 1).then_some(coders.len() as u8));
    data.extend(substreams::join(&coders.into_iter().map(Encoder::finish).collect::<Vec<_>>()));
    (data, decoded)
}

/// Estimates the rate-distortion cost, in bits, of coding one plane of a signal. It serves to compare two signals.
pub fn estimate_cost(signal: &Plane<i16>, plane: usize, setup: Setup) -> f32 {
    let levels = Decomposition::new(signal, setup.levels(plane)).details;
    let bands = (1..).zip(&levels).flat_map(|(level, bands)| (0..3).map(move |n| (level, n, &bands[n])));
    let cost = |(level, n, band): (usize, usize, &Plane<i32>)| {
        let units = Units::new(setup, BandId { plane, level, orientation: Some(n), size: band.size() }, 256);
        let mut sums = [0.0; LANES];
        dispatch!(|_| for (x, y) in
            (0..band.height()).flat_map(|y| (0..band.width()).step_by(LANES).map(move |x| (x, y)))
        {
            let (values, inverses) =
                (&band.at(x as isize, y as isize)[..LANES], &units.inverses(x, y)[..LANES]);
            // A small coefficient costs its squared error, and a large one the bits that code it.
            (0..LANES).for_each(|n| sums[n] += sample_bits((values[n] as f32 * inverses[n]).powi(2)));
        });
        sums.iter().sum::<f32>()
    };
    bands.collect::<Vec<_>>().into_par_iter().map_parts(cost).collect::<Vec<_>>().iter().sum()
}

/// Chooses the number of substreams from the third level of luma. An even number shares out well.
fn substream_count(luma: &Decomposition, setup: Setup) -> usize {
    let Some([band, ..]) = luma.details.get(2).filter(|_| setup.max_substreams() > 1) else { return 1 };
    let large = (2.0 * setup.steps[0].base.samples()) as i32;
    let work: usize = band.rows().map(|row| row.iter().filter(|value| value.abs() > large).count()).sum();
    ((1 + work / SUBSTREAM_WORK).min(setup.max_substreams()) / 2 * 2).max(1)
}

pub fn decode(data: &[u8], setup: Setup, state: &mut State) -> Result<Vec<Plane<i16>>> {
    Ok(decode_observed(data, setup, state, None, &mut |_, _, _| {})?.0)
}

/// Decodes, and reports to a copy of `observer` in each contextual substream, or to `seen` if classified.
fn decode_observed(
    mut data: &[u8],
    setup: Setup,
    state: &mut State,
    observer: Option<Observer>,
    seen: &mut dyn FnMut(BandId, (usize, usize), u8),
) -> Result<(Vec<Plane<i16>>, Vec<Observer>)> {
    state.begin(setup);
    let count =
        if setup.max_substreams() > 1 { data.split_off_first().map_or(0, |&count| count.into()) } else { 1 };
    if !(1..=setup.max_substreams()).contains(&count) {
        return Err(Error::corrupt("number of wavelet pieces", count));
    }
    let mut coders: Vec<_> = substreams::split(data, count)?.into_iter().map(Decoder::new).collect();
    Ok(if coders[0].fixed(CLASSIFIED, false) {
        (classified::code(&mut coders[0], setup, &mut state.carried, None, seen), Vec::new())
    } else {
        contextual::code(&mut coders, setup, state, None, observer)
    })
}

/// Returns what the contextual model's training needs of a coded picture, substream by substream.
pub fn examples(data: &[u8], setup: Setup, state: &mut State) -> Result<Vec<[Examples; 4]>> {
    let observers = decode_observed(data, setup, state, Some(Observer::of_examples()), &mut |_, _, _| {})?.1;
    Ok(observers.into_iter().filter_map(|observer| observer.examples).collect())
}

/// Returns the mixture class of each coefficient of the first plane, from 1 (narrowest) to 64, or 0 where
/// none is coded. The subbands are laid out in the usual way, with the lowest at the top left.
pub fn class_map(data: &[u8], setup: Setup, state: &State) -> Result<Plane<u8>> {
    let mut map = Plane::new(setup.layout.width, setup.layout.height);
    let sizes = transform::pyramid(map.size(), MAX_LEVELS);
    let mut mark = |id: BandId, (x, y): (usize, usize), class: u8| {
        if let (0, Some(orientation)) = (id.plane, id.orientation) {
            let (left, top) = sizes[id.level];
            map.row_mut(y + top * orientation.min(1))[x + left * (1 - orientation % 2)] = 1 + class;
        }
    };
    let observers = decode_observed(data, setup, &mut state.clone(), Some(Observer::default()), &mut mark)?.1;
    for (id, (x, y), classes) in observers.into_iter().flat_map(|observer| observer.classes) {
        (x..).zip(classes).for_each(|(x, class)| mark(id, (x, y), class));
    }
    Ok(map)
}
