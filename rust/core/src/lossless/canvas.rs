//! Everything that a plane of a stripe is predicted from, stacked in one buffer, and the taps into it.
//!
//! Taps come in horizontal pairs, so that one multiply-add serves two taps of eight samples.

use crate::Plane;
use crate::plane::MARGIN;
use crate::simd::{Simd, Words};

/// The side of a block, the area of one mode.
pub const BLOCK: usize = 8;
/// Rows above and below each layer that taps may reach.
const PAD: usize = 3;

/// The layers: the plane itself, its prediction from each reference, and for each of two planes coded
/// before it that plane's residual and its change since the last picture.
pub const CURRENT: usize = 0;
pub const COMPENSATED: usize = 1;
pub const RESIDUAL: usize = 4;
pub const CHANGE: usize = 6;
pub const LAYERS: usize = 8;

/// The most pairs of taps in one layer.
pub const MAX_PAIRS: usize = 10;
/// The left tap of each pair, most useful first, in the plane itself and in the other layers.
const CAUSAL_PAIRS: [(isize, isize); MAX_PAIRS] =
    [(-2, 0), (0, -1), (-2, -1), (0, -2), (-2, -2), (2, -1), (0, -3), (2, -2), (-4, -1), (-2, -3)];
const PAIRS: [(isize, isize); MAX_PAIRS] =
    [(0, 0), (-2, 0), (0, -1), (0, 1), (-2, -1), (-2, 1), (0, -2), (2, 0), (0, 2), (2, -1)];

/// The number of pairs in each layer, for each shape of predictor that a picture may name.
pub const SHAPES: [[usize; LAYERS]; 3] =
    [[4, 6, 3, 1, 1, 1, 0, 0], [6, 9, 6, 4, 1, 1, 5, 5], [8, 10, 6, 6, 1, 1, 6, 6]];

/// Samples as signed words.
#[inline(always)]
pub fn centred(sample: u16) -> i16 {
    (sample ^ 0x8000) as i16
}

#[inline(always)]
pub fn uncentred(value: i16) -> u16 {
    value as u16 ^ 0x8000
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Pair {
    pub layer: usize,
    /// Its place among the pairs of its layer.
    pub rank: usize,
    /// From the sample being predicted to the left tap, in the buffer.
    pub offset: isize,
}

pub struct Canvas {
    buffer: Plane<i16>,
    pub width: usize,
    pub height: usize,
    /// The place of each layer in the stack, if it is there.
    places: [Option<usize>; LAYERS],
    /// The taps in use. The first pair is the two samples to the left.
    pub pairs: Vec<Pair>,
}

impl Canvas {
    /// A canvas of zeros with the layers for which `present` holds.
    pub fn new(
        width: usize,
        height: usize,
        shape: &[usize; LAYERS],
        present: impl Fn(usize) -> bool,
    ) -> Self {
        let layers: Vec<usize> = (0..LAYERS).filter(|&layer| present(layer) && shape[layer] > 0).collect();
        let buffer = Plane::new(width, layers.len() * (height + 2 * PAD));
        let places = std::array::from_fn(|layer| layers.iter().position(|&own| own == layer));
        let mut canvas = Self { buffer, width, height, places, pairs: Vec::new() };
        for layer in layers {
            let list = if layer == CURRENT { &CAUSAL_PAIRS } else { &PAIRS };
            for (rank, &(x, y)) in list[..shape[layer]].iter().enumerate() {
                canvas.pairs.push(Pair { layer, rank, offset: canvas.offset(layer, x, y) });
            }
        }
        canvas
    }

    pub fn has(&self, layer: usize) -> bool {
        self.places[layer].is_some()
    }

    pub fn references(&self) -> usize {
        (COMPENSATED..RESIDUAL).filter(|&layer| self.has(layer)).count()
    }

    /// From a sample of the plane itself to the one `(x, y)` away in a layer.
    #[inline(always)]
    pub fn offset(&self, layer: usize, x: isize, y: isize) -> isize {
        let rows = self.places[layer].unwrap_or(0) * (self.height + 2 * PAD);
        (rows as isize + y) * self.buffer.stride() as isize + x
    }

    /// Where sample (x, y) of the plane itself is in the buffer.
    #[inline(always)]
    pub fn index(&self, x: usize, y: usize) -> usize {
        (y + PAD) * self.buffer.stride() + MARGIN + x
    }

    #[inline(always)]
    pub fn data(&self) -> &[i16] {
        self.buffer.data()
    }

    #[inline(always)]
    pub fn data_mut(&mut self) -> &mut [i16] {
        self.buffer.data_mut()
    }

    /// The values of a layer from (x, y) onward.
    #[inline(always)]
    pub fn at(&self, layer: usize, x: usize, y: usize) -> &[i16] {
        &self.data()[self.index(x, y).wrapping_add_signed(self.offset(layer, 0, 0))..]
    }

    /// Fills a layer, if it is there, and repeats its edges around it.
    pub fn fill<T: Copy + Default>(&mut self, layer: usize, plane: &Plane<T>, convert: impl Fn(T) -> i16) {
        let Some(place) = self.places[layer] else { return };
        for y in 0..self.height + 2 * PAD {
            let row = place * (self.height + 2 * PAD) + y;
            let values = plane.at(0, y as isize - PAD as isize);
            self.buffer.row_mut(row).iter_mut().zip(values).for_each(|(out, &value)| *out = convert(value));
            extend_row(&mut self.buffer, row);
        }
    }

    /// Repeats the ends of a finished row of the plane itself.
    #[inline(always)]
    pub fn finish_row(&mut self, y: usize) {
        extend_row(&mut self.buffer, y + PAD);
    }

    /// Makes the rows above the plane itself copies of the first row of a layer.
    pub fn fill_above(&mut self, layer: usize) {
        let stride = self.buffer.stride();
        let start = (PAD * stride).wrapping_add_signed(self.offset(layer, 0, 0));
        (0..PAD).for_each(|row| self.data_mut().copy_within(start..start + stride, row * stride));
    }

    /// The weighted sums of some pairs of taps, for eight samples from `index` on.
    #[inline(always)]
    pub fn filter<S: Simd>(&self, simd: S, index: usize, pairs: &[Pair], weights: &[[i16; 2]]) -> S::Sums {
        let (data, mut sums) = (self.data(), simd.splat_sums(0));
        for (pair, &weights) in pairs.iter().zip(weights) {
            sums = sums
                + simd
                    .load_pairs(&data[index.wrapping_add_signed(pair.offset)..])
                    .dot(simd.splat_pair(weights));
        }
        sums
    }
}

/// Repeats the ends of one row as far as taps reach.
#[inline(always)]
pub fn extend_row<T: Copy + Default>(plane: &mut Plane<T>, y: usize) {
    const REACH: usize = 8;
    let width = plane.width();
    let row = plane.at_mut(-(REACH as isize), y);
    let (first, last) = (row[REACH], row[REACH + width - 1]);
    row[..REACH].fill(first);
    row[REACH + width..][..REACH].fill(last);
}
