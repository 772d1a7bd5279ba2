//! The look-ahead: thumbnails of source pictures, the cost of predicting them, and their importance.

use std::sync::Arc;

use pycodec_core::lookahead::{self, Node};
use pycodec_core::motion::flow::Pyramid;
use pycodec_core::quantiser::Step;
use pycodec_core::{Error, Layout, Plane, Result, screen};
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyInt};

use crate::arrays::{Array, Source, to_array, to_plane};
use crate::errors::raise;
use crate::threads;

/// A source picture's luma, small enough to analyse.
#[pyclass(frozen, module = "pycodec._core")]
pub struct Thumbnail {
    size: (usize, usize),
    pyramid: Pyramid,
}

fn luma(source: &Source) -> pycodec_stream::Result<Plane<i16>> {
    let whole @ Layout { width, height, depth, rgb, .. } = source.0.layout;
    Ok(source.0.to_working(&if rgb { whole } else { Layout::grey(width, height, depth) })?.swap_remove(0))
}

/// Whether most of a source looks drawn rather than filmed.
#[pyfunction]
pub fn is_screen_content(py: Python<'_>, source: &Source) -> PyResult<bool> {
    py.detach(|| luma(source).map(|luma| screen::desktop_areas(&luma).is_some())).map_err(raise)
}

impl Thumbnail {
    fn check_like(&self, other: &Self) -> Result<()> {
        let is_like = (self.size, self.pyramid.shift()) == (other.size, other.pyramid.shift());
        is_like.then_some(()).ok_or_else(|| Error::PictureMismatch(vec![self.size], vec![other.size]))
    }
}

#[pymethods]
impl Thumbnail {
    #[new]
    fn new(py: Python<'_>, source: &Source, samples: usize, threads: usize) -> PyResult<Self> {
        threads::run_aside(py, threads, || {
            let luma = luma(source)?;
            Ok(Self { size: luma.size(), pyramid: lookahead::downscale(luma, samples) })
        })
    }

    fn cost_ratio(&self, py: Python<'_>, previous: &Self) -> PyResult<f32> {
        self.check_like(previous).map_err(raise)?;
        Ok(py.detach(|| lookahead::cost_ratio(&self.pyramid, &previous.pyramid)))
    }
}

/// How well a picture is predicted from its references. A key picture has none.
#[pyclass(frozen, module = "pycodec._core")]
pub struct InterCost {
    thumbnail: Py<Thumbnail>,
    pub cost: Arc<lookahead::InterCost>,
}

#[pymethods]
impl InterCost {
    #[new]
    fn new(
        py: Python<'_>,
        thumbnail: Py<Thumbnail>,
        references: Vec<Py<Thumbnail>>,
        threads: usize,
    ) -> PyResult<Self> {
        let cost = threads::run_aside(py, threads, || {
            references.iter().try_for_each(|reference| thumbnail.get().check_like(reference.get()))?;
            let references: Vec<_> = references.iter().map(|reference| &reference.get().pyramid).collect();
            Ok(lookahead::InterCost::new(&thumbnail.get().pyramid, &references).into())
        })?;
        Ok(Self { thumbnail, cost })
    }

    #[getter]
    fn ratio(&self) -> f32 {
        self.cost.cost_ratio()
    }
}

/// For each area of a picture, its qp less the stream's.
#[pyclass(module = "pycodec._core")]
pub struct Offsets(pub Plane<f32>);

#[pymethods]
impl Offsets {
    fn __iadd__(&mut self, more: &Bound<'_, PyAny>) -> PyResult<()> {
        if more.is_instance_of::<PyFloat>() || more.is_instance_of::<PyInt>() {
            let more: f32 = more.extract()?;
            self.0 = self.0.map(|offset| offset + more);
            return Ok(());
        }
        let more: Plane<f32> = to_plane(&more.extract()?);
        if more.size() != self.0.size() {
            return Err(raise(Error::PictureMismatch(vec![self.0.size()], vec![more.size()])));
        }
        self.0 = self.0.zip_map(&more, |offset, more| offset + more);
        Ok(())
    }

    fn array<'py>(&self, py: Python<'py>) -> Array<'py, f32> {
        to_array(py, &self.0, |offset| offset)
    }
}

/// For the first `count` pictures of a window, the qp to add in each area.
#[pyfunction]
pub fn qp_offsets(
    py: Python<'_>,
    window: Vec<(Py<InterCost>, Vec<Option<usize>>)>,
    count: usize,
    qp: f32,
) -> Vec<Offsets> {
    let thumbnails = window.iter().map(|(cost, _)| cost.get().thumbnail.get());
    let nodes: Vec<_> = (window.iter().zip(thumbnails.clone()))
        .map(|((cost, references), small)| Node {
            pyramid: &small.pyramid,
            cost: &cost.get().cost,
            references,
        })
        .collect();
    py.detach(|| {
        let all = lookahead::propagate(&nodes, Step::from_qp(qp));
        let first = all.iter().zip(thumbnails).take(count);
        first.map(|(importance, small)| Offsets(importance.offsets(small.size))).collect()
    })
}
