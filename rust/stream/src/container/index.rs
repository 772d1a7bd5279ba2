//! The closing index: where each segment, from one key frame to the next, lies in the file.

use super::chunks::{self, CRC_BYTES, Checksum, END, Parsed, STOPPED};
use super::fields::{Field, MAX_NUMBER_BYTES};
use crate::error::{Result, require, within};

const MISSING: &str = "the closing index is missing";

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Segment {
    /// The place of its sync word.
    pub offset: u64,
    /// The number of its key frame.
    pub first: u64,
    pub frames: u64,
}

/// What the end of a file says.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Index {
    /// Call [`Index::find`] again with the bytes from this offset to the end.
    Needs(u64),
    /// `complete` is false if the encoder was stopped before the end of its source.
    Found { segments: Vec<Segment>, complete: bool },
}

impl Index {
    /// Looks for the index in `tail`, the last bytes of a file of `size` bytes. `tail` may be empty.
    pub fn find(tail: &[u8], size: u64) -> Result<Self> {
        let from = size.saturating_sub(tail.len() as u64);
        let least = size.saturating_sub((CRC_BYTES + MAX_NUMBER_BYTES) as u64);
        if from > least {
            return Ok(Self::Needs(least));
        }
        let (table, length) = table_length(&tail[..tail.len().saturating_sub(CRC_BYTES)])?;
        let payload = table.saturating_add(length);
        let start = size.saturating_sub((chunks::head(END, payload)?.len() + CRC_BYTES) as u64 + payload);
        require(start > 0, MISSING)?;
        let Some(skipped) = start.checked_sub(from) else { return Ok(Self::Needs(start)) };
        let chunk = &tail[skipped as usize..];
        let (segments, end) = match Checksum::default().read(chunk)? {
            Parsed::Whole(payload) if payload.end + CRC_BYTES == chunk.len() => read(&chunk[payload])?,
            _ => (Vec::new(), 0),
        };
        require(end == start && matches!(chunk[0], END | STOPPED), MISSING)?;
        Ok(Self::Found { segments, complete: chunk[0] == END })
    }
}

/// Reads the reversed number at the end of `bytes`, and also returns how many bytes it took.
fn table_length(bytes: &[u8]) -> Result<(u64, u64)> {
    let reversed: Vec<_> = bytes.iter().rev().take(MAX_NUMBER_BYTES).copied().collect();
    let rest = &mut &reversed[..];
    Ok((u64::read(rest)?, (reversed.len() - rest.len()) as u64))
}

/// `end` is the offset of the index itself.
pub fn write(segments: &[Segment], end: u64) -> Vec<u8> {
    let (mut out, ends) = (Vec::new(), segments.iter().skip(1).map(|next| next.offset).chain([end]));
    segments
        .iter()
        .zip(ends)
        .for_each(|(segment, end)| (segment.frames, end - segment.offset).write(&mut out));
    let table = out.len();
    (table as u64).write(&mut out);
    out[table..].reverse();
    out
}

/// Returns the segments, and the offset at which the last one ends.
pub fn read(payload: &[u8]) -> Result<(Vec<Segment>, u64)> {
    let mut table = &payload[..table_length(payload)?.0.min(payload.len() as u64) as usize];
    let (mut segments, mut offset, mut first) = (Vec::new(), 0, 0);
    while !table.is_empty() {
        let (frames, size) = <(u64, u64)>::read(&mut table)?;
        segments.push(Segment { offset, first, frames });
        offset = within(i128::from(offset) + i128::from(size), ..1 << 62, "the end of a segment")?;
        first += within::<u64>(frames, 1..=i128::from(size), "a segment's count of frames")?;
    }
    require(!segments.is_empty(), "the closing index is empty")?;
    Ok((segments, offset))
}
