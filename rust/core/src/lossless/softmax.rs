//! Context mixing by a softmax. Each context names a row of logits, the rows are added up, and all of them
//! take a gradient step once the token is known (multinomial logistic regression on sparse features).
//!
//! Rows are read and written one sample at a time, with a vector for each row. In between, the sums are
//! transposed, so that a vector holds one token of sixteen samples.

use super::wavefront::transpose;
use crate::entropy::rans::lanes_of;
use crate::pool::Buffer;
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

pub type Row = [i16; LANES];

#[derive(Debug, Clone)]
pub struct Rows<const ROWS: usize> {
    rows: Buffer<Row>,
    /// The state of the generator that rounds the gradients.
    dither: i16,
}

/// Transposes sixteen rows.
#[inline(always)]
fn transposed<S: Simd>(simd: S, rows: &[Row; LANES]) -> [S::Words; LANES] {
    let (left, right) = (transpose(simd, |n| &rows[n]), transpose(simd, |n| &rows[n][LANES / 2..]));
    let mut columns = [left[0]; LANES];
    columns[..LANES / 2].copy_from_slice(&left);
    columns[LANES / 2..].copy_from_slice(&right);
    columns
}

impl<const ROWS: usize> Rows<ROWS> {
    pub fn new(prior: impl FnOnce(&mut [Row])) -> Self {
        let mut rows = Buffer::zeroed(ROWS);
        prior(&mut rows);
        Self { rows, dither: 0 }
    }

    /// Returns the sum of the rows that each lane in a mask names.
    #[inline(always)]
    pub fn logits<S: Simd, const N: usize>(
        &self,
        simd: S,
        contexts: &[[i16; LANES]; N],
        mask: u32,
    ) -> [S::Words; LANES] {
        let (mut sums, rows) = ([[0; LANES]; LANES], &self.rows[..ROWS]);
        for lane in lanes_of(mask) {
            let mut sum = simd.splat(0);
            for contexts in contexts {
                sum = sum.saturating_add(simd.load(&rows[contexts[lane] as u16 as usize]));
            }
            sum.store(&mut sums[lane]);
        }
        transposed(simd, &sums)
    }

    /// Steps the rows along the gradients, which are in 32768ths. The last gradient is the sample's surprise.
    #[inline(always)]
    pub fn learn<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        contexts: &[[i16; LANES]; N],
        mask: u32,
        gradients: &[S::Words; LANES],
    ) {
        const SPREAD: Row =
            [0, 1565, 3130, 599, 2164, 3729, 1198, 2763, 232, 1797, 3362, 831, 2396, 3961, 1430, 2995];
        let (mut steps, mut moved) = ([[0; LANES]; LANES], simd.splat(0));
        for (steps, &gradients) in steps.iter_mut().zip(gradients) {
            self.dither = self.dither.wrapping_mul(25173).wrapping_add(13849);
            let dither =
                (simd.load(&SPREAD) + simd.splat(self.dither >> 4)) & simd.splat((1 << GRADIENT_SHIFT) - 1);
            let rounded = gradients.saturating_add(dither).shr(GRADIENT_SHIFT);
            moved = moved.max(rounded.abs());
            rounded.store(steps);
        }
        let moved = moved.greater(simd.splat(0));
        let (steps, rows) = (transposed(simd, &steps), &mut self.rows[..ROWS]);
        for lane in lanes_of(moved.sign_mask(moved) & mask) {
            for contexts in contexts {
                let row = &mut rows[contexts[lane] as u16 as usize];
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
    // The sum of the powers needs 19 bits, so their low four are added apart.
    let (mut high, mut low) = (zero, zero);
    for (logit, &allowed) in logits.iter_mut().zip(allowed) {
        let below = (highest - *logit).min(limit);
        let fraction = below.shl(14 - LOGIT_BITS) & simd.splat(i16::MAX);
        let parabola = simd.splat(i16::MAX) - fraction - fraction.scale(simd.splat(8192) - fraction.shr(1));
        *logit = parabola.scale(below.shr(LOGIT_BITS + 1).look_up(&QUARTERS)) & allowed;
        (high, low) = (high + logit.shr(4), low + (*logit & simd.splat(15)));
    }
    let [first, second] = (high + low.shr(4) + simd.splat(1)).max(simd.splat(2048)).interleave_halves(zero);
    let (slots, one) = (simd.splat_sums(32736 << 11), simd.splat(1));
    let factor = slots.quotient(first.dot(one)).narrow_halves(slots.quotient(second.dot(one)));
    for (power, &allowed) in logits.iter_mut().zip(allowed) {
        *power = power.scale(factor) - allowed;
    }
    logits
}
