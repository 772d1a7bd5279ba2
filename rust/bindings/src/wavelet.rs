//! The wavelet tools on planes of working samples, for `pycodec.kernels.wavelet` and for training.

use std::convert::identity;
use std::sync::Arc;

use numpy::ndarray::Array2;
use numpy::{IntoPyArray, PyReadonlyArray2};
use pycodec_core::presets::{FAST, MEDIUM, SLOW};
use pycodec_core::quantiser::{Step, StepMap};
use pycodec_core::wavelet::transform::{self, Decomposition};
use pycodec_core::wavelet::{
    self, Examples, Method, Mixture, Model, Records, Settings, Setup, State, Tables,
};
use pycodec_core::{Error, Plane};
use pyo3::prelude::*;

use crate::arrays::{Array, to_array, to_plane};
use crate::errors::{InvalidValueError, raise};
use crate::layout::Layout;
use crate::threads;

type Subbands<'py> = (Array<'py, f32>, Vec<[Array<'py, f32>; 3]>);
type KindExamples<'py> = (usize, [Array<'py, i16>; 3], [Array<'py, i16>; 3], Array<'py, u32>);

/// Pictures of one layout at one step, each coded on its own.
#[pyclass(frozen, module = "pycodec._core")]
pub struct WaveletCoder {
    layout: pycodec_core::Layout,
    steps: Vec<StepMap>,
    key: bool,
    state: State,
    threads: usize,
}

impl WaveletCoder {
    fn setup(&self) -> Setup<'_> {
        Setup { layout: &self.layout, steps: &self.steps, key: self.key, tilt: 0 }
    }

    fn encode<'py>(
        &self,
        py: Python<'py>,
        planes: &[PyReadonlyArray2<i16>],
        settings: Settings,
    ) -> PyResult<(Vec<u8>, Vec<Array<'py, i16>>)> {
        let signal: Vec<_> = planes.iter().map(to_plane).collect();
        let expected: Vec<_> = self.layout.plane_sizes().collect();
        let found: Vec<_> = signal.iter().map(Plane::size).collect();
        if expected != found {
            return Err(raise(Error::PictureMismatch(expected, found)));
        }
        let (data, decoded) = threads::run(py, self.threads, || {
            Ok(wavelet::encode(signal, self.setup(), &mut self.state.clone(), &settings))
        })?;
        Ok((data, decoded.iter().map(|plane| to_array(py, plane, identity)).collect()))
    }
}

#[pymethods]
impl WaveletCoder {
    #[new]
    #[pyo3(signature = (layout, qp, key=true, threads=0, tables=None))]
    fn new(layout: &Layout, qp: f32, key: bool, threads: usize, tables: Option<&[u8]>) -> PyResult<Self> {
        let read = |bytes| Tables::read(bytes).ok_or_else(|| InvalidValueError::new_err("malformed tables"));
        let mut state = State::default();
        state.tables = tables.map(read).transpose()?.map(Arc::new);
        let steps =
            vec![StepMap::uniform(Step::from_qp(qp), layout.0.width, layout.0.height); layout.0.planes];
        Ok(Self { layout: layout.0, steps, key, state, threads })
    }

    fn encode_contextual<'py>(
        &self,
        py: Python<'py>,
        planes: Vec<PyReadonlyArray2<i16>>,
        effort: usize,
    ) -> PyResult<(Vec<u8>, Vec<Array<'py, i16>>)> {
        let effort = [FAST, MEDIUM, SLOW][effort.min(2)].lossy.wavelet;
        self.encode(py, &planes, Settings { effort, model: Model::Contextual })
    }

    fn encode_classified<'py>(
        &self,
        py: Python<'py>,
        planes: Vec<PyReadonlyArray2<i16>>,
        mixture: Option<&[u8]>,
        as_published: bool,
        precision: u32,
    ) -> PyResult<(Vec<u8>, Vec<Array<'py, i16>>)> {
        let mixture = mixture.map(Mixture::from_bytes).transpose().map_err(raise)?.map(Arc::new);
        let model = Model::Classified(mixture, Method { as_published, precision: precision.clamp(1, 16) });
        self.encode(py, &planes, Settings { effort: SLOW.lossy.wavelet, model })
    }

    fn decode<'py>(&self, py: Python<'py>, data: &[u8]) -> PyResult<Vec<Array<'py, i16>>> {
        let planes =
            threads::run(py, self.threads, || wavelet::decode(data, self.setup(), &mut self.state.clone()))?;
        Ok(planes.iter().map(|plane| to_array(py, plane, identity)).collect())
    }

    fn class_map<'py>(&self, py: Python<'py>, data: &[u8]) -> PyResult<Array<'py, u8>> {
        let map = threads::run(py, self.threads, || wavelet::class_map(data, self.setup(), &self.state))?;
        Ok(to_array(py, &map, identity))
    }

    /// For each piece and kind of plane: the kind, the records of coefficients and of runs by
    /// orientation, and the counts of decisions.
    fn examples<'py>(&self, py: Python<'py>, data: &[u8]) -> PyResult<Vec<KindExamples<'py>>> {
        let pieces = threads::run(py, self.threads, || {
            wavelet::examples(data, self.setup(), &mut self.state.clone())
        })?;
        let table = |Records { width, numbers }: Records| {
            let shape = (numbers.len() / width.max(1), width);
            Array2::from_shape_vec(shape, numbers).expect("whole records").into_pyarray(py)
        };
        let convert = |(kind, Examples { coefficients, runs, counts })| {
            (kind, coefficients.map(table), runs.map(table), Array2::from(counts).into_pyarray(py))
        };
        let kinds = pieces.into_iter().flat_map(|kinds| kinds.into_iter().enumerate());
        Ok(kinds.filter(|(_, examples)| !examples.counts.is_empty()).map(convert).collect())
    }
}

/// The lowest band and each level's details, finest first, scaled so that they keep the plane's energy.
#[pyfunction]
pub fn wavelet_subbands<'py>(
    py: Python<'py>,
    plane: PyReadonlyArray2<i16>,
    levels: usize,
) -> PyResult<Subbands<'py>> {
    let plane = to_plane(&plane);
    let bands = threads::run(py, 0, || Ok(Decomposition::new(&plane, levels.min(transform::MAX_LEVELS))))?;
    let scaled = |band: &Plane<i32>, level, orientation| {
        let scale = 4096.0 / (transform::gain(level, orientation) << transform::FRACTION_BITS) as f32;
        to_array(py, band, |value| value as f32 * scale)
    };
    let details =
        (1..).zip(&bands.details).map(|(level, bands)| [0, 1, 2].map(|n| scaled(&bands[n], level, Some(n))));
    Ok((scaled(&bands.lowest, bands.details.len(), None), details.collect()))
}

#[pyfunction]
pub fn train_mixture(
    py: Python<'_>,
    planes: Vec<PyReadonlyArray2<i16>>,
    classes: usize,
    regularisers: [f32; 5],
    iterations: usize,
    threads: usize,
) -> PyResult<Vec<u8>> {
    let planes: Vec<_> = planes.iter().map(to_plane).collect();
    let mixture = threads::run(py, threads, || Mixture::train(&planes, classes, regularisers, iterations))?;
    Ok(mixture.as_bytes().to_vec())
}

#[pyfunction]
pub fn built_in_mixture() -> &'static [u8] {
    Mixture::built_in().as_bytes()
}

#[pyfunction]
pub fn wavelet_taps(kind: usize) -> [(Vec<usize>, usize); 3] {
    wavelet::tap_scales(kind)
}
