//! Predicting how large a residual will be, as a weighted sum of clues.
//!
//! The clues are the magnitudes of errors nearby, in the last picture and in other planes, and how
//! much the references disagree and vary. Each mode has its own weights, which the encoder and the
//! decoder both learn as they go.

use std::array::from_fn;

use super::canvas::{BLOCK, COMPENSATED, Canvas, extend_row};
use super::predictors::{DIFFERENCE, MODES};
use super::reference::mean;
use super::residual::SPREAD_BITS;
use crate::Plane;

/// Magnitudes are in fractions of a level with this many bits, and saturate.
pub const MAGNITUDE_BITS: u32 = 3;
/// Weights are learnt with 16 fractional bits and used with this many.
const WEIGHT_BITS: u32 = 10;
/// From a weighted sum of magnitudes to a spread.
pub const SUM_SHIFT: u32 = WEIGHT_BITS + MAGNITUDE_BITS - SPREAD_BITS;
/// The learning rate is 2 to the minus this. Faster follows changes sooner, with noisier weights.
const RATE_SHIFT: u32 = 9;

/// The clues: two from the row being coded, a constant, four from the rows above, and the hints.
const CLUES: usize = 7 + HINTS;
const ABOVE: usize = 3;
/// Clues that are known before the plane is coded: the errors of the last picture and of two earlier
/// planes, the difference between two references, and the texture of the nearest.
pub const HINTS: usize = 5;
const CONSTANT: u16 = 2;
/// The magnitude that stands in above the first row of a key picture.
const FIRST_MAGNITUDE: u16 = 4 << MAGNITUDE_BITS;

#[derive(Debug, Clone)]
pub struct SpreadModel([[i32; CLUES]; MODES]);

impl Default for SpreadModel {
    fn default() -> Self {
        Self([[9, 8, 8, 8, 9, 10, 12, 4, 1, 1, 1, 0].map(|weight| weight << 10); MODES])
    }
}

/// The 1-2-1 mean of each value and its two neighbours along a row.
#[inline(always)]
fn smooth(out: &mut [u16], before: &[u16], centre: &[u16], after: &[u16]) {
    for (out, ((&before, &centre), &after)) in out.iter_mut().zip(before.iter().zip(centre).zip(after)) {
        *out = mean(mean(before, after), centre);
    }
}

/// The 1-2-1 mean in both directions.
#[inline(always)]
pub fn blurred(plane: &Plane<u16>) -> Plane<u16> {
    let (mut result, mut line) = (Plane::new(plane.width(), plane.height()), Plane::new(plane.width(), 1));
    for (y, row) in (0..).zip(result.rows_mut()) {
        smooth(line.row_mut(0), plane.at(0, y - 1), plane.at(0, y), plane.at(0, y + 1));
        extend_row(&mut line, 0);
        smooth(row, line.at(-1, 0), line.at(0, 0), line.at(1, 0));
    }
    result
}

/// The blurred difference between the first two references, and the gradient of the first.
#[inline(always)]
pub fn reference_hints(canvas: &Canvas) -> [Option<Plane<u16>>; 2] {
    #[inline(always)]
    fn differences(canvas: &Canvas, bits: u32, offsets: [isize; 4]) -> Plane<u16> {
        let mut plane = Plane::new(canvas.width, canvas.height);
        for (y, row) in plane.rows_mut().enumerate() {
            let [a, b, c, d] = offsets
                .map(|offset| &canvas.data()[canvas.index(0, y).wrapping_add_signed(offset)..][..row.len()]);
            for x in 0..row.len() {
                row[x] =
                    a[x].abs_diff(b[x]).saturating_add(c[x].abs_diff(d[x])).min(u16::MAX >> bits) << bits;
            }
        }
        plane
    }
    let nearest = |x, y| canvas.offset(COMPENSATED, x, y);
    let mut hints = [None, None];
    if canvas.has(COMPENSATED + 1) {
        hints[0] = Some(blurred(&differences(
            canvas,
            2,
            [nearest(0, 0), canvas.offset(COMPENSATED + 1, 0, 0), 0, 0],
        )));
    }
    if canvas.has(COMPENSATED) {
        hints[1] =
            Some(differences(canvas, 0, [nearest(-1, 0), nearest(1, 0), nearest(0, -1), nearest(0, 1)]));
    }
    hints
}

/// The clues of the row being coded.
pub struct Clues<'a> {
    hints: [Option<&'a Plane<u16>>; HINTS],
    /// One row for each clue.
    rows: Plane<u16>,
    /// The magnitudes of the row above and of the one above that, and a fading mean of all rows above.
    history: Plane<u16>,
}

