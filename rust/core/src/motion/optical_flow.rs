//! Bidirectional optical flow (BDOF): a refinement of bi-prediction that costs no bits.
//!
//! Where a block's two hypotheses are slightly out of line, their mean is blurred. The decoder estimates the
//! displacement between them for each small cell, by the method of Lucas and Kanade, and corrects the mean to
//! first order as if each hypothesis had moved half of the way.

use crate::Plane;
use crate::parts::Parts;
use crate::plane::{MARGIN, extend_row};
use crate::quantiser::{SAMPLE_MAX, SAMPLE_MIN};
use crate::simd::{LANES, Simd, Sums, Words, dispatch};

/// The side of a cell, which has one displacement.
const CELL: usize = 4;
/// This is added to the energy of the gradients, so that faint ones give small displacements.
const RIDGE: i32 = 4000;
/// The energy itself, divided by two to this power, is added too, so that an edge does not slide along itself.
const RIDGE_SHIFT: u32 = 6;
/// Turns a displacement into a fraction of 2^15. It is less than the exact 512, because the estimates are noisy.
const GAIN: i32 = 320;
/// Displacements are in 32nds of a sample, and reach at most this far.
const LIMIT: i32 = 63;
const UNIT_SHIFT: u32 = 5;
/// The number of rows in one parallel task.
const BAND: usize = 128;

/// For each cell of a row, the sums of gx², gy², gx·gy, gx·d and gy·d, where g is the gradient of the mean and
/// d is the half difference.
type Moments = [Vec<i32>; 5];

/// Returns the refined mean of two hypotheses, given half their difference. All planes have extended edges.
pub fn refine(mean: &Plane<i16>, difference: &Plane<i16>) -> Plane<i16> {
    let mut refined = Plane::stale(mean.width(), mean.height());
    refined.par_bands_mut(BAND).for_each_part(|(top, band)| {
        dispatch!(|simd| refine_band(simd, mean, difference, top, band));
    });
    refined
}

#[inline(always)]
fn refine_band<S: Simd>(simd: S, mean: &Plane<i16>, difference: &Plane<i16>, top: usize, band: &mut [i16]) {
    let (width, stride) = (mean.width().next_multiple_of(LANES), mean.stride());
    let mut window: [Moments; 3] = [(); 3].map(|_| [(); 5].map(|_| vec![0; width / CELL]));
    let mut totals = window[0].clone();
    let mut pairs = [(); 5].map(|_| vec![0; width / 2 + 2]);
    let (mut flow, mut certain) = ([vec![0; width], vec![0; width]], vec![0; width / CELL]);
    for (n, moments) in window[1..].iter_mut().enumerate() {
        measure(simd, mean, difference, (top + n * CELL) as isize - CELL as isize, &mut pairs, moments);
    }
    for (top, rows) in (top as isize..).step_by(CELL).zip(band.chunks_mut(CELL * stride)) {
        window.rotate_left(1);
        measure(simd, mean, difference, top + CELL as isize, &mut pairs, &mut window[2]);
        add_rows(&window, &mut totals);
        solve(&totals, &mut certain, &mut flow);
        for (y, row) in (top..).zip(rows.chunks_exact_mut(stride)) {
            let (around, samples) = (Neighbourhood::new(difference, y), mean.at(0, y));
            for x in (0..width).step_by(LANES) {
                let [across, down] = around.gradient(simd, x);
                let change = across.weigh(simd.load(&flow[0][x..])) + down.weigh(simd.load(&flow[1][x..]));
                let sample = simd.load(&samples[x..]) + change;
                sample.max(simd.splat(SAMPLE_MIN)).min(simd.splat(SAMPLE_MAX)).store(&mut row[MARGIN + x..]);
            }
            extend_row(row, mean.width());
        }
    }
}

/// A row of a plane, from one sample before its start, with the rows above and below it.
struct Neighbourhood<'a>([&'a [i16]; 3]);

impl<'a> Neighbourhood<'a> {
    #[inline(always)]
    fn new(plane: &'a Plane<i16>, y: isize) -> Self {
        Self([plane.at(0, y - 1), plane.at(-1, y), plane.at(0, y + 1)])
    }

