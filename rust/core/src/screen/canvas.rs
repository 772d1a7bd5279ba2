//! One plane of the picture, of its prediction, of its references and of the dictionary, in one padded
//! array. A copy from any of them is then a single offset.

use crate::Plane;
use crate::plane::repeat_ends;
use crate::pool::Buffer;

/// The number of padding samples on every side of a layer.
pub const PADDING: usize = 8;

pub struct Canvas {
    pub samples: Buffer<i16>,
    pub width: usize,
    pub height: usize,
    pub stride: usize,
    /// The number of samples from one layer to the next. Layer 0 is the picture and 1 its prediction. The
    /// references follow, and then the dictionary, which has a height of its own.
    pub layer: usize,
}

impl Canvas {
    /// Stacks planes of one width, and subsamples them by `shift`.
    pub fn new(planes: &[&Plane<i16>], shift: (u32, u32)) -> Self {
        let height_of = |plane: &Plane<i16>| plane.height().div_ceil(1 << shift.1);
        let (width, height) = (planes[0].width().div_ceil(1 << shift.0), height_of(planes[0]));
        let stride = width + 2 * PADDING;
        let mut samples =
            Buffer::stale(planes.iter().map(|plane| stride * (height_of(plane) + 2 * PADDING)).sum());
        let mut rows = samples.chunks_exact_mut(stride);
        for plane in planes {
            for (y, row) in (0..height_of(plane) + 2 * PADDING).zip(&mut rows) {
                let (y, inner) =
                    (y.saturating_sub(PADDING).min(height_of(plane) - 1), &mut row[PADDING..][..width]);
                match shift {
                    (0, 0) => inner.copy_from_slice(plane.row(y)),
                    (0, _) => subsample::<1>(plane, y, shift.1, inner),
                    (1, _) => subsample::<2>(plane, y, shift.1, inner),
                    _ => subsample::<4>(plane, y, shift.1, inner),
                }
                repeat_ends(row, PADDING, width);
            }
        }
        Self { samples, width, height, stride, layer: stride * (height + 2 * PADDING) }
    }

    /// Returns layer 0, with its edges extended.
    pub fn picture(&self) -> Plane<i16> {
        Plane::extended(self.width, self.height, |y, row| {
            row.copy_from_slice(&self.samples[self.position(0, y)..][..self.width])
        })
    }

    /// Returns the position of a sample of the picture.
    #[inline(always)]
    pub fn position(&self, x: usize, y: usize) -> usize {
        (y + PADDING) * self.stride + PADDING + x
    }

    /// Returns the sample at a displacement from a position.
    #[inline(always)]
    pub fn near(&self, position: usize, x: isize, y: isize) -> i16 {
        self.samples[position.wrapping_add_signed(y * self.stride as isize + x)]
    }

    /// Returns whether a position is far enough from both ends of the array to have a whole template.
    #[inline(always)]
    pub fn has_template(&self, position: usize) -> bool {
        (PADDING * self.stride..self.samples.len() - PADDING * self.stride).contains(&position)
    }

    /// Repeats a finished row's last sample to its right, and its first to the left of it and of the next row.
    pub fn pad_row(&mut self, y: usize) {
        let start = self.position(0, y);
        let first = self.samples[start];
        repeat_ends(&mut self.samples[start - PADDING..], PADDING, self.width);
        self.samples[start + self.stride - PADDING..][..PADDING].fill(first);
    }
}

/// Makes one row of a subsampled plane. Each sample is the mean of the four corners of those that it covers.
fn subsample<const SPAN: usize>(plane: &Plane<i16>, y: usize, shift: u32, row: &mut [i16]) {
    let top = (y << shift) as isize;
    let [upper, lower] = [top, top + (1 << shift) - 1].map(|y| plane.at(0, y).as_chunks::<SPAN>().0);
    for ((out, upper), lower) in row.iter_mut().zip(upper).zip(lower) {
        *out = (upper[0] + upper[SPAN - 1] + lower[0] + lower[SPAN - 1] + 2) >> 2;
    }
}