impl<'a> Clues<'a> {
    pub fn new(width: usize, hints: [Option<&'a Plane<u16>>; HINTS]) -> Self {
        let mut history =
            Plane::from_fn(width, 3, |x, _| hints[0].map_or(FIRST_MAGNITUDE, |last| last.row(0)[x]));
        history.extend_edges();
        let mut rows = Plane::new(width, CLUES);
        rows.row_mut(ABOVE - 1).fill(CONSTANT);
        Self { hints, rows, history }
    }

    /// The magnitude that stands in to the left of the row.
    #[inline(always)]
    pub fn first_above(&self) -> u16 {
        self.history.row(0)[0]
    }

    #[inline(always)]
    pub fn start_row(&mut self, y: usize) {
        let (width, history) = (self.rows.width(), &self.history);
        let at = |x: isize, row: isize| &history.at(x, row)[..width];
        self.rows.row_mut(ABOVE).copy_from_slice(at(0, 0));
        smooth(self.rows.row_mut(ABOVE + 1), at(-1, 0), at(1, 0), at(-1, 0));
        let (far_left, far_right, left, centre, right) = (at(-2, 0), at(2, 0), at(-1, 1), at(0, 1), at(1, 1));
        for (x, out) in self.rows.row_mut(ABOVE + 2).iter_mut().enumerate() {
            *out = mean(mean(far_left[x], far_right[x]), mean(mean(left[x], right[x]), centre[x]));
        }
        let wide = [at(-3, 2), at(-2, 2), at(-1, 2), at(0, 2), at(1, 2), at(2, 2), at(3, 2), at(4, 2)];
        for (x, out) in self.rows.row_mut(ABOVE + 3).iter_mut().enumerate() {
            let four =
                |n: usize| mean(mean(wide[n][x], wide[n + 1][x]), mean(wide[n + 2][x], wide[n + 3][x]));
            *out = mean(four(0), four(4));
        }
        for (clue, hint) in (CLUES - HINTS..).zip(self.hints) {
            if let Some(hint) = hint {
                self.rows.row_mut(clue).copy_from_slice(hint.row(y));
            }
        }
    }

    /// Takes in the magnitudes of a finished row.
    #[inline(always)]
    pub fn finish_row(&mut self, magnitudes: &[u16]) {
        let stride = self.history.stride();
        self.history.data_mut().copy_within(..stride, stride);
        self.history.row_mut(0).copy_from_slice(magnitudes);
        for (fading, &magnitude) in self.history.row_mut(2).iter_mut().zip(magnitudes) {
            *fading = ((3 * u32::from(*fading) + u32::from(magnitude)) >> 2) as u16;
        }
        extend_row(&mut self.history, 0);
        extend_row(&mut self.history, 2);
    }
}

impl SpreadModel {
    /// The weights of the magnitude to the left and of the mean of the two before it, and the weighted
    /// sums of all other clues for the eight samples from `x` on.
    #[inline(always)]
    pub fn weigh(&self, mode: u8, clues: &Clues, x: usize) -> ([u32; 2], [u32; BLOCK]) {
        let weights = self.0[usize::from(mode)].map(|weight| weight as u32 >> (16 - WEIGHT_BITS));
        let mut sums = [0; BLOCK];
        for (clue, weight) in weights.into_iter().enumerate().skip(2) {
            let values = &clues.rows.at(x as isize, clue as isize)[..BLOCK];
            sums = from_fn(|n| sums[n] + weight * u32::from(values[n]));
        }
        ([weights[0], weights[1]], sums)
    }

    /// One step down the gradient of the code length, for one sample of each block of a finished row.
    /// `magnitudes` starts three samples to the left of the row.
    #[inline(always)]
    pub fn learn(&mut self, clues: &Clues, y: usize, modes: &[u8], magnitudes: &[u16]) {
        for (x, &mode) in (3 * y % BLOCK..clues.rows.width()).step_by(BLOCK).zip(modes) {
            if mode < DIFFERENCE {
                continue;
            }
            let weights = &mut self.0[usize::from(mode)];
            let mut values: [u32; CLUES] = from_fn(|clue| {
                clues.rows.data()[clue * clues.rows.stride() + crate::plane::MARGIN + x].into()
            });
            values[0] = magnitudes[x + 2].into();
            values[1] = mean(magnitudes[x], magnitudes[x + 1]).into();
            let sum: u32 = (0..CLUES).map(|n| (weights[n] as u32 >> (16 - WEIGHT_BITS)) * values[n]).sum();
            // Sizes relative to the expected one, in 1/256 and at most 4.
            let expected = (sum >> (WEIGHT_BITS - 4)) + 8;
            let (inverse, limit) = ((1 << 28) / expected, expected / 4 + 1);
            let relative = |value: u32| ((value.min(limit) * inverse) >> 16) as i32;
            let surprise = relative(magnitudes[x + 3].into()) - ((((expected - 8) * inverse) >> 20) as i32);
            for (weight, value) in weights.iter_mut().zip(values) {
                *weight = (*weight + ((surprise * relative(value) + (1 << (RATE_SHIFT - 1))) >> RATE_SHIFT))
                    .clamp(0, 1 << 17);
            }
        }
    }
}
