//! A rectangle of samples, with room beside each row so that vector loops need no tails.

use std::ops::Range;

use rayon::prelude::*;

use crate::pool::{Buffer, Element};

/// Columns that may be read and written on either side of every row.
pub const MARGIN: usize = 32;

#[derive(Debug)]
pub struct Plane<T> {
    width: usize,
    height: usize,
    stride: usize,
    data: Buffer<T>,
}

impl<T: Element> Clone for Plane<T> {
    fn clone(&self) -> Self {
        Self { data: self.data.clone(), ..*self }
    }
}

/// An empty plane.
impl<T: Element> Default for Plane<T> {
    fn default() -> Self {
        Self::new(0, 0)
    }
}

impl<T: Element> Plane<T> {
    /// A plane of zeros, margins included.
    pub fn new(width: usize, height: usize) -> Self {
        let stride = width.next_multiple_of(16) + 2 * MARGIN;
        Self { width, height, stride, data: Buffer::zeroed(stride * height) }
    }

    /// A plane that may hold anything, for a caller that writes all of it.
    pub fn stale(width: usize, height: usize) -> Self {
        let stride = width.next_multiple_of(16) + 2 * MARGIN;
        Self { width, height, stride, data: Buffer::stale(stride * height) }
    }

    /// A plane with extended edges. `fill(y, row)` must write the whole of each row, which is not cleared first.
    #[inline(always)]
    pub fn extended(width: usize, height: usize, mut fill: impl FnMut(usize, &mut [T])) -> Self {
        let mut plane = Self::stale(width, height);
        for (y, row) in plane.data.chunks_exact_mut(plane.stride).enumerate() {
            fill(y, &mut row[MARGIN..][..width]);
            extend_row(row, width);
        }
        plane
    }

    pub fn from_fn(width: usize, height: usize, mut sample: impl FnMut(usize, usize) -> T) -> Self {
        let mut plane = Self::new(width, height);
        for (y, row) in plane.rows_mut().enumerate() {
            row.iter_mut().enumerate().for_each(|(x, value)| *value = sample(x, y));
        }
        plane
    }
}

impl<T: Copy + Default> Plane<T> {
    #[inline(always)]
    pub fn width(&self) -> usize {
        self.width
    }

    #[inline(always)]
    pub fn height(&self) -> usize {
        self.height
    }

    #[inline(always)]
    pub fn size(&self) -> (usize, usize) {
        (self.width, self.height)
    }

    /// The length of a row with its margins.
    #[inline(always)]
    pub fn stride(&self) -> usize {
        self.stride
    }

    /// All rows with their margins: sample (x, y) is at `y * stride + MARGIN + x`.
    #[inline(always)]
    pub fn data(&self) -> &[T] {
        &self.data
    }

    #[inline(always)]
    pub fn data_mut(&mut self) -> &mut [T] {
        &mut self.data
    }

    #[inline(always)]
    pub fn row(&self, y: usize) -> &[T] {
        &self.data[y * self.stride + MARGIN..][..self.width]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, y: usize) -> &mut [T] {
        &mut self.data[y * self.stride + MARGIN..][..self.width]
    }

    /// The samples from (x, y) onward. `x` may lie in a margin; `y` is clamped into the plane.
    #[inline(always)]
    pub fn at(&self, x: isize, y: isize) -> &[T] {
        let y = y.max(0).min(self.height as isize - 1) as usize;
        &self.data[(y * self.stride + MARGIN).wrapping_add_signed(x)..]
    }

    /// The samples from (x, y) onward. `x` may lie in a margin.
    #[inline(always)]
    pub fn at_mut(&mut self, x: isize, y: usize) -> &mut [T] {
        &mut self.data[(y * self.stride + MARGIN).wrapping_add_signed(x)..]
    }

