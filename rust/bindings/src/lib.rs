//! `pycodec._core`: a thin layer over the core crate. Arrays are copied in and out, the GIL is
//! released for the work, and errors become Python exceptions.

mod arrays;
mod errors;
mod layout;
mod threads;

use pyo3::prelude::*;

/// The name of the vector instructions in use.
#[pyfunction]
fn simd_level() -> &'static str {
    pycodec_core::simd::Level::current().name()
}

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<layout::Layout>()?;
    module.add_function(wrap_pyfunction!(simd_level, module)?)?;
    Ok(())
}
