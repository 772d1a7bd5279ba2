//! The container's reader, writer and index, for `pycodec.container`.

use std::collections::BTreeMap;
use std::hint::black_box;
use std::sync::Arc;

use pycodec_stream::container::{self, Blob, EXTRAS, Extras, Field, Index, Metadata, Packet, Segment};
use pycodec_stream::{Error, Event};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::errors::{raise, raise_corrupt};
use crate::values::{Object, Value, attribute, header};

/// The most bytes that are read at once, so that memory is taken only for what is really there.
const MOST_READ: usize = 1 << 24;

type SegmentRow = (u64, u64, u64);

fn rows(segments: &[Segment]) -> Vec<SegmentRow> {
    segments.iter().map(|segment| (segment.offset, segment.first, segment.frames)).collect()
}

#[pyclass(module = "pycodec._core")]
pub struct Reader(container::Reader, Arc<Metadata>);

#[pymethods]
impl Reader {
    #[new]
    fn new(understood: Vec<u8>) -> Self {
        let mut reader = container::Reader::default();
        reader.understood = understood;
        Self(reader, Arc::default())
    }

    fn at(&self, offset: u64, first: u64, frames: u64) -> Self {
        Self(self.0.at(Segment { offset, first, frames }), Arc::default())
    }

    fn next<'py>(&mut self, read: &Object<'py>, recover: bool) -> PyResult<Option<Object<'py>>> {
        let py = read.py();
        self.0.recover = recover;
        let Packet { header: h, data, info, pts, duration, side, metadata: new } = loop {
            match self.0.poll().map_err(raise_corrupt)? {
                Event::Needs { length, .. } => {
                    // A long chunk is copied a few times on its way, and a failure there would abort.
                    if length > MOST_READ && black_box(&mut Vec::<u32>::new()).try_reserve(length).is_err() {
                        return Err(PyMemoryError::new_err(format!("a chunk has more than {length} bytes")));
                    }
                    self.0.feed(&read.call1((length.min(MOST_READ),))?.extract::<PyBackedBytes>()?);
                }
                Event::Item(packet) => break packet,
                Event::Damage(d) => {
                    return (d.error.to_string(), d.offset, d.end_offset, d.frame, d.end_frame)
                        .into_bound_py_any(py)
                        .map(Some);
                }
                Event::End => return Ok(None),
            }
        };
        let old = std::mem::replace(&mut self.1, new.clone());
        let changed =
            old.keys().chain(new.keys()).filter(|&kind| old != new && old.get(kind) != new.get(kind));
        let changes =
            BTreeMap::from_iter(changed.map(|kind| (kind, new.get(kind).map_or(&[][..], |new| new))));
        let (info, side) = (h.key.then_some(info).to_python(py)?, side.to_python(py)?);
        (data, info, h.number, h.layer, h.max_error, h.closes_group, (pts, duration, side), changes)
            .into_bound_py_any(py)
            .map(Some)
    }

    fn reject(&mut self, due: u64) -> PyResult<()> {
        self.1 = Arc::default();
        self.0.reject(due).map_err(raise_corrupt)
    }

    fn segments(&self) -> Vec<SegmentRow> {
        rows(&self.0.segments)
    }

    fn position(&self) -> (u64, u64, u64) {
        (self.0.offset, self.0.end_offset(), self.0.due)
    }

    #[getter]
    fn stopped(&self) -> bool {
        self.0.stopped
    }

    #[getter]
    fn lost_tracks(&self) -> bool {
        self.0.lost_tracks
    }
}

#[pyclass(module = "pycodec._core")]
#[derive(Default)]
pub struct Writer(container::Writer, Arc<Metadata>);

#[pymethods]
impl Writer {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn add(&mut self, packet: &Object, changes: BTreeMap<u8, PyBackedBytes>) -> PyResult<Vec<u8>> {
        for (kind, payload) in changes {
            let metadata = Arc::make_mut(&mut self.1);
            metadata.insert(kind, payload[..].into());
            metadata.retain(|_, payload| !payload.is_empty());
        }
        let timing = &packet.getattr("timing")?;
        let (pts, duration, side) =
            (attribute(timing, "pts")?, attribute(timing, "duration")?, attribute(timing, "side")?);
        let (Blob(data), info, metadata) =
            (attribute(packet, "data")?, attribute(packet, "info")?, self.1.clone());
        self.0
            .add(Packet { header: header(packet)?, data, info, pts, duration, side, metadata })
            .map_err(raise)?;
        Ok(self.0.take())
    }

    fn close(&mut self, complete: bool) -> PyResult<Vec<u8>> {
        if complete { self.0.finish() } else { self.0.stop() }.map(|()| self.0.take()).map_err(raise)
    }
}

#[pyfunction]
pub fn usual_order(first: u64, count: u64, layer: u8) -> Vec<(u64, u8)> {
    container::usual_order(first, count, layer)
}

#[pyfunction]
pub fn find_index(read_at: &Object, size: u64) -> PyResult<(Vec<SegmentRow>, bool)> {
    let mut tail = Vec::new();
    loop {
        match Index::find(&tail, size).map_err(raise_corrupt)? {
            Index::Found { segments, complete } => return Ok((rows(&segments), complete)),
            Index::Needs(offset) => {
                Blob(tail) = Blob::from_python(&read_at.call1((offset, size - offset))?)?;
                if tail.len() as u64 != size - offset {
                    return Err(raise_corrupt(Error::Malformed("the file has been cut short")));
                }
            }
        }
    }
}

#[pyfunction]
pub fn read_extras<'py>(py: Python<'py>, payload: &[u8]) -> PyResult<Object<'py>> {
    Extras::of(&[(EXTRAS, payload.into())].into()).map_err(raise_corrupt)?.to_python(py)
}

#[pyfunction]
pub fn write_extras(extras: &Object) -> PyResult<Vec<u8>> {
    let mut payload = Vec::new();
    Some(Extras::from_python(extras)?)
        .filter(|all| *all != Extras::default())
        .inspect(|all| all.write(&mut payload));
    Ok(payload)
}
