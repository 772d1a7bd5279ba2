//! The distribution of a residual, given how large it is expected to be.
//!
//! A residual is folded into a rank, nearest to the prediction first, and the rank is split into a
//! token and plain bits. Each expected size has its own histogram of tokens, which starts as a
//! Student's t distribution (a scale mixture of Gaussians) and learns the data's own shape.

use std::array::from_fn;
use std::sync::LazyLock;

use crate::entropy::tokens::{Histogram, TOKENS, TokenCoder};
use crate::simd::Simd;

/// Spreads, the expected magnitudes of residuals, are in fractions of a level with this many bits.
pub const SPREAD_BITS: u32 = 6;
/// Four grades of spread to the octave, up to 2^14 levels.
const GRADES: usize = 72;
/// Histograms in each grade: four by the distance of the prediction from a whole level, and one for
/// predictions that are a reference's own samples.
const KINDS: usize = 5;
pub const UNFILTERED: usize = 4;
/// How many residuals the starting distribution counts for.
const PRIOR_WEIGHT: u64 = 48;

/// The first rank of each token and its number of plain bits. The last token holds every rank.
const BINS: [(u32, u32); TOKENS] = {
    let (mut bins, mut token) = ([(0, 0); TOKENS], 0);
    while token < TOKENS as u32 {
        bins[token as usize] = match token {
            0..16 => (token, 0),
            16..28 => ((4 + token % 4) << (token / 4 - 2), token / 4 - 2),
            28..31 => (1 << (token - 21), token - 21),
            _ => (0, 17),
        };
        token += 1;
    }
    bins
};

const TOKEN_OF: [u8; 1025] = {
    let (mut tokens, mut rank, mut token) = ([TOKENS as u8 - 1; 1025], 0, 0);
    while rank < 1024 {
        if token < TOKENS - 2 && rank == BINS[token + 1].0 as usize {
            token += 1;
        }
        tokens[rank] = token as u8;
        rank += 1;
    }
    tokens
};

/// The low bits of a rank that are plain in every token of a grade.
#[inline(always)]
fn plain_bits(grade: usize) -> u32 {
    (grade as u32 / 4).saturating_sub(5)
}

fn prior(grade: usize, kind: usize) -> Histogram {
    // Lengths are in 1/128 of a level.
    let spread = ((9 + 2 * (grade as u64 % 4)) << (grade / 4)) + 8;
    let offset = if kind == UNFILTERED { 0 } else { 8 + 16 * kind as u64 };
    let masses: [u64; TOKENS] = from_fn(|token| {
        let (first, bits) = if token == TOKENS - 1 { (1024, 10) } else { BINS[token] };
        let (first, width) = (u64::from(first) << plain_bits(grade), 1 << (bits + plain_bits(grade)));
        let distance = match width {
            1 if first % 2 == 1 => 64 * (first + 1) - offset,
            1 => 64 * first + offset,
            _ => 64 * first + 32 * width,
        };
        let ratio = (distance * 256 / spread).min(1 << 20);
        let falloff = (5 << 32) / ((5 << 16) + ratio * ratio);
        falloff.pow(3) << bits >> 16
    });
    let total: u64 = masses.iter().sum();
    Histogram::new(masses.map(|mass| (mass * PRIOR_WEIGHT * u64::from(Histogram::UNIT) / total) as u32))
}

#[derive(Debug, Clone)]
pub struct ResidualModel(Vec<[Histogram; KINDS]>);

impl Default for ResidualModel {
    fn default() -> Self {
        static PRIORS: LazyLock<ResidualModel> = LazyLock::new(|| {
            ResidualModel((0..GRADES).map(|grade| from_fn(|kind| prior(grade, kind))).collect())
        });
        PRIORS.clone()
    }
}

impl ResidualModel {
    /// Codes a residual whose sign has been turned so that the prediction leans to the positive side.
    #[inline(always)]
    pub fn code<S: Simd, C: TokenCoder>(
        &mut self,
        simd: S,
        coder: &mut C,
        spread: u32,
        kind: usize,
        residual: i32,
    ) -> i32 {
        let size = spread.min((1 << 20) - 5) + 4;
        let octave = size.ilog2() - 2;
        let grade = (4 * octave + (size >> octave) - 4) as usize;
        let (histogram, shift) = (&mut self.0[grade][kind], plain_bits(grade));

        let rank = ((-residual << 1) ^ (-residual >> 31)) as u32;
        let token = coder.token(simd, histogram, TOKEN_OF[(rank >> shift).min(1024) as usize].into());
        let (first, bits) = BINS[token % TOKENS];
        let rank = (first << shift) + coder.raw((bits + shift).min(17), rank.wrapping_sub(first << shift));
        if C::READS { -((rank >> 1) as i32 ^ -(rank as i32 & 1)) } else { residual }
    }
}
