//! Frames the substreams of a picture's payload.
//!
//! The main stream opens with a bit that is always clear, which keeps its first byte below 0xFE. A picture
//! without a wavelet substream, which may be only a dozen bytes, therefore needs no framing.

use crate::entropy::{Coder, substreams};
use crate::{Error, Result};

const WITH_WAVELET: u8 = 0xFF;
/// This first byte is reserved for later versions of the format.
const RESERVED: u8 = 0xFE;

pub fn code_marker(coder: &mut impl Coder) {
    coder.fixed(520, false);
}

pub fn join(main: Vec<u8>, wavelet: Option<Vec<u8>>) -> Vec<u8> {
    match wavelet {
        None => main,
        Some(wavelet) => [vec![WITH_WAVELET], substreams::join(&[main, wavelet])].concat(),
    }
}

/// Returns the main stream and the wavelet substream.
pub fn split(data: &[u8]) -> Result<(&[u8], Option<&[u8]>)> {
    match data {
        [WITH_WAVELET, rest @ ..] => {
            substreams::split(rest, 2).map(|substreams| (substreams[0], Some(substreams[1])))
        }
        [RESERVED, ..] => Err(Error::corrupt("the first byte of a picture", RESERVED)),
        _ => Ok((data, None)),
    }
}
