//! Block matching, codebooks and the genetic segmentation on arrays.

use numpy::ndarray::Array3;
use numpy::{IntoPyArray, PyArray3, PyReadonlyArray2};
use pycodec_core::entropy::AdaptiveCounter;
use pycodec_core::kernels;
use pycodec_core::motion::codebook::{Choices, Rule, Shape};
use pycodec_core::motion::exhaustive::{self, Pair};
use pycodec_core::motion::genetic::{Crossover, Settings};
use pycodec_core::motion::{CELL, Field, SubpelPlanes, Vector, compensate};
use pycodec_core::picture::working;
use pycodec_core::quantiser::Step;
use pycodec_core::{Error, Layout, Plane};
use pyo3::prelude::*;

use crate::arrays::{Array, to_plane};
use crate::errors::raise;
use crate::pursuit::to_levels;
use crate::threads;
use crate::values::Object;

/// Two grey pictures: one, and the one that it is predicted from.
#[pyclass(frozen, module = "pycodec._core")]
pub struct Matching {
    layout: Layout,
    source: Vec<Plane<i16>>,
    reference: Vec<Plane<i16>>,
    threads: usize,
}

/// The vector of each block, and the prediction without overlap, in 8-bit levels about zero.
type Found<'py> = (Bound<'py, PyArray3<f32>>, Array<'py, f32>);

fn in_samples(vector: Vector) -> [f32; 2] {
    [vector.x, vector.y].map(|component| f32::from(component) / Vector::UNIT as f32)
}

impl Matching {
    fn with_pair<T>(&self, work: impl FnOnce(Pair) -> T) -> T {
        work(Pair { source: &self.source[0], reference: &SubpelPlanes::new(&self.reference[0]) })
    }

    fn found<'py>(&self, py: Python<'py>, field: &Field, side: usize) -> PyResult<Found<'py>> {
        let planes =
            threads::run(py, self.threads, || Ok(compensate(&self.layout, field, &[&self.reference], 0)))?;
        let component = |(row, column, axis): (usize, usize, usize)| {
            let leaf = field.at((column * side) as isize, (row * side) as isize);
            leaf.and_then(|leaf| leaf.motion.hypotheses().first())
                .map_or(f32::NAN, |h| in_samples(h.vector)[axis])
        };
        let shape = (self.layout.height.div_ceil(side), self.layout.width.div_ceil(side), 2);
        Ok((Array3::from_shape_fn(shape, component).into_pyarray(py), to_levels(py, &planes[0])))
    }
}

#[pymethods]
impl Matching {
    #[new]
    fn new(
        py: Python<'_>,
        current: PyReadonlyArray2<'_, u16>,
        reference: PyReadonlyArray2<'_, u16>,
        depth: u32,
        threads: usize,
    ) -> PyResult<Self> {
        let (current, reference) = ([to_plane(&current)], [to_plane(&reference)]);
        threads::run(py, threads, || {
            let layout = Layout::grey(current[0].width(), current[0].height(), depth).checked()?;
            let working = |planes: &[Plane<u16>]| {
                layout
                    .check_planes(planes)
                    .map(|()| working::from_samples(&layout, |plane, y| planes[plane].row(y)))
            };
            Ok(Self { layout, source: working(&current)?, reference: working(&reference)?, threads })
        })
    }

    fn exhaust<'py>(&self, py: Python<'py>, side: usize, range: usize, half: bool) -> PyResult<Found<'py>> {
        let field = threads::run(py, self.threads, || {
            Shape { side, range, ..Shape::usual(Rule::Lbg) }.checked()?;
            let vectors = exhaustive::shortest_first(range, if half { 2 } else { 4 });
            Ok(self.with_pair(|pair| {
                exhaustive::field(pair.source.size(), side, &pair.match_blocks(side, &vectors))
            }))
        })?;
        self.found(py, &field, side)
    }

    /// Also returns the last codebook, and the bits.
    fn quantise<'py>(
        &self,
        py: Python<'py>,
        rule: &str,
        side: usize,
        size: usize,
        range: usize,
    ) -> PyResult<(Found<'py>, Vec<[f32; 2]>, f32)> {
        let rule = match rule {
            "mvq" => Rule::Lbg,
            "lmvq-paper" => Rule::UpdateAll,
            "lmvq" => Rule::UpdateWinner,
            _ => return Err(raise(Error::unknown("method", "mvq, lmvq or lmvq-paper", rule))),
        };
        let (picture, mut bits) = (self.source[0].size(), AdaptiveCounter::default());
        let outcome = threads::run(py, self.threads, || {
            let shape = Shape { rule, side, size, range }.checked()?;
            self.with_pair(|pair| Choices::search(pair, shape, &|_| 0.0)).code(&mut bits, picture)
        })?;
        let found = self.found(py, &outcome.field(picture), side)?;
        Ok((found, outcome.codebook.into_iter().map(in_samples).collect(), bits.bits()))
    }

    /// Also returns the elite's fitness in each generation, and the bits.
    fn segment<'py>(
        &self,
        py: Python<'py>,
        qp: f32,
        breeding: &Object,
    ) -> PyResult<(Found<'py>, Vec<f32>, f32)> {
        let (settings, seeded) = (genetic_settings(breeding)?, breeding.get_item("seeded")?.extract()?);
        let (evolution, bits) = threads::run(py, self.threads, || {
            let planes = [&self.source[..], &self.reference[..]];
            kernels::segment(&self.layout, planes, Step::from_qp(qp), &settings, seeded)
        })?;
        Ok((self.found(py, &evolution.field, CELL)?, evolution.fitness, bits))
    }
}

fn genetic_settings(breeding: &Object) -> PyResult<Settings> {
    let item = |name: &str| breeding.get_item(name);
    Ok(Settings {
        local: item("local")?.extract()?,
        crossover: match item("crossover")?.extract()? {
            "uniform" => Crossover::Uniform,
            "rectangle" => Crossover::Rectangle,
            "region" => Crossover::Region,
            other => return Err(raise(Error::unknown("crossover", "uniform, rectangle or region", other))),
        },
        population: item("population")?.extract()?,
        generations: item("generations")?.extract()?,
        patience: item("patience")?.extract()?,
        mutation: item("mutation")?.extract()?,
        shortlist: item("shortlist")?.extract()?,
        scaling: item("scaling")?.extract()?,
        alpha: item("alpha")?.extract()?,
        thresholds: (item("t1")?.extract()?, item("t2")?.extract()?),
        range: item("window")?.extract()?,
        seed: item("seed")?.extract()?,
    })
}
