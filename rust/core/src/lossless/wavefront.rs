//! Holds a moving window on the layers of a plane, in wavefront order.
//!
//! Sample (x, y) lies on diagonal `x + 2 y`. Its neighbours to the left, above and above right lie on earlier
//! diagonals, so the samples of one diagonal can be coded together. The window stores each diagonal in a row
//! of its own, with one lane for each row of the plane.

use std::cell::RefCell;
use std::ops::Range;

use super::taps;
use crate::Plane;
use crate::plane::{MARGIN, repeat_ends};
use crate::simd::{LANES, Simd, Words};

/// The most rows in a plane.
pub const MAX_ROWS: usize = 160;
/// The diagonals that are coded between two moves of the window.
pub const SWEEP: usize = 64;
/// The diagonals that the window holds on either side of those.
const HALO: usize = 8;
/// The lanes beyond either end of a diagonal that repeat that end.
const PAD: usize = 4;
const STRIDE: usize = MAX_ROWS + 2 * PAD;
const LAYER: usize = (SWEEP + 2 * HALO) * STRIDE;

/// These layers follow those of the taps. The first three are written as the plane is coded: each sample
/// minus its rounded prediction, the magnitude of its error, and a running mean of earlier magnitudes.
pub const ERROR: usize = taps::LAYERS;
pub const MAGNITUDE: usize = ERROR + 1;
pub const RUNNING_MEAN: usize = ERROR + 2;
/// The magnitudes of the last picture, and then of two guides.
pub const EARLIER_MAGNITUDE: usize = ERROR + 3;
/// The samples of two guides.
pub const GUIDE: usize = ERROR + 6;
/// The encoder's samples.
pub const SOURCE: usize = ERROR + 8;
const LAYERS: usize = SOURCE + 1;
const SPAN: usize = (LAYERS - 1) * LAYER + 2 * HALO * STRIDE;

/// Returns where a [`Neighbourhood`] holds the values that are `(x, y)` away from its samples in a layer.
#[inline(always)]
pub const fn offset(layer: usize, x: isize, y: isize) -> usize {
    (layer * LAYER + HALO * STRIDE + PAD).wrapping_add_signed((x + 2 * y) * STRIDE as isize + y)
}

/// The surroundings of sixteen samples of a diagonal.
pub struct Neighbourhood<'a, S> {
    pub simd: S,
    /// The place of the first lane's sample.
    pub position: (usize, usize),
    values: &'a mut [i16; SPAN],
}

impl<S: Simd> Neighbourhood<'_, S> {
    #[inline(always)]
    pub fn get(&self, layer: usize, x: isize, y: isize) -> S::Words {
        self.simd.load(&self.values[offset(layer, x, y)..])
    }

    /// Returns the values at an [`offset`] and to the right of it.
    #[inline(always)]
    pub fn pair(&self, offset: u32) -> [S::Words; 2] {
        let values = &self.values[offset as usize..offset as usize + STRIDE + LANES];
        [self.simd.load(values), self.simd.load(&values[STRIDE..])]
    }

    #[inline(always)]
    pub fn set(&mut self, layer: usize, values: S::Words) {
        values.store(&mut self.values[offset(layer, 0, 0)..]);
    }
}

pub struct Wavefront {
    values: Vec<i16>,
    width: usize,
    height: usize,
    /// The first diagonal of the sweep.
    start: usize,
}

impl Wavefront {
    /// Lends the thread's wavefront. What earlier planes left in it affects no sample.
    pub fn with<T>(work: impl FnOnce(&mut Self) -> T) -> T {
        thread_local! {
            static WAVEFRONT: RefCell<Wavefront> = RefCell::new(Wavefront { values: vec![0; LAYERS * LAYER], width: 0, height: 0, start: 0 });
        }
        WAVEFRONT.with_borrow_mut(work)
    }

    /// Starts on a plane, and returns the number of its diagonals.
    pub fn open(&mut self, width: usize, height: usize) -> usize {
        (self.width, self.height) = (width, height);
        width + 2 * (height - 1)
    }

    /// Returns the rows that have a sample on a diagonal.
    #[inline(always)]
    pub fn rows(&self, diagonal: usize) -> Range<usize> {
        (diagonal + 2).saturating_sub(self.width) / 2..self.height.min(diagonal / 2 + 1)
    }

    /// Moves on to the sweep from `start`, and keeps what it needs of the layers that are being written.
    pub fn advance(&mut self, start: usize) {
        self.start = start;
        for layer in [taps::CURRENT, MAGNITUDE, RUNNING_MEAN] {
            let values = &mut self.values[layer * LAYER..][..LAYER];
            match start {
                0 => values[..HALO * STRIDE].fill(0),
                _ => values.copy_within(SWEEP * STRIDE..(SWEEP + HALO) * STRIDE, 0),
            }
        }
    }

