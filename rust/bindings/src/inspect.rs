//! What a decoded lossy picture was made of.

use numpy::ndarray::Array2;
use numpy::{IntoPyArray, PyArray2};
use pycodec_core::motion::Vector;
use pycodec_core::picture;
use pycodec_core::pursuit::Atom;
use pycodec_core::quantiser::StepMap;
use pyo3::prelude::*;

use crate::arrays::to_array;
use crate::layout::Layout;
use crate::lossy::{Picture, borrowed};
use crate::pursuit::{AtomRow, LEVEL};
use crate::threads;

/// Left, top, width and height; then for each hypothesis its reference and its vector in samples.
type BlockRow = (usize, usize, usize, usize, Vec<(u8, f32, f32)>);

#[pyfunction]
fn motion_blocks(picture: &Picture) -> Vec<BlockRow> {
    let samples = |units: i16| f32::from(units) / Vector::UNIT as f32;
    let leaves = picture.0.motion.iter().flat_map(|motion| motion.field.leaves());
    leaves
        .map(|leaf| {
            let (block, hypotheses) = (leaf.block, leaf.motion.hypotheses().iter());
            let moves = hypotheses.map(|h| (h.reference, samples(h.vector.x), samples(h.vector.y)));
            (block.x, block.y, block.width, block.height, moves.collect())
        })
        .collect()
}

#[pyfunction]
fn luma_atoms(picture: &Picture) -> Vec<AtomRow> {
    let row = |atom: &Atom| {
        let step = picture.0.steps.at(atom.x.into(), atom.y.into());
        (atom.x, atom.y, atom.horizontal, atom.vertical, Atom::amplitude(atom.level, step) as f32 / LEVEL)
    };
    picture.0.atoms.iter().take(1).flatten().map(row).collect()
}

#[pyfunction]
fn area_qps<'py>(py: Python<'py>, picture: &Picture) -> Bound<'py, PyArray2<f32>> {
    let (layout, area) = (picture.0.layout, 1_usize << StepMap::AREA_SHIFT);
    let shape = (layout.height.div_ceil(area), layout.width.div_ceil(area));
    Array2::from_shape_fn(shape, |(row, column)| picture.0.steps.at(column * area, row * area).qp())
        .into_pyarray(py)
}

#[pyfunction]
fn wavelet_classes<'py>(
    py: Python<'py>,
    layout: &Layout,
    data: &[u8],
    references: Vec<(Py<Picture>, i32)>,
    threads: usize,
) -> PyResult<Option<Bound<'py, PyArray2<u8>>>> {
    let map =
        threads::run(py, threads, || picture::wavelet_classes(&layout.0, data, &borrowed(&references)))?;
    Ok(map.map(|map| to_array(&map, |class| class).into_pyarray(py)))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(motion_blocks, module)?)?;
    module.add_function(wrap_pyfunction!(luma_atoms, module)?)?;
    module.add_function(wrap_pyfunction!(area_qps, module)?)?;
    module.add_function(wrap_pyfunction!(wavelet_classes, module)?)
}
