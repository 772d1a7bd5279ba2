//! Frames the parts of a picture's payload.
//!
//! The main stream opens with a bit that is always clear, which keeps its first byte below 0xFE. A picture
//! without a wavelet substream, which may be only a dozen bytes, therefore needs no framing.

use super::tools::Tools;
use crate::entropy::{Coder, substreams};
use crate::{Error, Result};

const WITH_WAVELET: u8 = 0xFF;
/// A key picture that uses optional tools begins with this byte and a varint of their flags.
const WITH_TOOLS: u8 = 0xFE;

pub struct Payload<'a> {
    /// Only a key picture names its tools.
    pub tools: Tools,
    pub main: &'a [u8],
    pub wavelet: Option<&'a [u8]>,
}

pub fn code_marker(coder: &mut impl Coder) {
    coder.fixed(520, false);
}

impl<'a> Payload<'a> {
    pub fn write(&self) -> Vec<u8> {
        let mut data = Vec::new();
        if self.tools != Tools::NONE {
            data.push(WITH_TOOLS);
            substreams::write_varint(&mut data, self.tools.flags());
        }
        match self.wavelet {
            None => data.extend(self.main),
            Some(wavelet) => {
                data.push(WITH_WAVELET);
                data.extend(substreams::join(&[self.main, wavelet]));
            }
        }
        data
    }

    pub fn read(mut data: &'a [u8], key: bool) -> Result<Self> {
        let mut tools = Tools::NONE;
        if key && let [WITH_TOOLS, rest @ ..] = data {
            data = rest;
            tools = Tools::from_flags(substreams::read_varint(&mut data).unwrap_or(u64::MAX))?;
        }
        match data {
            [WITH_WAVELET, rest @ ..] => {
                let parts = substreams::split(rest, 2)?;
                Ok(Self { tools, main: parts[0], wavelet: Some(parts[1]) })
            }
            [WITH_TOOLS, ..] => Err(Error::corrupt("the first byte of a picture", WITH_TOOLS)),
            main => Ok(Self { tools, main, wavelet: None }),
        }
    }
}