    /// Runs of `N` samples from `x`, in the rows from `y` downward without end; rows are clamped.
    #[inline(always)]
    pub fn column<const N: usize>(&self, x: isize, y: isize) -> impl Iterator<Item = &[T; N]> {
        let (data, stride) = (&self.data[MARGIN.wrapping_add_signed(x)..], self.stride as isize);
        let last = (self.height - 1) * self.stride;
        let data = &data[..last + N];
        (0..isize::MAX)
            .map_while(move |n| data[(((y + n) * stride).max(0) as usize).min(last)..].first_chunk())
    }

    /// The sample nearest to (x, y).
    #[inline(always)]
    pub fn clamped(&self, x: isize, y: isize) -> T {
        self.at(x.max(0).min(self.width as isize - 1), y)[0]
    }

    pub fn rows(&self) -> impl Iterator<Item = &[T]> {
        self.data.chunks_exact(self.stride).map(|row| &row[MARGIN..][..self.width])
    }

    pub fn rows_mut(&mut self) -> impl Iterator<Item = &mut [T]> {
        let width = self.width;
        self.data.chunks_exact_mut(self.stride).map(move |row| &mut row[MARGIN..][..width])
    }

    /// Bands of `rows` rows with their margins, in parallel, each with the number of its first row.
    pub fn par_bands_mut(&mut self, rows: usize) -> impl IndexedParallelIterator<Item = (usize, &mut [T])>
    where
        T: Send,
    {
        self.data.par_chunks_mut(rows * self.stride).enumerate().map(move |(n, band)| (n * rows, band))
    }

    /// Fills each margin with the sample at its end of the row.
    pub fn extend_edges(&mut self) {
        self.data.chunks_exact_mut(self.stride).for_each(|row| extend_row(row, self.width));
    }

    #[inline(always)]
    pub fn map<U: Element>(&self, convert: impl Fn(T) -> U) -> Plane<U> {
        self.zip_map(self, |sample, _| convert(sample))
    }

    /// Combines two planes of one size, sample by sample. The margins of the result are zero.
    #[inline(always)]
    pub fn zip_map<U, V>(&self, other: &Plane<U>, combine: impl Fn(T, U) -> V) -> Plane<V>
    where
        U: Copy + Default,
        V: Element,
    {
        self.zip_map_rows(other, 0..self.height, combine)
    }

    /// Does what [`Self::zip_map`] does, for some of the rows.
    #[inline(always)]
    pub fn zip_map_rows<U, V>(
        &self,
        other: &Plane<U>,
        rows: Range<usize>,
        combine: impl Fn(T, U) -> V,
    ) -> Plane<V>
    where
        U: Copy + Default,
        V: Element,
    {
        let (width, mut combined) = (self.width, Plane::stale(self.width, rows.len()));
        for (y, row) in rows.zip(combined.data.chunks_exact_mut(self.stride)) {
            row[..MARGIN].fill(V::default());
            for ((out, &a), &b) in row[MARGIN..].iter_mut().zip(self.row(y)).zip(&other.row(y)[..width]) {
                *out = combine(a, b);
            }
            row[MARGIN + width..].fill(V::default());
        }
        combined
    }
}

/// Fills the margins of one row, given with them, with the samples at its ends.
#[inline(always)]
pub fn extend_row<T: Copy>(row: &mut [T], width: usize) {
    let (first, last) = (row[MARGIN], row[MARGIN + width - 1]);
    row[..MARGIN].fill(first);
    row[MARGIN + width..].fill(last);
}

/// Does the same for a row with narrower margins. What follows the right margin stays as it is.
#[inline(always)]
pub fn repeat_ends<T: Copy>(row: &mut [T], margin: usize, width: usize) {
    let (first, last) = (row[margin], row[margin + width - 1]);
    row[..margin].fill(first);
    row[margin + width..][..margin].fill(last);
}

/// Planes are equal when their samples are, whatever the margins hold.
impl<T: Copy + Default + PartialEq> PartialEq for Plane<T> {
    fn eq(&self, other: &Self) -> bool {
        self.size() == other.size() && self.rows().eq(other.rows())
    }
}
