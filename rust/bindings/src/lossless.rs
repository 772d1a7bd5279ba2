//! Lossless pictures, as `pycodec.stages.coding.lossless` uses them.

use numpy::PyArray3;
use pycodec_core::Preset;
use pycodec_core::lossless::{self, Decoded, Settings};
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyBytes, PyDict};
use rayon::prelude::*;

use crate::align::displacements;
use crate::arrays::{OwnedSamples, Samples};
use crate::layout::Layout;
use crate::threads;

/// A decoded picture, for later pictures to refer to.
#[pyclass(frozen, module = "pycodec._core")]
pub struct LosslessPicture(Decoded);

fn decoded<'a>(references: &'a [Bound<'_, LosslessPicture>]) -> Vec<&'a Decoded> {
    references.iter().map(|reference| &reference.get().0).collect()
}

#[pymethods]
impl LosslessPicture {
    #[staticmethod]
    #[pyo3(signature = (layout, planes, references, *, max_error, preset, dp, threads))]
    fn encode<'py>(
        layout: &Bound<'py, Layout>,
        planes: Vec<Samples<'py>>,
        references: Vec<Bound<'py, Self>>,
        max_error: u16,
        preset: &str,
        dp: bool,
        threads: usize,
    ) -> PyResult<(Bound<'py, PyBytes>, Self)> {
        let (py, layout, references) = (layout.py(), layout.get().0, decoded(&references));
        let views: Vec<_> = planes.iter().map(Samples::view).collect();
        let (data, picture) = threads::run(py, threads, || {
            let settings = Settings { max_error, dp, effort: Preset::named(preset)?.lossless };
            lossless::encode(
                layout,
                views.par_iter().map(|view| view.to_plane()).collect(),
                &references,
                &settings,
            )
        })?;
        Ok((PyBytes::new(py, &data), Self(picture)))
    }

    #[staticmethod]
    #[pyo3(signature = (layout, data, references, *, max_error, threads))]
    fn decode(
        py: Python<'_>,
        layout: &Layout,
        data: &[u8],
        references: Vec<Bound<'_, Self>>,
        max_error: u16,
        threads: usize,
    ) -> PyResult<Self> {
        let (layout, references) = (layout.0, decoded(&references));
        threads::run(py, threads, || lossless::decode(layout, max_error, data, &references).map(Self))
    }

    fn planes(&self, py: Python<'_>, threads: usize) -> PyResult<Vec<OwnedSamples>> {
        let depth = self.0.layout.depth;
        threads::run(py, threads, || {
            Ok(self.0.planes().map(|plane| OwnedSamples::new(plane, depth)).collect())
        })
    }

    /// The picture's bits by kind.
    fn bits<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.0.bits().into_py_dict(py)
    }

    /// What DP alignment added to the block motion of each pixel, as (height, width, 2) with x first.
    fn paths<'py>(&self, py: Python<'py>) -> Option<Bound<'py, PyArray3<i16>>> {
        self.0.paths().map(|paths| displacements(py, &paths))
    }
}
