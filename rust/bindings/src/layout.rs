//! The picture layout, as Python sees it.

use pyo3::prelude::*;

use crate::errors::raise;

#[pyclass(frozen, eq, module = "pycodec._core")]
#[derive(PartialEq)]
pub struct Layout(pub pycodec_core::Layout);

#[pymethods]
impl Layout {
    #[new]
    fn new(
        width: usize,
        height: usize,
        depth: u32,
        planes: usize,
        chroma_shift: (u32, u32),
        rgb: bool,
    ) -> PyResult<Self> {
        pycodec_core::Layout { width, height, depth, planes, chroma_shift, rgb }
            .checked()
            .map(Self)
            .map_err(raise)
    }
}
