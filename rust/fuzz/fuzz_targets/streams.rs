//! Reads, recovers, seeks in, rewrites and decodes a .pcv file, both as it is and with its checksums repaired.
#![no_main]

use std::sync::Arc;

use libfuzzer_sys::fuzz_target;
use pycodec_stream::container::{Extras, Field, Index, Packet, Reader, Writer};
use pycodec_stream::{Decoder, Event, FrameReader};

const SYNC: &[u8] = b"\x89PCV\x01";
/// A stream whose pictures have more luma samples than this in all is read but not decoded, to stay fast.
const MAX_SAMPLES: usize = 1 << 18;
/// One input in this many is decoded. The picture decoders are slow beside the rest, and have their own fuzzer.
const DECODED_ONE_IN: u32 = 16;
/// Seeking is tried at this many segments.
const MAX_SEEKS: usize = 3;

/// Gives each whole chunk the CRC that the specification asks for, so that mutations reach the parsers.
fn repaired(data: &[u8]) -> Vec<u8> {
    let (mut out, mut start, mut segment) = (data.to_vec(), 0, crc32fast::Hasher::new());
    while let Some((&kind, mut rest)) = data[start..].split_first() {
        let is_sync = data[start..].starts_with(SYNC);
        if is_sync || matches!(kind, b'E' | b'S') {
            segment.reset();
            segment.update(SYNC);
        }
        if is_sync {
            start += SYNC.len();
            continue;
        }
        let Some(size) =
            u64::read(&mut rest).ok().filter(|&size| size.saturating_add(4) <= rest.len() as u64)
        else {
            break;
        };
        let end = data.len() - rest.len() + size as usize;
        segment.update(&data[start..end]);
        out[end..end + 4].copy_from_slice(&segment.clone().finalize().to_le_bytes());
        start = end + 4;
    }
    out
}

fn reader(recover: bool) -> Reader {
    let mut reader = Reader::default();
    reader.recover = recover;
    reader.understood.extend(b'A'..=b'Z');
    reader
}

fn piece(bytes: &[u8], offset: u64, length: usize) -> &[u8] {
    bytes.get(offset as usize..).and_then(|rest| rest.chunks(length).next()).unwrap_or_default()
}

/// Returns the packets before any error, and whether there was none. Bytes are fed `length` at a time.
fn read(bytes: &[u8], reader: &mut Reader, length: usize) -> (Vec<Packet>, bool) {
    let mut packets = Vec::new();
    loop {
        match reader.poll() {
            Ok(Event::Needs { offset, .. }) => reader.feed(piece(bytes, offset, length)),
            Ok(Event::Item(packet)) => packets.push(packet),
            Ok(Event::Damage(_)) => {}
            end => return (packets, end.is_ok()),
        }
    }
}

fn seek(bytes: &[u8], origin: &Reader) {
    let mut from = bytes.len();
    loop {
        match Index::find(&bytes[from..], bytes.len() as u64) {
            Ok(Index::Needs(offset)) => {
                assert!((offset as usize) < from, "the search for the index makes no progress");
                from = offset as usize;
            }
            Ok(Index::Found { segments, .. }) => {
                let latest = segments.into_iter().rev().take(MAX_SEEKS);
                return latest.for_each(|segment| drop(read(bytes, &mut origin.at(segment), usize::MAX)));
            }
            Err(_) => return,
        }
    }
}

/// The writer may refuse the packets, but what it writes must not read back as other pictures or times.
fn rewrite(packets: &[Packet]) {
    let mut writer = Writer::default();
    if packets.iter().try_for_each(|packet| writer.add(packet.clone())).and_then(|()| writer.finish()).is_ok()
    {
        for (old, new) in packets.iter().zip(read(&writer.take(), &mut reader(false), usize::MAX).0) {
            assert_eq!(
                (&old.data, old.info, old.pts, old.duration),
                (&new.data, new.info, new.pts, new.duration)
            );
        }
    }
}

fn decode_all(bytes: &[u8]) {
    let mut frames = FrameReader::new(reader(true), Arc::default());
    loop {
        match frames.poll() {
            Ok(Event::Needs { offset, .. }) => frames.reader.feed(piece(bytes, offset, usize::MAX)),
            Ok(Event::Item(_) | Event::Damage(_)) => {}
            Ok(Event::End) | Err(_) => return,
        }
    }
}

/// Decodes only the frame of the last packet, as random access does.
fn decode_last(packets: &[Packet]) {
    let Some(key) = packets.iter().rposition(|packet| packet.header.key) else { return };
    let (packets, mut decoder) = (&packets[key..], Decoder::new(Arc::default()));
    let headers = Vec::from_iter(packets.iter().map(|packet| packet.header));
    decoder.choose(&headers, &[headers[headers.len() - 1].number]);
    if packets.iter().all(|packet| decoder.push(packet.header, || packet.data.clone(), ()).is_ok()) {
        decoder.close_gaps();
        std::iter::from_fn(|| decoder.pull(true)).for_each(|output| drop(output.take()));
    }
}

/// Returns all the packets that can be recovered.
fn exercise_container(bytes: &[u8]) -> Vec<Packet> {
    let mut origin = reader(false);
    let strict = read(bytes, &mut origin, usize::MAX);
    assert_eq!(strict, read(bytes, &mut reader(false), 7), "the size of the pieces matters");
    let (recovered, _) = read(bytes, &mut reader(true), usize::MAX);
    assert!(recovered.starts_with(&strict.0), "recovery loses packets");
    recovered.iter().for_each(|packet| drop(Extras::of(&packet.metadata)));
    seek(bytes, &origin);
    rewrite(&recovered);
    recovered
}

fuzz_target!(|data: &[u8]| {
    exercise_container(data);
    let bytes = repaired(data);
    let packets = exercise_container(&bytes);
    let samples: usize = packets.iter().map(|packet| packet.info.width * packet.info.height).sum();
    if samples <= MAX_SAMPLES && crc32fast::hash(data).is_multiple_of(DECODED_ONE_IN) {
        decode_all(&bytes);
        decode_last(&packets);
    }
});
