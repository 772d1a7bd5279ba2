//! Context mixing by a softmax. Each context names a row of logits, the rows are added up, and all of them
//! take a gradient step once the token is known (multinomial logistic regression on sparse features).
//!
//! Rows are read and written one sample at a time, with a vector for each row. In between, the sums are
//! transposed, so that a vector holds one token of sixteen samples.

use super::wavefront::transpose;
use crate::entropy::rans::lanes_of;
use crate::simd::{LANES, Simd, Sums, Words};

/// A row has a logit for each token, and then a measure of how much it has learnt.
pub const LOGITS: usize = LANES - 1;
/// Logits are base-2 logarithms with this many fractional bits.
pub const LOGIT_BITS: i32 = 10;
/// Sums of logits are limited to this magnitude, so that their differences fit 16 bits.
pub const MAX_LOGIT: i16 = i16::MAX / 2;
/// Gradients are rounded at random to eighths, so that small steps are not lost in a row's 16 bits.
const GRADIENT_SHIFT: i32 = 12;

/// A row's step for each eighth of a gradient, by how much the row has learnt. It falls as in AdaGrad.
const RATES: [i16; 256] = {
    let (mut rates, mut n) = ([1; 256], 0);
    while n < 64 {
        rates[n] = (128 + n as i16 / 2) / (n as i16 + 7);
        n += 1;
    }
    rates
};

/// The rows of one context.
pub const TABLE: usize = 1024;

type Lanes = [i16; LANES];

/// A row never lies across two lines of the cache.
#[derive(Debug, Clone, Copy, Default)]
#[repr(align(32))]
pub struct Row(pub Lanes);

#[derive(Debug, Clone, Default)]
pub struct Rows {
    rows: Vec<Row>,
    /// The state of the generator that rounds the gradients.
    dither: i16,
}

/// Transposes sixteen rows.
#[inline(always)]
fn transposed<S: Simd>(simd: S, rows: &[Lanes; LANES]) -> [S::Words; LANES] {
    let (left, right) = (transpose(simd, |n| &rows[n]), transpose(simd, |n| &rows[n][LANES / 2..]));
    let mut columns = [left[0]; LANES];
    columns[..LANES / 2].copy_from_slice(&left);
    columns[LANES / 2..].copy_from_slice(&right);
    columns
}

impl Rows {
    /// Adds a table of zeros. Returns the number of its first row, and its rows.
    pub fn add_table(&mut self) -> (i16, &mut [Row]) {
        let start = self.rows.len();
        self.rows.resize(start + TABLE, Row::default());
        (start as i16, &mut self.rows[start..])
    }

    /// Returns the sum of the rows that each lane names.
    #[inline(always)]
    pub fn logits<S: Simd>(&self, simd: S, contexts: &[Lanes]) -> [S::Words; LANES] {
        let mut sums = [[0; LANES]; LANES];
        for (half, sums) in sums.as_chunks_mut::<{ LANES / 2 }>().0.iter_mut().enumerate() {
            let mut vectors = [simd.splat(0); LANES / 2];
            for contexts in contexts {
                for (sum, row) in vectors.iter_mut().zip(contexts.as_chunks::<{ LANES / 2 }>().0[half]) {
                    *sum = sum.saturating_add(simd.load(&self.rows[row as u16 as usize].0));
                }
            }
            for (vector, sum) in vectors.into_iter().zip(sums) {
                vector.store(sum);
            }
        }
        transposed(simd, &sums)
    }

    /// Steps the rows along the gradients, which are in 32768ths. The last gradient is the sample's surprise.
    #[inline(always)]
    pub fn learn<S: Simd>(&mut self, simd: S, contexts: &[Lanes], mask: u32, gradients: &[S::Words; LANES]) {
        const SPREAD: Lanes =
            [0, 1565, 3130, 599, 2164, 3729, 1198, 2763, 232, 1797, 3362, 831, 2396, 3961, 1430, 2995];
        self.dither = self.dither.wrapping_mul(25173).wrapping_add(13849);
        let (dither, mut steps) = (simd.load(&SPREAD) + simd.splat(self.dither >> 4), [[0; LANES]; LANES]);
        for (steps, &gradients) in steps.iter_mut().zip(gradients) {
            // Magnitudes round alike, and none exceeds the surprise. So a sample without that takes no step at all.
            let dither = dither.xor(gradients.shr(15)) & simd.splat((1 << GRADIENT_SHIFT) - 1);
            gradients.saturating_add(dither).shr(GRADIENT_SHIFT).store(steps);
        }
        let moved = simd.load(&steps[LOGITS]).greater(simd.splat(0));
        let (steps, rows) = (transposed(simd, &steps), &mut self.rows[..]);
        for lane in lanes_of(moved.sign_mask(moved) & mask) {
            for contexts in contexts {
                let row = &mut rows[contexts[lane] as u16 as usize].0;
                let rate = RATES[usize::from((row[LOGITS] >> 7) as u8)];
                simd.load(row).saturating_add(steps[lane] * simd.splat(rate)).store(row);
            }
        }
    }
}

/// Returns each token's number of slots in 32768. A token that is not `allowed` has none, and others at least one.
#[inline(always)]
pub fn probabilities<S: Simd>(
    simd: S,
    mut logits: [S::Words; LOGITS],
    allowed: &[S::Words; LOGITS],
) -> [S::Words; LOGITS] {
    const QUARTERS: [i16; 8] = [32767, 8192, 2048, 512, 128, 32, 8, 2];
    let (zero, limit) = (simd.splat(0), simd.splat(MAX_LOGIT));
    let mut highest = zero;
    for (logit, &allowed) in logits.iter_mut().zip(allowed) {
        *logit = (*logit).min(limit).saturating_add(limit).max(zero) & allowed;
        highest = highest.max(*logit);
    }
    for (logit, &allowed) in logits.iter_mut().zip(allowed) {
        let below = (highest - *logit).min(limit);
        let fraction = below.shl(14 - LOGIT_BITS) & simd.splat(i16::MAX);
        let parabola = simd.splat(i16::MAX) - fraction - fraction.scale(simd.splat(8192) - fraction.shr(1));
        *logit = parabola.scale(below.shr(LOGIT_BITS + 1).look_up(&QUARTERS)) & allowed;
    }
    // The sum of the powers needs 19 bits, so their mean is taken, in pairs and rounded up.
    let mut means = [zero; LANES];
    means[..LOGITS].copy_from_slice(&logits);
    for half in [8, 4, 2, 1] {
        for n in 0..half {
            means[n] = means[n].unsigned_mean(means[n + half]);
        }
    }
    let [first, second] = means[0].max(simd.splat(2048)).interleave_halves(zero);
    let (slots, one) = (simd.splat_sums(32736 << 11), simd.splat(1));
    let factor = slots.quotient(first.dot(one)).narrow_halves(slots.quotient(second.dot(one)));
    for (power, &allowed) in logits.iter_mut().zip(allowed) {
        *power = power.scale(factor) - allowed;
    }
    logits
}
