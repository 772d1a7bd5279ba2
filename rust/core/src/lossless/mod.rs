//! Lossless and bounded-error coding of pictures.
//!
//! Each sample is predicted by a least-squares filter over its coded neighbours, motion-compensated
//! references and the planes before it; each block chooses a filter or is a copy. The residual is
//! coded under a distribution chosen by the errors around it. A picture is cut into stripes
//! that are coded in parallel. All that one picture hands on to the next is in [`Decoded`].

mod accounting;
mod design;
mod fit;
mod guide;
mod header;
mod layers;
mod levels;

mod picture;
mod plane;
mod predictors;

mod residual;
mod samples;
mod scale;

mod settings;
mod stripe;
mod taps;
#[cfg(test)]
mod tests;
mod wavefront;

use rayon::prelude::*;

use accounting::{Accounting, KINDS};
use header::{HEADER_BYTES, Header, checksum};
use picture::{Picture, Source};
pub use settings::{Effort, Settings};
use stripe::{Stripe, stripe_rows};

use crate::align::Displacement;
use crate::entropy::rans::{BitReader, BitWriter, TokenDecoder, TokenEncoder};
use crate::entropy::{Decoder, Encoder, substreams};
use crate::motion::lossless::Reference;
use crate::{Error, Layout, Plane, Result};

pub const MAX_REFERENCES: usize = 3;
/// The flags of the optional tools that this decoder has. Format 1 has none.
pub const KNOWN_TOOLS: u64 = 0;
/// A stripe has substreams for side information, tokens and bypass bits.
const SUBSTREAMS_PER_STRIPE: usize = 3;
/// DP paths are tried on one picture in this many, and then for as long as they pay.
const DP_TRIAL_EVERY: usize = 16;

/// A picture as the decoder has it, with the models that the next picture starts from.
#[derive(Debug)]
pub struct Decoded {
    pub layout: Layout,
    samples: Samples,
    stripes: Vec<Stripe>,
    side_bits: [f64; KINDS.len()],
    bytes: usize,
    /// The pictures that the encoder has coded since the key picture.
    age: usize,
}

/// A coded stripe: its new state, its decoded planes and its bits of each kind of side information.
type Coded = (Stripe, Vec<Plane<u16>>, [f64; KINDS.len()]);

/// A picture's planes, ready to be predicted from.
#[derive(Debug)]
struct Samples {
    planes: Vec<Reference>,
    checksum: u32,
}

impl Samples {
    fn new(layout: Layout, planes: Vec<Plane<u16>>) -> Self {
        let reference = |(index, plane)| Reference::new(plane, layout.plane_shift(index), layout.peak());
        let checksum = checksum(planes.iter());
        Self { planes: planes.into_par_iter().enumerate().map(reference).collect(), checksum }
    }

    fn joined(layout: Layout, coded: &[Coded]) -> Self {
        let mut planes = layout.blank();
        planes.par_iter_mut().enumerate().for_each(|(index, plane)| {
            let rows = coded.iter().flat_map(|stripe| stripe.1[index].rows());
            plane.rows_mut().zip(rows).for_each(|(row, samples)| row.copy_from_slice(samples));
        });
        Self::new(layout, planes)
    }
}

impl Decoded {
    fn stored(layout: Layout, planes: Vec<Plane<u16>>) -> Self {
        let (samples, bytes) = (Samples::new(layout, planes), HEADER_BYTES + stored_bytes(layout));
        Self {
            layout,
            samples,
            stripes: initial_stripes(layout),
            side_bits: [0.0; KINDS.len()],
            bytes,
            age: 0,
        }
    }

    fn from_stripes(layout: Layout, samples: Samples, coded: Vec<Coded>, bytes: usize) -> Self {
        let side_bits = std::array::from_fn(|kind| coded.iter().map(|stripe| stripe.2[kind]).sum());
        let stripes = coded.into_iter().map(|stripe| stripe.0).collect();
        Self { layout, samples, stripes, side_bits, bytes, age: 0 }
    }

    pub fn planes(&self) -> impl Iterator<Item = &Plane<u16>> {
        self.samples.planes.iter().map(Reference::samples)
    }

    /// Returns the picture's bits by kind. The header and the framing count as residual.
    pub fn bits(&self) -> Vec<(&'static str, f64)> {
        let residual = 8.0 * self.bytes as f64 - self.side_bits.iter().sum::<f64>();
        KINDS.into_iter().zip(self.side_bits).chain([("residual", residual)]).collect()
    }

    /// Returns what DP alignment added to the block motion of each pixel, if the picture used it.
    pub fn paths(&self) -> Option<Plane<Displacement>> {
        let stripes: Vec<_> =
            self.stripes.iter().map(|stripe| stripe.paths.as_ref()).collect::<Option<_>>()?;
        let rows: Vec<_> = stripes.into_iter().flat_map(Plane::rows).collect();
        Some(Plane::from_fn(self.layout.width, self.layout.height, |x, y| rows[y][x]))
    }
}

fn planes_of<'a>(references: &[&'a Decoded]) -> Vec<&'a [Reference]> {
    references.iter().map(|reference| &reference.samples.planes[..]).collect()
}

fn initial_stripes(layout: Layout) -> Vec<Stripe> {
    stripe_rows(layout).into_par_iter().map(|rows| Stripe::new(layout, rows)).collect()
}

/// Returns the stripes as the nearest reference left them, to be changed by the next picture.
fn starting_stripes(layout: Layout, references: &[&Decoded]) -> Result<Vec<Stripe>> {
    if let Some(other) = references.iter().find(|reference| reference.layout != layout) {
        return Err(Error::ReferenceLayout { expected: layout, found: other.layout });
    }
    Ok(references
        .first()
        .map_or_else(|| initial_stripes(layout), |nearest| nearest.stripes.par_iter().cloned().collect()))
}

