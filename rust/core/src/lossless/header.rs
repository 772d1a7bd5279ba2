//! The start of a picture: its tools, the checksum of its samples, and its grids.

use super::grid::Grid;
use super::taps::SHAPES;
use crate::{Error, Layout, Plane, Result};

/// A picture that starts with this byte goes on with the flags of tools that format 1 lacks.
const WITH_TOOLS: u8 = 0xFE;
/// The flag of the tools for noisy and bounded data: direct coding, grids and offsets.
pub const EXTENDED: u8 = 1;

#[derive(Debug, Clone, Default)]
pub struct Header {
    pub references: usize,
    /// A row of [`SHAPES`].
    pub shape: usize,
    pub dp: bool,
    /// Whether the samples follow as they are, because coding would have made them larger.
    pub stored: bool,
    /// Only a picture without references carries this flag. Others inherit it from the nearest.
    pub extended: bool,
    /// One for each plane if the samples are indices of a grid, and otherwise none.
    pub grids: Vec<Grid>,
    pub checksum: u32,
}

impl Header {
    pub fn before(&self, body: &[u8]) -> Vec<u8> {
        let mut data =
            if self.extended && self.references == 0 { vec![WITH_TOOLS, EXTENDED] } else { Vec::new() };
        let flags =
            u8::from(self.dp) << 4 | u8::from(self.stored) << 5 | u8::from(!self.grids.is_empty()) << 6;
        data.push(self.references as u8 | (self.shape as u8) << 2 | flags);
        data.extend(self.checksum.to_le_bytes());
        data.extend(self.grids.iter().flat_map(|grid| grid.to_bytes()));
        data.extend(body);
        data
    }

    /// Returns the header and the rest of a picture. `inherited` says whether the nearest reference is extended.
    pub fn read(data: &[u8], layout: Layout, max_error: u16, inherited: bool) -> Result<(Self, &[u8])> {
        let too_short = || Error::corrupt("length of a lossless picture", data.len());
        let flagged = data.strip_prefix(&[WITH_TOOLS, EXTENDED]);
        let (&[tools, checksum @ ..], body) =
            flagged.unwrap_or(data).split_first_chunk::<5>().ok_or_else(too_short)?;
        let (flag, shape) = (|bit: u8| tools >> bit & 1 == 1, usize::from(tools >> 2 & 3));
        let (references, checksum) = (usize::from(tools & 3), u32::from_le_bytes(checksum));
        let extended = if references == 0 { flagged.is_some() } else { inherited };
        if flagged.is_some() && references > 0 || flag(6) && !extended || flag(7) || shape >= SHAPES.len() {
            return Err(Error::corrupt("set of lossless tools", tools));
        }
        let grid_bytes = usize::from(flag(6)) * layout.planes * Grid::BYTES;
        let (grids, body) = body.split_at_checked(grid_bytes).ok_or_else(too_short)?;
        let grids = grids
            .as_chunks()
            .0
            .iter()
            .map(|&bytes| Grid::from_bytes(bytes, max_error))
            .collect::<Result<_>>()?;
        Ok((Self { references, shape, dp: flag(4), stored: flag(5), extended, grids, checksum }, body))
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
