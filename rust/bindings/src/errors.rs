//! Rust errors as the exceptions of `pycodec.errors`.

use pycodec_stream::Error;
use pyo3::exceptions::{PyMemoryError, PyRuntimeError};
use pyo3::prelude::*;

pyo3::import_exception!(pycodec.errors, InvalidValueError);
pyo3::import_exception!(pycodec.errors, CorruptStreamError);
pyo3::import_exception!(pycodec.errors, UnsupportedFormatError);

/// For a call on the caller's own values, which are at fault if a rule of the stream is broken.
pub fn raise(error: impl Into<Error>) -> PyErr {
    match error.into() {
        error @ (Error::Core(pycodec_core::Error::Corrupt { .. }) | Error::Picture { .. }) => {
            raise_corrupt(error)
        }
        error @ Error::Memory { .. } => PyMemoryError::new_err(error.to_string()),
        error @ Error::Panic => PyRuntimeError::new_err(error.to_string()),
        error => InvalidValueError::new_err(error.to_string()),
    }
}

/// For a call that reads a stream.
pub fn raise_corrupt(error: Error) -> PyErr {
    match error {
        Error::Picture { number, .. } => {
            CorruptStreamError::new_err((error.to_string(), None::<u64>, number))
        }
        _ if error.is_unsupported() => UnsupportedFormatError::new_err(error.to_string()),
        _ => CorruptStreamError::new_err(error.to_string()),
    }
}
