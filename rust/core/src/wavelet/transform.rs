//! The 9/7 wavelet of Antonini, Barlaud, Mathieu and Daubechies, by integer lifting.
//!
//! There is no scaling step: the quantiser makes up for each subband's [`gain`]. A level is worked
//! in stripes that fit the cache, each with the rows around it that its filters reach.

use rayon::prelude::*;

use crate::Plane;
use crate::parts::Parts;
use crate::plane::MARGIN;
use crate::simd::dispatch;

/// Coefficients are this many bits finer than working samples, which hides the lifting's rounding.
pub const FRACTION_BITS: u32 = 2;
pub const MAX_LEVELS: usize = 6;
/// The lifting steps as multipliers and shifts: odd samples first, then even, odd and even.
const LIFTS: [(i32, u32); 4] = [(-203, 7), (-217, 12), (113, 7), (227, 9)];
const STRIPE: usize = 48;
const RADIUS: usize = 4;

/// The three detail subbands of a level: high across (HL), high down (LH) and both (HH).
pub type Details<T> = [T; 3];

/// Returns the size of the low band that a split leaves.
pub fn low_size((width, height): (usize, usize)) -> (usize, usize) {
    (width.div_ceil(2), height.div_ceil(2))
}

pub fn detail_sizes((width, height): (usize, usize)) -> Details<(usize, usize)> {
    [(width / 2, height.div_ceil(2)), (width.div_ceil(2), height / 2), (width / 2, height / 2)]
}

/// Returns the sizes of a plane and of its successive low bands, down to at most `levels` splits.
pub fn pyramid(size: (usize, usize), levels: usize) -> Vec<(usize, usize)> {
    let split = |&size: &(usize, usize)| (size.0.min(size.1) >= 2).then(|| low_size(size));
    std::iter::successors(Some(size), split).take(levels + 1).collect()
}

/// Returns the coefficient, in 4096ths, that puts unit energy into the picture. `level` counts splits, and
/// `orientation` is `None` for the low band.
pub fn gain(level: usize, orientation: Option<usize>) -> i64 {
    const LOW: [i64; MAX_LEVELS + 1] = [4096, 3594, 3053, 2629, 2280, 1981, 1723];
    const HIGH: [i64; MAX_LEVELS + 1] = [0, 4616, 4165, 3494, 2989, 2587, 2248];
    let [across, down] = match orientation {
        None => [LOW, LOW],
        Some(2) => [HIGH, HIGH],
        Some(_) => [LOW, HIGH],
    };
    (across[level] * down[level]) >> 12
}

/// Adds or takes away one lifting step: `target[n]` moves by a multiple of `a[n] + b[n]`.
#[inline(always)]
fn lift<const FORWARD: bool>(step: usize, target: &mut [i32], a: &[i32], b: &[i32]) {
    let (multiplier, shift) = LIFTS[step];
    for ((target, &a), &b) in target.iter_mut().zip(a).zip(b) {
        let change = a.wrapping_add(b).wrapping_mul(multiplier).wrapping_add(1 << (shift - 1)) >> shift;
        *target = if FORWARD { target.wrapping_add(change) } else { target.wrapping_sub(change) };
    }
}

/// Lifts a row that holds its even samples and then its odd ones, mirrored about its ends.
#[inline(always)]
fn lift_across<const FORWARD: bool>(row: &mut [i32]) {
    let (even, odd) = row.split_at_mut(row.len().div_ceil(2));
    let (last_even, last_odd) = (even.len() - 1, odd.len() - 1);
    for step in if FORWARD { [0, 1, 2, 3] } else { [3, 2, 1, 0] } {
        if step % 2 == 0 {
            lift::<FORWARD>(step, odd, even, &even[1..]);
            lift::<FORWARD>(step, &mut odd[last_even..], &even[last_even..], &even[last_even..]);
        } else {
            lift::<FORWARD>(step, &mut even[..1], odd, odd);
            lift::<FORWARD>(step, &mut even[1..], odd, &odd[1..]);
            lift::<FORWARD>(step, &mut even[last_odd + 1..], &odd[last_odd..], &odd[last_odd..]);
        }
    }
}

