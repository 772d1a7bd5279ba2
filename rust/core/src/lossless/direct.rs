//! Direct coding: the sample itself is coded, with its prediction as the context.
//!
//! Subtracting a prediction smears whatever sits at fixed levels, such as the dark peak of a photomultiplier,
//! the floor of a photon count, or the uneven codes of a converter. Here the levels are cut into bins, and each
//! bin of the prediction has its own histogram of the sample's bin. That learns noise of any shape, and how it
//! changes with brightness.

use std::array::from_fn;

use crate::entropy::rans::{Histogram, TOKENS, TokenCoder, lanes_of};
use crate::entropy::{Bit, Coder};
use crate::simd::{LANES, Simd, Words};

/// The token after those of the bins is an escape to 16 bypass bits.
pub const MAX_BINS: usize = TOKENS - 1;
/// A prediction in a bin of one level is placed to a quarter of a level, and one in a wider bin to half the bin.
pub const PARTS: usize = 4;
/// The most bits of a sample within its bin that a second token models.
pub const REFINED_BITS: u32 = TOKENS.ilog2();

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Bin {
    pub first: u32,
    /// The base-2 logarithm of its number of levels.
    pub bits: u32,
    /// Whether the high bits within the bin have a histogram of their own. Otherwise they are bypass bits.
    pub refined: bool,
    /// A sample predicted in this bin is coded directly if its class of scale is below this.
    pub limit: i16,
    /// Whether each part starts a new context. Otherwise it shares the histogram of the part before it.
    pub starts: [bool; PARTS],
}

/// Without bins, direct coding is off.
#[derive(Debug, Clone, Default)]
pub struct DirectModel {
    bins: Vec<Bin>,
    /// For each level from `first` on, twice its bin, plus one in the bin's upper half. The last entry stands for
    /// all levels without a bin.
    halves: Vec<u8>,
    first: u16,
    /// For each half and each quarter of a level, the context and the limit.
    contexts: Vec<[[u8; 2]; PARTS]>,
    /// For each token, its first level, its bypass bits, and whether it is refined.
    ranges: [(u16, u8, bool); TOKENS],
    /// The number of bins, from the first on, that are a single level each.
    singles: i16,
    /// One for each part of each bin, and then one for each refined bin.
    histograms: Vec<Histogram>,
}

impl DirectModel {
    pub fn new(bins: Vec<Bin>) -> Self {
        let (mut halves, first) = (Vec::new(), bins.first().map_or(0, |bin| bin.first as u16));
        for (token, bin) in (0..).zip(&bins) {
            let levels = (0..1 << bin.bits).take((1 << 16) - usize::from(first) - halves.len());
            halves.extend(levels.map(|level: u32| 2 * token + ((2 * level) >> bin.bits) as u8));
        }
        halves.push(2 * bins.len() as u8);
        let even = |count: usize, weight| Histogram::new(from_fn(|token| weight * u32::from(token < count)));
        let mut histograms = vec![even(bins.len() + 1, Histogram::UNIT / 2); PARTS * bins.len()];
        histograms.extend(bins.iter().map(|bin| even(1 << bin.bits.min(REFINED_BITS), Histogram::UNIT)));
        let range = |bin: &Bin| {
            let modelled = if bin.refined { bin.bits.min(REFINED_BITS) } else { 0 };
            (bin.first as u16, (bin.bits - modelled) as u8, bin.refined)
        };
        let ranges = from_fn(|token| bins.get(token).map_or((0, 16, false), range));
        let contexts = vec![Default::default(); 2 * TOKENS];
        let singles = bins.iter().take_while(|bin| bin.bits == 0).count() as i16;
        Self { bins, halves, first, contexts, ranges, singles, histograms }
    }

    pub fn bins(&self) -> &[Bin] {
        &self.bins
    }

