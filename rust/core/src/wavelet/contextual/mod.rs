//! The contextual model: each coefficient's Gaussian mixture follows from those already coded.
//!
//! Planes are coded in turn, each from its coarsest level to its finest. Every subband is cut into
//! as many strips as the payload has pieces, and the strips are coded in parallel.

mod band;
mod guess;
mod kinship;
mod neighbours;
mod network;
mod strip;
mod symbols;
mod trellis;
mod witness;

use std::sync::Arc;

use rayon::prelude::*;

use super::lowest::{self, Lengths};
use super::steps::{Place, Units};
use super::transform::{self, Decomposition, Details, pyramid};
use super::{Effort, Setup};
use crate::Plane;
use crate::entropy::Coder;
use crate::simd::dispatch;
use band::{Band, FINE_BITS};
use guess::Guess;
use kinship::Relief;
use neighbours::{SOURCES, Source, Surroundings};
pub use network::{Tables, tap_scales};
use strip::{Strip, Subband};
use symbols::{Chances, Channel};
use trellis::Search;
pub use witness::{Examples, Records, Witness};

/// The bits that a squared error of one step is worth.
const WORTH: f32 = 8.0;

/// The unit in 256ths of the step. The plain quantiser's values are two units apart, and the
/// trellis's two quantisers between them have one at every unit.
fn share(trellis: bool) -> i64 {
    if trellis { 160 } else { 128 }
}

fn search(effort: Effort) -> Search {
    let trellis = effort != Effort::Fast;
    let worth = WORTH * (share(trellis) as f32 / 256.0).powi(2);
    Search { trellis, worth, beam: if effort == Effort::Slow { 12.0 } else { 6.0 } }
}

/// What a picture inherits: the chances that residuals have adapted, for luma and for chroma.
#[derive(Debug, Clone)]
pub struct Memory {
    tables: Arc<Tables>,
    adapted: [Option<(Chances, Lengths)>; 2],
}

impl Memory {
    pub fn new(tables: Arc<Tables>) -> Self {
        Self { tables, adapted: [None, None] }
    }

    pub fn forget(&mut self) {
        self.adapted = [None, None];
    }
}

impl Default for Memory {
    fn default() -> Self {
        Self::new(Tables::built_in())
    }
}

/// What later levels and planes see of a level.
struct Level {
    /// None where all values are zero.
    bands: Details<Option<Band>>,
    relief: Option<Relief>,
}

struct Picture<'a, C> {
    setup: Setup<'a>,
    tables: &'a Tables,
    trellis: bool,
    source: Option<(&'a [Decomposition], Effort)>,
    channels: Vec<Channel<C>>,
    /// The levels of each plane so far, finest first.
    planes: Vec<Vec<Level>>,
}

/// Codes a picture through one coder for each piece. The encoder passes its coefficients as `source`.
/// Returns the planes that it decodes to, and what a copy of `witness` saw in each piece.
pub fn code<C: Coder + Clone + Send>(
    coders: &mut Vec<C>,
    setup: Setup,
    memory: &mut Memory,
    source: Option<(&[Decomposition], Effort)>,
    witness: Option<Witness>,
) -> (Vec<Plane<i16>>, Vec<Witness>) {
    let trellis = coders[0].flag(source.is_some_and(|(_, effort)| search(effort).trellis));
    let tables = &*memory.tables;
    let chances = &tables.kinds[0].chances;
    let open = |coder| Channel { coder, chances: chances.clone(), witness: witness.clone().map(Box::new) };
    let channels = coders.drain(..).map(open).collect();
    let mut picture = Picture { setup, tables, trellis, source, channels, planes: Vec::new() };
    let mut adapted = std::mem::take(&mut memory.adapted);
    let code_plane =
        |plane| picture.code_plane(plane, &mut adapted[usize::from(setup.layout.is_chroma(plane))]);
    let planes = (0..setup.layout.planes).map(code_plane).collect();
    if !setup.key {
        memory.adapted = adapted;
    }
    let witnesses =
        picture.channels.iter_mut().filter_map(|channel| Some(*channel.witness.take()?)).collect();
    coders.extend(picture.channels.into_iter().map(|channel| channel.coder));
    (planes, witnesses)
}

