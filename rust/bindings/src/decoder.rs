//! The decoder and the reference rule.

use pycodec_stream as stream;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::errors::{raise, raise_corrupt};
use crate::packed::Packed;
use crate::threads::{self, Process};
use crate::values::{Object, header};

/// Each frame is labelled with its `pycodec.Packet`.
#[pyclass(module = "pycodec._core")]
pub struct Decoder(stream::Decoder<Py<PyAny>>, Process);

#[pymethods]
impl Decoder {
    #[new]
    #[pyo3(signature = (threads, *, stored = false))]
    fn new(py: Python<'_>, threads: usize, stored: bool) -> Self {
        let mut decoder = stream::Decoder::new(threads::scheduler(py, threads));
        decoder.stored = stored;
        Self(decoder, Process::current())
    }

    fn choose(&mut self, packets: Vec<Object>, wanted: Vec<u64>) -> PyResult<()> {
        packets
            .iter()
            .map(header)
            .collect::<PyResult<Vec<_>>>()
            .map(|headers| self.0.choose(&headers, &wanted))
    }

    fn push(&mut self, packet: Object) -> PyResult<()> {
        self.1.check()?;
        let data: PyBackedBytes = packet.getattr("data")?.extract()?;
        self.0.push(header(&packet)?, || data.to_vec(), packet.unbind()).map_err(raise_corrupt)
    }

    fn pull(&mut self, py: Python<'_>, drain: bool) -> PyResult<Option<(Py<PyAny>, Packed)>> {
        while let Some(output) = self.0.pull(drain) {
            self.1.wait(py, &output)?;
            if let Some((packet, samples)) = output.take().map_err(raise)? {
                return Ok(Some((packet, samples.into())));
            }
        }
        Ok(None)
    }

    fn close_gaps(&mut self) {
        self.0.close_gaps();
    }

    fn decoded(&self) -> u64 {
        self.0.decoded
    }
}

#[pyclass(generic, module = "pycodec._core")]
pub struct ReferenceBuffer(stream::ReferenceBuffer<std::sync::Arc<Py<PyAny>>>);

#[pymethods]
impl ReferenceBuffer {
    #[new]
    fn new() -> Self {
        Self(Default::default())
    }

    fn select(&mut self, py: Python<'_>, number: u64, layer: u8, key: bool) -> Vec<Py<PyAny>> {
        self.0.select(number, layer, key).iter().map(|(_, value)| value.clone_ref(py)).collect()
    }

    fn add(&mut self, number: u64, layer: u8, value: Py<PyAny>) {
        self.0.add(number, layer, value.into());
    }
}
