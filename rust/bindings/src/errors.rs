//! Core errors as the exceptions of `pycodec.errors`.

use pycodec_core::Error;
use pyo3::prelude::*;

pyo3::import_exception!(pycodec.errors, InvalidValueError);
pyo3::import_exception!(pycodec.errors, CorruptStreamError);

pub fn raise(error: Error) -> PyErr {
    match error {
        Error::Corrupt { .. } => CorruptStreamError::new_err(error.to_string()),
        _ => InvalidValueError::new_err(error.to_string()),
    }
}
