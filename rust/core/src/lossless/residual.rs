//! Codes a residual, given its scale: how large it is expected to be.
//!
//! A residual is folded into a rank, nearest to the prediction first, and the rank is split into a token and
//! bypass bits. Each class of scale has its own histogram of tokens, which starts as a Student's t
//! distribution (a scale mixture of Gaussians) and learns the data's own shape.

use std::array::from_fn;
use std::sync::LazyLock;

use super::scale::{MAGNITUDE_BITS, WEIGHT_BITS};
use crate::entropy::rans::{Histogram, TOKENS, TokenCoder, lanes_of};
use crate::simd::{LANES, Simd, Sums, Words};

/// The number of fractional bits in a scale when it is classified.
const SCALE_BITS: i32 = 6;
/// There are four classes of scale to the octave, up to 2^14 levels.
pub const SCALE_CLASSES: usize = 72;
/// Each class has four histograms by the distance of the prediction from a whole level, and one for
/// predictions that are a reference's own samples.
const KINDS: usize = 5;
const UNFILTERED: usize = 4;
pub const CONTEXTS: usize = SCALE_CLASSES * KINDS;
/// How many residuals the starting distribution counts for.
const PRIOR_WEIGHT: u64 = 48;

/// The first rank of each token and its number of bypass bits. The last token is an escape for every rank.
const BINS: [(u32, u32); TOKENS] = {
    let (mut bins, mut token) = ([(0, 0); TOKENS], 0);
    while token < TOKENS as u32 {
        bins[token as usize] = match token {
            0..16 => (token, 0),
            16..28 => ((4 + token % 4) << (token / 4 - 2), token / 4 - 2),
            28..31 => (1 << (token - 21), token - 21),
            _ => (0, 16),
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

/// Tokens below this stand for one rank each.
const SINGLE_RANKS: i16 = 16;
/// From this class on, each octave bypasses one more low bit of every rank.
const FIRST_SHIFTED: usize = 28;

#[inline(always)]
fn bypass_bits(scale_class: usize) -> u32 {
    (scale_class + 4).saturating_sub(FIRST_SHIFTED) as u32 / 4
}

fn prior(scale_class: usize, kind: usize) -> Histogram {
    // Lengths are in 1/128 of a level.
    let scale = ((9 + 2 * (scale_class as u64 % 4)) << (scale_class / 4)) + 8;
    let offset = if kind == UNFILTERED { 0 } else { 8 + 16 * kind as u64 };
    let masses: [u64; TOKENS] = from_fn(|token| {
        let (first, bits) = if token == TOKENS - 1 { (1024, 10) } else { BINS[token] };
        let (first, width) =
            (u64::from(first) << bypass_bits(scale_class), 1 << (bits + bypass_bits(scale_class)));
        let distance = match width {
            1 if first % 2 == 1 => 64 * (first + 1) - offset,
            1 => 64 * first + offset,
            _ => 64 * first + 32 * width,
        };
        let ratio = (distance * 256 / scale).min(1 << 20);
        let falloff = (5 << 32) / ((5 << 16) + ratio * ratio);
        falloff.pow(3) << bits >> 16
    });
    let total: u64 = masses.iter().sum();
    Histogram::new(masses.map(|mass| (mass * PRIOR_WEIGHT * u64::from(Histogram::UNIT) / total) as u32))
}

/// The parameters of the distributions of sixteen residuals.
pub struct Distribution<S: Simd> {
    pub scale_classes: S::Words,
    /// The prediction minus the nearest level, in 256ths.
    pub remainder: S::Words,
    /// All ones where the prediction is a reference's own sample.
    pub unfiltered: S::Words,
}

/// A histogram for each kind in each scale class.
#[derive(Debug, Clone)]
pub struct ResidualModel(Vec<Histogram>);

impl Default for ResidualModel {
    fn default() -> Self {
        static PRIORS: LazyLock<ResidualModel> =
            LazyLock::new(|| ResidualModel((0..CONTEXTS).map(|n| prior(n / KINDS, n % KINDS)).collect()));
        PRIORS.clone()
    }
}

/// Classifies the weighted sums of the features, which are in the order of [`Words::interleave_halves`].
#[inline(always)]
pub fn scale_classes<S: Simd>(simd: S, [low, high]: [S::Sums; 2]) -> S::Words {
    let (shift, four) = (WEIGHT_BITS + MAGNITUDE_BITS - SCALE_BITS, simd.splat_sums(4));
    let classes =
        (low.shr(shift) + four).quarter_octaves().narrow_halves((high.shr(shift) + four).quarter_octaves());
    (classes - simd.splat(8)).min(simd.splat(SCALE_CLASSES as i16 - 1))
}

impl<S: Simd> Distribution<S> {
    /// Returns each lane's context, and all ones where its sign is flipped. Signs are flipped so that the exact
    /// prediction lies on the side of the odd ranks.
    #[inline(always)]
    fn contexts(&self, simd: S) -> ([i16; LANES], S::Words) {
        let (flip, mut contexts) = (self.remainder.shr(15), [0; LANES]);
        let kinds = self.remainder.xor(flip).shr(5).max(self.unfiltered & simd.splat(UNFILTERED as i16));
        (self.scale_classes * simd.splat(KINDS as i16) + kinds).store(&mut contexts);
        (contexts, flip)
    }

    /// Records how the residuals of the lanes in a mask would be coded, without coding them.
    #[inline(always)]
    pub fn observe(
        &self,
        simd: S,
        mask: u32,
        [levels, predictions]: [S::Words; 2],
        observations: &mut Vec<Observation>,
    ) {
        let ((contexts, flip), mut lanes) = (self.contexts(simd), [[0; LANES]; 4]);
        for (lanes, vector) in
            lanes.iter_mut().zip([ranks(levels - predictions, flip), levels, predictions, self.remainder])
        {
            vector.store(lanes);
        }
        for lane in lanes_of(mask) {
            let ([rank, level, prediction, remainder], context) =
                (lanes.map(|lanes| lanes[lane] as u16), contexts[lane] as u16);
            let scale_class = usize::from(context) / KINDS;
            let token = TOKEN_OF[usize::from(rank >> bypass_bits(scale_class)).min(1024)];
            let bypass_bits = (BINS[usize::from(token)].1 + bypass_bits(scale_class)).min(16) as u8;
            let (remainder, scale_class) = (remainder as i16, scale_class as u8);
            observations.push(Observation {
                level,
                prediction,
                remainder,
                scale_class,
                context,
                token,
                bypass_bits,
            });
        }
    }
}

#[inline(always)]
fn ranks<W: Words>(residuals: W, flip: W) -> W {
    let turned = flip - residuals.xor(flip);
    turned.shl(1).xor(turned.shr(15))
}

/// How a trial pass coded one sample by its residual.
#[derive(Debug, Clone, Copy)]
pub struct Observation {
    pub level: u16,
    pub prediction: u16,
    pub remainder: i16,
    pub scale_class: u8,
    pub context: u16,
    pub token: u8,
    pub bypass_bits: u8,
}

impl ResidualModel {
    /// Codes the residuals of the lanes in a mask. What comes back in the other lanes means nothing. To save time,
    /// the histograms may learn from only the lanes in `counted`.
    #[inline(always)]
    pub fn code<S: Simd, C: TokenCoder>(
        &mut self,
        simd: S,
        coder: &mut C,
        distribution: &Distribution<S>,
        (mask, counted): (u32, Option<u32>),
        residuals: S::Words,
    ) -> S::Words {
        let ((contexts, flip), mut tokens) = (distribution.contexts(simd), [0; LANES]);
        let shifted = distribution.scale_classes.greater(simd.splat(FIRST_SHIFTED as i16 - 1));
        let shift = |lane: usize| bypass_bits(contexts[lane] as usize / KINDS);

        if !C::READS {
            let ranks = ranks(residuals, flip);
            ranks.store(&mut tokens);
            for lane in lanes_of(with_bypass_bits(simd, ranks, shifted) & mask) {
                let (rank, shift) = (u32::from(tokens[lane] as u16), shift(lane));
                let token = TOKEN_OF[(rank >> shift).min(1024) as usize];
                let (first, bits) = BINS[usize::from(token) % TOKENS];
                coder.raw((bits + shift).min(16), rank - (first << shift));
                tokens[lane] = token.into();
            }
        }
        match counted {
            Some(counted) => coder.sampled_tokens(simd, &mut self.0, &contexts, [mask, counted], &mut tokens),
            None => coder.tokens(simd, &mut self.0, &contexts, mask, &mut tokens),
        }
        if !C::READS {
            return residuals;
        }
        for lane in lanes_of(with_bypass_bits(simd, simd.load(&tokens), shifted) & mask) {
            let ((first, bits), shift) = (BINS[tokens[lane] as usize % TOKENS], shift(lane));
            tokens[lane] = ((first << shift) + coder.raw((bits + shift).min(16), 0)) as i16;
        }
        let ranks = simd.load(&tokens);
        (flip - (ranks.shr(1) & simd.splat(i16::MAX)).xor(ranks.shl(15).shr(15))).xor(flip)
    }
}

/// Returns the mask of the lanes in which a token and its rank differ, given either.
#[inline(always)]
fn with_bypass_bits<S: Simd>(simd: S, values: S::Words, shifted: S::Words) -> u32 {
    values.greater(simd.splat(SINGLE_RANKS - 1)).min(values).min(shifted).sign_mask(simd.splat(0))
}
