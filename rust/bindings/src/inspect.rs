//! Decoded pictures, and what they were made of.

use std::sync::Arc;

use numpy::ndarray::Array2;
use numpy::{IntoPyArray, PyArray1, PyArray3};
use pycodec_core::motion::Vector;
use pycodec_core::pursuit::Atom;
use pycodec_core::quantiser::{SAMPLE_MIN, StepMap, WORKING_DEPTH};
use pycodec_core::{Plane, picture};
use pycodec_stream::{self as stream, References};
use pyo3::prelude::*;

use crate::align::displacements;
use crate::arrays::{Array, Source, to_array};
use crate::errors::raise;
use crate::packed::Packed;
use crate::pursuit::{AtomRow, Dictionary, LEVEL, Levels, to_levels};
use crate::threads;
use crate::values::{Object, header};

/// Left, top, width and height, and then for each hypothesis its reference and its vector in samples.
type BlockRow = (usize, usize, usize, usize, Vec<(u8, f32, f32)>);

/// The areas and the luma blocks that the screen tools took, the palettes, and the glyphs.
type Screen<'py> = (Array<'py, bool>, Array<'py, bool>, Vec<Vec<u32>>, Vec<Array<'py, u8>>);

#[pyclass(frozen, module = "pycodec._core")]
pub struct Picture {
    number: u64,
    picture: Arc<stream::Picture>,
    references: Box<References>,
    threads: usize,
}

impl Picture {
    fn lossy(&self) -> Option<&picture::Picture> {
        if let stream::Picture::Lossy(picture) = &*self.picture { Some(picture) } else { None }
    }

    fn run<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&[picture::Reference]) -> stream::Result<T> + Send,
    ) -> PyResult<T> {
        threads::run(py, self.threads, || Ok(work(&stream::Picture::lossy(&self.references, self.number))))?
            .map_err(raise)
    }
}

#[pymethods]
impl Picture {
    #[new]
    fn new(packet: &Object, data: &[u8], references: Vec<Py<Self>>, threads: usize) -> PyResult<Self> {
        let header = header(packet)?;
        let references = Box::from_iter(references.iter().map(|r| (r.get().number, r.get().picture.clone())));
        let picture =
            threads::run(packet.py(), threads, || Ok(stream::Picture::decode(&header, data, &references)))?;
        Ok(Self { number: header.number, picture: picture.map_err(raise)?.into(), references, threads })
    }

    fn references(&self) -> Vec<u64> {
        self.references.iter().map(|reference| reference.0).collect()
    }

    fn samples(&self, py: Python<'_>) -> PyResult<Packed> {
        self.run(py, |_| Ok(self.picture.samples().into()))
    }

    fn bits(&self) -> Vec<(&'static str, f64)> {
        let picture::Bits { header, motion, screen, wavelet, dictionary, atoms, restoration } =
            match &*self.picture {
                stream::Picture::Lossy(picture) => picture.bits,
                stream::Picture::Lossless(picture) => return picture.bits(),
            };
        let kinds = ["header", "motion", "screen", "wavelet", "dictionary", "atoms", "restoration"];
        kinds
            .into_iter()
            .zip([header, motion, screen, wavelet, dictionary, atoms, restoration].map(f64::from))
            .collect()
    }

    fn priors(&self) -> Option<Vec<i16>> {
        Some(self.lossy()?.context.models.as_priors())
    }

    fn dictionary(&self) -> Option<Dictionary> {
        Some(Dictionary(self.lossy()?.context.dictionary.clone()))
    }

    fn blocks(&self) -> Vec<BlockRow> {
        let samples = |units: i16| f32::from(units) / Vector::UNIT as f32;
        let leaves =
            self.lossy().into_iter().flat_map(|p| &p.motion).flat_map(|motion| motion.field.leaves());
        let rows = leaves.map(|leaf| {
            let (block, hypotheses) = (leaf.block, leaf.motion.hypotheses().iter());
            let moves = hypotheses.map(|h| (h.reference, samples(h.vector.x), samples(h.vector.y)));
            (block.x, block.y, block.width, block.height, moves.collect())
        });
        rows.collect()
    }

