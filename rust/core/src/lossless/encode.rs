//! Encodes a lossless or bounded-error picture.

use std::cell::LazyCell;

use rayon::prelude::*;

use super::accounting::Accounting;
use super::bounded::{Bias, excerpt};
use super::content::returns;
use super::decoded::{Coded, Decoded, joined, moves, planes_of, starting_stripes, stored_bytes};
use super::grid::Grid;
use super::header::Header;
use super::picture::{Picture, Source};
use super::settings::{Effort, Settings};
use super::stripe::{MotionTrial, Stripe};
use crate::entropy::packed::BitWriter;
use crate::entropy::rans::TokenEncoder;
use crate::entropy::{Encoder, substreams};
use crate::{Layout, Plane, Result};

/// DP paths are tried on one picture in this many, and then for as long as they pay.
const DP_TRIAL_EVERY: usize = 16;
/// The pictures between two trials of coding a stripe without motion, after motion has won and after it has lost.
const MOTION_TRIAL_EVERY: [usize; 2] = [64, 16];
/// A grid is used if it takes less than this share of the bytes on a key picture. A tie goes to the
/// quantised residual, which gains more from the references in later pictures.
const GRID_SHARE: f32 = 0.99;

/// Older references are left out if the nearest has less weight than this, as in a stack that is mostly noise.
const LEAST_REFERENCE_WEIGHT: f32 = 0.2;
/// Smaller pictures keep their references and a thorough start. Their fixed costs leave them no bytes to spare
/// against a plain histogram, or against rounding first.
const LEAST_HURRIED_AREA: usize = 1 << 15;

/// One picture to encode.
#[derive(Clone, Copy)]
struct Task<'a> {
    layout: Layout,
    settings: &'a Settings,
    references: &'a [&'a Decoded],
    /// The number of pictures since the key picture, and their errors.
    age: usize,
    bias: Bias,
}

/// Codes a picture after `references`, the pictures before it since the key picture, nearest first.
pub fn encode(
    layout: Layout,
    planes: Vec<Plane<u16>>,
    references: &[&Decoded],
    settings: &Settings,
) -> Result<(Vec<u8>, Decoded)> {
    layout.checked()?.check_planes(&planes)?;
    let (nearest, max_error) = (references.first(), settings.max_error);
    let (age, bias) = nearest.map_or_else(Default::default, |last| (last.age + 1, last.bias));
    // Pictures decoded from a format 1 stream cannot hand on the extended tools.
    let usable =
        references.iter().take(settings.effort.references).take_while(|last| last.header.extended).count();
    let references = &references[..usable];
    let is_large = layout.width * layout.height >= LEAST_HURRIED_AREA;
    let (references, effort) = if is_mostly_mixed(&planes[0], references) {
        // What is drawn or repeats itself has no fresh noise for older references and long filters to average out.
        (&references[..1], settings.effort.with_fewer_taps())
    } else if is_large
        && references.first().is_some_and(|nearest| reference_weight(nearest) < LEAST_REFERENCE_WEIGHT)
    {
        (&references[..1], settings.effort)
    } else {
        (references, settings.effort)
    };
    let starts_quickly = effort.starts_quickly && is_large && layout.chroma_shift == (0, 0);
    let settings = &Settings { effort: Effort { starts_quickly, ..effort }, ..*settings };
    let task = Task { layout, settings, references, age, bias };
    if max_error == 0 { task.encode(&planes, Vec::new()) } else { task.encode_bounded(&planes) }
}

/// Returns how much a picture's predictions lean on the samples of its nearest reference, at the most.
fn reference_weight(picture: &Decoded) -> f32 {
    picture.stripes.iter().map(Stripe::reference_weight).fold(0.0, f32::max)
}

/// Returns whether most stripes were mixed, and the picture does not return to an older one. It takes two such
/// pictures in a row, except after a key picture, because each change of the taps starts every fit over.
fn is_mostly_mixed(plane: &Plane<u16>, references: &[&Decoded]) -> bool {
    let was_mixed = |Decoded { stripes, .. }: &Decoded| {
        4 * stripes.iter().filter(|stripe| stripe.is_mixed()).count() >= 3 * stripes.len().max(1)
    };
    let [nearest, older @ ..] = references else { return false };
    let lasts = older.first().is_none_or(|before| before.age == 0 || was_mixed(before));
    let planes: Vec<_> = references
        .iter()
        .filter_map(|reference| reference.planes().next())
        .filter(|other| other.size() == plane.size())
        .collect();
    was_mixed(nearest) && lasts && !returns(plane, &planes)
}