    /// Returns the central differences, across and down, of sixteen samples from column `x`.
    #[inline(always)]
    fn gradient<S: Simd>(&self, simd: S, x: usize) -> [S::Words; 2] {
        let [above, row, below] = self.0;
        [simd.load(&row[x + 2..]) - simd.load(&row[x..]), simd.load(&below[x..]) - simd.load(&above[x..])]
    }
}

/// Measures the row of cells at `top`. Each cell also takes in, at half weight, two columns to either side.
#[inline(always)]
fn measure<S: Simd>(
    simd: S,
    mean: &Plane<i16>,
    difference: &Plane<i16>,
    top: isize,
    pairs: &mut Moments,
    moments: &mut Moments,
) {
    let rows: [_; CELL] = std::array::from_fn(|n| {
        (Neighbourhood::new(mean, top + n as isize), difference.at(0, top + n as isize))
    });
    for x in (0..mean.width()).step_by(LANES) {
        let mut sums = [simd.splat_sums(0); 5];
        for (around, differences) in &rows {
            let [across, down] = around.gradient(simd, x);
            let (across, down, d) = (across.shr(2), down.shr(2), simd.load(&differences[x..]).shr(1));
            let products = [across.dot(across), down.dot(down), across.dot(down), across.dot(d), down.dot(d)];
            for (sum, product) in sums.iter_mut().zip(products) {
                *sum = *sum + product;
            }
        }
        for (sum, pairs) in sums.into_iter().zip(pairs.iter_mut()) {
            sum.store(&mut pairs[1 + x / 2..]);
        }
    }
    for (moments, pairs) in moments.iter_mut().zip(pairs) {
        let pairs = pairs.as_chunks::<2>().0;
        for ((moment, left), right) in moments.iter_mut().zip(pairs).zip(&pairs[1..]) {
            *moment = left[0] + 2 * (left[1] + right[0]) + right[1];
        }
    }
}

/// Adds three rows of cells, the middle one twice.
#[inline(always)]
fn add_rows([above, middle, below]: &[Moments; 3], totals: &mut Moments) {
    for (k, totals) in totals.iter_mut().enumerate() {
        for (((total, above), middle), below) in
            totals.iter_mut().zip(&above[k]).zip(&middle[k]).zip(&below[k])
        {
            *total = above + 2 * middle + below;
        }
    }
}

/// Returns the two displacements of a cell, as the format defines them.
fn displacements(totals: [i32; 5]) -> [i32; 2] {
    let [xx, yy, xy, xd, yd] = totals.map(i64::from);
    let ridge = i64::from(RIDGE) + ((xx + yy) >> RIDGE_SHIFT);
    let (xx, yy) = (xx + ridge, yy + ridge);
    let unit = (xx * yy - xy * xy) >> UNIT_SHIFT;
    [yd * xy - xd * yy, xd * xy - yd * xx].map(|n| (n / unit).clamp((-LIMIT).into(), LIMIT.into()) as i32)
}

/// Estimates the [`displacements`] in floats, which divide in vectors. It also says whether they are certain.
#[inline(always)]
fn estimate([xx, yy, xy, xd, yd]: [i32; 5]) -> ([i32; 2], bool) {
    /// The sum of this and a number holds that number's 65536ths in its low bits.
    const SHIFTER: f64 = (3u64 << 35) as f64;
    /// The format rounds its divisor down, which moves a quotient by less than this many 65536ths.
    const DOUBT: i32 = 10;
    let ridge = RIDGE + ((xx + yy) >> RIDGE_SHIFT);
    let (xx, yy, xy, xd, yd) =
        (f64::from(xx + ridge), f64::from(yy + ridge), f64::from(xy), f64::from(xd), f64::from(yd));
    let (scale, most) = (f64::from(1 << UNIT_SHIFT) / (xx * yy - xy * xy), f64::from(LIMIT) + 0.5);
    let (mut moves, mut is_certain) = ([0; 2], true);
    for (moved, numerator) in moves.iter_mut().zip([yd * xy - xd * yy, xd * xy - yd * xx]) {
        let quotient = numerator * scale;
        let quotient = if quotient < most { quotient } else { most };
        let quotient = if quotient > -most { quotient } else { -most };
        let fixed = (quotient + SHIFTER).to_bits() as i32;
        is_certain &= (fixed.abs() - DOUBT).max(0) >> 16 == (fixed.abs() + DOUBT) >> 16;
        *moved = fixed / (1 << 16);
    }
    (moves, is_certain)
}

