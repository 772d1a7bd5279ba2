//! The encoder's view of the layers of a plane, row by row, for choosing modes and fitting predictors.
//!
//! Taps beyond the edges see other values here than they do when the plane is coded.

use super::taps::{CURRENT, LAYERS, Pair};
use super::wavefront::{Input, SOURCE};
use crate::plane::{MARGIN, repeat_ends};
use crate::simd::{LANES, Simd, Words};

/// Rows above and below each layer, and columns beside it, that taps may reach.
const PAD: usize = 3;
const SIDE: usize = 8;

/// The layers, stacked in one buffer.
pub struct LayerStack<'a> {
    pub values: Vec<i16>,
    pub width: usize,
    pub height: usize,
    pub stride: usize,
    pub references: usize,
    pub pairs: &'a [Pair],
    /// For each pair, from the [`Self::index`] of a sample to its left tap.
    pub offsets: Vec<usize>,
    /// For each layer, from the index of a sample to its value there.
    pub centres: [usize; LAYERS],
}

impl<'a> LayerStack<'a> {
    /// Stacks the inputs, with the source in place of the plane that is yet to be decoded.
    #[inline(always)]
    pub fn new<S: Simd>(
        simd: S,
        (width, height): (usize, usize),
        inputs: &[Input],
        pairs: &'a [Pair],
        references: usize,
    ) -> Self {
        let stride = width.next_multiple_of(LANES) + 2 * SIDE;
        let layer_of = |input: &Input| if input.layer == SOURCE { CURRENT } else { input.layer };
        let inputs: Vec<_> = inputs.iter().filter(|input| layer_of(input) < LAYERS).collect();
        let (size, mut centres) = (stride * (height + 2 * PAD), [0; LAYERS]);
        let (mut values, mut row) = (Vec::with_capacity(inputs.len() * size), vec![0; stride]);
        for input in inputs {
            centres[layer_of(input)] = values.len() + PAD * stride + SIDE;
            for y in 0..height + 2 * PAD {
                let source = &input.values[y.saturating_sub(PAD).min(height - 1) * input.stride + MARGIN..];
                for (out, run) in row[SIDE..].chunks_exact_mut(LANES).zip(source.chunks_exact(LANES)) {
                    (simd.load(run) - simd.splat(input.zero)).store(out);
                }
                repeat_ends(&mut row, SIDE, width);
                values.extend_from_slice(&row);
            }
        }
        let offset = |pair: &Pair| centres[pair.layer].wrapping_add_signed(pair.y * stride as isize + pair.x);
        let offsets = pairs.iter().map(offset).collect();
        Self { values, width, height, stride, references, pairs, offsets, centres }
    }

    #[inline(always)]
    pub fn index(&self, x: usize, y: usize) -> usize {
        y * self.stride + x
    }

    /// Returns the values of a layer from an index onward.
    #[inline(always)]
    pub fn at(&self, layer: usize, index: usize) -> &[i16] {
        &self.values[self.centres[layer] + index..]
    }
}
