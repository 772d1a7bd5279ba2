//! DP alignment on arrays, as `pycodec.kernels.align` uses it.

use numpy::ndarray::Array3;
use numpy::{IntoPyArray, PyArray3};
use pycodec_core::Plane;
use pycodec_core::align::{self, Displacement, Options, PathModel, Window};
use pycodec_core::entropy::Encoder;
use pyo3::prelude::*;

use crate::arrays::{SampleView, Samples};
use crate::threads;

/// Paths as an array of (height, width, 2), with x first.
pub fn displacements<'py>(py: Python<'py>, paths: &Plane<Displacement>) -> Bound<'py, PyArray3<i16>> {
    let component = |(y, x, axis): (usize, usize, usize)| [paths.row(y)[x].x, paths.row(y)[x].y][axis];
    Array3::from_shape_fn((paths.height(), paths.width(), 2), component).into_pyarray(py)
}

/// The paths, the cost of each line, and the bytes that the paths take when context-coded.
#[pyfunction]
pub fn align_lines<'py>(
    py: Python<'py>,
    current: Vec<Samples<'py>>,
    reference: Vec<Samples<'py>>,
    window: (usize, usize),
    turn: u32,
    pinned: bool,
    threads: usize,
) -> PyResult<(Bound<'py, PyArray3<i16>>, Vec<u32>, usize)> {
    let views = [&current, &reference].map(|planes| planes.iter().map(Samples::view).collect::<Vec<_>>());
    let options = Options { window: Window { x: window.0, y: window.1 }, turn, pinned };
    let (alignment, bytes) = threads::run(py, threads, || {
        let [current, reference] =
            views.map(|views| views.iter().map(SampleView::to_plane).collect::<Vec<_>>());
        let mut alignment = align::align(&current, &reference, options)?;
        let mut encoder = Encoder::default();
        PathModel::default().code(&mut encoder, &mut alignment.paths);
        Ok((alignment, encoder.finish().len()))
    })?;
    Ok((displacements(py, &alignment.paths), alignment.costs, bytes))
}
