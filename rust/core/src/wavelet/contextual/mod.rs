//! The contextual model: each coefficient's Gaussian mixture follows from those already coded.
//!
//! Planes are coded in turn, each from its coarsest level to its finest. Every subband is cut into as many
//! strips as the payload has substreams, and the strips are coded in parallel.

mod band;
mod chroma_from_luma;
mod neighbours;
mod network;
mod observer;
mod prediction;
mod strip;
mod substream;
mod symbols;
mod trellis;

use rayon::prelude::*;

use super::lowest::{self, Lengths};
use super::steps::{BandId, Units};
use super::transform::{self, Decomposition, Details, pyramid};
use super::{Effort, Setup, State};
use crate::Plane;
use crate::entropy::Coder;
use crate::parts::Parts;
use crate::simd::dispatch;
use band::{Band, FINE_BITS};
use chroma_from_luma::ReferenceLevel;
use neighbours::{ContextBands, SOURCES, Source};
pub use network::{Tables, tap_scales};
pub use observer::{Examples, Observer, Records};
use prediction::Prediction;
use strip::{Strip, Subband};
use substream::Substream;
use symbols::Probabilities;
use trellis::Search;

/// The bits that a squared error of one step is worth.
const DISTORTION_WEIGHT: f32 = 8.0;

/// Returns the unit in 256ths of the step. The plain quantiser's values are two units apart, and the two
/// quantisers of the trellis together have a value at every unit.
fn share(trellis: bool) -> i64 {
    if trellis { 160 } else { 128 }
}

fn search(Effort { trellis, beam, .. }: Effort) -> Search {
    let distortion_weight = DISTORTION_WEIGHT * (share(trellis) as f32 / 256.0).powi(2);
    Search { trellis, distortion_weight, beam }
}

/// The probabilities that inter pictures have adapted, for luma and for chroma. Later pictures inherit them.
pub type Adapted = [Option<(Probabilities, Lengths)>; 2];

/// A coded level, which is context for later levels and planes.
struct Level {
    /// A band whose values are all zero is `None`.
    bands: Details<Option<Band>>,
    reference: Option<ReferenceLevel>,
}

struct Picture<'a, C> {
    setup: Setup<'a>,
    tables: &'a Tables,
    trellis: bool,
    source: Option<(&'a [Decomposition], Effort)>,
    substreams: Vec<Substream<C>>,
    /// The levels of each plane so far, finest first.
    planes: Vec<Vec<Level>>,
}

/// Codes a picture through one coder for each substream. The encoder passes its coefficients as `source`.
/// Returns the planes that it decodes to, and what a copy of `observer` saw in each substream.
pub fn code<C: Coder + Clone + Send>(
    coders: &mut Vec<C>,
    setup: Setup,
    state: &mut State,
    source: Option<(&[Decomposition], Effort)>,
    observer: Option<Observer>,
) -> (Vec<Plane<i16>>, Vec<Observer>) {
    let trellis = coders[0].flag(source.is_some_and(|(_, effort)| effort.trellis));
    let tables = state.tables.as_deref().unwrap_or_else(|| Tables::built_in());
    let probabilities = &tables.kinds[0].probabilities;
    let open = |coder| Substream {
        coder,
        probabilities: probabilities.clone(),
        observer: observer.clone().map(Box::new),
    };
    let substreams = coders.drain(..).map(open).collect();
    let mut picture = Picture { setup, tables, trellis, source, substreams, planes: Vec::new() };
    let mut adapted = std::mem::take(&mut state.adapted);
    let code_plane =
        |plane| picture.code_plane(plane, &mut adapted[usize::from(setup.layout.is_chroma(plane))]);
    let planes = (0..setup.layout.planes).map(code_plane).collect();
    if !setup.key {
        state.adapted = adapted;
    }
    let observers =
        picture.substreams.iter_mut().filter_map(|substream| Some(*substream.observer.take()?)).collect();
    coders.extend(picture.substreams.into_iter().map(|substream| substream.coder));
    (planes, observers)
}

