//! A coder for tokens from an alphabet of 32, for data too dense to code a bit at a time.
//!
//! It is Duda's range variant of asymmetric numeral systems, with a state for each of sixteen lanes, so
//! that the arithmetic is done in vectors. The decoder finds a token with two vector comparisons. Bits
//! at even odds go to a second, bypass stream. Both read as zeros past their ends.

use super::packed::{BitReader, BitWriter};
use crate::simd::{LANES, Simd, Sums, Words, dispatch};

pub const TOKENS: usize = 32;
/// Probabilities are fractions of 2 to this power.
const PRECISION: i32 = 15;
const SLOTS: i32 = 1 << PRECISION;
/// Between tokens a state is at least this.
const LEAST_STATE: i32 = 1 << 16;

/// The slot before a token's first in the low half, and its last in the high half.
type Span = i32;
/// The span of a lane without a token, which leaves its state as it is.
const CERTAIN: Span = i32::MAX;
/// Where the two vectors of a row of lanes begin.
const HALVES: [usize; 2] = [0, LANES / 2];

/// Returns the first slots of eight spans, and their numbers of slots.
#[inline(always)]
fn slots<S: Simd>(simd: S, spans: &[Span]) -> (S::Sums, S::Sums) {
    let spans = simd.load_sums(spans);
    let before = spans.shift_left(16).shr(16);
    (before + simd.splat_sums(1), spans.shr(16) - before)
}

/// Shifts right without sign extension, because states are unsigned.
#[inline(always)]
fn shifted_down<S: Simd>(simd: S, states: S::Sums, bits: i32) -> S::Sums {
    states.shr(bits) & simd.splat_sums((u32::MAX >> bits) as i32)
}

/// Returns the mask of the lanes that are negative.
#[inline(always)]
fn sign_mask<S: Simd>(simd: S, [low, high]: [S::Sums; 2]) -> u32 {
    low.narrow(high).sign_mask(simd.splat(0))
}

/// A histogram of the tokens seen, and the probabilities that were last derived from it.
#[derive(Debug, Clone)]
pub struct Histogram {
    /// Token `n` owns the slots after `lasts[n]`, up to and including `lasts[n + 1]`.
    lasts: [i16; TOKENS + 1],
    until_refresh: u16,
    counts: [u32; TOKENS],
}

impl Histogram {
    /// What one token adds to its count.
    pub const UNIT: u32 = 1024;
    /// Counts are halved beyond this many tokens. More is more precise, and slower to follow a change.
    const MEMORY: u32 = 4096;

    /// Starts from a prior, whose counts add up to at least one [`Self::UNIT`].
    pub fn new(counts: [u32; TOKENS]) -> Self {
        let mut histogram = Self { lasts: [-1; TOKENS + 1], until_refresh: 0, counts };
        histogram.refresh();
        histogram
    }

    #[inline(always)]
    fn count(&mut self, token: usize) {
        self.counts[token] += Self::UNIT;
        self.until_refresh -= 1;
        if self.until_refresh == 0 {
            self.refresh();
        }
    }

    #[cold]
    fn refresh(&mut self) {
        let total: u32 = self.counts.iter().sum();
        let scale = ((SLOTS as u64 - TOKENS as u64) << 32) / u64::from(total);
        let mut below = 0;
        for (token, &count) in self.counts.iter().enumerate() {
            self.lasts[token] = ((below * scale) >> 32) as i16 + token as i16 - 1;
            below += u64::from(count);
        }
        self.lasts[TOKENS] = (SLOTS - 1) as i16;
        self.until_refresh = (total / Self::UNIT / 8).clamp(1, 255) as u16;
        if total > Self::MEMORY * Self::UNIT {
            self.counts.iter_mut().for_each(|count| *count /= 2);
        }
    }

    /// Returns the token that owns the slot at which a state points.
    #[inline(always)]
    fn token_at<S: Simd>(&self, simd: S, state: i32) -> usize {
        let (target, lasts) = (simd.splat((state & (SLOTS - 1)) as i16), &self.lasts[1..]);
        let passed = (simd.load(lasts) - target).sign_mask(simd.load(&lasts[LANES..]) - target);
        passed.trailing_ones() as usize % TOKENS
    }

