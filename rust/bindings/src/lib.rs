//! `pycodec._core`: a thin layer over the core and stream crates. It converts values, releases the GIL for
//! the work, and turns errors into exceptions. `pycodec/_core.pyi` describes what Python sees.

mod align;
mod arrays;
mod container;
mod decoder;
mod encoder;
mod errors;
mod inspect;
mod layout;
mod lookahead;
mod motion;
mod packed;
mod pursuit;
mod threads;
mod values;
mod wavelet;

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    const MAX_LEAD: u64 = pycodec_stream::container::MAX_LEAD;
    #[pymodule_export]
    use crate::{
        align::align_lines,
        arrays::Source,
        container::{Reader, Writer, find_index, read_extras, usual_order, write_extras},
        decoder::{Decoder, ReferenceBuffer},
        encoder::{Encoder, Job, Planning, Settings},
        inspect::Picture,
        layout::Layout,
        lookahead::{InterCost, Offsets, Thumbnail, is_screen_content, qp_offsets},
        motion::Matching,
        packed::Packed,
        pursuit::{Dictionary, learn_dictionary, pursue},
        threads::record_tasks,
        wavelet::{WaveletCoder, built_in_mixture, train_mixture, wavelet_subbands, wavelet_taps},
    };

    /// The name of the vector instructions in use.
    #[pyo3::pyfunction]
    fn simd_level() -> &'static str {
        pycodec_core::simd::Level::current().name()
    }
}
