//! The syntax of a .pcv stream, as `docs/format/container.md` specifies it.

mod chunks;
mod fields;
mod index;
mod parameters;
mod reader;
mod side;
mod timeline;
mod writer;

use std::collections::BTreeMap;
use std::sync::Arc;

pub use chunks::{EXTRAS, VERSION};
pub use fields::{Blob, Field, Ratio, Text};
pub use index::{Index, Segment};
pub use parameters::{ChromaLocation, Family, FieldOrder, PixelFormat, VideoInfo};
pub use reader::{Damage, Event, Reader};
pub use side::{Attachment, Chapter, Extras, SidePacket, Track, TrackKind};
pub use timeline::{MAX_LEAD, usual_order};
pub use writer::Writer;

/// The payloads in force for a picture, by kind of chunk: the [`EXTRAS`], and all kinds that the crate
/// does not define.
pub type Metadata = BTreeMap<u8, Arc<[u8]>>;

/// What later segments take over from the first key frame. Required kinds are repeated in each segment, so
/// that no reader can recover a segment without them.
fn inherited(first: &Metadata) -> Arc<Metadata> {
    Arc::new(
        first.iter().filter(|entry| chunks::is_optional(*entry.0)).map(|(&k, v)| (k, v.clone())).collect(),
    )
}

/// All that a decoder needs to know of a picture beside its data.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Header {
    pub layout: pycodec_core::Layout,
    /// None if the picture is lossy, or else the most that a sample is off by.
    pub max_error: Option<u16>,
    /// The frame's place in display order.
    pub number: u64,
    /// The depth in the hierarchy of references, 0 to 7.
    pub layer: u8,
    pub key: bool,
    /// Whether every frame up to the highest number so far has now been coded.
    pub closes_group: bool,
}

/// A coded picture with its times, in ticks of `info.time_base`, and the sound that starts while it shows.
#[derive(Debug, Clone, PartialEq)]
pub struct Packet {
    pub header: Header,
    pub data: Vec<u8>,
    pub info: VideoInfo,
    pub pts: i64,
    pub duration: i64,
    pub side: Vec<SidePacket>,
    pub metadata: Arc<Metadata>,
}