    #[inline(always)]
    fn span(&self, token: usize) -> Span {
        i32::from(self.lasts[token] as u16) | i32::from(self.lasts[token + 1]) << 16
    }
}

/// Returns the set bits of a mask, from the lowest up.
#[inline(always)]
pub fn lanes_of(mut mask: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (mask != 0).then_some(mask.trailing_zeros() as usize % LANES);
        mask &= mask.wrapping_sub(1);
        lane
    })
}

/// Returns the spans of the tokens of the lanes in a mask, given each token's number of slots.
#[inline(always)]
fn spans_of<S: Simd, const N: usize>(
    simd: S,
    slots: &[S::Words; N],
    mask: u32,
    tokens: S::Words,
) -> [Span; LANES] {
    let (mut before, mut after) = (simd.splat(-1), simd.splat(-1));
    for (token, &slots) in (0..).zip(&slots[..N - 1]) {
        before = before + (slots & tokens.greater(simd.splat(token)));
        after = after + (slots & tokens.greater(simd.splat(token - 1)));
    }
    packed(before, after.max(tokens.greater(simd.splat(N as i16 - 2)) & simd.splat(i16::MAX)), mask)
}

/// Returns the slot that each state points at.
#[inline(always)]
fn targets<S: Simd>(simd: S, states: &[i32; LANES]) -> S::Words {
    let low = simd.splat_sums(SLOTS - 1);
    (simd.load_sums(states) & low).narrow(simd.load_sums(&states[LANES / 2..]) & low)
}

/// Divides lanes that are not negative by lanes that are positive.
#[inline(always)]
fn divided<S: Simd>(simd: S, dividends: S::Words, divisors: S::Words) -> S::Words {
    let ([low, high], [first, second]) = (dividends.interleave_halves(divisors), [[1, 0], [0, 1]]);
    let (first, second) = (simd.splat_pair(first), simd.splat_pair(second));
    low.dot(first).quotient(low.dot(second)).narrow_halves(high.dot(first).quotient(high.dot(second)))
}

#[inline(always)]
fn packed<W: Words>(before: W, last: W, mask: u32) -> [Span; LANES] {
    let mut lanes = [[0; LANES]; 2];
    before.store(&mut lanes[0]);
    last.store(&mut lanes[1]);
    let mut spans = [CERTAIN; LANES];
    for (lane, span) in spans.iter_mut().enumerate() {
        let own = i32::from(lanes[0][lane] as u16) | i32::from(lanes[1][lane]) << 16;
        *span = if mask >> lane & 1 == 1 { own } else { CERTAIN };
    }
    spans
}

/// Like [`super::Coder`], it takes the values to write and gives back the values coded.
pub trait TokenCoder {
    /// Whether the values passed in are ignored.
    const READS: bool;

    /// Returns the states from which a decoder finds the next tokens. An encoder has none until it finishes.
    fn states(&self) -> Option<&[i32; LANES]>;
    /// Codes the token with each span, for the lanes in a mask.
    fn advance<S: Simd>(&mut self, simd: S, spans: &[Span; LANES], mask: u32);
    /// Codes the low `count` bits of a value, at most 24, at even odds.
    fn raw(&mut self, count: u32, value: u32) -> u32;

    /// Codes the token of each lane in a mask with the histogram that its context names, and counts it.
    #[inline(always)]
    fn tokens<S: Simd>(
        &mut self,
        simd: S,
        histograms: &mut [Histogram],
        contexts: &[i16; LANES],
        mask: u32,
        tokens: &mut [i16; LANES],
    ) {
        let mut spans = [CERTAIN; LANES];
        for lane in lanes_of(mask) {
            let histogram = &mut histograms[contexts[lane] as usize];
            spans[lane] = self.span(simd, histogram, lane, &mut tokens[lane]);
            histogram.count(tokens[lane] as usize % TOKENS);
        }
        self.advance(simd, &spans, mask);
    }

