//! The encoder's choices for a bounded error: a grid or a quantised residual, and how to keep the mean error
//! of every run of pictures since a key picture near zero.

use super::grid::Grid;
use crate::simd::dispatch;
use crate::{Layout, Plane};

/// The mean error of a plane, as a share of the bound, that is aimed for, that makes the encoder correct its
/// course, and that it does not accept from a quantised residual.
const AIM: f64 = 0.012;
const CORRECTED: f64 = 0.018;
const REFUSED: f64 = 0.0195;
/// The share of the mean error that an offset takes back. More is quicker, and costs bits.
const GAIN: f64 = 1.0;
/// A trial codes bands of this many rows, which cover an eighth of the picture or `TRIAL_AREA` samples.
const TRIAL_ROWS: usize = 32;
const TRIAL_AREA: usize = 1 << 14;

/// The errors of the pictures since the key picture.
#[derive(Debug, Clone, Copy, Default)]
pub struct Bias {
    pictures: f64,
    /// For each plane, the sum of the pictures' mean errors and the last of them, as shares of the bound.
    sums: [f64; 4],
    last: [f64; 4],
}

impl Bias {
    /// Takes in one more picture.
    pub fn after<'a>(
        mut self,
        source: &[Plane<u16>],
        decoded: impl Iterator<Item = &'a Plane<u16>>,
        max_error: u16,
    ) -> Self {
        for (plane, (source, decoded)) in source.iter().zip(decoded).enumerate() {
            self.last[plane] = mean_error(source, decoded) / f64::from(max_error);
            self.sums[plane] += self.last[plane];
        }
        Self { pictures: self.pictures + 1.0, ..self }
    }

    /// Returns the largest mean error of a plane, as a multiple of what is accepted.
    pub fn excess(&self) -> f64 {
        self.sums.iter().map(|sum| sum.abs() / (REFUSED * self.pictures)).fold(0.0, f64::max)
    }

    /// Returns what to add to each plane's predictions, in 256ths of a level, to pull its mean error back.
    pub fn offsets(&self, max_error: u16) -> [i8; 4] {
        std::array::from_fn(|plane| {
            let error = self.sums[plane] / self.pictures.max(1.0) + self.last[plane];
            let surplus = error - error.clamp(-AIM / 2.0, AIM / 2.0);
            (-256.0 * GAIN * surplus * f64::from(max_error)).round().clamp(-127.0, 127.0) as i8
        })
    }

    /// Rounds each plane to its `last` grid, or to a new one if the mean error would stray.
    /// Returns the grids and the indices.
    pub fn round(
        &self,
        layout: Layout,
        planes: &[Plane<u16>],
        max_error: u16,
        last: &[Grid],
    ) -> (Vec<Grid>, Vec<Plane<u16>>) {
        let (bound, pictures) = (f64::from(max_error), self.pictures + 1.0);
        let round = |(plane, samples): (usize, &Plane<u16>)| {
            let (last, sum) = (last.get(plane).copied(), self.sums[plane]);
            let kept = last.map(|grid| (grid, grid.indices(samples, max_error))).filter(|(grid, indices)| {
                let error = mean_error(samples, &grid.levels(indices, max_error, layout.peak())) / bound;
                (sum + error).abs() <= CORRECTED * pictures
            });
            kept.unwrap_or_else(|| {
                // A gentle correction is enough, and does not swing from one side to the other.
                let wanted = (sum.clamp(-AIM * pictures, AIM * pictures) - sum) / pictures.sqrt();
                let grid = Grid::choose(
                    samples,
                    max_error,
                    layout.peak(),
                    (wanted * bound, AIM * bound),
                    last.unwrap_or_default(),
                );
                (grid, grid.indices(samples, max_error))
            })
        };
        planes.iter().enumerate().map(round).unzip()
    }
}

fn mean_error(source: &Plane<u16>, decoded: &Plane<u16>) -> f64 {
    let sum =
        |row: &[u16]| i64::from(dispatch!(|_| row.iter().map(|&sample| u32::from(sample)).sum::<u32>()));
    let total: i64 =
        source.rows().zip(decoded.rows()).map(|(source, decoded)| sum(decoded) - sum(source)).sum();
    total as f64 / (source.width() * source.height()) as f64
}

/// Returns bands of rows from all over a picture, as a smaller picture to try both ways on.
pub fn excerpt(layout: Layout, planes: &[Plane<u16>]) -> (Layout, Vec<Plane<u16>>) {
    let all = layout.height / TRIAL_ROWS;
    let bands = (all / 8).max(TRIAL_AREA.div_ceil(layout.width * TRIAL_ROWS)).max(2);
    if bands >= all {
        return (layout, planes.to_vec());
    }
    let small = Layout { height: bands * TRIAL_ROWS, ..layout };
    let mut parts = small.blank();
    for (plane, (part, whole)) in parts.iter_mut().zip(planes).enumerate() {
        let rows = TRIAL_ROWS >> layout.plane_shift(plane).1;
        for (y, row) in part.rows_mut().enumerate() {
            row.copy_from_slice(whole.row((2 * (y / rows) + 1) * all / (2 * bands) * rows + y % rows));
        }
    }
    (small, parts)
}
