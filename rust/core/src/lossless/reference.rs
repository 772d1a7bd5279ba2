//! A decoded plane, ready to be read at fractional positions.
//!
//! The filters are those of H.264: six taps and averaging for full-size planes, bilinear for
//! subsampled ones. Footage that was once H.264 then repeats many of its blocks exactly.

use std::array::from_fn;

use rayon::prelude::*;

use super::motion::Vector;
use crate::Plane;
use crate::plane::MARGIN;
use crate::simd::dispatch;

/// The widest run of samples that is read at once.
pub const RUN: usize = 16;
/// Rows that one thread interpolates at a time.
const BAND: usize = 32;

#[derive(Debug)]
pub struct Reference {
    /// The samples; then, unless the plane is subsampled, those half a sample to the right, half a
    /// sample down, and both.
    phases: Vec<Plane<u16>>,
    shift: (u32, u32),
}

/// The two half-sample positions whose mean is a quarter-sample position, for rows from there down.
pub struct Window<'a>([(&'a Plane<u16>, isize, isize); 2]);

impl Window<'_> {
    #[inline(always)]
    pub fn row(&self, row: usize) -> [u16; RUN] {
        let [(first, x0, y0), (second, x1, y1)] = self.0;
        let (a, b) = (&first.at(x0, y0 + row as isize)[..RUN], &second.at(x1, y1 + row as isize)[..RUN]);
        from_fn(|n| mean(a[n], b[n]))
    }
}

/// The mean of two values, rounded up.
#[inline(always)]
pub fn mean(a: u16, b: u16) -> u16 {
    ((u32::from(a) + u32::from(b) + 1) >> 1) as u16
}

impl Reference {
    pub fn new(mut samples: Plane<u16>, shift: (u32, u32), peak: u16) -> Self {
        samples.extend_edges();
        let halves = if shift == (0, 0) { half_samples(&samples, peak).into() } else { Vec::new() };
        Self { phases: std::iter::once(samples).chain(halves).collect(), shift }
    }

    pub fn samples(&self) -> &Plane<u16> {
        &self.phases[0]
    }

    /// Beyond the sides every run is like the nearest one that lies in the margin.
    #[inline(always)]
    fn near_column(&self, x: isize) -> isize {
        x.max(-1 - RUN as isize).min(self.samples().width() as isize)
    }

    /// Where a full-size plane is read for the block at (x, y).
    #[inline(always)]
    pub fn window(&self, x: usize, y: usize, vector: Vector) -> Window<'_> {
        let (x, y) = (4 * x as isize + isize::from(vector.x), 4 * y as isize + isize::from(vector.y));
        let (left, right, top, bottom) = (x >> 1, (x + 1) >> 1, y >> 1, (y + 1) >> 1);
        // On a diagonal, take the two corners that are half a sample off in one direction only.
        let (y0, y1) = if (left + top) & 1 == 0 { (bottom, top) } else { (top, bottom) };
        let half = |x: isize, y: isize| {
            (&self.phases[(x & 1 | (y & 1) << 1) as usize], self.near_column(x >> 1), y >> 1)
        };
        Window([half(left, y0), half(right, y1)])
    }

    /// Fills the rows of the block at (x, y), which are at most [`RUN`] long.
    #[inline(always)]
    pub fn predict<'a>(&self, x: usize, y: usize, vector: Vector, rows: impl Iterator<Item = &'a mut [u16]>) {
        if self.shift == (0, 0) {
            let window = self.window(x, y, vector);
            for (n, row) in rows.enumerate() {
                row[..RUN].copy_from_slice(&window.row(n));
            }
            return;
        }
        let (bits_x, bits_y) = (2 + self.shift.0, 2 + self.shift.1);
        let x = self.near_column(x as isize + isize::from(vector.x >> bits_x));
        let y = y as isize + isize::from(vector.y >> bits_y);
        let (right, down) = (vector.x as u32 % (1 << bits_x), vector.y as u32 % (1 << bits_y));
        let (left, up, half) = ((1 << bits_x) - right, (1 << bits_y) - down, 1 << (bits_x + bits_y - 1));
        for (y, row) in (y..).zip(rows) {
            let (upper, lower) = (&self.samples().at(x, y)[..=RUN], &self.samples().at(x, y + 1)[..=RUN]);
            for (n, out) in row[..RUN].iter_mut().enumerate() {
                let upper = left * u32::from(upper[n]) + right * u32::from(upper[n + 1]);
                let lower = left * u32::from(lower[n]) + right * u32::from(lower[n + 1]);
                *out = ((up * upper + down * lower + half) >> (bits_x + bits_y)) as u16;
            }
        }
    }
}

#[inline(always)]
fn six_taps<T: Copy + Into<i32>>(sums: &mut [i32], taps: [&[T]; 6]) {
    let [a, b, c, d, e, f] = taps.map(|tap| &tap[..sums.len()]);
    for n in 0..sums.len() {
        sums[n] =
            a[n].into() + f[n].into() - 5 * (b[n].into() + e[n].into()) + 20 * (c[n].into() + d[n].into());
    }
}

/// Scales sums back to samples, into a row with its margins.
#[inline(always)]
fn round_into(row: &mut [u16], sums: &[i32], bits: u32, peak: u16) {
    let (left, rest) = row.split_at_mut(MARGIN);
    let (samples, right) = rest.split_at_mut(sums.len());
    for (sample, sum) in samples.iter_mut().zip(sums) {
        *sample = ((sum + (1 << (bits - 1))) >> bits).max(0).min(peak.into()) as u16;
    }
    left.fill(samples[0]);
    right.fill(samples[sums.len() - 1]);
}

fn half_samples(samples: &Plane<u16>, peak: u16) -> [Plane<u16>; 3] {
    let ((width, height), stride) = (samples.size(), samples.stride());
    let mut halves = from_fn(|_| Plane::new(width, height));
    let [right, down, both] = &mut halves;
    let bands = (right.par_bands_mut(BAND), down.par_bands_mut(BAND), both.par_bands_mut(BAND));
    bands.into_par_iter().for_each(|((top, right), (_, down), (_, both))| {
        let (mut sums, mut columns) = (vec![0; width], vec![0; width + 5]);
        dispatch!(|_| for (y, start) in (top as isize..).zip((0..right.len()).step_by(stride)) {
            six_taps(&mut sums, from_fn(|n| samples.at(n as isize - 2, y)));
            round_into(&mut right[start..][..stride], &sums, 5, peak);
            six_taps(&mut columns, from_fn(|n| samples.at(-2, y + n as isize - 2)));
            round_into(&mut down[start..][..stride], &columns[2..][..width], 5, peak);
            six_taps(&mut sums, from_fn(|n| &columns[n..]));
            round_into(&mut both[start..][..stride], &sums, 10, peak);
        });
    });
    halves
}
