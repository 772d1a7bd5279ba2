//! The binarisation of quantised coefficients, and the contexts of its bins.
//!
//! Each class of scale stands for one zero-mean Gaussian mixture. The probabilities start as the mixture's
//! and adapt to the picture.

use super::band::{RUN, quarter_octaves};
use crate::entropy::cost;
use crate::neural::Table;
use crate::simd::{Simd, Sums, Words};

/// Classes of scale, four to the octave; class 32 expects a magnitude of one unit.
pub const CLASSES: usize = 64;
pub const RUN_CLASSES: usize = 48;
/// The plain quantiser, and the trellis's even and odd ones.
const QUANTISERS: usize = 3;
/// The decisions of a magnitude: whether it is zero, then its high part in unary.
pub const BINS: usize = 12;
const SIGN_CLASSES: usize = 12;

const LEADING_ZEROS: usize = QUANTISERS * CLASSES * BINS;
const SIGNS: usize = LEADING_ZEROS + QUANTISERS * CLASSES;
pub const RUNS: usize = SIGNS + 9 * SIGN_CLASSES;
pub const STRIPS: usize = RUNS + RUN_CLASSES;
pub const CONTEXTS: usize = STRIPS + 12;

/// The trellis's next state, by state and by the parity of the index. Odd states use the odd quantiser.
pub const TRANSITIONS: [[u8; 2]; 8] = [[0, 2], [5, 7], [1, 3], [6, 4], [2, 0], [4, 6], [3, 1], [7, 5]];

/// For each context, the probability of a set bit in 2^24ths.
#[derive(Debug, Clone)]
pub struct Probabilities(pub Box<[i32; CONTEXTS]>);

impl Probabilities {
    pub fn read(table: &mut Table) -> Option<Self> {
        let probabilities: Vec<_> = table.take(CONTEXTS).map(|state| i32::from(state as u16) << 8).collect();
        probabilities.try_into().ok().map(Self)
    }

    #[inline(always)]
    pub fn probability(state: i32) -> u16 {
        (state >> 8).clamp(4, 65532) as u16
    }
}

/// Summarises the coefficients to the left in the row, for choosing contexts.
#[derive(Debug, Clone, Copy, Default)]
pub struct History {
    /// The last two values on a logarithmic scale, signed.
    pub last: i32,
    pub second: i32,
    /// A decaying sum of the magnitudes before the last, on that scale.
    pub decayed: i32,
}

impl History {
    #[inline(always)]
    pub fn compand(value: i32) -> i32 {
        static SMALL: [u8; 64] = {
            let (mut small, mut n) = ([0; 64], 0);
            while n < small.len() {
                small[n] = quarter_octaves(1 + n as u32) as u8;
                n += 1;
            }
            small
        };
        let size = value.unsigned_abs();
        SMALL.get(size as usize).map_or_else(|| quarter_octaves(1 + size), |&small| small.into())
            * value.signum()
    }

    #[inline(always)]
    pub fn then(self, companded: i32) -> Self {
        Self { last: companded, second: self.last, decayed: ((self.decayed * 3) >> 2) + self.last.abs() }
    }

    #[inline(always)]
    pub fn class(self, parameters: &EntropyParameters, lane: usize) -> usize {
        let [base, last, decayed] = [0, 1, 2].map(|n| i32::from(parameters.scale[n][lane]));
        (((32 * base + 4 * last * self.last.abs() + decayed * self.decayed) >> 11) + 32)
            .clamp(0, CLASSES as i32 - 1) as usize
    }

    /// Returns the first of three contexts for the sign, and whether it is more likely negative.
    #[inline(always)]
    pub fn sign(self, parameters: &EntropyParameters, lane: usize) -> (usize, bool) {
        let [base, last, second] = [0, 1, 2].map(|n| i32::from(parameters.sign_logit[n][lane]));
        let sign_logit = 32 * base + last * self.last + second * self.second;
        let hint = parameters.hint[lane];
        let agreement = if hint == 0 { 0 } else { 1 + usize::from((hint < 0) == (sign_logit < 0)) };
        let class = (sign_logit.unsigned_abs() as usize >> 9).min(SIGN_CLASSES - 1);
        (SIGNS + 3 * (agreement * SIGN_CLASSES + class), sign_logit < 0)
    }
}

/// The contexts of one coefficient's magnitude.
#[derive(Debug, Clone, Copy)]
pub struct Magnitude {
    pub zero: usize,
    pub first: usize,
    /// The number of low bits that bypass the models.
    pub shift: u32,
}

