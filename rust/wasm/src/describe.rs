//! What JavaScript needs to know of a stream, as JSON. Times are in ticks, beside their time base in seconds.

use std::sync::Arc;

use pycodec_stream::container::{
    Blob, EXTRAS, Extras, Field, Metadata, Packet, Ratio, Segment, Text, TrackKind, VideoInfo,
};
use pycodec_stream::{Error, Result};
use serde_json::{Value, json};

use crate::mapping::{MAPPING, Mapping};
use crate::reply::Reply;

const DISPLAY: u8 = b'd';
const CROP: u64 = 3;
const PREMULTIPLIED_ALPHA: u64 = 4;

/// What the pictures of a run have in common.
pub struct Description {
    pub info: VideoInfo,
    pub metadata: Arc<Metadata>,
    pub mapping: Option<Mapping>,
    pub display: Display,
}

/// The entries of the display chunk that the player applies.
#[derive(Default)]
pub struct Display {
    crop: [u64; 4],
    pub is_premultiplied: bool,
}

impl Display {
    pub fn of(metadata: &Metadata) -> Result<Self> {
        let (mut display, mut input) =
            (Self::default(), metadata.get(&DISPLAY).map_or(&[][..], |bytes| bytes));
        while !input.is_empty() {
            let (kind, Blob(value)): (u64, Blob) = Field::read(&mut input)?;
            if kind == CROP {
                let ((left, top), (right, bottom)) = Field::read(&mut &value[..])?;
                display.crop = [left, top, right, bottom];
            }
            display.is_premultiplied |= kind == PREMULTIPLIED_ALPHA;
        }
        Ok(display)
    }
}

/// Whether two pictures differ only in metadata that the player ignores, such as captions.
pub fn look_alike(one: &Metadata, other: &Metadata) -> bool {
    std::ptr::eq(one, other) || [EXTRAS, DISPLAY, MAPPING].iter().all(|kind| one.get(kind) == other.get(kind))
}

pub fn error(error: &Error) -> Value {
    let kind = match error {
        _ if error.is_unsupported() => "unsupported",
        Error::Memory { .. } => "memory",
        _ => "damaged",
    };
    json!({ "error": error.to_string(), "kind": kind })
}

pub fn segment(segment: &Segment) -> Value {
    json!({ "offset": segment.offset, "first": segment.first, "frames": segment.frames })
}

pub fn packet(packet: &Packet, reply: &mut Reply) -> Value {
    let side = packet.side.iter().map(|side| {
        json!({ "track": side.track, "pts": side.pts, "duration": side.duration, "data": reply.attach(side.data.0.clone()) })
    });
    json!({ "number": packet.header.number, "pts": packet.pts, "duration": packet.duration, "side": Vec::from_iter(side) })
}

pub fn description(description: &Description, reply: &mut Reply) -> Result<Value> {
    let (info, extras) = (description.info, Extras::of(&description.metadata)?);
    let title = extras.tags.iter().find(|(name, _)| text(name).eq_ignore_ascii_case("title"));
    let tracks = extras.tracks.iter().map(|track| {
        json!({
            "isSound": track.kind == TrackKind::Audio,
            "isDefault": track.disposition & 1 == 1,
            "codec": text(&track.codec),
            "timeBase": real(track.time_base),
            "header": reply.attach(track.header.0.clone()),
        })
    });
    Ok(json!({
        "family": info.format.family.name(),
        "depth": info.format.depth,
        "isMapped": description.mapping.is_some(),
        "rate": real(info.rate),
        "timeBase": real(info.time_base),
        "aspect": info.sample_aspect_ratio.map_or(1.0, real),
        "orientation": info.orientation,
        "crop": description.display.crop,
        "title": title.map(|(_, value)| text(value)),
        "tracks": Vec::from_iter(tracks),
    }))
}

fn real(ratio: Ratio) -> f64 {
    *ratio.numer() as f64 / *ratio.denom() as f64
}

fn text(text: &Text) -> String {
    String::from_utf8_lossy(&text.0.0).into_owned()
}