/// Lifts the columns of a stripe whose row `newest` has just been filled, as far as that allows.
/// Afterwards the rows down to `newest - RADIUS` are final.
#[inline(always)]
fn lift_down<const FORWARD: bool>(rows: &mut Rows, newest: usize) {
    if newest.is_multiple_of(2) == FORWARD {
        for lag in (1..=RADIUS).take_while(|&lag| lag < newest) {
            let [above, target, below] = rows.three(newest - lag);
            lift::<FORWARD>(if FORWARD { lag - 1 } else { RADIUS - lag }, target, above, below);
        }
    }
}

/// The last few rows of a stripe, in a ring.
struct Rows([Vec<i32>; 8]);

impl Rows {
    fn new(width: usize) -> Self {
        Self(std::array::from_fn(|_| vec![0; width]))
    }

    #[inline(always)]
    fn row(&mut self, n: usize) -> &mut [i32] {
        &mut self.0[n % 8]
    }

    #[inline(always)]
    fn three(&mut self, middle: usize) -> [&mut Vec<i32>; 3] {
        self.0.get_disjoint_mut([(middle - 1) % 8, middle % 8, (middle + 1) % 8]).expect("three rows")
    }
}

/// Maps row `n` of a stripe, counted from `RADIUS` rows above `top`, to a row of the mirrored plane.
fn mirrored(top: usize, n: usize, height: usize) -> usize {
    let folded = (top + n).abs_diff(RADIUS) % (2 * height - 2);
    folded.min(2 * height - 2 - folded)
}

/// Splits a plane of at least 2x2 into its low band and details. `widen` makes coefficients of it.
pub fn analyse<T: Copy + Default + Sync>(
    plane: &Plane<T>,
    widen: impl Fn(T) -> i32 + Sync,
) -> (Plane<i32>, Details<Plane<i32>>) {
    let (width, height) = plane.size();
    let half = width.div_ceil(2);
    let mut low = Plane::new(half, height.div_ceil(2));
    let mut details = detail_sizes(plane.size()).map(|(width, height)| Plane::new(width, height));
    let [across, down, both] = &mut details;
    let mut outputs = [&mut low, across, down, both].map(Plane::rows_mut);
    let stripes = (0..height)
        .step_by(STRIPE)
        .map(|top| (top, outputs.each_mut().map(|rows| rows.take(STRIPE / 2).collect::<Vec<_>>())));
    stripes.collect::<Vec<_>>().into_par_iter().for_each_part(|(top, mut outputs)| {
        let mut rows = Rows::new(width);
        let count = STRIPE.min(height - top);
        dispatch!(|_| for n in 0..count + 2 * RADIUS + 1 {
            let (source, (even, odd)) = (plane.row(mirrored(top, n, height)), rows.row(n).split_at_mut(half));
            even[half - 1] = widen(source[2 * half - 2]);
            for ((even, odd), pair) in even.iter_mut().zip(odd).zip(source.as_chunks::<2>().0) {
                (*even, *odd) = (widen(pair[0]), widen(pair[1]));
            }
            lift_across::<true>(rows.row(n));
            lift_down::<true>(&mut rows, n);
            if let Some(y) = n.checked_sub(2 * RADIUS).filter(|&y| y < count) {
                let (left, right) = rows.row(n - RADIUS).split_at(half);
                outputs[y % 2 * 2][y / 2].copy_from_slice(left);
                outputs[y % 2 * 2 + 1][y / 2].copy_from_slice(right);
            }
        });
    });
    drop(outputs);
    (low, details)
}

