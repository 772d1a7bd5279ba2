//! Finds whole-sample motion at any distance by hashing, for scrolling and for moved windows. The result
//! seeds the quadtree search, which only looks nearby.

use super::canvas::Canvas;
use super::index::Index;
use super::template::View;
use crate::Plane;
use crate::motion::{Block, CELL, Field, Hypothesis, Motion, Vector};
use crate::quantiser::StepMap;
use crate::simd::{LANES, Simd, Sums, Words, dispatch};

const SIDE: usize = LANES;
/// A block whose squared error is worth fewer bits than this looks no further.
const GOOD_BITS: f32 = 60.0;
/// How many of a block's samples are looked up in the hash table.
const PROBES: usize = 9;
/// Only every so many rows of a reference are indexed. A block probes neighbouring rows, so it meets them.
const INDEXED_ROWS: usize = 3;
/// A sample is indexed if it and the one above left both differ by more than this from the one to the left.
const LEAST_DETAIL: i16 = 96;
/// The offsets that won most recently are tried everywhere. More find more windows, and take longer.
const RECENT: usize = 6;

#[derive(Clone, Copy, Default)]
struct Found {
    offset: i32,
    bits: f32,
}

/// Returns the squared error between a block and the one at an offset from it.
#[inline(always)]
fn error<S: Simd>(simd: S, own: &[i16], other: &[i16], stride: usize, rows: usize) -> f32 {
    let mut sum = simd.splat_sums(0);
    for row in 0..rows {
        let difference = simd.load(&own[row * stride..]) - simd.load(&other[row * stride..]);
        sum = sum + difference.dot(difference);
    }
    sum.total() as f32
}

/// Indexes the detailed samples of every `INDEXED_ROWS`th row of a canvas's references, the nearest last.
#[inline(always)]
fn index_references<S: Simd>(simd: S, view: View) -> Index {
    let Canvas { ref samples, width, height, stride, layer } = *view.canvas;
    let mut index = Index::new(width * height);
    for reference in (2..samples.len() / layer).rev() {
        for y in (0..height).step_by(INDEXED_ROWS) {
            for x in (0..width).step_by(LANES) {
                let start = reference * layer + view.canvas.position(x, y);
                let across = (simd.load(&samples[start..]) - simd.load(&samples[start - 1..])).abs();
                let down =
                    (simd.load(&samples[start - 1..]) - simd.load(&samples[start - 1 - stride..])).abs();
                let spare = simd.splat(LEAST_DETAIL) - across.min(down);
                let mut detailed = spare.sign_mask(spare) & ((1 << (width - x).min(LANES)) - 1);
                while detailed != 0 {
                    let position = start + detailed.trailing_zeros() as usize;
                    index.insert(view.hash(simd, view.template(simd, position), 1), position);
                    detailed &= detailed - 1;
                }
            }
        }
    }
    index
}

/// Returns a field of the best matches, unless every block matches well where it is.
pub fn hashed_field(source: &Plane<i16>, references: &[&Plane<i16>], steps: &StepMap) -> Option<Field> {
    let blocks: Vec<_> = Block::tiling(source.size(), SIDE).collect();
    let bits = |block: &Block, error: f32| error / steps.at(block.x, block.y).lambda();
    let rows = |block: &Block| SIDE.min(source.height() - block.y);
    let still = |block: &Block| {
        let (x, y) = (block.x as isize, block.y as isize);
        let errors = references.iter().map(|reference| {
            dispatch!(|simd| error(simd, source.at(x, y), reference.at(x, y), source.stride(), rows(block)))
        });
        let (reference, least) = errors
            .enumerate()
            .fold((0, f32::MAX), |best, new| if bits(block, best.1 - new.1) > 8.0 { new } else { best });
        (reference, bits(block, least))
    };
    let still: Vec<_> = blocks.iter().map(still).collect();
    if still.iter().filter(|&&(_, bits)| bits > GOOD_BITS).count() < 4 {
        return None;
    }
    let canvas = Canvas::new(&[&[source, source], references].concat(), (0, 0));
    let view = View { canvas: &canvas, guides: None };
    let index = dispatch!(|simd| index_references(simd, view));
    let mut found: Vec<_> = still
        .iter()
        .map(|&(reference, bits)| Found { offset: ((2 + reference) * canvas.layer) as i32, bits })
        .collect();
    let (columns, mut recent, mut offsets) = (source.width().div_ceil(SIDE), Vec::new(), Vec::new());
    // The second pass runs backward, so that a vector reaches the blocks before the one that found it.
    for (turn, n) in (0..blocks.len()).chain((0..blocks.len()).rev()).enumerate() {
        let (block, before) = (&blocks[n], found[n].offset);
        if found[n].bits <= GOOD_BITS {
            continue;
        }
        let start = canvas.position(block.x, block.y);
        let neighbours = [n.wrapping_sub(1), n + 1, n.wrapping_sub(columns), n + columns];
        offsets.clear();
        offsets.extend(neighbours.into_iter().filter_map(|n| found.get(n)).map(|found| found.offset));
        offsets.extend(&recent);
        if turn < blocks.len() {
            let places = (0..rows(block)).rev().filter_map(|y| {
                let row = start + y * canvas.stride;
                let detail = |place: usize| {
                    let near = |x, y| canvas.near(place, x, y);
                    (near(0, 0) - near(-1, 0)).abs().min((near(-1, 0) - near(-1, -1)).abs())
                };
                (row..row + block.width)
                    .max_by_key(|&place| detail(place))
                    .filter(|&place| detail(place) > LEAST_DETAIL)
            });
            places.take(PROBES).for_each(|place| {
                offsets.extend(
                    index.offsets(dispatch!(|simd| view.hash(simd, view.template(simd, place), 1)), place),
                )
            });
        }
        for (index, &offset) in offsets.iter().enumerate() {
            let there = start.wrapping_add_signed(offset as isize);
            let is_inside = there >= 2 * canvas.layer && there < canvas.samples.len() - SIDE * canvas.stride;
            if is_inside && offset != before && !offsets[..index].contains(&offset) {
                let (own, other) = (&canvas.samples[start..], &canvas.samples[there..]);
                let bits = bits(block, dispatch!(|simd| error(simd, own, other, canvas.stride, rows(block))));
                if bits < 0.8 * found[n].bits - 8.0 {
                    found[n] = Found { offset, bits };
                }
            }
        }
        if found[n].bits < 0.1 * still[n].1 {
            recent.retain(|&offset| offset != found[n].offset);
            recent.insert(0, found[n].offset);
            recent.truncate(RECENT);
        }
    }
    let motion = |(block, found): (&Block, &Found)| {
        let start = canvas.position(block.x, block.y);
        let there = start.wrapping_add_signed(found.offset as isize);
        let place = |position: usize| {
            [position % canvas.stride, position % canvas.layer / canvas.stride]
                .map(|c| c as i32 * Vector::UNIT)
        };
        let (from, to) = (place(start), place(there));
        let reference = (there / canvas.layer - 2) as u8;
        Motion::one(Hypothesis { reference, vector: Vector::new(to[0] - from[0], to[1] - from[1]) })
    };
    let motions: Vec<_> = blocks.iter().zip(&found).map(motion).collect();
    Some(Field::from_cells(source.size(), |x, y| motions[y * CELL / SIDE * columns + x * CELL / SIDE]))
}