    fn atoms(&self) -> Vec<AtomRow> {
        let Some(picture) = self.lossy() else { return Vec::new() };
        let row = |atom: &Atom| {
            let step = picture.steps.at(atom.x.into(), atom.y.into());
            (atom.x, atom.y, atom.horizontal, atom.vertical, Atom::amplitude(atom.level, step) as f32 / LEVEL)
        };
        picture.atoms.iter().take(1).flatten().map(row).collect()
    }

    fn qps<'py>(&self, py: Python<'py>) -> Option<Array<'py, f32>> {
        let (picture::Picture { layout, steps, .. }, area) = (self.lossy()?, 1_usize << StepMap::AREA_SHIFT);
        let shape = (layout.height.div_ceil(area), layout.width.div_ceil(area));
        let qp = |(row, column): (usize, usize)| steps.at(column * area, row * area).qp();
        Some(Array2::from_shape_fn(shape, qp).into_pyarray(py))
    }

    fn classes<'py>(&self, py: Python<'py>, data: &[u8]) -> PyResult<Option<Array<'py, u8>>> {
        let Some(lossy) = self.lossy() else { return Ok(None) };
        let map =
            self.run(py, |references| Ok(picture::wavelet_classes(&lossy.layout, data, references)?))?;
        Ok(map.map(|map| to_array(py, &map, |class| class)))
    }

    fn warps<'py>(&self, py: Python<'py>) -> Option<Array<'py, u8>> {
        Some(to_array(py, &picture::warp_map(self.lossy()?)?, |warp| warp))
    }

    fn paths<'py>(&self, py: Python<'py>) -> Option<Bound<'py, PyArray3<i16>>> {
        let paths = match &*self.picture {
            stream::Picture::Lossless(picture) => picture.paths(),
            stream::Picture::Lossy(picture::Picture { paths, layout, .. }) => {
                paths.as_ref().map(|paths| Plane::from_fn(layout.width, layout.height, |x, y| paths.at(x, y)))
            }
        };
        Some(displacements(py, &paths?))
    }

    fn screen<'py>(&self, py: Python<'py>) -> Option<Screen<'py>> {
        let state = &self.lossy()?.context.screen;
        let level = |sample: i16| ((sample - SAMPLE_MIN) >> (WORKING_DEPTH - 8)) as u8;
        let [areas, blocks] =
            [state.areas.as_deref()?, &state.blocks[0]].map(|flags| to_array(py, flags, |flag| flag));
        let palettes = state.palettes[..state.blocks.len()]
            .iter()
            .map(|palette| palette.colours().map(|colour| level(colour).into()).collect());
        let mut glyphs: Vec<_> = state.dictionary.glyphs().collect();
        glyphs.sort_by_key(|&(_, energy)| std::cmp::Reverse(energy));
        let glyphs = glyphs.iter().map(|(glyph, _)| to_array(py, glyph, level));
        Some((areas, blocks, palettes.collect(), glyphs.collect()))
    }

    fn screen_examples<'py>(
        &self,
        py: Python<'py>,
        source: &Source,
    ) -> PyResult<Vec<Bound<'py, PyArray1<i16>>>> {
        let examples = self.run(py, |references| {
            let Some(lossy) = self.lossy() else { return Ok(Default::default()) };
            Ok(picture::screen_examples(lossy, references, &source.0.to_working(&lossy.layout)?))
        })?;
        Ok(examples.map(|rows| rows.into_pyarray(py)).into())
    }

    fn luma_residual<'py>(&self, py: Python<'py>, source: &Source) -> PyResult<Option<Levels<'py>>> {
        let residual = self.run(py, |references| {
            let source = source.0.to_working(&source.0.layout)?;
            let prediction = self.lossy().and_then(|lossy| picture::luma_prediction(lossy, references));
            Ok(prediction.map(|prediction| source[0].zip_map(&prediction, i16::wrapping_sub)))
        })?;
        Ok(residual.map(|plane| to_levels(py, &plane)))
    }
}