/// Undoes [`analyse`]. `detail(orientation, y, row)` fills in a row of a detail band, given zeros,
/// and says whether it wrote anything; rows far from anything but zeros cost little.
pub fn synthesise<T: crate::pool::Element>(
    (width, height): (usize, usize),
    low: &Plane<i32>,
    detail: impl Fn(usize, usize, &mut [i32]) -> bool + Sync,
    narrow: impl Fn(i32) -> T + Sync,
) -> Plane<T> {
    let mut plane = Plane::new(width, height);
    let (half, stride) = (width.div_ceil(2), plane.stride());
    plane.par_bands_mut(STRIPE).for_each_part(|(top, output)| {
        let (mut rows, mut line) = (Rows::new(width), vec![0; width]);
        let mut busy_until = 0;
        dispatch!(|_| for n in 0..output.len() / stride + 2 * RADIUS {
            let (y, (left, right)) = (mirrored(top, n, height), rows.row(n).split_at_mut(half));
            right.fill(0);
            let busy = if y % 2 == 0 {
                left.copy_from_slice(low.row(y / 2));
                detail(0, y / 2, right) || left.iter().fold(0, |any, value| any | value) != 0
            } else {
                left.fill(0);
                detail(1, y / 2, left) | detail(2, y / 2, right)
            };
            if busy {
                busy_until = n + 2 * RADIUS + 1;
            }
            if n >= busy_until {
                continue;
            }
            lift_down::<false>(&mut rows, n);
            if let Some(y) = n.checked_sub(2 * RADIUS) {
                line.copy_from_slice(rows.row(n - RADIUS));
                lift_across::<false>(&mut line);
                let (target, (even, odd)) =
                    (&mut output[y * stride + MARGIN..][..width], line.split_at(half));
                target[2 * half - 2] = narrow(even[half - 1]);
                for ((pair, &even), &odd) in target.as_chunks_mut::<2>().0.iter_mut().zip(even).zip(odd) {
                    *pair = [narrow(even), narrow(odd)];
                }
            }
        });
    });
    plane
}

/// Returns a working sample as a coefficient.
#[inline(always)]
pub fn widen(sample: i16) -> i32 {
    i32::from(sample) << FRACTION_BITS
}

/// Returns a coefficient as a working sample, limited to twice the range of a residual.
#[inline(always)]
pub fn narrow(value: i32) -> i16 {
    (((value >> (FRACTION_BITS - 1)) + 1) >> 1).clamp(-8192, 8191) as i16
}

/// A plane split down to its lowest band.
pub struct Decomposition {
    pub lowest: Plane<i32>,
    /// The finest level comes first.
    pub details: Vec<Details<Plane<i32>>>,
}

impl Decomposition {
    pub fn new(plane: &Plane<i16>, levels: usize) -> Self {
        let (mut low, mut details) = (None, Vec::new());
        for _ in 1..pyramid(plane.size(), levels).len() {
            let (next, level) = match &low {
                None => analyse(plane, widen),
                Some(low) => analyse(low, |value| value),
            };
            low = Some(next);
            details.push(level);
        }
        Self { lowest: low.unwrap_or_else(|| plane.map(widen)), details }
    }

    /// Returns the plane of the given size that these subbands make up.
    pub fn compose(&self, size: (usize, usize)) -> Plane<i16> {
        let sizes = pyramid(size, self.details.len());
        let merge = |low, (details, &size): (&Details<Plane<i32>>, _)| {
            let copy = |orientation: usize, y, row: &mut [i32]| {
                row.copy_from_slice(details[orientation].row(y));
                true
            };
            synthesise(size, &low, copy, |value| value)
        };
        self.details.iter().zip(&sizes).rev().fold(self.lowest.clone(), merge).map(narrow)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::same_everywhere;

    #[test]
    fn every_size_comes_back_exactly() {
        let mut random = fastrand::Rng::with_seed(1);
        for (width, height) in [(1, 1), (2, 2), (3, 2), (2, 7), (9, 1), (33, 49), (70, 97), (64, 144)] {
            let sparse = height > 100;
            let sample = |_, y| if sparse && y % 41 != 7 { 0 } else { random.i16(-4095..4096) };
            let plane = Plane::from_fn(width, height, sample);
            assert!(same_everywhere(|| Decomposition::new(&plane, 6).compose(plane.size())) == plane);
        }
    }

    #[test]
    fn gains_give_every_subband_unit_energy() {
        for (level, orientation) in (1..=MAX_LEVELS).flat_map(|l| [None, Some(0), Some(2)].map(|o| (l, o))) {
            let side = 10 << level;
            let mut bands = Decomposition::new(&Plane::new(side, side), level);
            let band = orientation.map_or(&mut bands.lowest, |o| &mut bands.details[level - 1][o]);
            band.row_mut(5)[5] = (gain(level, orientation) << FRACTION_BITS) as i32;
            let energy: f64 = bands.compose((side, side)).data().iter().map(|&s| f64::from(s).powi(2)).sum();
            assert!((energy.sqrt() / 4096.0 - 1.0).abs() < 0.01, "{level} {orientation:?}: {energy}");
        }
    }
}