impl<C: Coder + Clone + Send> Picture<'_, C> {
    fn kind(&self, plane: usize) -> usize {
        2 * usize::from(!self.setup.key) + usize::from(self.setup.layout.is_chroma(plane))
    }

    fn code_plane(&mut self, plane: usize, adapted: &mut Option<(Probabilities, Lengths)>) -> Plane<i16> {
        let (setup, kind) = (self.setup, self.kind(plane));
        let fresh = || (self.tables.kinds[kind].probabilities.clone(), Lengths::new(setup.key));
        let (probabilities, lengths) = adapted.get_or_insert_with(fresh);
        for substream in &mut self.substreams {
            substream.probabilities.clone_from(probabilities);
            substream.observer.iter_mut().for_each(|observer| observer.kind = kind);
        }
        let sizes = pyramid(setup.layout.plane_size(plane), setup.levels(plane));
        let levels = sizes.len() - 1;
        let id = BandId { plane, level: levels, orientation: None, size: sizes[levels] };
        let source = self.source.map(|(planes, _)| &planes[plane].lowest);
        let mut low = lowest::code(&mut self.substreams[0].coder, lengths, setup, id, source);
        let (mut coded, mut finished) = (Vec::<Level>::new(), None);
        for level in (1..=levels).rev() {
            let (size, share) = (sizes[level - 1], share(self.trellis));
            let ids = BandId::details(plane, level, size);
            let units = ids.map(|id| Units::new(setup, id, share));
            let gradients = setup.key.then(|| {
                Band::gradients(&low, &Units::new(setup, BandId { level, size: low.size(), ..id }, share))
            });
            let prediction = gradients.as_ref().map_or_else(Prediction::default, |gradients| {
                let references = references(setup, &self.planes, ids[0])
                    .into_iter()
                    .filter_map(|references| references?.reference.as_ref())
                    .collect();
                let source = self.source.map(|(planes, effort)| (&planes[plane].details[level - 1], effort));
                prediction::Level { setup, ids, units: &units, share, low: &low, gradients, references }
                    .code(&mut self.substreams[0].coder, source)
            });
            let bands = self.code_level(ids, &units, (gradients.as_ref(), &prediction), coded.first());
            let detail = |n: usize, y: usize, row: &mut [i32]| {
                let predicted = prediction
                    .values
                    .as_ref()
                    .is_some_and(|bands| bands[n].dequantise(&units[n], FINE_BITS, y, row));
                predicted | bands[n].as_ref().is_some_and(|band| band.dequantise(&units[n], 0, y, row))
            };
            if level > 1 {
                low = transform::synthesise(size, &low, detail, |value| value);
            } else {
                finished = Some(transform::synthesise(size, &low, detail, transform::narrow));
            }
            let cfl = setup.layout.is_chroma(plane + 1)
                && (plane > 0 || level > setup.layout.chroma_shift.0 as usize);
            let reference = gradients
                .filter(|_| cfl)
                .map(|gradients| ReferenceLevel::new(gradients, &bands, prediction.values));
            coded.insert(0, Level { bands, reference });
        }
        probabilities.clone_from(&self.substreams[self.substreams.len() / 2].probabilities);
        self.planes.push(coded);
        finished.unwrap_or_else(|| low.map(transform::narrow))
    }

    fn code_level(
        &mut self,
        ids: Details<BandId>,
        units: &Details<Units>,
        (gradients, prediction): (Option<&[Band; 2]>, &Prediction),
        parents: Option<&Level>,
    ) -> Details<Option<Band>> {
        let BandId { plane, level, .. } = ids[0];
        let networks = &self.tables.kinds[self.kind(plane)].networks;
        let [luma, cb] = references(self.setup, &self.planes, ids[0]);
        let mut bands: Details<Option<Band>> = [None, None, None];
        for (n, id) in ids.into_iter().enumerate() {
            let parent = parents.and_then(|parents| parents.bands[n].as_ref()).map(Band::widened);
            let mut context_bands: ContextBands = [None; SOURCES];
            for (source, band) in [
                (Source::Hl, bands[0].as_ref()),
                (Source::Lh, bands[1].as_ref()),
                (Source::Parent, parent.as_ref()),
                (Source::GradientX, gradients.map(|gradients| &gradients[0])),
                (Source::GradientY, gradients.map(|gradients| &gradients[1])),
                (Source::Prediction, prediction.values.as_ref().map(|bands| &bands[n])),
                (Source::Deviation, prediction.deviations.as_ref().map(|bands| &bands[n])),
                (Source::Luma, luma.and_then(|level| level.bands[n].as_ref())),
                (Source::Cb, cb.and_then(|level| level.bands[n].as_ref())),
            ] {
                context_bands[source as usize] = band;
            }
            let source =
                self.source.map(|(planes, effort)| (&planes[plane].details[level - 1][n], search(effort)));
            let subband = Subband {
                id,
                network: &networks[n],
                context_bands,
                units: &units[n],
                trellis: self.trellis,
                source,
            };
            bands[n] = code_band(&subband, &mut self.substreams);
        }
        bands
    }
}

/// For a level of chroma, returns the levels of its size in luma and in Cb, if they exist and come before it.
fn references<'a>(
    setup: Setup,
    planes: &'a [Vec<Level>],
    BandId { plane, level, .. }: BandId,
) -> [Option<&'a Level>; 2] {
    let (across, down) = setup.layout.plane_shift(plane);
    let luma =
        (setup.layout.is_chroma(plane) && across == down).then(|| planes[0].get(level - 1 + across as usize));
    [luma.flatten(), (plane == 2).then(|| &planes[1][level - 1])]
}

fn code_band<C: Coder + Clone + Send>(subband: &Subband, substreams: &mut [Substream<C>]) -> Option<Band> {
    let mut band = Band::new(subband.id.size);
    let (rows, strides) =
        (band.values.height().div_ceil(substreams.len()), [band.values.stride(), band.activity.stride()]);
    let strips = band.values.par_bands_mut(rows).zip(band.activity.par_bands_mut(rows));
    let any = strips.zip(substreams).map_parts(|(((top, values), (_, activity)), substream)| {
        dispatch!(|simd| subband.code(simd, substream, Strip { top, values, activity, strides }))
    });
    any.reduce(|| false, |a, b| a | b).then_some(band)
}
