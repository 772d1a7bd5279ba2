//! The table at the head of a chunk of pictures: their order, times and sizes.
//!
//! The usual hierarchical order and times at the nominal rate are predicted, which leaves only the sizes.

use super::fields::{Field, take};
use super::parameters::Parameters;
use super::{Header, Packet};
use crate::error::{Error, Result, within};

pub const LAYERS: u8 = 8;
pub const MAX_CHUNK_FRAMES: i128 = 256;
/// A picture is less than this far ahead of the first one not yet coded, which bounds a decoder's queue.
pub const MAX_LEAD: u64 = 64;
/// Times and durations stay within what FFmpeg's signed 64-bit ticks can add up.
pub const MAX_TICKS: i128 = (1 << 62) - 1;
const LISTS_ORDER: u64 = 1;
const LISTS_TIMES: u64 = 2;

/// The numbers and layers of a group: its last frame, and then each middle before its two halves.
pub fn usual_order(first: u64, count: u64, layer: u8) -> Vec<(u64, u8)> {
    let (mut order, mut gaps) = (Vec::new(), vec![(0, count, layer + 1)]);
    order.extend(count.checked_sub(1).map(|last| (first + last, layer)));
    while let Some((low, high, layer)) = gaps.pop() {
        if high - low > 1 {
            let middle = (low + high) / 2;
            order.push((first + middle - 1, layer.min(LAYERS - 1)));
            gaps.extend([(middle, high, layer + 1), (low, middle, layer + 1)]);
        }
    }
    order
}

/// What writer and reader both know of the pictures since a key frame.
pub struct Timeline {
    pub parameters: Parameters,
    /// The lowest number that no picture has had.
    pub due: u64,
    /// Bit n says that the picture `due + n` has come.
    ahead: u64,
    /// The latest picture's number, pts and duration.
    latest: (u64, i64, i64),
}

impl Timeline {
    pub fn new(parameters: Parameters) -> Self {
        let Parameters { info, number, pts, .. } = parameters;
        let duration = (info.rate * info.time_base).recip().to_integer().max(1);
        Self { parameters, due: number, ahead: 0, latest: (number, pts, duration as i64) }
    }

    /// Whether every frame up to the highest so far has come.
    pub fn is_closed(&self) -> bool {
        self.ahead == 0
    }

    /// Writes the table, which the pictures' data must follow.
    pub fn write(&mut self, out: &mut Vec<u8>, packets: &[Packet]) -> Result<()> {
        let (count, layer) = (packets.len() as u64, packets[0].header.layer.min(LAYERS));
        let order = packets.iter().map(|packet| (packet.header.number, packet.header.layer));
        let lists_order = !order.eq(usual_order(self.due, count, layer));
        let mut entries = Vec::new();
        for Packet { header, pts, duration, .. } in packets {
            let (lead, predicted) = (self.lead(header.number)?, self.predict(header.number));
            let layer: u64 = within(header.layer, ..i128::from(LAYERS), "a layer")?;
            let times = (i128::from(*pts), i128::from(*duration));
            self.advance(header.number, times)?;
            let miss = |miss: i128| within::<i64>(miss, .., "a step in time");
            entries.push((lead << 3 | layer, (miss(times.0 - predicted.0)?, miss(times.1 - predicted.1)?)));
        }
        let lists_times = entries.iter().any(|entry| entry.1 != (0, 0));
        let flags = (LISTS_ORDER * u64::from(lists_order)) | (LISTS_TIMES * u64::from(lists_times));
        ((count - 1) << 5 | u64::from(layer) << 2 | flags).write(out);
        for (place, times) in entries {
            lists_order.then(|| place.write(out));
            lists_times.then(|| times.write(out));
        }
        packets[..packets.len() - 1].iter().for_each(|packet| (packet.data.len() as u64).write(out));
        Ok(())
    }

    /// Reads the pictures of a chunk, as yet without their side packets and metadata.
    pub fn read(&mut self, mut input: &[u8]) -> Result<Vec<Packet>> {
        let (input, Parameters { info, max_error, .. }) = (&mut input, self.parameters);
        let head: u64 = within(u64::read(input)?, ..MAX_CHUNK_FRAMES << 5, "a chunk's count of frames")?;
        let (layout, mut packets) = (info.layout()?, Vec::new());
        for (mut number, mut layer) in usual_order(self.due, (head >> 5) + 1, head as u8 >> 2 & 7) {
            if head & LISTS_ORDER != 0 {
                let place = u64::read(input)?;
                (number, layer) = (self.due + (place >> 3), place as u8 & 7);
            }
            let miss: (i64, i64) = if head & LISTS_TIMES != 0 { Field::read(input)? } else { (0, 0) };
            let (pts, duration) = self.predict(number);
            let (pts, duration) = self.advance(number, (pts + miss.0 as i128, duration + miss.1 as i128))?;
            let (key, closes_group) = (number == self.parameters.number, self.is_closed());
            let header = Header { layout, max_error, number, layer, key, closes_group };
            let (data, side, metadata) = Default::default();
            packets.push(Packet { header, data, info, pts, duration, side, metadata });
        }
        let mut sizes = (1..packets.len()).map(|_| u64::read(input)).collect::<Result<Vec<_>>>()?.into_iter();
        for packet in &mut packets {
            packet.data = take(input, sizes.next().unwrap_or(input.len() as u64))?.to_vec();
        }
        Ok(packets)
    }

    /// The pts and duration that a picture has if the stream keeps its nominal rate.
    fn predict(&self, number: u64) -> (i128, i128) {
        let (latest, pts, duration) = self.latest;
        let ((a, b), (c, d)) =
            (self.parameters.info.rate.into_raw(), self.parameters.info.time_base.into_raw());
        let nominal = |number: u64| (2 * i128::from(number) * b * d + a * c) / (2 * a * c);
        (nominal(number) - nominal(latest) + i128::from(pts), duration.into())
    }

    fn lead(&self, number: u64) -> Result<u64> {
        let lead =
            number.checked_sub(self.due).filter(|&lead| lead < MAX_LEAD && self.ahead >> lead & 1 == 0);
        lead.ok_or(Error::OutOfOrder { number, due: self.due })
    }

    fn advance(&mut self, number: u64, (pts, duration): (i128, i128)) -> Result<(i64, i64)> {
        self.ahead |= 1 << self.lead(number)?;
        let pts = within(pts, -MAX_TICKS..=MAX_TICKS, "a frame's start")?;
        let duration = within(duration, 0..=MAX_TICKS, "a frame's duration")?;
        let arrived = self.ahead.trailing_ones();
        (self.due, self.ahead) = (self.due + u64::from(arrived), self.ahead.unbounded_shr(arrived));
        self.latest = (number, pts, duration);
        Ok((pts, duration))
    }
}
