//! Bytes to packets. No packet is handed out before its chunk's checksum has passed.

use std::collections::VecDeque;
use std::sync::Arc;

use pycodec_core::{lossless, picture};

use super::chunks::{self, CRC_BYTES, Checksum, END, KEY, PICTURES, Parsed, SIDE, STOPPED, SYNC, TOOLS};
use super::parameters::Parameters;
use super::timeline::Timeline;
use super::{EXTRAS, Extras, Field, Metadata, Packet, Segment, SidePacket, VERSION, index, inherited, side};
use crate::error::{Error, Result, require, within};

/// The bytes that are asked for at a time in the search for a sync word.
const SEARCH_BYTES: usize = 1 << 16;

#[derive(Debug)]
pub enum Event<T = Packet> {
    /// Feed the bytes from `offset` on. Up to `length` can be waited for without holding back a packet.
    Needs {
        offset: u64,
        length: usize,
    },
    Item(T),
    /// Only a reader that recovers gives this. Others return the error.
    Damage(Damage),
    End,
}

/// A range that cannot be read. The ends are exclusive, and `end_frame` is None if no key frame follows.
#[derive(Debug, Clone)]
pub struct Damage {
    pub error: Error,
    pub offset: u64,
    pub end_offset: u64,
    pub frame: u64,
    pub end_frame: Option<u64>,
}

#[derive(Default)]
pub struct Reader {
    /// Set this to go on from the next key frame after damage.
    pub recover: bool,
    /// The required kinds of metadata that the caller understands.
    pub understood: Vec<u8>,
    /// The segments met so far, each with its count of frames up to the first gap.
    pub segments: Vec<Segment>,
    /// Whether the closing index says that the encoder was stopped before the end of its source.
    pub stopped: bool,
    /// Whether side packets were met whose tracks were described in a damaged range.
    pub lost_tracks: bool,
    /// The offset of the latest chunk, which after an error is the first byte in doubt.
    pub offset: u64,
    /// The first frame that has not been read, which after an error is the first one lost.
    pub due: u64,
    /// The optional metadata that every segment starts with.
    inherited: Arc<Metadata>,
    /// The bytes from `offset` on. The first `used` have been dealt with.
    buffer: VecDeque<u8>,
    used: usize,
    input_ended: bool,
    state: State,
    segment: Option<OpenSegment>,
    /// Whether the reader has missed any bytes since the start of the stream.
    has_skipped: bool,
    /// Damage whose end has not been found yet.
    damage: Option<Damage>,
    events: VecDeque<Event>,
}

#[derive(Default, Clone, Copy, PartialEq)]
enum State {
    #[default]
    Reading,
    Searching,
    Closed,
    Ended,
}

#[derive(Default)]
struct OpenSegment {
    offset: u64,
    checksum: Checksum,
    timeline: Option<Timeline>,
    tools: u64,
    metadata: Arc<Metadata>,
    tracks: Option<usize>,
    side: Vec<(usize, SidePacket)>,
}

impl Reader {
    /// A reader of the same stream from the start of `segment`. This one must have read the first packet.
    pub fn at(&self, segment: Segment) -> Self {
        let (understood, inherited) = (self.understood.clone(), self.inherited.clone());
        let Segment { offset, first: due, .. } = segment;
        Self { understood, inherited, offset, due, has_skipped: offset > 0, ..Self::default() }
    }

    /// Takes the next bytes, as many as the caller has. No bytes mean the end of the input.
    pub fn feed(&mut self, bytes: &[u8]) {
        self.input_ended = bytes.is_empty();
        self.buffer.extend(bytes);
    }

    /// The offset after the latest chunk.
    pub fn end_offset(&self) -> u64 {
        self.offset + self.used as u64
    }

    pub fn poll(&mut self) -> Result<Event> {
        while self.events.is_empty() && self.state != State::Ended {
            self.offset = self.end_offset();
            let mut buffer = std::mem::take(&mut self.buffer);
            buffer.drain(..std::mem::take(&mut self.used));
            let (step, held) = (self.step(buffer.make_contiguous()), buffer.len());
            self.buffer = buffer;
            match step {
                Ok(Parsed::Whole(used)) => self.used = used,
                Ok(Parsed::Needs(total)) if !self.input_ended => {
                    return Ok(Event::Needs { offset: self.offset + held as u64, length: total - held });
                }
                Ok(_) if held == 0 => {
                    self.fail(Error::Malformed("the stream ends without its closing index"))?
                }
                Ok(_) => self.fail(Error::Malformed("the stream ends inside a chunk"))?,
                Err(error) => self.fail(error)?,
            }
        }
        Ok(self.events.pop_front().unwrap_or(Event::End))
    }