/// Returns the bytes of a picture's samples, packed at their depth.
fn stored_bytes(layout: Layout) -> usize {
    let samples: usize = (0..layout.planes).map(|plane| layout.plane_size(plane)).map(|(w, h)| w * h).sum();
    (samples * layout.depth as usize).div_ceil(8)
}

/// Returns the body of a picture, and what each stripe leaves.
fn encode_stripes(picture: Picture, references: &[&Decoded]) -> Result<(Vec<u8>, Vec<Coded>)> {
    let layout = picture.layout;
    let code = |mut stripe: Stripe| {
        let mut side = Accounting::new(Encoder::default());
        let mut tokens = TokenEncoder::with_capacity(layout.planes * layout.width * stripe.rows.len());
        let decoded = stripe.code(picture, &mut side, &mut tokens)?;
        let [tokens, plain] = tokens.finish();
        Ok(([side.coder.finish(), tokens, plain], (stripe, decoded, side.bits)))
    };
    let stripes = starting_stripes(layout, references)?.into_par_iter().with_max_len(1);
    let (parts, coded): (Vec<_>, Vec<_>) = stripes.map(code).collect::<Result<_>>()?;
    Ok((substreams::join(parts.as_flattened()), coded))
}

/// Codes a picture after `references`, the pictures before it since the key picture, nearest first.
pub fn encode(
    layout: Layout,
    planes: Vec<Plane<u16>>,
    references: &[&Decoded],
    settings: &Settings,
) -> Result<(Vec<u8>, Decoded)> {
    layout.checked()?.check_planes(&planes)?;
    let effort = &if references.is_empty() { settings.effort.for_key_picture() } else { settings.effort };
    let references = &references[..references.len().min(effort.references)];
    let attempt = |dp| {
        let header = Header { references: references.len(), shape: effort.shape, dp, ..Header::default() };
        let source = Some(Source { planes: &planes, effort });
        let picture = Picture {
            layout,
            header,
            max_error: settings.max_error,
            references: &planes_of(references),
            source,
        };
        let (body, coded) = encode_stripes(picture, references)?;
        Ok((header, body, coded))
    };
    let is_due = |last: &&Decoded| last.age.is_multiple_of(DP_TRIAL_EVERY) || last.stripes[0].paths.is_some();
    let best = || {
        let first = attempt(settings.dp)?;
        let is_trial = effort.try_dp && !settings.dp && references.first().is_some_and(is_due);
        Ok(if is_trial {
            std::cmp::min_by_key(first, attempt(true)?, |attempt| attempt.1.len())
        } else {
            first
        })
    };
    // Exact samples are known beforehand, so they can be made into a reference meanwhile.
    let exact = || (settings.max_error == 0).then(|| Samples::new(layout, planes.clone()));
    let (best, exact): (Result<_>, _) = rayon::join(best, exact);

    let (header, body, coded) = best?;
    let (header, body, decoded) = if body.len() < stored_bytes(layout) {
        let samples = exact.unwrap_or_else(|| Samples::joined(layout, &coded));
        let decoded = Decoded::from_stripes(layout, samples, coded, HEADER_BYTES + body.len());
        (header, body, Decoded { age: references.first().map_or(0, |last| last.age + 1), ..decoded })
    } else {
        let mut writer = BitWriter::default();
        planes
            .iter()
            .flat_map(Plane::rows)
            .flatten()
            .for_each(|&sample| writer.write(layout.depth, sample.into()));
        let decoded = Decoded::stored(layout, planes);
        (Header { stored: true, ..Header::default() }, writer.finish(), decoded)
    };
    Ok((Header { checksum: decoded.samples.checksum, ..header }.before(&body), decoded))
}

/// Decodes a picture and checks its samples against their checksum.
pub fn decode(layout: Layout, max_error: u16, data: &[u8], references: &[&Decoded]) -> Result<Decoded> {
    let (layout, (header, body)) = (layout.checked()?, Header::read(data)?);
    let references = references
        .get(..header.references)
        .ok_or(Error::corrupt("number of references", header.references))?;
    let decoded = if header.stored {
        if body.len() != stored_bytes(layout) {
            return Err(Error::corrupt("length of a stored picture", body.len()));
        }
        let (mut planes, mut reader) = (layout.blank(), BitReader::new(body));
        planes
            .iter_mut()
            .flat_map(Plane::rows_mut)
            .flatten()
            .for_each(|sample| *sample = reader.read(layout.depth) as u16);
        Decoded::stored(layout, planes)
    } else {
        let parts = substreams::split(body, SUBSTREAMS_PER_STRIPE * stripe_rows(layout).len())?;
        let picture = Picture { layout, header, max_error, references: &planes_of(references), source: None };
        let code = |(mut stripe, parts): (Stripe, &[&[u8]])| {
            let mut side = Accounting::new(Decoder::new(parts[0]));
            let decoded = stripe.code(picture, &mut side, &mut TokenDecoder::new(parts[1], parts[2]))?;
            Ok((stripe, decoded, side.bits))
        };
        let stripes = starting_stripes(layout, references)?
            .into_par_iter()
            .zip(parts.par_chunks(SUBSTREAMS_PER_STRIPE));
        let coded: Vec<_> = stripes.with_max_len(1).map(code).collect::<Result<_>>()?;
        Decoded::from_stripes(layout, Samples::joined(layout, &coded), coded, data.len())
    };
    if decoded.samples.checksum != header.checksum {
        return Err(Error::corrupt("checksum of the samples", header.checksum));
    }
    Ok(decoded)
}
