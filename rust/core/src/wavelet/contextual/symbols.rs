//! How quantised coefficients become binary decisions, and the adaptive chances of those.
//!
//! Each class of scale stands for one zero-mean Gaussian mixture. The chances start as the mixture's
//! and drift toward what the picture shows.

use super::band::quarter_octaves;
use super::network::Forecast;
use super::witness::Witness;
use crate::entropy::{Coder, cost};
use crate::neural::Table;

/// Classes of scale, four to the octave; class 32 expects a magnitude of one unit.
pub const CLASSES: usize = 64;
pub const RUN_CLASSES: usize = 48;
/// The plain quantiser, and the trellis's even and odd ones.
const QUANTISERS: usize = 3;
/// The decisions of a magnitude: whether it is zero, then its high part in unary.
const BINS: usize = 12;
const LEANS: usize = 12;

/// A chance moves by 2 to the minus this of the way to each bit. More is steadier, and slower to follow.
const INERTIA: u32 = 7;

const OPENINGS: usize = QUANTISERS * CLASSES * BINS;
const SIGNS: usize = OPENINGS + QUANTISERS * CLASSES;
pub const RUNS: usize = SIGNS + 9 * LEANS;
pub const STRIPS: usize = RUNS + RUN_CLASSES;
pub const CONTEXTS: usize = STRIPS + 12;

/// The trellis's next state, by state and by the parity of the index. Odd states use the odd quantiser.
pub const TRANSITIONS: [[u8; 2]; 8] = [[0, 2], [5, 7], [1, 3], [6, 4], [2, 0], [4, 6], [3, 1], [7, 5]];

/// For each context, the chance of a set bit in 2^24ths.
#[derive(Debug, Clone)]
pub struct Chances(Box<[i32; CONTEXTS]>);

impl Chances {
    pub fn read(table: &mut Table) -> Option<Self> {
        let chances: Vec<_> = table.take(CONTEXTS).map(|chance| i32::from(chance as u16) << 8).collect();
        chances.try_into().ok().map(Self)
    }

    #[inline(always)]
    fn probability(chance: i32) -> u16 {
        (chance >> 8).clamp(4, 65532) as u16
    }
}

/// One independent piece of the payload.
#[derive(Clone)]
pub struct Channel<C> {
    pub coder: C,
    pub chances: Chances,
    pub witness: Option<Box<Witness>>,
}

/// The coefficients to the left in a row, as far as they matter.
#[derive(Debug, Clone, Copy, Default)]
pub struct History {
    /// The last two values on a logarithmic scale, signed.
    pub last: i32,
    pub second: i32,
    /// A decaying sum of the magnitudes before the last, on that scale.
    pub trail: i32,
}

impl History {
    #[inline(always)]
    pub fn compand(value: i32) -> i32 {
        quarter_octaves(1 + value.unsigned_abs()) * value.signum()
    }

    #[inline(always)]
    pub fn then(self, companded: i32) -> Self {
        Self { last: companded, second: self.last, trail: ((self.trail * 3) >> 2) + self.last.abs() }
    }

    #[inline(always)]
    pub fn class(self, forecast: &Forecast, lane: usize) -> usize {
        let [base, last, trail] = [0, 1, 2].map(|n| i32::from(forecast.scale[n][lane]));
        (((32 * base + 4 * last * self.last.abs() + trail * self.trail) >> 11) + 32)
            .clamp(0, CLASSES as i32 - 1) as usize
    }

    /// The first of three contexts for the sign, and whether it is more likely negative.
    #[inline(always)]
    pub fn sign(self, forecast: &Forecast, lane: usize) -> (usize, bool) {
        let [base, last, second] = [0, 1, 2].map(|n| i32::from(forecast.lean[n][lane]));
        let lean = 32 * base + last * self.last + second * self.second;
        let hint = forecast.hint[lane];
        let agreement = if hint == 0 { 0 } else { 1 + usize::from((hint < 0) == (lean < 0)) };
        (SIGNS + 3 * (agreement * LEANS + (lean.unsigned_abs() as usize >> 9).min(LEANS - 1)), lean < 0)
    }
}

/// The contexts of one coefficient's magnitude.
#[derive(Debug, Clone, Copy)]
pub struct Magnitude {
    zero: usize,
    first: usize,
    /// The low bits that are sent as they are.
    shift: u32,
}

impl Magnitude {
    /// `opening` is the forecast's, if only zeros come before in the run.
    #[inline(always)]
    pub fn new(quantiser: usize, class: usize, opening: Option<u8>) -> Self {
        let first = (quantiser * CLASSES + class) * BINS;
        let zero = opening.map_or(first, |class| OPENINGS + quantiser * CLASSES + usize::from(class));
        Self { zero, first, shift: class.saturating_sub(38) as u32 / 4 }
    }
}

/// The largest index, whose value still fits in 16 bits.
pub const MAX_INDEX: u32 = 16383;

impl<C: Coder> Channel<C> {
    #[inline(always)]
    pub fn bit(&mut self, context: usize, bit: bool) -> bool {
        let chance = &mut self.chances.0[context];
        let bit = self.coder.fixed(Chances::probability(*chance), bit);
        *chance += ((i32::from(bit) << 24) - *chance) >> INERTIA;
        if let Some(witness) = &mut self.witness {
            witness.decision(context, bit);
        }
        bit
    }

    #[inline(always)]
    pub fn index(&mut self, Magnitude { zero, first, shift }: Magnitude, index: u32) -> u32 {
        if !self.bit(zero, index != 0) {
            return 0;
        }
        let (rest, mut high) = (index.saturating_sub(1), 0);
        while high < BINS as u32 - 1 && self.bit(first + 1 + high as usize, rest >> shift > high) {
            high += 1;
        }
        if high == BINS as u32 - 1 {
            high += self.coder.golomb(1, (rest >> shift).saturating_sub(high)).min(MAX_INDEX);
        }
        (1 + (high << shift | self.coder.raw(shift, rest))).min(MAX_INDEX)
    }

    /// Codes whether a value with this index is negative.
    #[inline(always)]
    pub fn sign(&mut self, (first, likely): (usize, bool), index: u32, negative: bool) -> bool {
        self.bit(first + index.min(3) as usize - 1, negative != likely) != likely
    }
}

/// The bits of each decision, clear and set, as the chances stood when they were last looked at.
/// Those of the unary bins include the bins before them.
pub struct Prices(Box<[[f32; 2]; CONTEXTS]>);

impl Prices {
    #[inline(always)]
    pub fn new(chances: &Chances) -> Self {
        let mut prices = Box::new([[0.0; 2]; CONTEXTS]);
        for (price, &chance) in prices.iter_mut().zip(chances.0.iter()) {
            let one = Chances::probability(chance);
            *price = [cost(one, false), cost(one, true)];
        }
        for bins in prices[..OPENINGS].as_chunks_mut::<BINS>().0 {
            for bin in 2..BINS {
                bins[bin] = [bins[bin][0] + bins[bin - 1][1], bins[bin][1] + bins[bin - 1][1]];
            }
        }
        Self(prices)
    }

    #[inline(always)]
    pub fn bit(&self, context: usize, bit: bool) -> f32 {
        self.0[context][usize::from(bit)]
    }

    #[inline(always)]
    pub fn zero(&self, magnitude: Magnitude) -> f32 {
        self.bit(magnitude.zero, false)
    }

    /// The bits of an index above zero and its sign.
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
