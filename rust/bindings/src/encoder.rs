//! The encoder, its sources and its settings.

use std::sync::Arc;

use numpy::PyReadonlyArray3;
use pycodec_core::motion::ExternalMotion;
use pycodec_core::picture::{self, MotionTool, Residual};
use pycodec_core::{Error, Plane, Preset, lossless, presets, wavelet};
use pycodec_stream::{self as stream, Coded, LossyPlan, RateLimit, Task};
use pyo3::prelude::*;

use crate::arrays::Source;
use crate::errors::{InvalidValueError, raise};
use crate::lookahead::{InterCost, Offsets};
use crate::pursuit::{DictionaryChoice, policy};
use crate::threads::{self, Process};
use crate::values::{Object, header};

/// What a preset spends on planning. The fields are described in the core's table.
#[pyclass(frozen, get_all, module = "pycodec._core")]
pub struct Planning {
    group: usize,
    look_ahead: usize,
    in_flight: usize,
    analysis_samples: usize,
    temporal_filter_radii: &'static [usize],
}

#[pymethods]
impl Planning {
    #[new]
    fn new(preset: &str) -> PyResult<Self> {
        let presets::Planning { group, look_ahead, in_flight, analysis_samples, temporal_filter_radii } =
            Preset::named(preset).map_err(raise)?.planning;
        Ok(Self { group, look_ahead, in_flight, analysis_samples, temporal_filter_radii })
    }
}

#[pyclass(frozen, module = "pycodec._core")]
pub struct Settings(Arc<picture::Settings>);

#[pymethods]
impl Settings {
    #[new]
    #[pyo3(signature = (*, preset, residual, wavelet_model, motion, dictionary, mixture))]
    fn new(
        preset: &str,
        residual: &str,
        wavelet_model: &str,
        motion: &str,
        dictionary: Option<DictionaryChoice>,
        mixture: Option<&[u8]>,
    ) -> PyResult<Self> {
        let unknown = |what, allowed, name| raise(Error::unknown(what, allowed, name));
        let residual = match residual {
            "auto" => Residual::Auto,
            "mp" => Residual::Pursuit,
            "dwt" => Residual::Wavelet,
            other => return Err(unknown("residual", "auto, mp or dwt", other)),
        };
        let mixture = mixture.map(wavelet::Mixture::from_bytes).transpose().map_err(raise)?;
        let wavelet_model = match wavelet_model {
            "contextual" => wavelet::Model::Contextual,
            "classified" => wavelet::Model::Classified(mixture.map(Into::into), Default::default()),
            other => return Err(unknown("wavelet_model", "contextual or classified", other)),
        };
        let Preset { lossy, small_lossy, .. } = Preset::named(preset).map_err(raise)?;
        let [effort, small_effort] = [lossy, small_lossy].map(|effort| effort.for_motion(motion));
        let (motion, dictionary) = (MotionTool::named(motion).map_err(raise)?, policy(dictionary)?);
        Ok(Self(Arc::new(picture::Settings {
            effort,
            small_effort,
            motion,
            residual,
            dictionary,
            wavelet_model,
        })))
    }

    fn is_one_sided(&self) -> bool {
        self.0.motion.is_one_sided()
    }
}

#[pyclass(frozen, module = "pycodec._core")]
pub struct Job(Task<Arc<Coded>>, Process);

#[pymethods]
impl Job {
    fn result<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, pyo3::types::PyTuple>> {
        self.1.wait(py, &self.0)?;
        let coded = self.0.get().map_err(raise)?;
        (&coded.data, coded.qp, coded.level, coded.overflowed).into_pyobject(py)
    }
}

#[pyclass(module = "pycodec._core")]
pub struct Encoder(stream::Encoder, Process);

#[pymethods]
impl Encoder {
    #[new]
    fn new(py: Python<'_>, threads: usize) -> Self {
        Self(stream::Encoder::new(threads::scheduler(py, threads)), Process::current())
    }

    fn useful_in_flight(&self, group: usize) -> usize {
        self.0.useful_in_flight(group)
    }

    fn lossless(&mut self, packet: &Object, source: &Source, preset: &str, dp: bool) -> PyResult<Job> {
        self.1.check()?;
        let (header, effort) = (header(packet)?, Preset::named(preset).map_err(raise)?.lossless);
        let settings = lossless::Settings { max_error: header.max_error.unwrap_or(0), dp, effort };
        Ok(Job(self.0.lossless(header, source.0.clone(), settings), self.1))
    }

    #[pyo3(signature = (packet, source, settings, *, qp, offsets, neighbours, cost, vectors, refine, is_still, limit))]
    #[expect(clippy::too_many_arguments, reason = "Python names them")]
    fn lossy(
        &mut self,
        packet: &Object,
        source: &Source,
        settings: &Settings,
        qp: f64,
        offsets: &Offsets,
        neighbours: Vec<Py<Source>>,
        cost: &InterCost,
        vectors: Vec<Option<PyReadonlyArray3<'_, f32>>>,
        refine: bool,
        is_still: bool,
        limit: Option<[f64; 7]>,
    ) -> PyResult<Job> {
        self.1.check()?;
        let grids = vectors.iter().map(|vectors| vectors.as_ref().map(to_grid).transpose());
        let plan = LossyPlan {
            settings: settings.0.clone(),
            qp,
            offsets: offsets.0.clone(),
            neighbours: neighbours.iter().map(|neighbour| neighbour.get().0.clone()).collect(),
            cost: Some(cost.cost.clone()),
            given: ExternalMotion { grids: grids.collect::<PyResult<_>>()?, refine },
            is_still,
            limit: limit.map(|[capacity, framing, drain, most, share, halving, highest_qp]| RateLimit {
                capacity,
                framing,
                drain,
                most,
                share,
                halving,
                highest_qp,
            }),
        };
        Ok(Job(self.0.lossy(header(packet)?, source.0.clone(), plan), self.1))
    }
}

fn to_grid(vectors: &PyReadonlyArray3<'_, f32>) -> PyResult<Plane<[f32; 2]>> {
    let vectors = vectors.as_array();
    let (rows, columns, 2) = vectors.dim() else {
        return Err(InvalidValueError::new_err(format!(
            "vectors are (rows, columns, 2), not {:?}",
            vectors.dim()
        )));
    };
    Ok(Plane::from_fn(columns, rows, |x, y| [vectors[[y, x, 0]], vectors[[y, x, 1]]]))
}
