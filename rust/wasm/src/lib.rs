//! The decoder of `<pcv-player>`, as functions that JavaScript calls with plain numbers.
//!
//! Bytes come in through the buffer that [`input`] returns. Most functions leave a reply in JSON, whose address
//! they return and whose length [`reply_length`] gives. A reply refers to bytes by their address and length,
//! and those stay in place until the next call. `pycodec/player/decoder.js` is the other side.

// Exporting a function under a fixed name counts as unsafe, because names could clash. No block is unsafe.
#![allow(unsafe_code)]

mod colour;
mod cursor;
mod describe;
mod mapping;
mod reply;

use std::cell::RefCell;
use std::collections::BTreeMap;

use pycodec_stream::container::{Index, Segment};
use pycodec_stream::{Error, Planes, Result};
use serde_json::{Value, json};

use crate::colour::Window;
use crate::cursor::Cursor;
use crate::reply::Reply;

#[derive(Default)]
struct State {
    input: Vec<u8>,
    /// A player reads at two places at once: where it plays, and where it looks for a time.
    cursors: BTreeMap<u32, Cursor>,
    /// The cursor that read the start of the stream, whose metadata later segments inherit.
    origin: Cursor,
    reply: Reply,
}

thread_local! {
    static STATE: RefCell<State> = RefCell::default();
}

fn answer(work: impl FnOnce(&mut State) -> Result<Value>) -> *const u8 {
    STATE.with_borrow_mut(|state| {
        state.reply.clear();
        let value = work(state).unwrap_or_else(|error| describe::error(&error));
        state.reply.finish(&value)
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn reply_length() -> usize {
    STATE.with_borrow(|state| state.reply.length())
}

/// Returns where to put `length` bytes for [`feed`] or [`find_index`].
#[unsafe(no_mangle)]
pub extern "C" fn input(length: usize) -> *mut u8 {
    STATE.with_borrow_mut(|state| {
        state.input.resize(length, 0);
        state.input.as_mut_ptr()
    })
}

/// Looks for the index in the input, which is the end of a file of `size` bytes.
#[unsafe(no_mangle)]
pub extern "C" fn find_index(size: f64) -> *const u8 {
    answer(|state| match Index::find(&state.input, size as u64)? {
        Index::Needs(offset) => Ok(json!({ "needs": offset })),
        Index::Found { segments, .. } => {
            Ok(json!({ "segments": Vec::from_iter(segments.iter().map(describe::segment)) }))
        }
    })
}

/// Places a cursor at the segment with this offset and first frame.
#[unsafe(no_mangle)]
pub extern "C" fn start(cursor: u32, offset: f64, first: f64) {
    let segment = Segment { offset: offset as u64, first: first as u64, frames: 0 };
    STATE.with_borrow_mut(|state| state.cursors.insert(cursor, state.origin.at(segment)));
}

/// Gives the input to a cursor. No bytes mean the end of the file.
#[unsafe(no_mangle)]
pub extern "C" fn feed(cursor: u32) {
    STATE.with_borrow_mut(|state| state.cursors.entry(cursor).or_default().feed(&state.input));
}

/// Replies with the next packet in coding order, the offset of the bytes that are needed first, or the end.
#[unsafe(no_mangle)]
pub extern "C" fn next_packet(cursor: u32) -> *const u8 {
    answer(|State { cursors, origin, reply, .. }| {
        let cursor = cursors.entry(cursor).or_default();
        let event = cursor.next(reply)?;
        if event["number"] == 0 {
            *origin = cursor.at(Segment::default());
        }
        Ok(event)
    })
}

/// Lets go of the frames before this one.
#[unsafe(no_mangle)]
pub extern "C" fn release(cursor: u32, number: f64) {
    STATE.with_borrow_mut(|state| state.cursors.entry(cursor).or_default().release(number as u64));
}

fn with_frame(cursor: u32, number: f64, work: impl FnOnce(colour::Image, &mut Reply) -> Value) -> *const u8 {
    answer(|state| {
        let number = number as u64;
        let image = state.cursors.get(&cursor).ok_or(Error::MissingPicture(number))?.image(number)?;
        Ok(work(image, &mut state.reply))
    })
}

/// Decodes a frame whose packet has been read, and replies with its planes as they were coded.
#[unsafe(no_mangle)]
pub extern "C" fn planes(cursor: u32, number: f64) -> *const u8 {
    with_frame(cursor, number, |image, reply| {
        let planes: Vec<_> = match image.samples.planes {
            Planes::Narrow(planes) => planes.into_iter().map(|plane| reply.attach(plane)).collect(),
            Planes::Wide(planes) => planes.into_iter().map(|plane| reply.attach(plane)).collect(),
        };
        json!({ "planes": planes })
    })
}

/// Replies with the frame as 8-bit RGBA, in which the sample value `low` is black and `high` is white.
#[unsafe(no_mangle)]
pub extern "C" fn pixels(cursor: u32, number: f64, low: f64, high: f64) -> *const u8 {
    with_frame(cursor, number, |image, reply| {
        let (width, height) = image.size();
        json!({ "width": width, "height": height, "pixels": reply.attach(image.to_rgba(Window { low, high })) })
    })
}

/// Replies with the range of the frame's samples, and with the part of it that leaves out outliers.
#[unsafe(no_mangle)]
pub extern "C" fn levels(cursor: u32, number: f64) -> *const u8 {
    with_frame(cursor, number, |image, _| {
        let [least, low, high, most] = image.levels();
        json!({ "least": least, "low": low, "high": high, "most": most })
    })
}
