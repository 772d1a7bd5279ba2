//! Dictionaries, matching pursuit and learning on arrays.

use std::sync::Arc;

use numpy::ndarray::Array2;
use numpy::{IntoPyArray, PyReadonlyArray2};
use pycodec_core::kernels;
use pycodec_core::pursuit::learning::{self, Policy, SearchRange};
use pycodec_core::pursuit::{self, Atom, Basis, Gabor};
use pycodec_core::quantiser::{Step, WORKING_DEPTH};
use pycodec_core::{Error, Plane};
use pyo3::prelude::*;

use crate::arrays::{Array, to_array};
use crate::errors::{InvalidValueError, raise};
use crate::threads;

/// Working samples in one level of 8-bit video, the unit of the arrays here.
pub const LEVEL: f32 = (1 << (WORKING_DEPTH - 8)) as f32;

/// Scale, frequency, phase and slant.
type Parameters = (u8, u8, u8, i8);
/// Position, the two functions, and amplitude.
pub type AtomRow = (u16, u16, u8, u8, f32);
pub type Levels<'py> = Array<'py, f32>;

#[pyclass(frozen, module = "pycodec._core")]
pub struct Dictionary(pub Arc<pursuit::Dictionary>);

#[pymethods]
impl Dictionary {
    #[new]
    fn new(horizontal: Vec<Parameters>, vertical: Vec<Parameters>) -> PyResult<Self> {
        let gabor = |(scale, frequency, phase, slant)| Gabor::new(scale, frequency, phase).slanted(slant);
        let [horizontal, vertical] =
            [horizontal, vertical].map(|list| Vec::from_iter(list.into_iter().map(gabor)));
        Ok(Self(Arc::new(pursuit::Dictionary::new(&horizontal, &vertical).map_err(raise)?)))
    }

    #[staticmethod]
    fn basic() -> Self {
        Self(pursuit::Dictionary::basic())
    }

    fn functions(&self) -> [Vec<Parameters>; 2] {
        let parameters = |g: Gabor| (g.scale, g.frequency, g.phase, g.slant);
        learning::functions(&self.0).map(|list| list.into_iter().map(parameters).collect())
    }

    /// Where one atom of amplitude one is not zero, around its centre.
    fn shape<'py>(&self, py: Python<'py>, horizontal: usize, vertical: usize) -> PyResult<Levels<'py>> {
        let bases = self.0.horizontal().get(horizontal).zip(self.0.vertical().get(vertical));
        let missing =
            || InvalidValueError::new_err(format!("the dictionary has no atom ({horizontal}, {vertical})"));
        let (across, down): (&Basis, &Basis) = bases.ok_or_else(missing)?;
        let shear = (0..down.taps().len()).map(|row| down.shear(row).unsigned_abs()).max().unwrap_or(0);
        let sample = |(row, column): (usize, usize)| {
            let tap = across.taps().get(column.wrapping_sub(shear).wrapping_add_signed(-down.shear(row)));
            tap.map_or(0.0, |&tap| f32::from(tap) * f32::from(down.taps()[row]) / (1 << 30) as f32)
        };
        Ok(Array2::from_shape_fn((down.taps().len(), across.taps().len() + 2 * shear), sample)
            .into_pyarray(py))
    }
}

/// A dictionary to keep, or the name of a way to learn one.
#[derive(FromPyObject)]
pub enum DictionaryChoice {
    Fixed(Py<Dictionary>),
    Learned(String),
}

pub fn policy(choice: Option<DictionaryChoice>) -> PyResult<Policy> {
    match choice {
        None => Ok(Policy::Fixed(pursuit::Dictionary::basic())),
        Some(DictionaryChoice::Fixed(dictionary)) => Ok(Policy::Fixed(dictionary.get().0.clone())),
        Some(DictionaryChoice::Learned(name)) => match name.as_str() {
            "dynamic" => Ok(Policy::Verified),
            "dynamic-paper" => Ok(Policy::Published),
            _ => Err(raise(Error::unknown("dictionary", "dynamic or dynamic-paper", &name))),
        },
    }
}

fn to_residual(levels: &PyReadonlyArray2<'_, f32>) -> Plane<i16> {
    let levels = levels.as_array();
    Plane::from_fn(levels.ncols(), levels.nrows(), |x, y| {
        (levels[[y, x]].clamp(-255.0, 255.0) * LEVEL).round() as i16
    })
}

pub fn to_levels<'py>(py: Python<'py>, plane: &Plane<i16>) -> Levels<'py> {
    to_array(py, plane, |sample| f32::from(sample) / LEVEL)
}

#[pyfunction]
pub fn pursue<'py>(
    py: Python<'py>,
    residual: PyReadonlyArray2<'py, f32>,
    dictionary: &Dictionary,
    qp: f32,
) -> PyResult<(Vec<AtomRow>, Levels<'py>, f32)> {
    let (residual, step) = (to_residual(&residual), Step::from_qp(qp));
    let (atoms, sum, bits) = threads::run(py, 1, || kernels::pursue(&residual, &dictionary.0, step))?;
    let row = |a: Atom| (a.x, a.y, a.horizontal, a.vertical, Atom::amplitude(a.level, step) as f32 / LEVEL);
    Ok((atoms.into_iter().map(row).collect(), to_levels(py, &sum), bits))
}

#[pyfunction]
pub fn learn_dictionary(
    py: Python<'_>,
    residuals: Vec<PyReadonlyArray2<'_, f32>>,
    dictionary: &Dictionary,
    qp: f32,
    stepwise: bool,
    threads: usize,
) -> PyResult<Dictionary> {
    let residuals: Vec<_> = residuals.iter().map(to_residual).collect();
    let range = if stepwise { SearchRange::OneStep } else { SearchRange::AllParameters };
    let learned =
        threads::run(py, threads, || kernels::learn(&residuals, &dictionary.0, Step::from_qp(qp), range))?;
    Ok(Dictionary(Arc::new(learned)))
}
