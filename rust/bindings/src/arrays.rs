//! NumPy arrays to planes and back.

use std::sync::Arc;

use numpy::ndarray::{Array2, ArrayView2};
use numpy::{Element, IntoPyArray, PyArray2, PyReadonlyArray2};
use pycodec_core::{Layout, Plane, pool};
use pycodec_stream::{self as stream, Planes};
use pyo3::prelude::*;

use crate::errors::raise;
use crate::values::Object;

/// About the most bytes that a source's copy and its look-ahead take for each sample.
pub const SOURCE_BYTES: usize = 12;

pub type Array<'py, T> = Bound<'py, PyArray2<T>>;

/// The planes of a frame as Python hands them over, with any strides.
#[derive(FromPyObject)]
enum Arrays<'py> {
    Narrow(Vec<PyReadonlyArray2<'py, u8>>),
    Wide(Vec<PyReadonlyArray2<'py, u16>>),
}

pub fn to_plane<T: Element + pool::Element>(array: &PyReadonlyArray2<'_, T>) -> Plane<T> {
    let view = array.as_array();
    Plane::from_fn(view.ncols(), view.nrows(), |x, y| view[[y, x]])
}

/// Copies each array row after row, without the GIL.
fn copied<T: Element + Copy>(py: Python<'_>, arrays: &[PyReadonlyArray2<'_, T>]) -> Vec<Vec<T>> {
    let copy = |view: ArrayView2<'_, T>| {
        let mut samples = Vec::with_capacity(view.len());
        view.rows().into_iter().for_each(|row| match row.as_slice() {
            Some(row) => samples.extend_from_slice(row),
            None => samples.extend(row),
        });
        samples
    };
    let views: Vec<_> = arrays.iter().map(|array| array.as_array()).collect();
    py.detach(|| views.into_iter().map(copy).collect())
}

/// Makes each plane an array, without a copy.
pub fn from_samples(py: Python<'_>, samples: stream::Samples) -> Vec<Object<'_>> {
    fn arrays<T: Element>(py: Python<'_>, layout: Layout, planes: Vec<Vec<T>>) -> Vec<Object<'_>> {
        let shapes = layout.plane_sizes().map(|(width, height)| (height, width));
        let arrays = shapes.zip(planes).flat_map(|(shape, samples)| Array2::from_shape_vec(shape, samples));
        arrays.map(|array| array.into_pyarray(py).into_any()).collect()
    }
    match samples.planes {
        Planes::Narrow(planes) => arrays(py, samples.layout, planes),
        Planes::Wide(planes) => arrays(py, samples.layout, planes),
    }
}

/// A copy of a frame's samples, which tasks read without the GIL.
#[pyclass(frozen, module = "pycodec._core")]
pub struct Source(pub Arc<stream::Samples>);

#[pymethods]
impl Source {
    #[new]
    fn new(py: Python<'_>, layout: &crate::layout::Layout, planes: Arrays<'_>) -> PyResult<Self> {
        let _claim = stream::claim_memory(&layout.0, SOURCE_BYTES).map_err(raise)?;
        let planes = match planes {
            Arrays::Narrow(arrays) => Planes::Narrow(copied(py, &arrays)),
            Arrays::Wide(arrays) => Planes::Wide(copied(py, &arrays)),
        };
        Ok(Self(Arc::new(stream::Samples { layout: layout.0, planes })))
    }

    fn planes<'py>(&self, py: Python<'py>) -> Vec<Object<'py>> {
        from_samples(py, (*self.0).clone())
    }
}

pub fn to_array<'py, T: Copy + Default, U: Element>(
    py: Python<'py>,
    plane: &Plane<T>,
    convert: impl Fn(T) -> U,
) -> Array<'py, U> {
    Array2::from_shape_fn((plane.height(), plane.width()), |(y, x)| convert(plane.row(y)[x])).into_pyarray(py)
}
