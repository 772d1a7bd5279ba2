//! The contextual model: each coefficient's Gaussian mixture follows from those already coded.
//!
//! Planes are coded in turn, each from its coarsest level to its finest. Every subband is cut into
//! as many strips as the payload has pieces, and the strips are coded in parallel.

mod band;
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
use band::Band;
use neighbours::{Source, Surroundings};
pub use network::{Tables, tap_counts};
use strip::{Strip, Subband};
use symbols::{Chances, Channel};
use trellis::Search;
pub use witness::{Classes, Examples, Records, Witness};

/// A chance moves by 2 to the minus this of the way to each bit. More is steadier, and slower to follow.
const INERTIA: u32 = 7;
/// The bits that a squared error of one step is worth.
const WORTH: f32 = 9.0;

/// The unit in 256ths of the step. The plain quantiser's values are two units apart, and the
/// trellis's two quantisers between them have one at every unit.
fn share(trellis: bool) -> i64 {
    if trellis { 160 } else { 128 }
}

fn search(effort: Effort) -> Search {
    let trellis = effort != Effort::Fast;
    let worth = WORTH * (share(trellis) as f32 / 256.0).powi(2);
    Search { trellis, worth, beam: if effort == Effort::Slow { 12.0 } else { 6.0 }, toll: 0.0 }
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

/// The bands of a plane, finest level first; none where all values are zero.
type Bands = Vec<Details<Option<Band>>>;

struct Picture<'a, C, W> {
    setup: Setup<'a>,
    tables: &'a Tables,
    trellis: bool,
    source: Option<(&'a [Decomposition], Search)>,
    channels: Vec<Channel<C, W>>,
    planes: Vec<Bands>,
}

/// Codes a picture through one coder for each piece. The encoder passes its coefficients as `source`.
/// Returns the planes that it decodes to, and each piece's witness.
pub fn code<C: Coder + Clone + Send, W: Witness>(
    coders: &mut Vec<C>,
    setup: Setup,
    memory: &mut Memory,
    source: Option<(&[Decomposition], Effort)>,
) -> (Vec<Plane<i16>>, Vec<W>) {
    let source = source.map(|(planes, effort)| (planes, search(effort)));
    let trellis = coders[0].flag(source.is_some_and(|(_, search)| search.trellis));
    let tables = &*memory.tables;
    let chances = &tables.kinds[0].chances;
    let open = |coder| Channel { coder, chances: chances.clone(), inertia: INERTIA, witness: W::default() };
    let channels = coders.drain(..).map(open).collect();
    let mut picture = Picture { setup, tables, trellis, source, channels, planes: Vec::new() };
    let mut adapted = std::mem::take(&mut memory.adapted);
    let code_plane =
        |plane| picture.code_plane(plane, &mut adapted[usize::from(setup.layout.is_chroma(plane))]);
    let planes = (0..setup.layout.planes).map(code_plane).collect();
    if !setup.key {
        memory.adapted = adapted;
    }
    let witnesses;
    (*coders, witnesses) =
        picture.channels.into_iter().map(|channel| (channel.coder, channel.witness)).unzip();
    (planes, witnesses)
}

impl<C: Coder + Clone + Send, W: Witness> Picture<'_, C, W> {
    fn kind(&self, plane: usize) -> usize {
        2 * usize::from(!self.setup.key) + usize::from(self.setup.layout.is_chroma(plane))
    }

    fn code_plane(&mut self, plane: usize, adapted: &mut Option<(Chances, Lengths)>) -> Plane<i16> {
        let (setup, kind) = (self.setup, self.kind(plane));
        let fresh = || (self.tables.kinds[kind].chances.clone(), Lengths::new(setup.key));
        let (chances, lengths) = adapted.get_or_insert_with(fresh);
        for channel in &mut self.channels {
            channel.chances.clone_from(chances);
            channel.witness.plane(kind);
        }
        let sizes = pyramid(setup.layout.plane_size(plane), setup.levels(plane));
        let levels = sizes.len() - 1;
        let place = Place { plane, level: levels, orientation: None, size: sizes[levels] };
        let source = self.source.map(|(planes, _)| &planes[plane].lowest);
        let mut low = lowest::code(&mut self.channels[0].coder, lengths, setup, place, source);
        let (mut bands, mut finished) = (Bands::new(), None);
        for level in (1..=levels).rev() {
            let size = sizes[level - 1];
            let (details, units) = self.code_level(Place { level, size, ..place }, &low, bands.first());
            let detail = |orientation: usize, y: usize, row: &mut [i32]| {
                details[orientation].as_ref().is_some_and(|band| band.dequantise(&units[orientation], y, row))
            };
            if level > 1 {
                low = transform::synthesise(size, &low, detail, |value| value);
            } else {
                finished = Some(transform::synthesise(size, &low, detail, transform::narrow));
            }
            bands.insert(0, details);
        }
        chances.clone_from(&self.channels[self.channels.len() / 2].chances);
        self.planes.push(bands);
        finished.unwrap_or_else(|| low.map(transform::narrow))
    }

    /// Codes the three bands that, with `low`, make up a plane of the size of `whole`.
    fn code_level(
        &mut self,
        whole: Place,
        low: &Plane<i32>,
        parents: Option<&Details<Option<Band>>>,
    ) -> (Details<Option<Band>>, Details<Units>) {
        let (setup, Place { plane, level, .. }, share) = (self.setup, whole, share(self.trellis));
        let places = Place::details(plane, level, whole.size);
        let units = places.map(|place| Units::new(setup, place, share));
        let slopes = setup
            .key
            .then(|| Band::slopes(low, &Units::new(setup, Place { size: low.size(), ..whole }, share)));
        let networks = &self.tables.kinds[self.kind(plane)].networks;
        let (across, down) = setup.layout.plane_shift(plane);
        let mut details: Details<Option<Band>> = [None, None, None];
        for (orientation, place) in places.into_iter().enumerate() {
            let parent = parents.and_then(|parents| parents[orientation].as_ref()).map(Band::widened);
            let other = |plane: usize, level: usize| self.planes[plane].get(level - 1)?[orientation].as_ref();
            let mut surroundings: Surroundings = [None; 8];
            surroundings[Source::First as usize] = details[0].as_ref();
            surroundings[Source::Second as usize] = details[1].as_ref();
            surroundings[Source::Parent as usize] = parent.as_ref();
            surroundings[Source::Across as usize] = slopes.as_ref().map(|slopes| &slopes[0]);
            surroundings[Source::Down as usize] = slopes.as_ref().map(|slopes| &slopes[1]);
            if setup.layout.is_chroma(plane) {
                surroundings[Source::Luma as usize] =
                    other(0, level + across as usize).filter(|_| across == down);
                surroundings[Source::Blue as usize] = if plane == 2 { other(1, level) } else { None };
            }
            let subband = Subband {
                place,
                network: &networks[orientation],
                surroundings,
                units: &units[orientation],
                trellis: self.trellis,
                source: self
                    .source
                    .map(|(planes, search)| (&planes[plane].details[level - 1][orientation], search)),
            };
            details[orientation] = code_band(&subband, &mut self.channels);
        }
        (details, units)
    }
}

fn code_band<C: Coder + Clone + Send, W: Witness>(
    subband: &Subband,
    channels: &mut [Channel<C, W>],
) -> Option<Band> {
    let mut band = Band::new(subband.place.size);
    let (rows, strides) =
        (band.values.height().div_ceil(channels.len()), [band.values.stride(), band.activity.stride()]);
    let strips = band.values.par_bands_mut(rows).zip(band.activity.par_bands_mut(rows));
    let any = strips.zip(channels).map(|(((top, values), (_, activity)), channel)| {
        dispatch!(|simd| subband.code(simd, channel, Strip { top, values, activity, strides }))
    });
    any.reduce(|| false, |a, b| a | b).then_some(band)
}
