//! DP alignment on arrays, as `pycodec.kernels.align` uses it.

use numpy::ndarray::Array3;
use numpy::{IntoPyArray, PyArray3, PyReadonlyArray2};
use pycodec_core::Plane;
use pycodec_core::align::{self, Displacement, Options, PathModel, Window};
use pycodec_core::entropy::Encoder;
use pyo3::prelude::*;

use crate::arrays::to_plane;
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
    current: Vec<PyReadonlyArray2<'py, u16>>,
    reference: Vec<PyReadonlyArray2<'py, u16>>,
    window: (usize, usize),
    turn: u32,
    pinned: bool,
    threads: usize,
) -> PyResult<(Bound<'py, PyArray3<i16>>, Vec<u32>, usize)> {
    let [current, reference] = [current, reference].map(|all| Vec::from_iter(all.iter().map(to_plane)));
    let options = Options { window: Window { x: window.0, y: window.1 }, turn, pinned };
    let (alignment, bytes) = threads::run(py, threads, || {
        let mut alignment = align::align(&current, &reference, options)?;
        let mut encoder = Encoder::default();
        PathModel::default().code(&mut encoder, &mut alignment.paths);
        Ok((alignment, encoder.finish().len()))
    })?;
    Ok((displacements(py, &alignment.paths), alignment.costs, bytes))
}
