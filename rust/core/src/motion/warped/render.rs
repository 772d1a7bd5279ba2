//! Warps a reference. Each sample blends what the vectors of the four nodes around it predict, by its nearness to
//! each. That follows a motion which changes from sample to sample, and needs only whole rows of filter taps.

use super::{TILE, Warp};
use crate::Plane;
use crate::motion::interpolate::{Filter, Interpolator, SHARP, SHORT};
use crate::quantiser::{SAMPLE_MAX, SAMPLE_MIN};
use crate::simd::{LANES, Simd, Words, dispatch};

impl Warp {
    /// Warps a plane, with the given subsampling, of the reference on one side.
    pub(super) fn render(&self, side: usize, reference: &Plane<i16>, shift: (u32, u32)) -> Plane<i16> {
        match shift {
            (0, 0) => dispatch!(|simd| self.blend(simd, &SHARP, side, reference, shift)),
            _ => dispatch!(|simd| self.blend(simd, &SHORT, side, reference, shift)),
        }
    }

    #[inline(always)]
    fn blend<S: Simd, const N: usize>(
        &self,
        simd: S,
        filter: &Filter<N>,
        side: usize,
        reference: &Plane<i16>,
        shift: (u32, u32),
    ) -> Plane<i16> {
        let mut warped = Plane::new(reference.width(), reference.height());
        let (mut interpolator, mut strip) = (Interpolator::default(), [[0; LANES]; 2 * TILE]);
        let (columns, rows) = (self.columns as isize, (self.nodes.len() / self.columns) as isize);
        let (width, height) = (TILE as isize >> shift.0, TILE as isize >> shift.1);
        let (across, down) = (simd.load(&tent(width)), tent(height));
        // The outermost nodes are repeated beyond the picture, so that the weights sum to one there too.
        for row in -1..=rows {
            let top = row * height - height / 2;
            let span = top.max(0)..(top + 2 * height).min(reference.height() as isize);
            for column in -1..=columns {
                let left = column * width - width / 2;
                if span.is_empty() || left >= reference.width() as isize {
                    break;
                }
                let node = row.clamp(0, rows - 1) * columns + column.clamp(0, columns - 1);
                let by = self.nodes[node as usize][side];
                let position = (
                    16 * left + isize::from(by.x >> shift.0),
                    16 * span.start + isize::from(by.y >> shift.1),
                );
                interpolator.fill(simd, filter, reference, position, &mut strip[..span.len()]);
                for (y, samples) in span.clone().zip(&strip) {
                    let (sums, weight) =
                        (warped.at_mut(left, y as usize), simd.splat(down[(y - top) as usize]));
                    (simd.load(sums) + simd.load(samples).shl(2).weigh(across * weight)).store(sums);
                }
            }
        }
        for sums in warped.data_mut().chunks_exact_mut(LANES) {
            let samples = simd.load(sums).weigh(simd.splat(1 << 14));
            samples.max(simd.splat(SAMPLE_MIN)).min(simd.splat(SAMPLE_MAX)).store(sums);
        }
        warped.extend_edges();
        warped
    }
}

/// Returns a node's weights along an axis, in 128ths. They rise over one tile and fall over the next.
fn tent(tile: isize) -> [i16; LANES] {
    std::array::from_fn(|n| ((2 * tile - (2 * n as isize + 1 - 2 * tile).abs()).max(0) * 64 / tile) as i16)
}
