//! The chunks that carry what is not a picture: tags, chapters, attachments, sound and subtitles.

use std::collections::HashMap;

use super::fields::{Blob, Field, Ratio, Text, choices, records};
use super::parameters::ffmpeg_ratio;
use super::timeline::{MAX_CHUNK_FRAMES, MAX_TICKS};
use super::{EXTRAS, Metadata};
use crate::error::{Result, within};

/// The packets of one frame can be many if sound outlasts the pictures, so a chunk is cut at this size.
const CHUNK_BYTES: usize = 1 << 20;
const RETIMED: u64 = 1;
const HAS_SIDE_DATA: u64 = 2;

type Tags = Vec<(Text, Text)>;

choices! { TrackKind { Audio = "audio", Subtitle = "subtitle" } }

records! {
    /// `codec` is FFmpeg's name, and `header` is a tiny media file that holds the codec's parameters.
    Track { kind: TrackKind, codec: Text, time_base: Ratio, disposition: u64, tags: Tags, header: Blob }
    Chapter { start: Ratio, end: Ratio, tags: Tags }
    Attachment { name: Text, media_type: Text, data: Blob }
    #[derive(Default)]
    Extras { tags: Tags, video_tags: Tags, tracks: Vec<Track>, chapters: Vec<Chapter>, attachments: Vec<Attachment> }
}

impl Extras {
    /// The extras among a packet's metadata.
    pub fn of(metadata: &Metadata) -> Result<Self> {
        let extras =
            metadata.get(&EXTRAS).map_or(Ok(Self::default()), |bytes| Self::read(&mut &bytes[..]))?;
        for track in &extras.tracks {
            ffmpeg_ratio(track.time_base)?;
            within::<i32>(track.disposition, .., "a track's disposition")?;
        }
        Ok(extras)
    }
}

/// A packet of sound or subtitles as the source held it, timed in its track's ticks.
#[derive(Debug, Clone, PartialEq)]
pub struct SidePacket {
    pub track: u64,
    pub pts: i64,
    pub duration: i64,
    pub data: Blob,
    /// FFmpeg's notes on the packet by name, such as the samples to skip.
    pub side_data: Vec<(Text, Blob)>,
}

/// Predicts that a packet follows the last one of its track, and lasts as long.
#[derive(Default)]
struct Predictor(HashMap<u64, (i128, i128)>);

impl Predictor {
    fn predict(&self, track: u64) -> (i128, i128) {
        self.0.get(&track).copied().unwrap_or_default()
    }

    fn advance(&mut self, track: u64, pts: i128, duration: i128) -> Result<(i64, i64)> {
        self.0.insert(track, (pts + duration, duration));
        let ticks = |time| within(time, -MAX_TICKS..=MAX_TICKS, "the time of a side packet");
        Ok((ticks(pts)?, ticks(duration)?))
    }
}

/// The payloads for some packets, each given with its picture's place in the next chunk of pictures.
pub fn write<'a>(
    packets: impl Iterator<Item = (u64, &'a SidePacket)>,
    tracks: usize,
) -> Result<Vec<Vec<u8>>> {
    let (mut payloads, mut out, mut predictor) = (Vec::new(), Vec::new(), Predictor::default());
    for (place, packet) in packets {
        let track: u64 = within(packet.track, ..tracks as i128, "the track of a side packet")?;
        let (pts, duration) = predictor.predict(track);
        predictor.advance(track, packet.pts.into(), packet.duration.into())?;
        let miss = (
            within::<i64>(packet.pts as i128 - pts, .., "a step in time")?,
            packet.duration - duration as i64,
        );
        let (retimed, noted) = (miss != (0, 0), !packet.side_data.is_empty());
        (place, track << 2 | (RETIMED * u64::from(retimed)) | (HAS_SIDE_DATA * u64::from(noted)))
            .write(&mut out);
        retimed.then(|| miss.write(&mut out));
        noted.then(|| packet.side_data.write(&mut out));
        packet.data.write(&mut out);
        if out.len() >= CHUNK_BYTES {
            payloads.push(std::mem::take(&mut out));
            predictor = Predictor::default();
        }
    }
    payloads.extend((!out.is_empty()).then_some(out));
    Ok(payloads)
}

pub fn read(mut input: &[u8]) -> Result<Vec<(usize, SidePacket)>> {
    let (input, mut packets, mut predictor) = (&mut input, Vec::new(), Predictor::default());
    while !input.is_empty() {
        let place = within(u64::read(input)?, ..MAX_CHUNK_FRAMES, "a side packet's picture")?;
        let head = u64::read(input)?;
        let (track, (pts, duration)) = (head >> 2, predictor.predict(head >> 2));
        let miss: (i64, i64) = if head & RETIMED != 0 { Field::read(input)? } else { (0, 0) };
        let (pts, duration) = predictor.advance(track, pts + miss.0 as i128, duration + miss.1 as i128)?;
        let side_data = if head & HAS_SIDE_DATA != 0 { Field::read(input)? } else { Vec::new() };
        packets.push((place, SidePacket { track, pts, duration, side_data, data: Blob::read(input)? }));
    }
    Ok(packets)
}
