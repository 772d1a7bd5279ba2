//! Decodes a run of lossy or lossless pictures. `seed.py` writes inputs of this shape:
//!
//! width, height, format and mode, a byte each; then for each picture the distances of its references
//! (four signed bytes, 0 for none), its length (two bytes, low first) and its payload.
#![no_main]

use libfuzzer_sys::fuzz_target;
use pycodec_core::picture::{self, Picture, Reference, working};
use pycodec_core::{Layout, lossless};

const MAX_PICTURES: usize = 4;
/// Larger pictures would slow the fuzzer.
const MAX_SAMPLES: usize = 8192;

fn pictures(mut data: &[u8]) -> impl Iterator<Item = ([u8; 4], &[u8])> {
    let next = move || {
        let (&[a, b, c, d, low, high], rest) = data.split_first_chunk()?;
        let payload;
        (payload, data) = rest.split_at(usize::from(u16::from_le_bytes([low, high])).min(rest.len()));
        Some(([a, b, c, d], payload))
    };
    std::iter::from_fn(next).take(MAX_PICTURES)
}

fn decode_lossy(layout: Layout, data: &[u8]) {
    let mut decoded: Vec<Picture> = Vec::new();
    for (distances, payload) in pictures(data) {
        let references: Vec<_> = (decoded.iter().rev().cycle().zip(distances))
            .filter(|&(_, distance)| distance != 0)
            .map(|(picture, distance)| Reference { picture, distance: (distance as i8).into() })
            .collect();
        let Ok(picture) = picture::decode(&layout, payload, &references) else { return };
        working::to_samples(&layout, &picture.planes, |sample| sample);
        decoded.push(picture);
    }
}

fn decode_lossless(layout: Layout, max_error: u16, data: &[u8]) {
    let mut decoded = Vec::new();
    for (_, payload) in pictures(data) {
        let references: Vec<_> = decoded.iter().rev().collect();
        let Ok(picture) = lossless::decode(layout, max_error, payload, &references) else { return };
        decoded.push(picture);
    }
}

fuzz_target!(init: {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
}, |data: &[u8]| {
    let Some((&[width, height, format, mode], data)) = data.split_first_chunk() else { return };
    let layout = Layout {
        planes: 1 + usize::from(format & 3),
        chroma_shift: (u32::from(format >> 2 & 3), u32::from(format >> 4 & 3)),
        rgb: format & 64 != 0,
        ..Layout::grey(width.into(), height.into(), 8 + u32::from(mode & 15))
    };
    match mode >> 4 {
        _ if layout.width * layout.height > MAX_SAMPLES => {}
        0 => decode_lossy(layout, data),
        bound => decode_lossless(layout, u16::from(bound) - 1, data),
    }
});
