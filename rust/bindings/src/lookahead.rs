//! The look-ahead: thumbnails of source pictures, the links between them, and their importance.

use numpy::{IntoPyArray, PyArray2};
use pycodec_core::lookahead::{self, Node};
use pycodec_core::motion::flow::Pyramid;
use pycodec_core::quantiser::Step;
use pycodec_core::{Error, Result};
use pyo3::prelude::*;

use crate::arrays::{Samples, to_array};
use crate::errors::raise;
use crate::layout::Layout;
use crate::lossy::to_working;
use crate::threads;

/// A source picture's luma, small enough to analyse.
#[pyclass(frozen, module = "pycodec._core")]
pub struct Glance {
    size: (usize, usize),
    pyramid: Pyramid,
}

impl Glance {
    fn check_like(&self, other: &Self) -> Result<()> {
        if (self.size, self.pyramid.shift()) == (other.size, other.pyramid.shift()) {
            return Ok(());
        }
        Err(Error::PictureMismatch(vec![self.size], vec![other.size]))
    }
}

#[pymethods]
impl Glance {
    #[new]
    fn new(
        py: Python<'_>,
        layout: &Layout,
        planes: Vec<Samples<'_>>,
        samples: usize,
        threads: usize,
    ) -> PyResult<Self> {
        let size = (layout.0.width, layout.0.height);
        let layout =
            if layout.0.rgb { layout.0 } else { pycodec_core::Layout::grey(size.0, size.1, layout.0.depth) };
        let views: Vec<_> = planes.iter().take(layout.planes).map(Samples::view).collect();
        threads::run_aside(py, threads, || {
            Ok(Self {
                size,
                pyramid: lookahead::downscale(to_working(&layout, &views)?.swap_remove(0), samples),
            })
        })
    }

    fn novelty(&self, py: Python<'_>, previous: &Self) -> PyResult<f32> {
        self.check_like(previous).map_err(raise)?;
        Ok(py.detach(|| lookahead::cost_ratio(&self.pyramid, &previous.pyramid)))
    }
}

/// A picture with its ties to its references; a key picture has none.
#[pyclass(frozen, module = "pycodec._core")]
pub struct Link {
    glance: Py<Glance>,
    pub link: lookahead::InterCost,
}

#[pymethods]
impl Link {
    #[new]
    fn new(
        py: Python<'_>,
        glance: Py<Glance>,
        references: Vec<Py<Glance>>,
        threads: usize,
    ) -> PyResult<Self> {
        let link = threads::run_aside(py, threads, || {
            references.iter().try_for_each(|reference| glance.get().check_like(reference.get()))?;
            let references: Vec<_> = references.iter().map(|reference| &reference.get().pyramid).collect();
            Ok(lookahead::InterCost::new(&glance.get().pyramid, &references))
        })?;
        Ok(Self { glance, link })
    }

    #[getter]
    fn novelty(&self) -> f32 {
        self.link.cost_ratio()
    }
}

/// For the first `count` pictures of a window, the qp to add in each area.
#[pyfunction]
pub fn qp_offsets<'py>(
    py: Python<'py>,
    window: Vec<(Py<Link>, Vec<Option<usize>>)>,
    count: usize,
    qp: f32,
) -> PyResult<Vec<Bound<'py, PyArray2<f32>>>> {
    let glances = window.iter().map(|(link, _)| link.get().glance.get());
    let nodes: Vec<_> = (window.iter().zip(glances.clone()))
        .map(|((link, references), glance)| Node {
            pyramid: &glance.pyramid,
            cost: &link.get().link,
            references,
        })
        .collect();
    let offsets: Vec<_> = py.detach(|| {
        let all = lookahead::propagate(&nodes, Step::from_qp(qp));
        all.iter()
            .zip(glances)
            .take(count)
            .map(|(importance, glance)| to_array(&importance.offsets(glance.size), |qp| qp))
            .collect()
    });
    Ok(offsets.into_iter().map(|array| array.into_pyarray(py)).collect())
}