impl Task<'_> {
    /// Codes a picture in the way that its run of pictures prefers, but on a grid if the mean error calls for it.
    fn encode_bounded(self, planes: &[Plane<u16>]) -> Result<(Vec<u8>, Decoded)> {
        let (nearest, max_error) = (self.references.first(), self.settings.max_error);
        let last_grids = nearest.map_or(&[][..], |last| &last.header.grids);
        let rounded = LazyCell::new(|| self.bias.round(self.layout, planes, max_error, last_grids));
        let attempt = |on_grid: bool| -> Result<_> {
            let (grids, coded) =
                if on_grid { (rounded.0.clone(), &rounded.1[..]) } else { (Vec::new(), planes) };
            let (data, mut decoded) = self.encode(coded, grids)?;
            decoded.bias = self.bias.after(planes, decoded.planes(), max_error);

            Ok((data, decoded))
        };
        let (mut prefers_grid, needs_grid) = match nearest {
            Some(last) => (last.prefers_grid, false),
            None => self.try_both(planes, &rounded.0, &rounded.1)?,
        };
        let on_grid = prefers_grid || needs_grid;
        let mut best = attempt(on_grid)?;
        if !on_grid && best.1.bias.excess() > 1.0 {
            // Offsets will not cure a large bias, and trying again would double the time of every picture.
            prefers_grid = nearest.is_some() && best.1.bias.excess() > 2.0;
            best = attempt(true)?;
        } else if let Some(key) = nearest.filter(|key| self.age == 1 && 8 * best.0.len() < 7 * key.bytes) {
            // References save so much here that the key picture was a poor guide.
            let other = attempt(!on_grid)?;
            if other.0.len() + key.bytes / 200 < best.0.len() && other.1.bias.excess() <= 1.0 {
                (best, prefers_grid) = (other, !on_grid);
            }
        }
        best.1.prefers_grid = prefers_grid;
        Ok(best)
    }

    /// Codes part of a key picture quickly in both ways. Returns whether the grid is smaller, and whether the mean
    /// error is far too large without it.
    fn try_both(
        self,
        samples: &[Plane<u16>],
        grids: &[Grid],
        indices: &[Plane<u16>],
    ) -> Result<(bool, bool)> {
        let effort = self.settings.effort.for_trial();
        let code = |planes: &[_], layout, grids: &[Grid]| {
            let header =
                Header { shape: effort.shape, extended: true, grids: grids.to_vec(), ..Header::default() };
            Self { layout, ..self }.encode_stripes(&header, planes, &effort)
        };
        let [(layout, samples), (_, indices)] = [samples, indices].map(|planes| excerpt(self.layout, planes));
        let (grid, residual) = rayon::join(|| code(&indices, layout, grids), || code(&samples, layout, &[]));
        let (body, coded) = residual?;
        let bias = self.bias.after(&samples, joined(layout, &coded).iter(), self.settings.max_error);
        Ok(((grid?.0.len() as f32) < GRID_SHARE * body.len() as f32, bias.excess() > 2.0))
    }

    /// Codes samples or, if there are grids, their indices.
    fn encode(self, planes: &[Plane<u16>], grids: Vec<Grid>) -> Result<(Vec<u8>, Decoded)> {
        let Self { layout, references, settings: &Settings { max_error, dp, effort }, .. } = self;
        let effort = &if references.is_empty() { effort.for_key_picture() } else { effort };

        let header = Header {
            references: references.len(),
            shape: effort.shape,
            dp,
            extended: true,
            grids,
            ..Header::default()
        };
        let attempt = |dp| Ok((dp, self.encode_stripes(&Header { dp, ..header.clone() }, planes, effort)?));
        let is_due = |last: &&Decoded| last.age.is_multiple_of(DP_TRIAL_EVERY) || last.header.dp;
        let best = || -> Result<_> {
            let first = attempt(dp)?;
            let is_trial = effort.try_dp && !dp && references.first().is_some_and(is_due);
            Ok(if is_trial {
                std::cmp::min_by_key(first, attempt(true)?, |(_, coded)| coded.0.len())
            } else {
                first
            })
        };
        // Exact samples are known beforehand, so they can be made into a reference meanwhile.
        let decoded_from =
            |planes| Decoded::new(layout, max_error, header.clone(), planes, moves(references));
        let is_exact = max_error == 0 || !header.grids.is_empty();
        let (best, exact) = rayon::join(best, || is_exact.then(|| decoded_from(planes.to_vec())));

        let (dp, (mut body, coded)) = best?;
        let stored = body.len() >= stored_bytes(layout);
        let mut decoded = exact
            .unwrap_or_else(|| decoded_from(if stored { planes.to_vec() } else { joined(layout, &coded) }));
        if stored {
            let mut writer = BitWriter::default();
            planes
                .iter()
                .flat_map(Plane::rows)
                .flatten()
                .for_each(|&sample| writer.write(layout.depth, sample.into()));
            body = writer.finish();
            decoded.header = Header { stored, references: 0, shape: 0, dp: false, ..decoded.header };
        } else {
            decoded = decoded.with_stripes(coded);
            decoded.header.dp = dp;
        }
        let data = decoded.header.before(&body);
        (decoded.bytes, decoded.age) = (data.len(), self.age);
        Ok((data, decoded))
    }

    /// Returns the body of a picture, and what each stripe leaves.
    fn encode_stripes(
        self,
        header: &Header,
        planes: &[Plane<u16>],
        effort: &Effort,
    ) -> Result<(Vec<u8>, Vec<Coded>)> {
        let (layout, max_error) = (self.layout, self.settings.max_error);
        let source = Some(Source { planes, effort, offsets: self.bias.offsets(max_error) });
        let references = &planes_of(self.references, &header.grids, max_error);
        let picture = Picture { layout, header, max_error, references, source };
        let code = |mut stripe: Stripe| -> Result<(_, Coded)> {
            let mut side = Accounting::new(Encoder::default());
            let mut tokens = TokenEncoder::with_capacity(layout.planes * layout.width * stripe.rows.len());
            let decoded = stripe.code(picture, &mut side, &mut tokens)?;
            let [tokens, bypass] = tokens.finish();
            Ok(([side.coder.finish(), tokens, bypass], (stripe, decoded, side.bits)))
        };
        let size = |parts: &[Vec<u8>; 3]| parts.iter().map(Vec::len).sum::<usize>();
        let code_either = |mut stripe: Stripe| {
            // Subsampled and mixed pictures are no stacks. Motion wins there, and a trial would only cost time.
            if self.references.is_empty()
                || layout.chroma_shift != (0, 0)
                || stripe.is_mixed()
                || effort.by_rows
            {
                stripe.motion_trial.is_still = false;
                return code(stripe);
            }
            let MotionTrial { is_still, bytes, wait } = stripe.motion_trial;
            stripe.motion_trial.wait = wait.saturating_sub(1);
            let spare = (is_still || wait == 0).then(|| stripe.clone());
            let first = code(stripe)?;
            // A still stripe that grows may have begun to move.
            let Some(mut spare) = spare.filter(|_| wait == 0 || size(&first.0) > bytes + bytes / 8) else {
                return Ok(first);
            };
            spare.motion_trial.is_still = !is_still;
            let second = code(spare)?;
            let [still, moving] = if is_still { [first, second] } else { [second, first] };
            let is_still = size(&still.0) < size(&moving.0);
            let mut best = if is_still { still } else { moving };
            best.1.0.motion_trial = MotionTrial {
                is_still,
                bytes: size(&best.0),
                wait: MOTION_TRIAL_EVERY[usize::from(is_still)],
            };
            Ok(best)
        };
        let stripes = starting_stripes(layout, self.references)?.into_par_iter().with_max_len(1);
        let (parts, coded): (Vec<_>, Vec<_>) = stripes.map(code_either).collect::<Result<_>>()?;
        Ok((substreams::join(parts.as_flattened()), coded))
    }
}
