//! The golden streams, through the crate alone.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use pycodec_stream::container::{Family, Index, Packet, Reader, Writer};
use pycodec_stream::{Event, Frame, FrameReader, Planes, Scheduler};
use sha2::{Digest, Sha256};

fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/golden")
}

fn streams() -> Vec<(String, Vec<u8>)> {
    let paths = folder().read_dir().unwrap().map(|entry| entry.unwrap().path());
    let named =
        |path: PathBuf| (path.file_stem().unwrap().display().to_string(), std::fs::read(path).unwrap());
    let streams: Vec<_> = paths.filter(|path| path.extension() == Some("pcv".as_ref())).map(named).collect();
    assert!(streams.len() >= 80);
    streams
}

/// A reader that takes every kind of metadata as opaque bytes.
fn reader() -> Reader {
    let mut reader = Reader::default();
    reader.understood.extend(b'A'..=b'Z');
    reader
}

/// Feeds `piece` bytes at a time, whatever is asked for.
fn decode(bytes: &[u8], reader: Reader, scheduler: &Arc<Scheduler>, piece: usize) -> Vec<Frame> {
    let (mut source, mut frames) = (FrameReader::new(reader, scheduler.clone()), Vec::new());
    loop {
        match source.poll().unwrap() {
            Event::Needs { offset, .. } => {
                source.reader.feed(bytes[offset as usize..].chunks(piece).next().unwrap_or_default());
            }
            Event::Item(frame) => frames.push(frame),
            Event::Damage(damage) => panic!("{damage:?}"),
            Event::End => return frames,
        }
    }
}

/// The hash of `tests/test_golden.py`, for frames without sound or tags.
fn digest(frames: &[Frame]) -> String {
    let mut hash = Sha256::new();
    for Frame { packet: Packet { info, pts, duration, .. }, samples } in frames {
        let (format, alpha) = (info.format, if info.format.alpha { "a" } else { "" });
        let depth = if format.depth == 8 { String::new() } else { format.depth.to_string() };
        let (x, y) = format.chroma_shift;
        let name = match format.family {
            Family::Gray if format.alpha => format!("ya{}", format.depth),
            Family::Gray => format!("gray{depth}"),
            Family::Rgb => format!("gbr{alpha}p{depth}"),
            Family::Yuv => format!("yuv{alpha}4{}{}p{depth}", 4 >> x, if y == 0 { 4 >> x } else { 0 }),
        };
        let aspect = info.sample_aspect_ratio.map_or("None".into(), |ratio| ratio.to_string());
        let range = info.full_range.map_or("None", |full| if full { "True" } else { "False" });
        let (order, place) = (info.field_order.name(), info.chroma_location.name());
        let (rate, base, turn) = (info.rate, info.time_base, info.orientation);
        hash.update(format!("{} {} {name} {rate} {base} {aspect} {turn} {order} ", info.width, info.height));
        hash.update(format!(
            "{range} {} {} {} {place} {pts} {duration}",
            info.matrix, info.primaries, info.transfer
        ));
        match &samples.planes {
            Planes::Narrow(planes) => planes.concat().iter().for_each(|&sample| hash.update([sample, 0])),
            Planes::Wide(planes) => {
                planes.concat().iter().for_each(|sample| hash.update(sample.to_le_bytes()))
            }
        }
    }
    hash.finalize()[..16].iter().map(|byte| format!("{byte:02x}")).collect()
}

#[test]
fn every_stream_decodes_to_its_hash_with_and_without_threads() {
    let hashes = std::fs::read_to_string(folder().join("hashes.json")).unwrap();
    let (alone, threads) = (Arc::default(), Arc::new(Scheduler::with_threads(3)));
    for (name, bytes) in streams() {
        let frames = decode(&bytes, reader(), &alone, 1);
        assert_eq!(digest(&frames), digest(&decode(&bytes, reader(), &threads, usize::MAX)), "{name}");
        if frames[0].packet.metadata.is_empty() {
            assert!(hashes.contains(&format!("\"{name}\": \"{}\"", digest(&frames))), "{name}");
        }
    }
}

/// A reader does not report how many lossless pictures shared a chunk, so that is given as `group`.
fn rewritten(bytes: &[u8], group: u64) -> Vec<u8> {
    let (mut reader, mut writer) = (reader(), Writer::default());
    reader.feed(bytes);
    while let Event::Item(mut packet) = reader.poll().unwrap() {
        packet.header.closes_group &= packet.header.max_error.is_none() || packet.header.number % group == 0;
        writer.add(packet).unwrap();
    }
    writer.finish().unwrap();
    writer.take()
}

#[test]
fn the_writer_gives_every_stream_back_from_its_packets() {
    for (name, bytes) in streams() {
        assert!(rewritten(&bytes, 8) == bytes || rewritten(&bytes, 1) == bytes, "{name}");
    }
}

#[test]
fn the_index_leads_to_a_later_segment() {
    let bytes = std::fs::read(folder().join("size-change.pcv")).unwrap();
    let mut from = bytes.len();
    let segments = loop {
        match Index::find(&bytes[from..], bytes.len() as u64).unwrap() {
            Index::Needs(offset) => from = offset as usize,
            Index::Found { segments, .. } => break segments,
        }
    };
    assert!(bytes.len() - from < 20);
    let (scheduler, last) = (Arc::default(), segments[segments.len() - 1]);
    let all = decode(&bytes, reader(), &scheduler, 100);
    assert!(last.first > 0);
    assert_eq!(
        digest(&decode(&bytes, reader().at(last), &scheduler, 100)),
        digest(&all[last.first as usize..])
    );
}
