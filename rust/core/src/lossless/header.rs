//! The first five bytes of a picture: its tools and the checksum of its samples.

use super::taps::SHAPES;
use crate::{Error, Plane, Result};

pub const HEADER_BYTES: usize = 5;

#[derive(Debug, Clone, Copy, Default)]
pub struct Header {
    pub references: usize,
    /// A row of [`SHAPES`].
    pub shape: usize,
    pub dp: bool,

    /// Whether the samples follow as they are, because coding would have made them larger.
    pub stored: bool,
    pub checksum: u32,
}

impl Header {
    pub fn before(self, body: &[u8]) -> Vec<u8> {
        let flags = u8::from(self.dp) << 4 | u8::from(self.stored) << 5;
        [&[self.references as u8 | (self.shape as u8) << 2 | flags][..], &self.checksum.to_le_bytes(), body]
            .concat()
    }

    /// Returns the header and the rest of a picture.
    pub fn read(data: &[u8]) -> Result<(Self, &[u8])> {
        let (&[tools, checksum @ ..], body) = data
            .split_first_chunk::<HEADER_BYTES>()
            .ok_or(Error::corrupt("length of a lossless picture", data.len()))?;
        let (flag, shape) = (|bit: u8| tools >> bit & 1 == 1, usize::from(tools >> 2 & 3));
        if flag(6) || flag(7) || shape >= SHAPES.len() {
            return Err(Error::corrupt("set of lossless tools", tools));
        }
        let (references, checksum) = (usize::from(tools & 3), u32::from_le_bytes(checksum));
        Ok((Self { references, shape, dp: flag(4), stored: flag(5), checksum }, body))
    }
}

/// Returns the CRC-32 of the samples as little-endian 16-bit words, plane by plane and row by row.
pub fn checksum<'a>(planes: impl Iterator<Item = &'a Plane<u16>>) -> u32 {
    let (mut hasher, mut words) = (crc32fast::Hasher::new(), Vec::new());
    for row in planes.flat_map(Plane::rows) {
        words.clear();
        words.extend(row.iter().map(|sample| sample.to_le()));
        hasher.update(bytemuck::cast_slice(&words));
    }
    hasher.finalize()
}