    /// Returns the samples of a diagonal from row `top` down.
    #[inline(always)]
    pub fn near<S: Simd>(&mut self, simd: S, diagonal: usize, top: usize) -> Neighbourhood<'_, S> {
        let values = self.values[(diagonal - self.start) * STRIDE + top..].first_chunk_mut();
        let position = (diagonal.wrapping_sub(2 * top), top);
        Neighbourhood { simd, position, values: values.expect("the diagonal is in the sweep") }
    }

    /// Repeats the ends of a diagonal that has been written.
    #[inline(always)]
    pub fn finish(&mut self, diagonal: usize) {
        self.pad([taps::CURRENT, MAGNITUDE, RUNNING_MEAN].into_iter(), diagonal - self.start + HALO);
    }

    /// Repeats the ends of the window's `row`th diagonal. One without samples is all zero.
    #[inline(always)]
    fn pad(&mut self, layers: impl Iterator<Item = usize>, row: usize) {
        let rows = (self.start + row).checked_sub(HALO).map_or(0..0, |diagonal| self.rows(diagonal));
        for layer in layers {
            let lanes = &mut self.values[layer * LAYER + row * STRIDE..][..STRIDE];
            if rows.is_empty() {
                lanes.fill(0);
            } else {
                repeat_ends(&mut lanes[rows.start..], PAD, rows.len());
            }
        }
    }

    /// Fills layers for the sweep, each from a plane less a constant.
    #[inline(always)]
    pub fn load<S: Simd>(&mut self, simd: S, inputs: &[Input]) {
        for &Input { layer, values, stride, zero } in inputs {
            for row in (0..SWEEP + 2 * HALO).step_by(8) {
                for top in (0..self.height).step_by(LANES) {
                    let x = (self.start + row).wrapping_sub(HALO + 2 * top);
                    if x >= self.width + 2 * LANES {
                        continue;
                    }
                    let first = (top * stride + MARGIN + x).min(values.len());
                    let (values, step) = (&values[first..], stride - 2);
                    let diagonals = match values.get(..15 * step + 8) {
                        Some(values) => transpose(simd, |n| &values[n * step..n * step + 8]),
                        None => transpose(simd, |n| values.get(n * step..n * step + 8).unwrap_or(&[0; 8])),
                    };
                    let out =
                        &mut self.values[layer * LAYER + row * STRIDE + PAD + top..][..7 * STRIDE + LANES];
                    for (n, diagonal) in diagonals.into_iter().enumerate() {
                        (diagonal - simd.splat(zero)).store(&mut out[n * STRIDE..]);
                    }
                }
            }
        }
        for row in 0..SWEEP + 2 * HALO {
            self.pad(inputs.iter().map(|input| input.layer), row);
        }
    }

    /// Copies the sweep's part of a layer, plus a constant, to a plane. The margins are overwritten.
    #[inline(always)]
    pub fn store<S: Simd, T: bytemuck::Pod + Default>(
        &self,
        simd: S,
        layer: usize,
        plane: &mut Plane<T>,
        zero: i16,
    ) {
        let stride = plane.stride();
        let out: &mut [i16] = bytemuck::cast_slice_mut(plane.data_mut());
        for row in (0..SWEEP).step_by(LANES) {
            for top in (0..self.height).step_by(8) {
                let x = (self.start + row).wrapping_sub(2 * top);
                if x >= self.width + LANES {
                    continue;
                }
                let values = &self.values[offset(layer, row as isize, 0) + top..][..15 * STRIDE + 8];
                for (n, run) in transpose(simd, |n| &values[n * STRIDE..]).into_iter().enumerate() {
                    let start = (top + n) * stride + MARGIN + x - 2 * n;
                    if let Some(out) = out.get_mut(start..start + LANES) {
                        (run + simd.splat(zero)).store(out);
                    }
                }
            }
        }
    }
}

/// A plane of 16-bit values that fills a layer, and the value that stands for zero there.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub layer: usize,
    pub values: &'a [i16],
    pub stride: usize,
    pub zero: i16,
}

impl<'a> Input<'a> {
    pub fn new<T: bytemuck::Pod + Default>(layer: usize, plane: &'a Plane<T>, zero: i16) -> Self {
        Self { layer, values: bytemuck::cast_slice(plane.data()), stride: plane.stride(), zero }
    }
}

/// Transposes sixteen runs of eight values into eight vectors.
#[inline(always)]
pub fn transpose<'a, S: Simd>(simd: S, run: impl Fn(usize) -> &'a [i16]) -> [S::Words; 8] {
    let mut vectors = [simd.splat(0); 8];
    for (n, vector) in vectors.iter_mut().enumerate() {
        *vector = simd.load_halves(run(n), run(n + 8));
    }
    for _ in 0..3 {
        let before = vectors;
        for n in 0..4 {
            [vectors[2 * n], vectors[2 * n + 1]] = before[n].interleave_halves(before[n + 4]);
        }
    }
    vectors
}
