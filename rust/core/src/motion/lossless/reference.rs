//! A decoded plane, ready to be read at fractional positions.
//!
//! The filters are those of H.264: six taps and averaging for full-size planes, bilinear for
//! subsampled ones. Footage that was once H.264 then repeats many of its blocks exactly.

use std::array::from_fn;
use std::sync::OnceLock;

use rayon::prelude::*;

use super::anchors::Anchors;
use crate::Plane;
use crate::motion::Vector;
use crate::plane::{MARGIN, extend_row};
use crate::simd::{LANES, Simd, Sums, Words, dispatch};

/// Rows that one thread interpolates at a time.
const BAND: usize = 32;
/// How far to the right of a block the samples of later ones are fetched into the cache.
const PREFETCH_DISTANCE: usize = 64;

#[derive(Debug, Clone)]
pub struct Reference {
    samples: Plane<u16>,
    /// The planes half a sample to the right, half a sample down, and both. A subsampled plane has none.
    halves: OnceLock<[Plane<u16>; 3]>,
    /// Only the encoder makes these, and only for drawn pictures.
    anchors: OnceLock<Anchors>,
    peak: u16,
    shift: (u32, u32),
}

/// Calls `each` with the number of each of `count` rows and a run from each of two places in it.
/// Rows beyond the planes, which are of one size, repeat the nearest.
#[inline(always)]
fn for_rows<const RUN: usize>(
    [a, b]: [(&Plane<u16>, isize, isize); 2],
    count: usize,
    mut each: impl FnMut(usize, &[i16], &[i16]),
) {
    let (stride, words) = (a.0.stride(), bytemuck::cast_slice::<u16, i16>);
    let (first, second) = (words(a.0.at(a.1, a.2)), words(b.0.at(b.1, b.2)));
    if a.2.min(b.2) >= 0 && a.2.max(b.2) as usize + count <= a.0.height() {
        let length = first.len().min(second.len());
        let (first, second) = (&first[..length], &second[..length]);
        for row in 0..count {
            let run = row * stride..row * stride + RUN;
            each(row, &first[run.clone()], &second[run]);
        }
    } else {
        for row in 0..count {
            each(row, words(a.0.at(a.1, a.2 + row as isize)), words(b.0.at(b.1, b.2 + row as isize)));
        }
    }
}

impl Reference {
    /// Half samples are interpolated now, in parallel, if `moves` says that they are likely to be read.
    pub fn new(mut samples: Plane<u16>, shift: (u32, u32), peak: u16, moves: bool) -> Self {
        samples.extend_edges();
        let halves =
            if moves && shift == (0, 0) { half_samples(&samples, peak, 1).into() } else { OnceLock::new() };
        Self { samples, halves, anchors: OnceLock::new(), peak, shift }
    }

    pub fn samples(&self) -> &Plane<u16> {
        &self.samples
    }

    pub(super) fn anchors(&self) -> &Anchors {
        self.anchors.get_or_init(|| Anchors::new(&self.samples))
    }

    /// Clamps a column into the margin, beyond which every run of samples is the same.
    #[inline(always)]
    fn near_column(&self, x: isize) -> isize {
        x.max(-1 - LANES as isize).min(self.samples().width() as isize)
    }

    /// Calls `each` with the number and the first sixteen samples of `count` rows of the block at
    /// (x, y) in a full-size plane. Each is the mean of two half-sample positions.
    #[inline(always)]
    pub fn read<S: Simd>(
        &self,
        simd: S,
        (x, y): (usize, usize),
        vector: Vector,
        count: usize,
        mut each: impl FnMut(usize, S::Words),
    ) {
        let (x, y) = (4 * x as isize + isize::from(vector.x), 4 * y as isize + isize::from(vector.y));
        let (left, right, top, bottom) = (x >> 1, (x + 1) >> 1, y >> 1, (y + 1) >> 1);
        // On a diagonal, take the two corners that are half a sample off in one direction only.
        let (y0, y1) = if (left + top) & 1 == 0 { (bottom, top) } else { (top, bottom) };
        let half = |x: isize, y: isize| {
            let plane = match (x & 1 | (y & 1) << 1) as usize {
                0 => &self.samples,
                // One thread does it all, because one that waited for others might come back here meanwhile.
                phase => {
                    &self.halves.get_or_init(|| half_samples(&self.samples, self.peak, usize::MAX))[phase - 1]
                }
            };
            (plane, self.near_column(x >> 1), y >> 1)
        };
        for_rows::<LANES>(
            [half(left, y0), half(right, y1)],
            count,
            #[inline(always)]
            |row, a, b| {
                simd.prefetch(a, PREFETCH_DISTANCE);
                simd.prefetch(b, PREFETCH_DISTANCE);
                each(row, simd.load(a).unsigned_mean(simd.load(b)));
            },
        );
    }

    /// Predicts the block at (x, y), of at most sixteen columns, into rows that are `stride` apart.
    /// Columns to its right are overwritten.
    #[inline(always)]
    pub fn predict<S: Simd>(
        &self,
        simd: S,
        (x, y): (usize, usize),
        (width, height): (usize, usize),
        vector: Vector,
        out: &mut [i16],
        stride: usize,
    ) {
        if self.shift == (0, 0) {
            return self.read(
                simd,
                (x, y),
                vector,
                height,
                #[inline(always)]
                |row, samples| samples.store(&mut out[row * stride..]),
            );
        }
        let (bits_x, bits_y) = (2 + self.shift.0 as i32, 2 + self.shift.1 as i32);
        let (right, down) = (vector.x & ((1 << bits_x) - 1), vector.y & ((1 << bits_y) - 1));
        let (left, up) = ((1 << bits_x) - right, (1 << bits_y) - down);
        let (upper, lower) =
            (simd.splat_pair([up * left, up * right]), simd.splat_pair([down * left, down * right]));
        let (half, sign) = (simd.splat_sums(1 << (bits_x + bits_y - 1)), simd.splat(i16::MIN));
        for column in (0..width).step_by(LANES / 2) {
            let x = self.near_column((x + column) as isize + isize::from(vector.x >> bits_x));
            let y = y as isize + isize::from(vector.y >> bits_y);
            for_rows::<LANES>(
                [(self.samples(), x, y), (self.samples(), x, y + 1)],
                height,
                #[inline(always)]
                |row, a, b| {
                    let sums =
                        simd.load_pairs(a).xor(sign).dot(upper) + simd.load_pairs(b).xor(sign).dot(lower);
                    let samples = (sums + half).shr(bits_x + bits_y);

                    samples.narrow(samples).xor(sign).store(&mut out[row * stride + column..]);
                },
            );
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
    for (sample, sum) in row[MARGIN..].iter_mut().zip(sums) {
        *sample = ((sum + (1 << (bits - 1))) >> bits).max(0).min(peak.into()) as u16;
    }
    extend_row(row, sums.len());
}

fn half_samples(samples: &Plane<u16>, peak: u16, bands_per_task: usize) -> [Plane<u16>; 3] {
    let ((width, height), stride) = (samples.size(), samples.stride());
    let mut halves = from_fn(|_| Plane::stale(width, height));
    let [right, down, both] = &mut halves;
    let bands = (right.par_bands_mut(BAND), down.par_bands_mut(BAND), both.par_bands_mut(BAND));
    bands.into_par_iter().with_min_len(bands_per_task).for_each(|((top, right), (_, down), (_, both))| {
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
