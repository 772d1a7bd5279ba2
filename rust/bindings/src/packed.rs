//! A frame's samples on their way between a file and the codec, which needs no NumPy.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use pycodec_stream::{Error, Planes, Samples, claim_memory};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBytes, PyTuple};

use crate::arrays::{SOURCE_BYTES, Source, from_samples};
use crate::errors::raise;
use crate::layout::Layout;
use crate::values::Object;

/// Samples cross to and from Python in pieces of this many bytes, which stay in the cache.
const PIECE: usize = 1 << 17;

/// Holds samples until they are asked for as arrays. From then on the arrays own them, and may change them.
#[pyclass(frozen, module = "pycodec._core")]
pub struct Packed {
    samples: Mutex<Option<Arc<Samples>>>,
    arrays: PyOnceLock<Py<PyTuple>>,
}

impl From<Samples> for Packed {
    fn from(samples: Samples) -> Self {
        Self { samples: Some(Arc::new(samples)).into(), arrays: PyOnceLock::new() }
    }
}

impl Packed {
    fn samples(&self) -> MutexGuard<'_, Option<Arc<Samples>>> {
        self.samples.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[pymethods]
impl Packed {
    #[staticmethod]
    fn read(layout: &Layout, read: &Object) -> PyResult<(Option<Self>, usize)> {
        let (layout, mut planes, mut total) = (layout.0, Vec::new(), 0);
        for (width, height) in layout.plane_sizes() {
            let (length, mut bytes) = (width * height * layout.depth.div_ceil(8) as usize, Vec::new());
            bytes.try_reserve_exact(length).map_err(|_| raise(Error::Memory { width, height }))?;
            while bytes.len() < length {
                let wanted = PIECE.min(length - bytes.len());
                let piece = read.call1((wanted,))?.extract::<Option<PyBackedBytes>>()?;
                let Some(piece) = piece.filter(|piece| !piece.is_empty()) else { return Ok((None, total)) };
                bytes.extend_from_slice(&piece[..wanted.min(piece.len())]);
                total += piece.len();
            }
            planes.push(bytes);
        }
        let words = |bytes: Vec<u8>| bytes.as_chunks().0.iter().copied().map(u16::from_le_bytes).collect();
        let planes = if layout.depth == 8 {
            Planes::Narrow(planes)
        } else {
            claim_memory(&layout, size_of::<u16>()).map_err(raise)?;
            Planes::Wide(planes.into_iter().map(words).collect())
        };
        Ok((Some(Samples { layout, planes }.into()), total))
    }

    fn write(&self, write: &Object) -> PyResult<bool> {
        let Some(samples) = self.samples().clone() else { return Ok(false) };
        let send = |piece: &[u8]| write.call1((PyBytes::new(write.py(), piece),)).map(drop);
        match &samples.planes {
            Planes::Narrow(planes) => planes.iter().flat_map(|plane| plane.chunks(PIECE)).try_for_each(send),
            Planes::Wide(planes) => {
                (planes.iter().flat_map(|plane| plane.chunks(PIECE / 2))).try_for_each(|words| {
                    send(Vec::from_iter(words.iter().map(|w| w.to_le_bytes())).as_flattened())
                })
            }
        }
        .map(|()| true)
    }

    fn source(&self) -> PyResult<Option<Source>> {
        let source =
            |samples: Arc<Samples>| claim_memory(&samples.layout, SOURCE_BYTES).map(|_| Source(samples));
        self.samples().clone().map(source).transpose().map_err(raise)
    }

    fn arrays(&self, py: Python<'_>) -> PyResult<&Py<PyTuple>> {
        // If NumPy fails to load, the samples must still be here.
        py.import("numpy")?;
        self.arrays.get_or_try_init(py, || {
            let samples = self.samples().take().ok_or_else(|| raise(Error::Panic))?;
            PyTuple::new(py, from_samples(py, Arc::unwrap_or_clone(samples))).map(Bound::unbind)
        })
    }
}