    /// Does the same sooner: all lanes see the histograms as they were, and then only those in the second mask are counted.
    #[inline(always)]
    fn sampled_tokens<S: Simd>(
        &mut self,
        simd: S,
        histograms: &mut [Histogram],
        contexts: &[i16; LANES],
        [mask, counted]: [u32; 2],
        tokens: &mut [i16; LANES],
    ) {
        let mut spans = [CERTAIN; LANES];
        // The encoder gains from unrolling the usual case.
        if !Self::READS && mask == (1 << LANES) - 1 {
            for lane in 0..LANES {
                spans[lane] = histograms[contexts[lane] as u16 as usize].span(tokens[lane] as usize % TOKENS);
            }
        } else {
            for lane in lanes_of(mask) {
                spans[lane] = self.span(simd, &histograms[contexts[lane] as usize], lane, &mut tokens[lane]);
            }
        }
        self.advance(simd, &spans, mask);
        lanes_of(mask & counted)
            .for_each(|lane| histograms[contexts[lane] as usize].count(tokens[lane] as usize % TOKENS));
    }

    /// Returns the span of a lane's token, which a decoder first finds.
    #[inline(always)]
    fn span<S: Simd>(&self, simd: S, histogram: &Histogram, lane: usize, token: &mut i16) -> Span {
        if let Some(states) = self.states() {
            *token = histogram.token_at(simd, states[lane]) as i16;
        }
        histogram.span(*token as usize % TOKENS)
    }

    /// Codes the token of each lane in a mask, given each token's number of slots. The last token takes the rest.
    #[inline(always)]
    fn sliced<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        slots: &[S::Words; N],
        mask: u32,
        mut tokens: S::Words,
    ) -> S::Words {
        if let Some(states) = self.states() {
            let (targets, mut last) = (targets(simd, states), simd.splat(-1));
            tokens = simd.splat(0);
            for &slots in &slots[..N - 1] {
                last = last + slots;
                tokens = tokens - targets.greater(last);
            }
        }
        self.advance(simd, &spans_of(simd, slots, mask, tokens), mask);
        tokens
    }

    /// Codes a value below its count, of at most 256, at even odds in each lane in a mask.
    #[inline(always)]
    fn uniform<S: Simd>(&mut self, simd: S, counts: S::Words, mask: u32, mut values: S::Words) -> S::Words {
        let size = divided(simd, simd.splat(i16::MAX), counts);
        if let Some(states) = self.states() {
            values = divided(simd, targets(simd, states), size).min(counts - simd.splat(1));
        }
        let before = values * size - simd.splat(1);
        self.advance(simd, &packed(before, before + size, mask), mask);
        values
    }
}

/// Tokens are written last to first, so it only notes their spans until it finishes.
#[derive(Debug)]
pub struct TokenEncoder {
    spans: Vec<[Span; LANES]>,
    /// The lanes that have had a token.
    used: u32,
    bypass: BitWriter,
}

impl TokenEncoder {
    pub fn with_capacity(tokens: usize) -> Self {
        Self { spans: Vec::with_capacity(tokens / LANES), used: 0, bypass: BitWriter::default() }
    }

    /// Returns the stream of tokens and the stream of bypass bits.
    pub fn finish(self) -> [Vec<u8>; 2] {
        let (mut states, mut words, mut length) = ([LEAST_STATE; LANES], Vec::new(), 0);
        dispatch!(|simd| for spans in self.spans.iter().rev() {
            let (before, mut excess) = (states, [simd.splat_sums(0); 2]);
            for (half, excess) in HALVES.into_iter().zip(&mut excess) {
                let (state, (start, count)) = (simd.load_sums(&states[half..]), slots(simd, &spans[half..]));
                // A state that would overflow first gives up its low word.
                *excess = count - shifted_down(simd, state, 32 - PRECISION) - simd.splat_sums(1);
                let state = state + ((shifted_down(simd, state, 16) - state) & excess.shr(31));
                (state + state.quotient(count) * (simd.splat_sums(SLOTS) - count) + start)
                    .store(&mut states[half..]);
            }
            // Every low word is written and only some are kept, because a branch would be mispredicted.
            if words.len() < length + LANES {
                words.resize(2 * length + 64 * LANES, 0);
            }
            let (overflowing, room, mut kept) = (sign_mask(simd, excess), &mut words[length..][..LANES], 0);
            for lane in (0..LANES).rev() {
                room[kept % LANES] = before[lane] as u16;
                kept += (overflowing >> lane & 1) as usize;
            }
            length += kept;
        });
        words.truncate(length);
        for lane in (0..LANES).rev().filter(|lane| self.used >> lane & 1 == 1) {
            words.extend([(states[lane] >> 16) as u16, states[lane] as u16]);
        }
        words.extend((self.used != 0).then_some(self.used as u16));
        let words: Vec<_> = words.iter().rev().map(|word| word.to_le_bytes()).collect();
        [words.into_flattened(), self.bypass.finish()]
    }
}