/// Finds the displacements of a row of cells, and spreads them over their columns as factors.
#[inline(always)]
fn solve(totals: &Moments, certain: &mut [i32], [across, down]: &mut [Vec<i16>; 2]) {
    let count = certain.len();
    let (across, down) =
        (&mut across.as_chunks_mut::<CELL>().0[..count], &mut down.as_chunks_mut::<CELL>().0[..count]);
    let totals = totals.each_ref().map(|totals| &totals[..count]);
    let cell = |n: usize| [totals[0][n], totals[1][n], totals[2][n], totals[3][n], totals[4][n]];
    let spread = |moved: i32| bytemuck::cast(u64::from((moved * GAIN) as u16) * 0x0001_0001_0001_0001);
    let mut are_all_certain = true;
    for n in 0..count {
        let ([x, y], is_certain) = estimate(cell(n));
        (across[n], down[n], certain[n]) = (spread(x), spread(y), is_certain.into());
        are_all_certain &= is_certain;
    }
    for n in (0..count).take_while(|_| !are_all_certain).filter(|&n| certain[n] == 0) {
        [across[n], down[n]] = displacements(cell(n)).map(spread);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::same_everywhere;

    fn plane(sample: impl FnMut(usize, usize) -> i16) -> Plane<i16> {
        let mut plane = Plane::from_fn(75, 141, sample);
        plane.extend_edges();
        plane
    }

    #[test]
    fn the_blur_of_two_displaced_hypotheses_is_reduced() {
        let wave =
            |x: usize, y: usize, by: f32| 900.0 * ((x as f32 + by) / 2.0).sin() * (y as f32 / 3.0).cos();
        let mean = plane(|x, y| ((wave(x, y, 0.7) + wave(x, y, -0.7)) / 2.0) as i16);
        let difference = plane(|x, y| ((wave(x, y, 0.7) - wave(x, y, -0.7)) / 2.0) as i16);
        let truth = plane(|x, y| wave(x, y, 0.0) as i16);
        let error = |plane: &Plane<i16>| {
            plane.zip_map(&truth, i16::abs_diff).rows().flatten().map(|&error| u32::from(error)).sum::<u32>()
        };
        assert!(2 * error(&same_everywhere(|| refine(&mean, &difference))) < error(&mean));
    }

    #[test]
    fn certain_estimates_are_exact() {
        let (mut random, mut uncertain) = (fastrand::Rng::with_seed(5), 0);
        for _ in 0..1_000_000 {
            let [gradient, difference] = [(); 2].map(|_| 1 << random.u32(..11));
            let mut totals = [0; 5];
            for _ in 0..3 {
                let [x, y, d] = [gradient, gradient, 2 * difference].map(|most| random.i32(-most..most));
                let weight = random.i32(1..64);
                totals
                    .iter_mut()
                    .zip([x * x, y * y, x * y, x * d, y * d])
                    .for_each(|(t, p)| *t += weight * p);
            }
            match estimate(totals) {
                (moves, true) => assert_eq!(moves, displacements(totals), "{totals:?}"),
                _ => uncertain += 1,
            }
        }
        assert!((1..1000).contains(&uncertain));
    }

    #[test]
    fn extreme_samples_stay_in_range() {
        let mut random = fastrand::Rng::with_seed(4);
        let [mean, difference] = [(); 2].map(|_| plane(|_, _| [SAMPLE_MIN, SAMPLE_MAX][random.usize(..2)]));
        let refined = same_everywhere(|| refine(&mean, &difference));
        assert!(refined.data().iter().all(|sample| (SAMPLE_MIN..=SAMPLE_MAX).contains(sample)));
    }
}