impl<C: Coder + Clone + Send> Picture<'_, C> {
    fn kind(&self, plane: usize) -> usize {
        2 * usize::from(!self.setup.key) + usize::from(self.setup.layout.is_chroma(plane))
    }

    fn code_plane(&mut self, plane: usize, adapted: &mut Option<(Chances, Lengths)>) -> Plane<i16> {
        let (setup, kind) = (self.setup, self.kind(plane));
        let fresh = || (self.tables.kinds[kind].chances.clone(), Lengths::new(setup.key));
        let (chances, lengths) = adapted.get_or_insert_with(fresh);
        for channel in &mut self.channels {
            channel.chances.clone_from(chances);
            channel.witness.iter_mut().for_each(|witness| witness.kind = kind);
        }
        let sizes = pyramid(setup.layout.plane_size(plane), setup.levels(plane));
        let levels = sizes.len() - 1;
        let place = Place { plane, level: levels, orientation: None, size: sizes[levels] };
        let source = self.source.map(|(planes, _)| &planes[plane].lowest);
        let mut low = lowest::code(&mut self.channels[0].coder, lengths, setup, place, source);
        let (mut coded, mut finished) = (Vec::<Level>::new(), None);
        for level in (1..=levels).rev() {
            let (size, share) = (sizes[level - 1], share(self.trellis));
            let places = Place::details(plane, level, size);
            let units = places.map(|place| Units::new(setup, place, share));
            let slopes = setup.key.then(|| {
                Band::slopes(&low, &Units::new(setup, Place { level, size: low.size(), ..place }, share))
            });
            let guess = slopes.as_ref().map_or_else(Guess::default, |slopes| {
                let kin = kin(setup, &self.planes, places[0])
                    .into_iter()
                    .filter_map(|kin| kin?.relief.as_ref())
                    .collect();
                let source = self.source.map(|(planes, effort)| (&planes[plane].details[level - 1], effort));
                guess::Level { setup, places, units: &units, share, low: &low, slopes, kin }
                    .code(&mut self.channels[0].coder, source)
            });
            let bands = self.code_level(places, &units, (slopes.as_ref(), &guess), coded.first());
            let detail = |n: usize, y: usize, row: &mut [i32]| {
                let guessed = guess
                    .values
                    .as_ref()
                    .is_some_and(|bands| bands[n].dequantise(&units[n], FINE_BITS, y, row));
                guessed | bands[n].as_ref().is_some_and(|band| band.dequantise(&units[n], 0, y, row))
            };
            if level > 1 {
                low = transform::synthesise(size, &low, detail, |value| value);
            } else {
                finished = Some(transform::synthesise(size, &low, detail, transform::narrow));
            }
            let followed = setup.layout.is_chroma(plane + 1)
                && (plane > 0 || level > setup.layout.chroma_shift.0 as usize);
            let relief = slopes.filter(|_| followed).map(|slopes| Relief::new(slopes, &bands, guess.values));
            coded.insert(0, Level { bands, relief });
        }
        chances.clone_from(&self.channels[self.channels.len() / 2].chances);
        self.planes.push(coded);
        finished.unwrap_or_else(|| low.map(transform::narrow))
    }

    fn code_level(
        &mut self,
        places: Details<Place>,
        units: &Details<Units>,
        (slopes, guess): (Option<&[Band; 2]>, &Guess),
        parents: Option<&Level>,
    ) -> Details<Option<Band>> {
        let Place { plane, level, .. } = places[0];
        let networks = &self.tables.kinds[self.kind(plane)].networks;
        let [luma, blue] = kin(self.setup, &self.planes, places[0]);
        let mut bands: Details<Option<Band>> = [None, None, None];
        for (n, place) in places.into_iter().enumerate() {
            let parent = parents.and_then(|parents| parents.bands[n].as_ref()).map(Band::widened);
            let mut surroundings: Surroundings = [None; SOURCES];
            for (source, band) in [
                (Source::First, bands[0].as_ref()),
                (Source::Second, bands[1].as_ref()),
                (Source::Parent, parent.as_ref()),
                (Source::Across, slopes.map(|slopes| &slopes[0])),
                (Source::Down, slopes.map(|slopes| &slopes[1])),
                (Source::Guess, guess.values.as_ref().map(|bands| &bands[n])),
                (Source::Spread, guess.spreads.as_ref().map(|bands| &bands[n])),
                (Source::Luma, luma.and_then(|level| level.bands[n].as_ref())),
                (Source::Blue, blue.and_then(|level| level.bands[n].as_ref())),
            ] {
                surroundings[source as usize] = band;
            }
            let source =
                self.source.map(|(planes, effort)| (&planes[plane].details[level - 1][n], search(effort)));
            let subband = Subband {
                place,
                network: &networks[n],
                surroundings,
                units: &units[n],
                trellis: self.trellis,
                source,
            };
            bands[n] = code_band(&subband, &mut self.channels);
        }
        bands
    }
}

/// For a level of chroma, the levels of its size in luma and in Cb, if they exist and come before it.
fn kin<'a>(
    setup: Setup,
    planes: &'a [Vec<Level>],
    Place { plane, level, .. }: Place,
) -> [Option<&'a Level>; 2] {
    let (across, down) = setup.layout.plane_shift(plane);
    let luma =
        (setup.layout.is_chroma(plane) && across == down).then(|| planes[0].get(level - 1 + across as usize));
    [luma.flatten(), (plane == 2).then(|| &planes[1][level - 1])]
}

fn code_band<C: Coder + Clone + Send>(subband: &Subband, channels: &mut [Channel<C>]) -> Option<Band> {
    let mut band = Band::new(subband.place.size);
    let (rows, strides) =
        (band.values.height().div_ceil(channels.len()), [band.values.stride(), band.activity.stride()]);
    let strips = band.values.par_bands_mut(rows).zip(band.activity.par_bands_mut(rows));
    let any = strips.zip(channels).map(|(((top, values), (_, activity)), channel)| {
        dispatch!(|simd| subband.code(simd, channel, Strip { top, values, activity, strides }))
    });
    any.reduce(|| false, |a, b| a | b).then_some(band)
}