    /// Codes the bins, of which the decoder passes none. The histograms start again if the edges change.
    pub fn code_bins(&mut self, coder: &mut impl Coder, given: &[Bin]) {
        if coder.flag(given == self.bins) {
            return;
        }
        let edges = |bin: &Bin| (bin.first, bin.bits, bin.refined);
        if !coder.flag(given.iter().map(edges).eq(self.bins.iter().map(edges))) {
            let count = coder.raw(5, given.len() as u32) as usize;
            let mut first = coder.raw(16, given.first().map_or(0, |bin| bin.first));
            let code_bin = |n| {
                let given: Bin = given.get(n).copied().unwrap_or_default();
                let bits = coder.raw(4, given.bits);
                let bin =
                    Bin { first, bits, refined: bits > 0 && coder.flag(given.refined), ..Bin::default() };
                first += 1 << bits;
                bin
            };
            *self = Self::new((0..count).map(code_bin).collect());
        }
        let (mut limit, mut context, mut models) = (0, 0, [Bit::default(); 2]);
        for (n, bin) in self.bins.iter_mut().enumerate() {
            let given = given.get(n).copied().unwrap_or_default();
            if coder.bit(&mut models[0], given.limit != limit) {
                limit = coder.raw(7, given.limit as u32) as i16;
            }
            (bin.limit, bin.starts) = (limit, given.starts);
            for part in 0..if bin.bits == 0 { PARTS } else { 2 } {
                bin.starts[part] = limit > 0 && coder.bit(&mut models[1], given.starts[part]);
                context = if bin.starts[part] { PARTS * n + part } else { context };
                match bin.bits {
                    0 => self.contexts[2 * n][part] = [context as u8, limit as u8],
                    _ => self.contexts[2 * n + part] = [[context as u8, limit as u8]; PARTS],
                }
            }
        }
    }

    #[inline(always)]
    fn half_of(&self, level: u16) -> usize {
        self.halves[usize::from(level).wrapping_sub(self.first.into()).min(self.halves.len() - 1)].into()
    }

    /// Returns the bin of a level, or the number of bins if it has none.
    #[inline(always)]
    pub fn bin_of(&self, level: u16) -> usize {
        self.half_of(level) / 2
    }

    /// Returns the number, among the parts of all bins, of a prediction that is `remainder` 256ths from `level`.
    pub fn part_of(&self, level: u16, remainder: i16) -> Option<usize> {
        let half = self.half_of(level);
        let is_single = self.bins.get(half / 2)?.bits == 0;
        Some(half / 2 * PARTS + if is_single { (remainder + 128) as usize >> 6 } else { half % 2 })
    }

    /// Returns the context of each lane's prediction, and its bin's limit.
    #[inline(always)]
    pub fn contexts<S: Simd>(&self, simd: S, predictions: S::Words, remainders: S::Words) -> [S::Words; 2] {
        let ([mut levels, mut quarters], contexts) = ([[0; LANES]; 2], &self.contexts[..2 * TOKENS]);
        predictions.store(&mut levels);
        (remainders + simd.splat(128)).shr(6).store(&mut quarters);
        for (level, quarter) in levels.iter_mut().zip(quarters) {
            *level = i16::from_le_bytes(
                contexts[self.half_of(*level as u16) % (2 * TOKENS)][quarter as usize % PARTS],
            );
        }
        [simd.load(&levels) & simd.splat(0xFF), simd.load(&levels).shr(8)]
    }

    /// Codes the levels of the lanes in a mask, in place.
    #[inline(always)]
    pub fn code<S: Simd, C: TokenCoder>(
        &mut self,
        simd: S,
        coder: &mut C,
        contexts: &[i16; LANES],
        mask: u32,
        levels: &mut [i16; LANES],
    ) {
        let (mut tokens, mut highs, mut refined) = ([0; LANES], [0; LANES], 0);
        if !C::READS {
            lanes_of(mask).for_each(|n| tokens[n] = self.bin_of(levels[n] as u16) as i16);
        }
        coder.tokens(simd, &mut self.histograms, contexts, mask, &mut tokens);
        let (wanted, is_wide) = (*levels, simd.load(&tokens).greater(simd.splat(self.singles - 1)));
        (simd.load(&tokens) + simd.splat(self.first as i16)).store(levels);
        for lane in lanes_of(mask & is_wide.sign_mask(is_wide)) {
            let (first, bits, is_refined) = self.ranges[tokens[lane] as usize % TOKENS];
            let offset = u32::from((wanted[lane] as u16).wrapping_sub(first));
            refined |= u32::from(is_refined) << lane;
            highs[lane] = (offset >> bits) as i16;
            levels[lane] = (u32::from(first) + coder.raw(bits.into(), offset)) as i16;
        }
        if refined != 0 {
            coder.tokens(simd, &mut self.histograms[PARTS * self.bins.len()..], &tokens, refined, &mut highs);
            for lane in lanes_of(refined) {
                levels[lane] =
                    levels[lane].wrapping_add(highs[lane] << self.ranges[tokens[lane] as usize % TOKENS].1);
            }
        }
    }
}