impl TokenCoder for TokenEncoder {
    const READS: bool = false;

    #[inline(always)]
    fn states(&self) -> Option<&[i32; LANES]> {
        None
    }

    #[inline(always)]
    fn advance<S: Simd>(&mut self, _: S, spans: &[Span; LANES], mask: u32) {
        self.spans.push(*spans);
        self.used |= mask;
    }

    #[inline(always)]
    fn raw(&mut self, count: u32, value: u32) -> u32 {
        self.bypass.write(count, value);
        value & ((1 << count) - 1)
    }
}

#[derive(Debug)]
pub struct TokenDecoder<'a> {
    states: [i32; LANES],
    words: std::slice::Iter<'a, [u8; 2]>,
    bypass: BitReader<'a>,
}

impl<'a> TokenDecoder<'a> {
    pub fn new(bytes: &'a [u8], bypass: &'a [u8]) -> Self {
        let words = bytes.as_chunks().0.iter();
        let mut decoder = Self { states: [LEAST_STATE; LANES], words, bypass: BitReader::new(bypass) };
        for lane in lanes_of(decoder.word() as u32) {
            decoder.states[lane] = decoder.word() | decoder.word() << 16;
        }
        decoder
    }

    #[inline(always)]
    fn word(&mut self) -> i32 {
        self.words.next().map_or(0, |&bytes| u16::from_le_bytes(bytes).into())
    }
}

impl TokenCoder for TokenDecoder<'_> {
    const READS: bool = true;

    #[inline(always)]
    fn states(&self) -> Option<&[i32; LANES]> {
        Some(&self.states)
    }

    #[inline(always)]
    fn advance<S: Simd>(&mut self, simd: S, spans: &[Span; LANES], mask: u32) {
        let mut excess = [simd.splat_sums(0); 2];
        for (half, excess) in HALVES.into_iter().zip(&mut excess) {
            let (state, (start, count)) = (simd.load_sums(&self.states[half..]), slots(simd, &spans[half..]));
            let state =
                shifted_down(simd, state, PRECISION) * count + (state & simd.splat_sums(SLOTS - 1)) - start;
            *excess = shifted_down(simd, state, 16) - simd.splat_sums(1);
            state.store(&mut self.states[half..]);
        }
        for lane in lanes_of(sign_mask(simd, excess) & mask) {
            self.states[lane] = self.states[lane] << 16 | self.word();
        }
    }

    #[inline(always)]
    fn raw(&mut self, count: u32, _: u32) -> u32 {
        self.bypass.read(count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::dispatch;

    fn code_all(coder: &mut impl TokenCoder, tokens: &[usize]) -> Vec<(usize, u32)> {
        let mut histograms = [Histogram::new([Histogram::UNIT; TOKENS])];
        let element = |&token: &usize| {
            let mut lanes = [token as i16; LANES];
            dispatch!(|simd| coder.tokens(simd, &mut histograms, &[0; LANES], 1 << 5, &mut lanes));
            (lanes[5] as usize, coder.raw(lanes[5] as u32 % 25, 0x00A5_C3E7))
        };
        tokens.iter().map(element).collect()
    }

    #[test]
    fn tokens_come_back_at_close_to_their_entropy() {
        let mut random = fastrand::Rng::with_seed(3);
        for length in (0..300).chain([200_000]) {
            // Each token is half as likely as the one before it: two bits a token.
            let tokens: Vec<_> = (0..length).map(|_| random.u32(1..).leading_zeros() as usize).collect();
            let mut encoder = TokenEncoder::with_capacity(length);
            let written = code_all(&mut encoder, &tokens);
            let [bytes, bypass] = encoder.finish();
            assert_eq!(code_all(&mut TokenDecoder::new(&bytes, &bypass), &vec![0; length]), written);
            assert!(bytes.len() <= length / 4 + length / 400 + 45, "{} for {length}", bytes.len());
        }
    }
}
