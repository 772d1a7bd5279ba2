//! Decodes a lossless or bounded-error picture.

use rayon::prelude::*;

use super::accounting::Accounting;
use super::decoded::{
    Decoded, SUBSTREAMS_PER_STRIPE, joined, moves, planes_of, starting_stripes, stored_bytes,
};
use super::header::Header;
use super::picture::Picture;
use super::stripe::{Stripe, stripe_rows};
use crate::entropy::packed::BitReader;
use crate::entropy::rans::TokenDecoder;
use crate::entropy::{Decoder, substreams};
use crate::{Error, Layout, Plane, Result};

/// Decodes a picture and checks its samples against their checksum.
pub fn decode(layout: Layout, max_error: u16, data: &[u8], references: &[&Decoded]) -> Result<Decoded> {
    let inherited = references.first().is_some_and(|nearest| nearest.header.extended);
    let (header, body) = Header::read(data, layout.checked()?, max_error, inherited)?;
    let references = references
        .get(..header.references)
        .ok_or(Error::corrupt("number of references", header.references))?;
    let (planes, coded) = if header.stored {
        if body.len() != stored_bytes(layout) {
            return Err(Error::corrupt("length of a stored picture", body.len()));
        }
        let (mut planes, mut reader) = (layout.blank(), BitReader::new(body));
        for sample in planes.iter_mut().flat_map(Plane::rows_mut).flatten() {
            *sample = reader.read(layout.depth) as u16;
        }
        (planes, Vec::new())
    } else {
        let parts = substreams::split(body, SUBSTREAMS_PER_STRIPE * stripe_rows(layout).len())?;
        let planes = planes_of(references, &header.grids, max_error);
        let picture = Picture { layout, header: &header, max_error, references: &planes, source: None };
        let code = |(mut stripe, parts): (Stripe, &[&[u8]])| {
            let mut side = Accounting::new(Decoder::new(parts[0]));
            let decoded = stripe.code(picture, &mut side, &mut TokenDecoder::new(parts[1], parts[2]))?;
            Ok((stripe, decoded, side.bits))
        };
        let stripes = starting_stripes(layout, references)?.into_par_iter();
        let stripes = stripes.zip(parts.par_chunks(SUBSTREAMS_PER_STRIPE)).with_max_len(1);
        let coded: Vec<_> = stripes.map(code).collect::<Result<_>>()?;
        (joined(layout, &coded), coded)
    };
    let checksum = header.checksum;
    let mut decoded = Decoded::new(layout, max_error, header, planes, moves(references)).with_stripes(coded);
    decoded.bytes = data.len();
    if decoded.header.checksum != checksum {
        return Err(Error::corrupt("checksum of the samples", checksum));
    }
    Ok(decoded)
}
