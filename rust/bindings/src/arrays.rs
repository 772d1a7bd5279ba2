//! NumPy arrays to planes and back.

use std::sync::Arc;

use numpy::ndarray::{Array2, ArrayView2};
use numpy::{Element, IntoPyArray, PyReadonlyArray2};
use pycodec_core::{Layout, Plane, pool};
use pycodec_stream::{self as stream, Planes};
use pyo3::prelude::*;

use crate::errors::raise;
use crate::values::Object;

/// About the most bytes that a source's copy and its look-ahead take for each sample.
pub const SOURCE_BYTES: usize = 12;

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

pub fn to_plane<T: Copy, U: pool::Element + From<T>>(view: &ArrayView2<'_, T>) -> Plane<U> {
    let mut plane = Plane::new(view.ncols(), view.nrows());
    for (row, source) in plane.rows_mut().zip(view.rows()) {
        match source.as_slice() {
            Some(samples) => row.iter_mut().zip(samples).for_each(|(out, &sample)| *out = U::from(sample)),
            None => row.iter_mut().zip(source).for_each(|(out, &sample)| *out = U::from(sample)),
        }
    }
    plane
}

/// Copies planes that are all of one type.
fn to_samples(layout: Layout, views: &[SampleView]) -> stream::Result<stream::Samples> {
    fn copy<T: Copy>(view: &ArrayView2<'_, T>) -> Vec<T> {
        let mut samples = Vec::with_capacity(view.len());
        view.rows().into_iter().for_each(|row| match row.as_slice() {
            Some(row) => samples.extend_from_slice(row),
            None => samples.extend(row),
        });
        samples
    }
    let (_claim, mut narrow, mut wide) =
        (stream::claim_memory(&layout, SOURCE_BYTES)?, Vec::new(), Vec::new());
    views.iter().for_each(|view| match view {
        SampleView::Narrow(view) => narrow.push(copy(view)),
        SampleView::Wide(view) => wide.push(copy(view)),
    });
    let planes = if wide.is_empty() { Planes::Narrow(narrow) } else { Planes::Wide(wide) };
    Ok(stream::Samples { layout, planes })
}

/// Makes each plane an array, without a copy.
pub fn from_samples(py: Python<'_>, samples: stream::Samples) -> Vec<Object<'_>> {
    fn arrays<T: Element>(py: Python<'_>, layout: Layout, planes: Vec<Vec<T>>) -> Vec<Object<'_>> {
        let shapes = (0..).map(|index| layout.plane_size(index)).map(|(width, height)| (height, width));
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
    fn new(py: Python<'_>, layout: &crate::layout::Layout, planes: Vec<Samples<'_>>) -> PyResult<Self> {
        let views: Vec<_> = planes.iter().map(Samples::view).collect();
        py.detach(|| to_samples(layout.0, &views)).map(|samples| Self(samples.into())).map_err(raise)
    }

    fn planes<'py>(&self, py: Python<'py>) -> Vec<Object<'py>> {
        from_samples(py, (*self.0).clone())
    }
}

pub fn to_array<T: Copy + Default, U>(plane: &Plane<T>, convert: impl Fn(T) -> U) -> Array2<U> {
    let mut samples = Vec::with_capacity(plane.width() * plane.height());
    plane.rows().for_each(|row| samples.extend(row.iter().map(|&sample| convert(sample))));
    Array2::from_shape_vec((plane.height(), plane.width()), samples)
        .expect("a plane has height times width samples")
}
