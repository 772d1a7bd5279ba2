//! Packets to bytes. The writer only appends, so a pipe will do, and a file cut short still decodes.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::chunks::{Checksum, END, KEY, PICTURES, SIDE, STOPPED, SYNC, TOOLS};
use super::parameters::Parameters;
use super::timeline::{MAX_LEAD, Timeline};
use super::{EXTRAS, Extras, Field, Metadata, Packet, Segment, index, inherited, side};
use crate::error::{Error, Result, require};

/// A group is cut into chunks of about this size. Less is then lost to damage, for six more bytes a chunk.
const CHUNK_BYTES: usize = 1 << 16;
/// A key picture that starts with this byte goes on with the flags of tools that format 1 lacks.
const WITH_TOOLS: u8 = 0xFE;
/// The payload of extras that hold nothing: five empty lists.
const NO_EXTRAS: &[u8] = &[0; 5];

/// Frames are numbered anew from each key frame on, so that streams can be chained.
#[derive(Default)]
pub struct Writer {
    out: Vec<u8>,
    taken: u64,
    checksum: Checksum,
    segments: Vec<Segment>,
    timeline: Option<Timeline>,
    waiting: Vec<Packet>,
    renumbering: u64,
    /// The metadata that a reader has at the start of a segment, and that it has now.
    inherited: Arc<Metadata>,
    metadata: Arc<Metadata>,
    tracks: usize,
    /// Whether the bytes so far end with a whole chunk of pictures.
    intact: bool,
}

impl Writer {
    /// Hands over the chunks that have been completed since the last call.
    pub fn take(&mut self) -> Vec<u8> {
        self.taken += self.out.len() as u64;
        std::mem::take(&mut self.out)
    }

    pub fn add(&mut self, mut packet: Packet) -> Result<()> {
        let header = packet.header;
        if header.key {
            self.start_segment(&packet)?;
        }
        let format = self.timeline.as_ref().map(|line| (line.parameters.info, line.parameters.max_error));
        if format != Some((packet.info, header.max_error)) {
            return Err(Error::NoKeyFrame(header.number));
        }
        if self.waiting.first().is_some_and(|first| first.metadata != packet.metadata) {
            self.flush()?;
        }
        packet.header.number = header.number.wrapping_add(self.renumbering);
        self.waiting.push(packet);
        let bytes: usize = self.waiting.iter().map(|packet| packet.data.len()).sum();
        let is_full = self.waiting.len() as u64 == MAX_LEAD || bytes >= CHUNK_BYTES;
        if header.closes_group || header.key || is_full { self.flush() } else { Ok(()) }
    }

    /// Marks the stream as complete.
    pub fn finish(&mut self) -> Result<()> {
        require(self.timeline.is_some(), "there are no frames to write")?;
        self.end_segment()?;
        self.close(END)
    }

    /// Closes a stream that was cut short, unless an error has left it where it cannot be closed.
    pub fn stop(&mut self) -> Result<()> {
        if self.intact { self.flush().and_then(|()| self.close(STOPPED)) } else { Ok(()) }
    }

    fn offset(&self) -> u64 {
        self.taken + self.out.len() as u64
    }

    fn chunk(&mut self, kind: u8, payload: &[u8]) -> Result<()> {
        self.checksum.write(&mut self.out, kind, &[payload])
    }

    fn start_segment(&mut self, key: &Packet) -> Result<()> {
        let number = self.end_segment()?;
        key.info.layout()?;
        let (info, max_error) = (key.info, key.header.max_error);
        self.timeline = Some(Timeline::new(Parameters { info, max_error, number, pts: key.pts }));
        self.segments.push(Segment { offset: self.offset(), first: number, frames: 0 });
        (self.renumbering, self.intact) = (number.wrapping_sub(key.header.number), false);
        (self.metadata, self.tracks) = (self.inherited.clone(), Extras::of(&key.metadata)?.tracks.len());
        if number == 0 {
            self.inherited = inherited(&key.metadata);
        }
        self.checksum = Checksum::default();
        self.out.extend(SYNC);
        let [WITH_TOOLS, flags @ ..] = &key.data[..] else { return Ok(()) };
        let mut payload = Vec::new();
        u64::read(&mut &flags[..])?.write(&mut payload);
        self.chunk(TOOLS, &payload)
    }

    /// Returns the number of the next frame.
    fn end_segment(&mut self) -> Result<u64> {
        self.flush()?;
        match &self.timeline {
            Some(timeline) if !timeline.is_closed() => Err(Error::MissingPicture(timeline.due)),
            timeline => Ok(timeline.as_ref().map_or(0, |timeline| timeline.due)),
        }
    }

    fn flush(&mut self) -> Result<()> {
        let (packets, mut head) = (std::mem::take(&mut self.waiting), Vec::new());
        let (Some(first), Some(timeline), Some(segment)) =
            (packets.first(), &mut self.timeline, self.segments.last_mut())
        else {
            return Ok(());
        };
        self.intact = false;
        first.header.key.then(|| timeline.parameters.write(&mut head));
        timeline.write(&mut head, &packets)?;
        segment.frames = timeline.due - segment.first;
        self.update_metadata(&first.metadata)?;
        let mut shown = Vec::from_iter((0..).zip(&packets));
        shown.sort_by_key(|(_, packet)| packet.header.number);
        let side = shown.iter().flat_map(|(place, packet)| packet.side.iter().map(|each| (*place, each)));
        side::write(side, self.tracks)?.iter().try_for_each(|payload| self.chunk(SIDE, payload))?;
        let parts =
            Vec::from_iter([&head[..]].into_iter().chain(packets.iter().map(|packet| &packet.data[..])));
        self.checksum.write(&mut self.out, if first.header.key { KEY } else { PICTURES }, &parts)?;
        self.intact = true;
        Ok(())
    }

    /// Writes a chunk for each kind of metadata that has changed.
    fn update_metadata(&mut self, new: &Arc<Metadata>) -> Result<()> {
        let old = std::mem::replace(&mut self.metadata, new.clone());
        let kinds: BTreeSet<_> =
            if old == *new { BTreeSet::new() } else { old.keys().chain(new.keys()).collect() };
        for &kind in kinds.into_iter().filter(|&kind| old.get(kind) != new.get(kind)) {
            let is_reserved = [SYNC[0], KEY, PICTURES, END, STOPPED, TOOLS, SIDE].contains(&kind);
            require(!is_reserved, "a kind of metadata is one that the container uses")?;
            if kind == EXTRAS {
                self.tracks = Extras::of(new)?.tracks.len();
            }
            self.chunk(kind, new.get(&kind).map_or(if kind == EXTRAS { NO_EXTRAS } else { &[] }, |new| new))?;
        }
        Ok(())
    }

    fn close(&mut self, kind: u8) -> Result<()> {
        self.intact = false;
        self.chunk(kind, &index::write(&self.segments, self.offset()))
    }
}
