//! Block matching, codebooks and the genetic segmentation on arrays.

use numpy::ndarray::Array3;
use numpy::{IntoPyArray, PyArray2, PyArray3};
use pycodec_core::entropy::AdaptiveCounter;
use pycodec_core::kernels;
use pycodec_core::motion::codebook::{Choices, Rule, Shape};
use pycodec_core::motion::exhaustive::{self, Pair};
use pycodec_core::motion::genetic::{Crossover, Settings};
use pycodec_core::motion::{CELL, Field, SubpelPlanes, Vector, compensate};
use pycodec_core::picture::working;
use pycodec_core::quantiser::Step;
use pycodec_core::{Error, Layout, Plane, Result};
use pyo3::prelude::*;

use crate::arrays::{Samples, to_array};
use crate::errors::raise;
use crate::pursuit::LEVEL;
use crate::threads;

/// Two grey pictures: one, and the one that it is predicted from.
#[pyclass(frozen, module = "pycodec._core")]
pub struct Matching {
    layout: Layout,
    source: Vec<Plane<i16>>,
    reference: Vec<Plane<i16>>,
}

/// The vector of each block, and the prediction without overlap, in 8-bit levels about zero.
type Found<'py> = (Bound<'py, PyArray3<f32>>, Bound<'py, PyArray2<f32>>);

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Breeding {
    local: bool,
    seeded: bool,
    crossover: String,
    population: usize,
    generations: usize,
    patience: usize,
    mutation: f32,
    shortlist: usize,
    scaling: f32,
    alpha: f32,
    thresholds: (f32, f32),
    window: usize,
    seed: u64,
}

fn in_samples(vector: Vector) -> [f32; 2] {
    [vector.x, vector.y].map(|component| f32::from(component) / Vector::UNIT as f32)
}

impl Matching {
    fn with_pair<T>(&self, work: impl FnOnce(Pair) -> T) -> T {
        work(Pair { source: &self.source[0], reference: &SubpelPlanes::new(&self.reference[0]) })
    }

    fn found<'py>(
        &self,
        py: Python<'py>,
        field: &Field,
        side: usize,
        threads: usize,
    ) -> PyResult<Found<'py>> {
        let planes =
            threads::run(py, threads, || Ok(compensate(&self.layout, field, &[&self.reference], 0)))?;
        let component = |(row, column, axis): (usize, usize, usize)| {
            let leaf = field.at((column * side) as isize, (row * side) as isize);
            leaf.and_then(|leaf| leaf.motion.hypotheses().first())
                .map_or(f32::NAN, |h| in_samples(h.vector)[axis])
        };
        let shape = (self.layout.height.div_ceil(side), self.layout.width.div_ceil(side), 2);
        let prediction = to_array(&planes[0], |sample| f32::from(sample) / LEVEL);
        Ok((Array3::from_shape_fn(shape, component).into_pyarray(py), prediction.into_pyarray(py)))
    }
}

#[pymethods]
impl Matching {
    #[new]
    fn new(
        py: Python<'_>,
        current: Samples<'_>,
        reference: Samples<'_>,
        depth: u32,
        threads: usize,
    ) -> PyResult<Self> {
        let views = [current.view(), reference.view()];
        threads::run(py, threads, || {
            let [current, reference] = views.map(|view| [view.to_plane()]);
            let layout = Layout::grey(current[0].width(), current[0].height(), depth).checked()?;
            let working = |planes: &[Plane<u16>]| {
                layout
                    .check_planes(planes)
                    .map(|()| working::from_samples(&layout, |plane, y| planes[plane].row(y)))
            };
            Ok(Self { layout, source: working(&current)?, reference: working(&reference)? })
        })
    }

    fn exhaust<'py>(
        &self,
        py: Python<'py>,
        side: usize,
        range: usize,
        half: bool,
        threads: usize,
    ) -> PyResult<Found<'py>> {
        let field = threads::run(py, threads, || {
            Shape { side, range, ..Shape::usual(Rule::Lbg) }.checked()?;
            let vectors = exhaustive::shortest_first(range, if half { 2 } else { 4 });
            Ok(self.with_pair(|pair| {
                exhaustive::field(pair.source.size(), side, &pair.match_blocks(side, &vectors))
            }))
        })?;
        self.found(py, &field, side, threads)
    }

    /// Also returns the last codebook, and the bits.
    fn quantise<'py>(
        &self,
        py: Python<'py>,
        rule: &str,
        side: usize,
        size: usize,
        range: usize,
        threads: usize,
    ) -> PyResult<(Found<'py>, Vec<[f32; 2]>, f32)> {
        let rule = match rule {
            "mvq" => Rule::Lbg,
            "lmvq-paper" => Rule::UpdateAll,
            "lmvq" => Rule::UpdateWinner,
            _ => return Err(raise(Error::unknown("method", "mvq, lmvq or lmvq-paper", rule))),
        };
        let (picture, mut bits) = (self.source[0].size(), AdaptiveCounter::default());
        let outcome = threads::run(py, threads, || {
            let shape = Shape { rule, side, size, range }.checked()?;
            self.with_pair(|pair| Choices::search(pair, shape, &|_| 0.0)).code(&mut bits, picture)
        })?;
        let found = self.found(py, &outcome.field(picture), side, threads)?;
        Ok((found, outcome.codebook.into_iter().map(in_samples).collect(), bits.bits()))
    }

    /// Also returns the elite's fitness in each generation, and the bits.
    fn segment<'py>(
        &self,
        py: Python<'py>,
        qp: f32,
        breeding: Breeding,
        threads: usize,
    ) -> PyResult<(Found<'py>, Vec<f32>, f32)> {
        let (evolution, bits) = threads::run(py, threads, || {
            let planes = [&self.source[..], &self.reference[..]];
            kernels::segment(&self.layout, planes, Step::from_qp(qp), &breeding.settings()?, breeding.seeded)
        })?;
        Ok((self.found(py, &evolution.field, CELL, threads)?, evolution.fitness, bits))
    }
}

impl Breeding {
    fn settings(&self) -> Result<Settings> {
        let crossover = match self.crossover.as_str() {
            "uniform" => Crossover::Uniform,
            "rectangle" => Crossover::Rectangle,
            "region" => Crossover::Region,
            other => return Err(Error::unknown("crossover", "uniform, rectangle or region", other)),
        };
        let Self { local, population, generations, patience, mutation, shortlist, scaling, alpha, .. } =
            *self;
        let Self { thresholds, window: range, seed, .. } = *self;
        Ok(Settings {
            local,
            crossover,
            population,
            generations,
            patience,
            mutation,
            shortlist,
            scaling,
            alpha,
            thresholds,
            range,
            seed,
        })
    }
}
