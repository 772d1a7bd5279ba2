//! The outer layer of a stream: sync words, and chunks with a kind, a length and a CRC-32.
//!
//! Each CRC continues the one before it, back to the last sync word, so a chunk that is missing or out
//! of place fails just as a damaged one does.

use std::ops::Range;

use super::fields::{Field, MAX_NUMBER_BYTES};
use crate::error::{Result, require, within};

pub const VERSION: u8 = 1;
pub const SYNC: [u8; 5] = [0x89, b'P', b'C', b'V', VERSION];
pub const KEY: u8 = b'K';
pub const PICTURES: u8 = b'P';
pub const END: u8 = b'E';
pub const STOPPED: u8 = b'S';
pub const TOOLS: u8 = b'F';
pub const EXTRAS: u8 = b'x';
pub const SIDE: u8 = b't';
pub const CRC_BYTES: usize = 4;
/// From this length on, the length has a CRC of its own, so that damage cannot ask for much memory.
const LONG_BYTES: usize = 1 << 24;

/// Whether a reader may skip a chunk of this kind.
pub fn is_optional(kind: u8) -> bool {
    kind & 0x20 != 0
}

pub fn head(kind: u8, size: u64) -> Result<Vec<u8>> {
    let mut head = vec![kind];
    size.write(&mut head);
    if within::<u32>(size, .., "a chunk's length")? as usize >= LONG_BYTES {
        head.extend(crc32fast::hash(&head).to_le_bytes());
    }
    Ok(head)
}

/// What some bytes start with.
pub enum Parsed<T> {
    Whole(T),
    /// There must be at least this many bytes in all before more can be said.
    Needs(usize),
}

/// The CRC that runs through a segment.
pub struct Checksum(u32);

impl Default for Checksum {
    /// The CRC of a sync word.
    fn default() -> Self {
        Self(crc32fast::hash(&SYNC))
    }
}

impl Checksum {
    fn add(&mut self, chunk: &[u8]) -> [u8; CRC_BYTES] {
        let start = if matches!(chunk[0], END | STOPPED) { Self::default().0 } else { self.0 };
        let mut hasher = crc32fast::Hasher::new_with_initial(start);
        hasher.update(chunk);
        self.0 = hasher.finalize();
        self.0.to_le_bytes()
    }

    /// Appends a chunk whose payload is `parts` end to end.
    pub fn write(&mut self, out: &mut Vec<u8>, kind: u8, parts: &[&[u8]]) -> Result<()> {
        let (start, size) = (out.len(), parts.iter().map(|part| part.len()).sum::<usize>());
        out.extend(head(kind, size as u64)?);
        out.reserve(size + CRC_BYTES);
        parts.iter().for_each(|part| out.extend_from_slice(part));
        out.extend(self.add(&out[start..]));
        Ok(())
    }

    /// Checks the chunk at the start of `bytes`, and returns the place of its payload.
    pub fn read(&mut self, bytes: &[u8]) -> Result<Parsed<Range<usize>>> {
        if bytes.len() <= MAX_NUMBER_BYTES && bytes.iter().skip(1).all(|byte| byte & 0x80 != 0) {
            return Ok(Parsed::Needs(bytes.len().max(1) + 1));
        }
        let size = u64::read(&mut &bytes[1..])?;
        let head = head(bytes[0], size)?;
        require(head.iter().zip(bytes).all(|(a, b)| a == b), "a chunk's length is wrong")?;
        if bytes.len() < head.len() {
            return Ok(Parsed::Needs(head.len()));
        }
        let total = within(size + (head.len() + CRC_BYTES) as u64, .., "a chunk's length")?;
        let Some(chunk) = bytes.get(..total) else { return Ok(Parsed::Needs(total)) };
        let (body, crc) = chunk.split_at(total - CRC_BYTES);
        require(self.add(body) == crc, "a chunk fails its checksum")?;
        Ok(Parsed::Whole(head.len()..body.len()))
    }
}
