//! NumPy arrays to planes and back.

use numpy::ndarray::{Array2, ArrayView2};
use numpy::{Element, IntoPyArray, PyArray2, PyReadonlyArray2};
use pycodec_core::Plane;
use pyo3::prelude::*;

/// A plane of samples as Python hands it over, with any strides.
#[derive(FromPyObject)]
pub enum Samples<'py> {
    Narrow(PyReadonlyArray2<'py, u8>),
    Wide(PyReadonlyArray2<'py, u16>),
}

/// The same without the GIL's lifetime, to be copied on another thread.
pub enum SampleView<'a> {
    Narrow(ArrayView2<'a, u8>),
    Wide(ArrayView2<'a, u16>),
}

impl Samples<'_> {
    pub fn view(&self) -> SampleView<'_> {
        match self {
            Self::Narrow(array) => SampleView::Narrow(array.as_array()),
            Self::Wide(array) => SampleView::Wide(array.as_array()),
        }
    }
}

impl SampleView<'_> {
    pub fn to_plane(&self) -> Plane<u16> {
        match self {
            Self::Narrow(view) => to_plane(view),
            Self::Wide(view) => to_plane(view),
        }
    }
}

pub fn to_plane<T: Copy, U: Copy + Default + From<T>>(view: &ArrayView2<'_, T>) -> Plane<U> {
    let mut plane = Plane::new(view.ncols(), view.nrows());
    for (row, source) in plane.rows_mut().zip(view.rows()) {
        match source.as_slice() {
            Some(samples) => row.iter_mut().zip(samples).for_each(|(out, &sample)| *out = U::from(sample)),
            None => row.iter_mut().zip(source).for_each(|(out, &sample)| *out = U::from(sample)),
        }
    }
    plane
}

/// Samples copied out of a plane, ready to become an array without another copy.
pub enum OwnedSamples {
    Narrow(Array2<u8>),
    Wide(Array2<u16>),
}

impl OwnedSamples {
    pub fn new(plane: &Plane<u16>, depth: u32) -> Self {
        if depth == 8 {
            Self::Narrow(to_array(plane, |s| s as u8))
        } else {
            Self::Wide(to_array(plane, |s| s))
        }
    }
}

impl<'py> IntoPyObject<'py> for OwnedSamples {
    type Target = PyAny;
    type Output = Bound<'py, PyAny>;
    type Error = std::convert::Infallible;

    fn into_pyobject(self, py: Python<'py>) -> Result<Self::Output, Self::Error> {
        fn erased<T: Element>(array: Bound<'_, PyArray2<T>>) -> Bound<'_, PyAny> {
            array.into_any()
        }
        Ok(match self {
            Self::Narrow(array) => erased(array.into_pyarray(py)),
            Self::Wide(array) => erased(array.into_pyarray(py)),
        })
    }
}

pub fn to_array<T: Copy + Default, U>(plane: &Plane<T>, convert: impl Fn(T) -> U) -> Array2<U> {
    let mut samples = Vec::with_capacity(plane.width() * plane.height());
    plane.rows().for_each(|row| samples.extend(row.iter().map(|&sample| convert(sample))));
    Array2::from_shape_vec((plane.height(), plane.width()), samples)
        .expect("a plane has height times width samples")
}
