//! `pycodec._core`: a thin layer over the core crate. Arrays are copied in and out, the GIL is
//! released for the work, and errors become Python exceptions.

mod align;
mod arrays;
mod errors;
mod inspect;
mod layout;
mod lookahead;
mod lossless;
mod lossy;
mod motion;
mod pursuit;
mod threads;
mod wavelet;

use pyo3::prelude::*;

/// The name of the vector instructions in use.
#[pyfunction]
fn simd_level() -> &'static str {
    pycodec_core::simd::Level::current().name()
}

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<layout::Layout>()?;
    module.add_class::<lossless::LosslessPicture>()?;
    module.add_function(wrap_pyfunction!(align::align_lines, module)?)?;
    module.add_function(wrap_pyfunction!(simd_level, module)?)?;
    module.add_class::<lookahead::Glance>()?;
    module.add_class::<lookahead::Link>()?;
    module.add_function(wrap_pyfunction!(lookahead::qp_offsets, module)?)?;
    module.add_class::<lossy::Settings>()?;
    module.add_class::<lossy::Source>()?;
    module.add_class::<lossy::Picture>()?;
    module.add_function(wrap_pyfunction!(lossy::encode_lossy, module)?)?;
    module.add_function(wrap_pyfunction!(lossy::decode_lossy, module)?)?;
    inspect::register(module)?;
    motion::register(module)?;
    pursuit::register(module)?;
    wavelet::register(module)?;
    Ok(())
}