    /// Takes back the latest chunk of pictures, as the caller could not read its metadata. `due` is the value
    /// that the field had before that chunk.
    pub fn reject(&mut self, due: u64) -> Result<()> {
        let segment =
            self.segments.pop().map(|last| Segment { frames: due.saturating_sub(last.first), ..last });
        self.segments.extend(segment.filter(|segment| segment.frames > 0));
        (self.due, self.events) = (due, VecDeque::new());
        self.fail(Error::Malformed("a chunk of metadata cannot be read"))
    }

    fn fail(&mut self, error: Error) -> Result<()> {
        if !self.recover || self.state == State::Searching {
            self.state = State::Ended;
            return Err(error);
        }
        self.damage.get_or_insert(Damage {
            error,
            offset: self.offset,
            end_offset: 0,
            frame: self.due,
            end_frame: None,
        });
        (self.state, self.segment, self.has_skipped) = (State::Searching, None, true);
        self.used = self.buffer.len().min(1);
        Ok(())
    }

    /// Deals with the start of `bytes`, and returns how many that took.
    fn step(&mut self, bytes: &[u8]) -> Result<Parsed<usize>> {
        let is_first = self.offset == 0;
        match (self.state, bytes) {
            (State::Searching, _) => return self.search(bytes),
            (_, []) if !self.input_ended => return Ok(Parsed::Needs(1)),
            (State::Closed, []) => self.state = State::Ended,
            (State::Closed, _) => return Err(Error::Malformed("more bytes follow the closing index")),
            _ if is_first && (bytes.is_empty() || !SYNC.starts_with(&bytes[..bytes.len().min(4)])) => {
                return Err(Error::NotPcv);
            }
            (_, &[0x89, _, _, _, version, ..]) if is_first && version > VERSION => {
                return Err(Error::NewerVersion { found: version, known: VERSION });
            }
            (_, [0x89, _, _, _, _, ..]) => {
                require(bytes.starts_with(&SYNC), "a sync word is wrong")?;
                self.check_closed()?;
                let (offset, metadata) = (self.offset, self.inherited.clone());
                self.segment = Some(OpenSegment { offset, metadata, ..OpenSegment::default() });
                return Ok(Parsed::Whole(SYNC.len()));
            }
            (_, [] | [0x89, ..]) => return Ok(Parsed::Needs(SYNC.len())),
            _ => return self.chunk(bytes),
        }
        Ok(Parsed::Whole(0))
    }

    fn search(&mut self, bytes: &[u8]) -> Result<Parsed<usize>> {
        if let Some(found) = bytes.windows(SYNC.len()).position(|word| word == SYNC) {
            self.state = State::Reading;
            return Ok(Parsed::Whole(found));
        }
        if !self.input_ended {
            let passed = bytes.len().saturating_sub(SYNC.len() - 1);
            return Ok(if passed > 0 { Parsed::Whole(passed) } else { Parsed::Needs(SEARCH_BYTES) });
        }
        let end_offset = self.offset + bytes.len() as u64;
        match self.damage.take() {
            Some(damage) if damage.error.is_unsupported() && self.segments.is_empty() => {
                return Err(damage.error);
            }
            damage => self.events.extend(damage.map(|damage| Event::Damage(Damage { end_offset, ..damage }))),
        }
        self.state = State::Ended;
        Ok(Parsed::Whole(bytes.len()))
    }

