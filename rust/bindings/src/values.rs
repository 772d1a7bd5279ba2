//! The stream crate's values as the Python classes of the same names, and back.

use pycodec_stream::container::*;
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyOverflowError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBytes, PyDict, PyTuple, PyType};

use crate::errors::InvalidValueError;
use crate::layout::Layout;

pub type Object<'py> = Bound<'py, PyAny>;

pub trait Value: Sized {
    fn to_python<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>>;
    fn from_python(object: &Object) -> PyResult<Self>;
}

pub fn attribute<T: Value>(object: &Object, name: &str) -> PyResult<T> {
    let value = object.getattr(name)?;
    T::from_python(&value).map_err(|error| match error.is_instance_of::<PyOverflowError>(object.py()) {
        true => InvalidValueError::new_err(format!("{name} is out of range for a .pcv stream: {value}")),
        false => error,
    })
}

/// Implements [`Value`] from an expression for each direction.
macro_rules! values {
    ($($(<$($generic:ident),*>)? for $type:ty: |$this:ident, $py:ident| $to:expr, |$object:ident| $from:expr;)*) => {$(
        impl$(<$($generic: Value),*>)? Value for $type {
            fn to_python<'py>(&self, $py: Python<'py>) -> PyResult<Object<'py>> { let $this = self; $to }
            fn from_python($object: &Object) -> PyResult<Self> { $from }
        }
    )*};
}

macro_rules! class {
    ($py:ident, $module:literal, $name:expr) => {{
        static CLASS: PyOnceLock<Py<PyType>> = PyOnceLock::new();
        CLASS.import($py, $module, $name)?
    }};
}

macro_rules! scalars {
    ($($type:ty),*) => { values! { $(for $type: |value, py| value.into_bound_py_any(py), |object| object.extract();)* } };
}

macro_rules! choices {
    ($($type:ty),*) => { values! {$(for $type: |choice, py| choice.name().into_bound_py_any(py), |object| {
        let found = Self::ALL.iter().find(|choice| object.eq(choice.name()).is_ok_and(|equal| equal));
        found.copied().ok_or_else(|| InvalidValueError::new_err(format!("{object} is no {}", stringify!($type))))
    };)*} };
}

macro_rules! records {
    ($($module:literal $type:ident { $($field:ident),* })*) => { values! {$(for $type: |record, py| {
        let fields = PyDict::new(py);
        $(fields.set_item(stringify!($field), record.$field.to_python(py)?)?;)*
        class!(py, $module, stringify!($type)).call((), Some(&fields))
    }, |object| Ok(Self { $($field: attribute(object, stringify!($field))?),* });)*} };
}

values! {
    for Blob: |blob, py| Ok(PyBytes::new(py, &blob.0).into_any()),
        |object| Ok(Self(object.extract::<PyBackedBytes>()?.to_vec()));
    for Text: |text, py| text.0.to_python(py)?.call_method1("decode", ("utf-8", "surrogateescape")),
        |object| Blob::from_python(&object.call_method1("encode", ("utf-8", "surrogateescape"))?).map(Self);
    for Ratio: |ratio, py| class!(py, "fractions", "Fraction").call1(ratio.into_raw()),
        |object| Ok(Self::new_raw(attribute::<i64>(object, "numerator")?.into(), attribute::<u64>(object, "denominator")?.into()));
    <T> for Option<T>: |value, py| value.as_ref().map(|value| value.to_python(py)).transpose()?.into_bound_py_any(py),
        |object| (!object.is_none()).then(|| T::from_python(object)).transpose();
    <T> for Vec<T>: |items, py| {
        PyTuple::new(py, items.iter().map(|item| item.to_python(py)).collect::<PyResult<Vec<_>>>()?).map(Bound::into_any)
    }, |object| object.try_iter()?.map(|item| T::from_python(&item?)).collect();
    <A, B> for (A, B): |pair, py| (pair.0.to_python(py)?, pair.1.to_python(py)?).into_bound_py_any(py),
        |object| Ok((A::from_python(&object.get_item(0)?)?, B::from_python(&object.get_item(1)?)?));
}
scalars!(u8, u16, u32, u64, usize, i64);
values! { for bool: |value, py| value.into_bound_py_any(py), |object| object.is_truthy(); }
choices!(Family, FieldOrder, ChromaLocation, TrackKind);
records! {
    "pycodec.pixel_format" PixelFormat { family, depth, alpha, chroma_shift }
    "pycodec.video_info" VideoInfo {
        width, height, format, rate, time_base, sample_aspect_ratio, field_order, orientation, full_range,
        matrix, primaries, transfer, chroma_location, channel_axis, single_picture
    }
    "pycodec.timing" Track { kind, codec, time_base, disposition, tags, header }
    "pycodec.timing" Chapter { start, end, tags }
    "pycodec.timing" Attachment { name, media_type, data }
    "pycodec.timing" Extras { tags, video_tags, tracks, chapters, attachments }
    "pycodec.timing" SidePacket { track, pts, duration, data, side_data }
}

/// The header of a `pycodec.Packet`.
pub fn header(packet: &Object) -> PyResult<Header> {
    Ok(Header {
        layout: packet.getattr("info")?.getattr("layout")?.cast::<Layout>()?.get().0,
        max_error: attribute(packet, "max_error")?,
        number: attribute(packet, "number")?,
        layer: attribute(packet, "layer")?,
        key: attribute(packet, "key")?,
        closes_group: attribute(packet, "closes_group")?,
    })
}