impl Magnitude {
    /// `leading` is the class from [`EntropyParameters::leading`], if the run has had only zeros so far.
    #[inline(always)]
    pub fn new(quantiser: usize, class: usize, leading: Option<i16>) -> Self {
        let first = (quantiser * CLASSES + class) * BINS;
        let zero = leading.map_or(first, |class| LEADING_ZEROS + quantiser * CLASSES + class as usize);
        Self { zero, first, shift: class.saturating_sub(38) as u32 / 4 }
    }
}

/// The largest index, whose value still fits in 16 bits.
pub const MAX_INDEX: u32 = 16383;

/// The bits of each bin when it is clear and when it is set, from a snapshot of the probabilities. The
/// entries of the unary bins include the bins before them.
pub struct RateTable(Box<[[f32; 2]; CONTEXTS]>);

impl RateTable {
    #[inline(always)]
    pub fn new(probabilities: &Probabilities) -> Self {
        let mut rates = Box::new([[0.0; 2]; CONTEXTS]);
        for (price, &state) in rates.iter_mut().zip(probabilities.0.iter()) {
            let one = Probabilities::probability(state);
            *price = [cost(one, false), cost(one, true)];
        }
        for bins in rates[..LEADING_ZEROS].as_chunks_mut::<BINS>().0 {
            for bin in 2..BINS {
                bins[bin] = [bins[bin][0] + bins[bin - 1][1], bins[bin][1] + bins[bin - 1][1]];
            }
        }
        Self(rates)
    }

    #[inline(always)]
    pub fn bit(&self, context: usize, bit: bool) -> f32 {
        self.0[context][usize::from(bit)]
    }

    #[inline(always)]
    pub fn zero(&self, magnitude: Magnitude) -> f32 {
        self.bit(magnitude.zero, false)
    }

    /// Returns the bits of an index above zero and its sign.
    #[inline(always)]
    pub fn nonzero(&self, magnitude: Magnitude, sign: (usize, bool), index: u32, negative: bool) -> f32 {
        let high = (index as usize - 1) >> magnitude.shift;
        let unary = match high.checked_sub(BINS - 1) {
            None => self.bit(magnitude.first + 1 + high, false),
            Some(escape) => self.bit(magnitude.first + BINS - 1, true) + (2 * (escape + 2).ilog2()) as f32,
        };
        let sign = self.bit(sign.0 + index.min(3) as usize - 1, negative != sign.1);
        self.bit(magnitude.zero, true) + unary + magnitude.shift as f32 + sign
    }
}

/// The network's outputs for a run. [`History`] combines them with the coefficients to the left.
#[derive(Debug, Clone, Copy, Default)]
pub struct EntropyParameters {
    /// Holds the base-2 logarithm of the expected magnitude, in 256ths, and the weights of [`History::last`]
    /// and [`History::decayed`].
    pub scale: [[i16; RUN]; 3],
    /// The log-odds of a positive sign, in 64ths, and the weights of the last two values.
    pub sign_logit: [[i16; RUN]; 3],
    /// The class of a coefficient that has only zeros before it, given that the run is not empty.
    pub leading: [i16; RUN],
    /// The collocated value in an earlier plane, whose sign is a context for this one's.
    pub hint: [i16; RUN],
}

impl EntropyParameters {
    /// Fills in `leading`. The less the rest of the run is likely to hold, the likelier this value is not
    /// zero.
    #[inline(always)]
    pub fn fill_leading<S: Simd>(&mut self, simd: S, count: usize) {
        let (mut classes, mut rests) = ([0; RUN], [4; RUN]);
        let class = (simd.load(&self.scale[0]).shr(6) + simd.splat(32))
            .max(simd.splat(0))
            .min(simd.splat(CLASSES as i16 - 1));
        class.store(&mut classes);
        let mut rest = 0;
        for (sum, &class) in rests[..count].iter_mut().zip(&classes).rev() {
            rest += (4 + (i32::from(class) & 3)) << (class >> 2);
            *sum = rest;
        }
        let [low, high] = [simd.load_sums(&rests), simd.load_sums(&rests[RUN / 2..])];
        let total = low.quarter_octaves().narrow(high.quarter_octaves()) - simd.splat(8);
        let rise = (simd.splat(36) - total).max((simd.splat(42) - total).shr(1)).max(simd.splat(0));
        (class + rise).min(simd.splat(CLASSES as i16 - 2)).store(&mut self.leading);
        self.leading[count - 1] = CLASSES as i16 - 1;
    }
}