    fn chunk(&mut self, bytes: &[u8]) -> Result<Parsed<usize>> {
        let segment = self.segment.as_mut().ok_or(Error::Malformed("a sync word is missing"))?;
        let place = match segment.checksum.read(bytes)? {
            Parsed::Whole(place) => place,
            Parsed::Needs(total) => return Ok(Parsed::Needs(total)),
        };
        let mut payload = &bytes[place.clone()];
        match bytes[0] {
            kind @ (KEY | PICTURES) => self.pictures(kind == KEY, payload)?,
            kind @ (END | STOPPED) => self.close(kind == STOPPED, payload)?,
            TOOLS => {
                require(segment.timeline.is_none(), "a chunk of tools is out of place")?;
                segment.tools |= u64::read(&mut payload)?;
            }
            SIDE => {
                let tracks = segment
                    .tracks
                    .map_or_else(|| Extras::of(&segment.metadata).map(|x| x.tracks.len()), Ok)?;
                segment.tracks = Some(tracks);
                for entry in side::read(payload)? {
                    match within::<u64>(entry.1.track, ..tracks as i128, "the track of a side packet") {
                        Ok(_) => segment.side.push(entry),
                        Err(_) if self.has_skipped => self.lost_tracks = true,
                        Err(error) => return Err(error),
                    }
                }
            }
            kind if chunks::is_optional(kind) || self.understood.contains(&kind) => {
                let metadata = Arc::make_mut(&mut segment.metadata);
                metadata.insert(kind, payload.into());
                if kind == EXTRAS {
                    segment.tracks = Some(Extras::of(metadata)?.tracks.len());
                }
                metadata.retain(|_, payload| !payload.is_empty());
                if segment.offset == 0 && segment.timeline.is_none() {
                    self.inherited = inherited(&segment.metadata);
                }
            }
            kind => return Err(Error::UnknownChunk(kind)),
        }
        Ok(Parsed::Whole(place.end + CRC_BYTES))
    }

    fn pictures(&mut self, key: bool, mut payload: &[u8]) -> Result<()> {
        let segment = self.segment.as_mut().filter(|segment| key == segment.timeline.is_none());
        let segment = segment.ok_or(Error::Malformed("a key frame is missing or out of place"))?;
        let mut timeline =
            segment.timeline.take().map_or_else(|| Parameters::read(&mut payload).map(Timeline::new), Ok)?;
        let Parameters { number, max_error, .. } = timeline.parameters;
        let unknown = segment.tools & !max_error.map_or(picture::KNOWN_TOOLS, |_| lossless::KNOWN_TOOLS);
        if unknown != 0 {
            return Err(Error::UnknownTools(unknown));
        }
        if key && (number < self.due || number > self.due && self.damage.is_none()) {
            return Err(Error::OutOfOrder { number, due: self.due });
        }
        let mut packets = timeline.read(payload)?;
        require(key == packets[0].header.key, "a key frame is not the first of its chunk")?;
        for (place, side) in segment.side.drain(..) {
            packets.get_mut(place).map(|packet| &mut packet.side).unwrap_or(&mut Vec::new()).push(side);
        }
        let (offset, end_frame) = (segment.offset, Some(number));
        self.segments.truncate(self.segments.len() - usize::from(!key));
        self.segments.push(Segment { offset, first: number, frames: timeline.due - number });
        self.events
            .extend(self.damage.take().map(|d| Event::Damage(Damage { end_offset: offset, end_frame, ..d })));
        let metadata = &segment.metadata;
        self.events
            .extend(packets.into_iter().map(|p| Event::Item(Packet { metadata: metadata.clone(), ..p })));
        (self.due, segment.timeline) = (timeline.due, Some(timeline));
        Ok(())
    }

    fn check_closed(&self) -> Result<()> {
        let is_closed = |segment: &OpenSegment| segment.timeline.as_ref().is_some_and(Timeline::is_closed);
        require(self.segment.as_ref().is_none_or(is_closed), "a chunk of pictures is missing")
    }

    fn close(&mut self, stopped: bool, payload: &[u8]) -> Result<()> {
        if !stopped {
            self.check_closed()?;
        }
        let compared = if self.has_skipped { 1 } else { usize::MAX };
        let frames =
            |all: &[Segment]| Vec::from_iter(all.iter().rev().take(compared).map(|s| (s.first, s.frames)));
        let agrees = frames(&index::read(payload)?.0) == frames(&self.segments) && self.damage.is_none();
        require(agrees, "the closing index lists other frames than the stream holds")?;
        (self.stopped, self.state) = (stopped, State::Closed);
        Ok(())
    }
}
