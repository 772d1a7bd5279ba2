//! Encoding and decoding lossy pictures.

use numpy::ndarray::Array2;
use numpy::{PyReadonlyArray2, PyReadonlyArray3};
use pycodec_core::motion::ExternalMotion;
use pycodec_core::picture::{self, MotionTool, Reference, Residual, Task, working};
use pycodec_core::quantiser::{Step, StepMap};
use pycodec_core::{Error, Plane, Preset, Result, lookahead, wavelet};
use pyo3::prelude::*;

use crate::arrays::{OwnedSamples, SampleView, Samples, to_plane};
use crate::errors::{InvalidValueError, raise};
use crate::layout::Layout;
use crate::lookahead::Link;
use crate::pursuit::{DictionaryChoice, policy};
use crate::threads;

pub fn to_working(layout: &pycodec_core::Layout, views: &[SampleView]) -> Result<Vec<Plane<i16>>> {
    let planes: Vec<_> = views.iter().map(SampleView::to_plane).collect();
    layout.check_planes(&planes)?;
    Ok(working::from_samples(layout, &planes))
}

#[pyclass(frozen, module = "pycodec._core")]
pub struct Settings(picture::Settings);

#[pymethods]
impl Settings {
    #[new]
    #[pyo3(signature = (*, preset, residual, wavelet_model, motion = "block", dictionary = None, mixture = None))]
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
            "classified" => wavelet::Model::Classified(mixture.map(Into::into)),
            other => return Err(unknown("wavelet_model", "contextual or classified", other)),
        };
        let (motion, dictionary) = (MotionTool::named(motion).map_err(raise)?, policy(dictionary)?);
        Ok(Self(picture::Settings {
            effort: Preset::named(preset).map_err(raise)?.lossy,
            motion,
            residual,
            dictionary,
            wavelet_model,
        }))
    }
}

/// A picture ready to encode: in the working range, and prefiltered if it was given neighbours.
#[pyclass(frozen, module = "pycodec._core")]
pub struct Source {
    layout: pycodec_core::Layout,
    planes: Vec<Plane<i16>>,
}

#[pymethods]
impl Source {
    #[new]
    fn new(
        py: Python<'_>,
        layout: &Layout,
        planes: Vec<Samples<'_>>,
        neighbours: Vec<Vec<Samples<'_>>>,
        qp: f32,
        threads: usize,
    ) -> PyResult<Self> {
        let views: Vec<Vec<_>> = [&planes]
            .into_iter()
            .chain(&neighbours)
            .map(|planes| planes.iter().map(Samples::view).collect())
            .collect();
        let layout = layout.0;
        threads::run_long(py, threads, || {
            let mut neighbours =
                views.iter().map(|views| to_working(&layout, views)).collect::<Result<Vec<_>>>()?;
            let mut planes = neighbours.remove(0);
            if !neighbours.is_empty() {
                lookahead::temporal_filter(&layout, &mut planes, neighbours, Step::from_qp(qp));
            }
            Ok(Self { layout, planes })
        })
    }
}

#[pyclass(frozen, module = "pycodec._core")]
pub struct Picture(pub picture::Picture);

#[pymethods]
impl Picture {
    fn planes(&self, py: Python<'_>, threads: usize) -> PyResult<Vec<OwnedSamples>> {
        fn arrays<T: Copy + Default + Send>(
            picture: &picture::Picture,
            narrow: impl Fn(u16) -> T + Sync,
        ) -> impl Iterator<Item = Array2<T>> {
            let samples = working::to_samples(&picture.layout, &picture.planes, narrow);
            let shapes = picture.planes.iter().map(|plane| (plane.height(), plane.width()));
            shapes.zip(samples).map(|(shape, samples)| {
                Array2::from_shape_vec(shape, samples).expect("one sample for each place")
            })
        }
        threads::run(py, threads, || match self.0.layout.depth {
            8 => Ok(arrays(&self.0, |sample| sample as u8).map(OwnedSamples::Narrow).collect()),
            _ => Ok(arrays(&self.0, |sample| sample).map(OwnedSamples::Wide).collect()),
        })
    }

    /// The bits of each kind, if the picture was decoded.
    fn bits(&self) -> [(&'static str, f32); 6] {
        let picture::Bits { header, motion, wavelet, dictionary, atoms, restoration } = self.0.bits;
        [
            ("header", header),
            ("motion", motion),
            ("wavelet", wavelet),
            ("dictionary", dictionary),
            ("atoms", atoms),
            ("restoration", restoration),
        ]
    }

    fn priors(&self) -> Vec<i16> {
        self.0.context.models.as_priors()
    }
}

pub fn borrowed(references: &[(Py<Picture>, i32)]) -> Vec<Reference<'_>> {
    references
        .iter()
        .map(|(picture, distance)| Reference { picture: &picture.get().0, distance: *distance })
        .collect()
}

fn to_grid(vectors: &PyReadonlyArray3<'_, f32>) -> PyResult<Plane<[f32; 2]>> {
    let vectors = vectors.as_array();
    let (rows, columns, 2) = vectors.dim() else {
        return Err(InvalidValueError::new_err(format!(
            "vectors have the shape (rows, columns, 2), not {:?}",
            vectors.dim()
        )));
    };
    Ok(Plane::from_fn(columns, rows, |x, y| [vectors[[y, x, 0]], vectors[[y, x, 1]]]))
}

/// `qps` holds a qp for each area of the step map.
#[pyfunction]
#[pyo3(signature = (source, references, qps, link, settings, threads, *, vectors = Vec::new(), refine = false))]
#[expect(clippy::too_many_arguments, reason = "Python names them")]
pub fn encode_lossy(
    py: Python<'_>,
    source: &Source,
    references: Vec<(Py<Picture>, i32)>,
    qps: PyReadonlyArray2<'_, f32>,
    link: Option<&Link>,
    settings: &Settings,
    threads: usize,
    vectors: Vec<Option<PyReadonlyArray3<'_, f32>>>,
    refine: bool,
) -> PyResult<(Vec<u8>, Picture)> {
    let grids = vectors.iter().map(|vectors| vectors.as_ref().map(to_grid).transpose());
    let given = ExternalMotion { grids: grids.collect::<PyResult<_>>()?, refine };
    let qps: Plane<f32> = to_plane(&qps.as_array());
    threads::run_long(py, threads, || {
        let steps = StepMap::fitted(&source.layout, &qps)?;
        let flows: Vec<_> = link.iter().flat_map(|link| &link.link.flows).collect();
        let task = Task {
            layout: &source.layout,
            source: &source.planes,
            references: &borrowed(&references),
            steps: &steps,
            flows: &flows,
            given: &given,
        };
        picture::encode(&task, &settings.0).map(|(data, picture)| (data, Picture(picture)))
    })
}

#[pyfunction]
pub fn decode_lossy(
    py: Python<'_>,
    layout: &Layout,
    data: &[u8],
    references: Vec<(Py<Picture>, i32)>,
    threads: usize,
) -> PyResult<Picture> {
    threads::run(py, threads, || picture::decode(&layout.0, data, &borrowed(&references)).map(Picture))
}
