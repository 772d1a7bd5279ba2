//! Measures how well one block matches a reference, without OBMC.

use crate::Plane;
use crate::motion::interpolate::{Interpolator, Row, SHARP, displaced};
use crate::motion::obmc::Window;
use crate::motion::{Block, SUPERBLOCK, SubpelPlanes, Vector};
use crate::simd::{LANES, Simd, Sums, Words, dispatch};

/// The largest knee that keeps a strip's loss within 32 bits.
pub const MAX_KNEE: i16 = 512;

/// Computes the Huber loss, which is quadratic up to the knee and linear past it. A small error stays in the
/// picture as distortion, whereas a large one is coded at a cost that grows more slowly.
#[inline(always)]
pub fn loss<W: Words>(error: W, knee: W) -> W::Sums {
    let magnitude = error.abs();
    let bent = magnitude.min(knee);
    bent.dot(magnitude + magnitude - bent)
}

/// Holds a block of the source while vectors are tried against it.
pub struct Matcher {
    window: Window,
    knee: i16,
    samples: Vec<Row>,
    strip: [Row; SUPERBLOCK],
    interpolator: Interpolator,
}

impl Default for Matcher {
    fn default() -> Self {
        Self {
            window: Window::new(Block::square(0, 0, 1), 0, (1, 1), (0, 0)),
            knee: 0,
            samples: Vec::new(),
            strip: [[0; LANES]; SUPERBLOCK],
            interpolator: Interpolator::default(),
        }
    }
}

impl Matcher {
    pub fn load(&mut self, source: &Plane<i16>, block: Block, knee: i16) {
        (self.window, self.knee) = (Window::new(block, 0, source.size(), (0, 0)), knee);
        let rows = self.window.down.span.len();
        self.samples.resize(self.window.strips() * rows, [0; LANES]);
        for (strip, samples) in self.samples.chunks_exact_mut(rows).enumerate() {
            let column = source.at(self.window.column(strip) as isize, block.y as isize);
            for (row, out) in samples.iter_mut().enumerate() {
                out.copy_from_slice(&column[row * source.stride()..][..LANES]);
            }
        }
    }

    /// Returns the loss of the block against a reference at a vector.
    pub fn loss(&mut self, reference: &Plane<i16>, vector: Vector) -> f32 {
        dispatch!(|simd| self.loss_with(simd, reference, vector))
    }

    #[inline(always)]
    fn loss_with<S: Simd>(&mut self, simd: S, reference: &Plane<i16>, vector: Vector) -> f32 {
        let rows = &self.window.down.span;
        let mut total = 0;
        for (strip, samples) in self.samples.chunks_exact(rows.len()).enumerate() {
            // Lanes outside the block get a knee of zero, and so no loss.
            let knee = self.window.across.strip(simd, strip).greater(simd.splat(0)) & simd.splat(self.knee);
            let (x, y) = displaced((self.window.column(strip), rows.start), vector, (0, 0));
            let mut sums = simd.splat_sums(0);
            if (x | y) & 15 == 0 {
                let column = (x >> 4).max(-20).min(reference.width() as isize);
                for (source, moved) in samples.iter().zip(reference.column::<LANES>(column, y >> 4)) {
                    sums = sums + loss(simd.load(source) - simd.load(moved), knee);
                }
            } else {
                self.interpolator.fill(simd, &SHARP, reference, (x, y), &mut self.strip[..rows.len()]);
                for (source, moved) in samples.iter().zip(&self.strip) {
                    sums = sums + loss(simd.load(source) - simd.load(moved), knee);
                }
            }
            total += sums.total();
        }
        total as f32
    }

    /// Estimates the loss against interpolated planes from every `skip`th row.
    pub fn subpel_loss(&self, reference: &SubpelPlanes, vector: Vector, skip: usize) -> f32 {
        let rows = &self.window.down.span;
        dispatch!(|simd| {
            let position = displaced((self.window.column(0), rows.start), vector, (0, 0));
            let (moved, mut total) = (reference.strips(position, (self.window.strips(), rows.len())), 0);
            for strip in 0..self.window.strips() {
                let knee =
                    self.window.across.strip(simd, strip).greater(simd.splat(0)) & simd.splat(self.knee);
                let moved = moved.nth(strip);
                let samples = &self.samples[strip * rows.len()..][..rows.len()];
                let (mut sums, mut row) = (simd.splat_sums(0), 0);
                while row < samples.len() {
                    sums = sums + loss(simd.load(&samples[row]) - moved.row(simd, row).shr(2), knee);
                    moved.prefetch(simd, row);
                    row += skip;
                }
                total += sums.total();
            }
            (total * skip as i64) as f32
        })
    }

    /// For a block of one strip, returns its variance and its mean squared errors against the first
    /// prediction, the second, and their mean.
    pub fn errors(&mut self, moved: [(&Plane<i16>, Vector); 2]) -> [f32; 4] {
        let Window { across, down } = &self.window;
        let mut strips = [[[0; LANES]; LANES]; 2];
        let [sum, squares, first, second, both] = dispatch!(|simd| {
            for ((reference, vector), strip) in moved.into_iter().zip(&mut strips) {
                self.interpolator.fill(
                    simd,
                    &SHARP,
                    reference,
                    displaced((across.span.start, down.span.start), vector, (0, 0)),
                    strip,
                );
            }
            let inside = across.strip(simd, 0).greater(simd.splat(0));
            let mut sums = [simd.splat_sums(0); 5];
            for ((source, first), second) in self.samples.iter().zip(&strips[0]).zip(&strips[1]) {
                let source = simd.load(source) & inside;
                let (first, second) =
                    (source - (simd.load(first) & inside), source - (simd.load(second) & inside));
                let both = (first + second).shr(1);
                let terms = [
                    source.dot(simd.splat(1)),
                    source.dot(source),
                    first.dot(first),
                    second.dot(second),
                    both.dot(both),
                ];
                for (sum, term) in sums.iter_mut().zip(terms) {
                    *sum = *sum + term;
                }
            }
            [sums[0].total(), sums[1].total(), sums[2].total(), sums[3].total(), sums[4].total()]
        })
        .map(|total| total as f32 / (across.span.len() * down.span.len()) as f32);
        [(squares - sum * sum).max(0.0), first, second, both]
    }
}
