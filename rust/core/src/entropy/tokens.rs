//! A coder for tokens from an alphabet of 32, for data too dense to code a bit at a time.
//!
//! It is Duda's range variant of asymmetric numeral systems, with four states that take turns so that
//! the processor can work on four tokens at once. The decoder finds a token with two vector
//! comparisons. Bits at even odds go to a second, plain stream. Both read as zeros past their ends.

use std::hint::select_unpredictable;

use crate::simd::{LANES, Simd, Words};

pub const TOKENS: usize = 32;
/// Probabilities are fractions of 2 to this power.
const PRECISION: u32 = 15;
const SLOTS: u32 = 1 << PRECISION;
/// Between tokens a state is at least this, and less than 2^16 times as much.
const LEAST_STATE: u64 = 1 << 24;
const STATE_BYTES: usize = 5;
const STATES: usize = 4;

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
        let scale = (u64::from(SLOTS - TOKENS as u32) << 32) / u64::from(total);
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

    /// The first slot of a token and their number.
    #[inline(always)]
    fn slots(&self, token: usize) -> (u32, u32) {
        let (before, last) = (i32::from(self.lasts[token]), i32::from(self.lasts[token + 1]));
        ((before + 1) as u32, (last - before) as u32)
    }
}

/// The set bits of a mask, from the lowest up.
#[inline(always)]
pub fn lanes_of(mut mask: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (mask != 0).then_some(mask.trailing_zeros() as usize % LANES);
        mask &= mask.wrapping_sub(1);
        lane
    })
}

/// Like [`super::Coder`], it takes the values to write and gives back the values coded.
pub trait TokenCoder {
    /// Whether the values passed in are ignored.
    const READS: bool;

    /// Codes the token of each lane in a mask with the histogram that its context names, and counts it.
    fn tokens<S: Simd>(
        &mut self,
        simd: S,
        histograms: &mut [Histogram],
        contexts: &[i16; LANES],
        mask: u32,
        tokens: &mut [i16; LANES],
    );
    /// Codes the low `count` bits of a value, at most 24, at even odds.
    fn raw(&mut self, count: u32, value: u32) -> u32;
}

/// Bits packed into bytes, the lowest first.
#[derive(Debug, Default)]
pub struct BitWriter {
    bytes: Vec<u8>,
    waiting: u64,
    count: u32,
}

impl BitWriter {
    #[inline(always)]
    pub fn write(&mut self, count: u32, value: u32) {
        self.waiting |= u64::from(value & ((1 << count) - 1)) << self.count;
        self.count += count;
        if self.count >= 32 {
            self.bytes.extend_from_slice(&(self.waiting as u32).to_le_bytes());
            self.waiting >>= 32;
            self.count -= 32;
        }
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.bytes.extend_from_slice(&self.waiting.to_le_bytes()[..self.count.div_ceil(8) as usize]);
        self.bytes
    }
}

/// The four bytes from `position` on, with zeros past the end.
#[inline(always)]
fn four_bytes(bytes: &[u8], position: usize) -> [u8; 4] {
    #[cold]
    fn padded(rest: &[u8]) -> [u8; 4] {
        std::array::from_fn(|n| rest.get(n).copied().unwrap_or(0))
    }
    let rest = bytes.get(position..).unwrap_or_default();
    rest.first_chunk().copied().unwrap_or_else(|| padded(rest))
}

#[derive(Debug)]
pub struct BitReader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> BitReader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    #[inline(always)]
    pub fn read(&mut self, count: u32) -> u32 {
        let bits = u32::from_le_bytes(four_bytes(self.bytes, self.position / 8)) >> (self.position % 8);
        self.position += count as usize;
        bits & ((1 << count) - 1)
    }
}

/// Tokens are written last to first, so it only notes their slots until it finishes.
#[derive(Debug)]
pub struct TokenEncoder {
    slots: Vec<[u16; 2]>,
    plain: BitWriter,
}

impl TokenEncoder {
    pub fn with_capacity(tokens: usize) -> Self {
        Self { slots: Vec::with_capacity(tokens + LANES), plain: BitWriter::default() }
    }
    /// The stream of tokens and the plain stream.
    pub fn finish(mut self) -> [Vec<u8>; 2] {
        // Words take the place of the slots that have been dealt with.
        let (mut states, mut next) = ([LEAST_STATE; STATES], self.slots.len());
        for number in (0..self.slots.len()).rev() {
            let [start, count] = self.slots[number];
            let (state, count) = (states[STATES - 1], u64::from(count));
            let full = state >= count * (LEAST_STATE << 16 >> PRECISION);
            self.slots[next - 1][0] = state as u16;
            next -= usize::from(full);
            let state = select_unpredictable(full, state >> 16, state);
            // Exact for numbers this small, and several times faster than dividing integers.
            let quotient = (state as i64 as f64 / count as f64) as i32 as u64;
            let state = state + quotient * (u64::from(SLOTS) - count) + u64::from(start);
            states = [state, states[0], states[1], states[2]];
        }
        let used = states.iter().take(self.slots.len());
        let mut bytes: Vec<u8> =
            used.flat_map(|state| state.to_le_bytes().into_iter().take(STATE_BYTES)).collect();
        let words: Vec<_> = self.slots[next..].iter().map(|word| word[0].to_le_bytes()).collect();
        bytes.extend_from_slice(words.as_flattened());
        [bytes, self.plain.finish()]
    }
}

impl TokenCoder for TokenEncoder {
    const READS: bool = false;

    #[inline(always)]
    fn tokens<S: Simd>(
        &mut self,
        _: S,
        histograms: &mut [Histogram],
        contexts: &[i16; LANES],
        mask: u32,
        tokens: &mut [i16; LANES],
    ) {
        let (mut slots, mut coded) = ([[0; 2]; LANES], 0);
        for lane in lanes_of(mask) {
            let (histogram, token) =
                (&mut histograms[contexts[lane] as usize], tokens[lane] as usize % TOKENS);
            let (start, count) = histogram.slots(token);
            slots[coded % LANES] = [start as u16, count as u16];
            coded += 1;
            histogram.count(token);
        }
        self.slots.extend_from_slice(&slots);
        self.slots.truncate(self.slots.len() - LANES + coded);
    }

    #[inline(always)]
    fn raw(&mut self, count: u32, value: u32) -> u32 {
        self.plain.write(count, value);
        value & ((1 << count) - 1)
    }
}

#[derive(Debug)]
pub struct TokenDecoder<'a> {
    /// The state of the next token comes first.
    states: [u64; STATES],
    words: &'a [[u8; 2]],
    position: usize,
    plain: BitReader<'a>,
}

impl<'a> TokenDecoder<'a> {
    pub fn new(bytes: &'a [u8], plain: &'a [u8]) -> Self {
        let state = |number| {
            bytes
                .iter()
                .skip(number * STATE_BYTES)
                .take(STATE_BYTES)
                .rfold(0, |state, &byte| state << 8 | u64::from(byte))
        };
        let words = bytes.get(STATES * STATE_BYTES..).unwrap_or_default().as_chunks().0;
        Self { states: std::array::from_fn(state), words, position: 0, plain: BitReader::new(plain) }
    }
}

impl TokenCoder for TokenDecoder<'_> {
    const READS: bool = true;

    #[inline(always)]
    fn tokens<S: Simd>(
        &mut self,
        simd: S,
        histograms: &mut [Histogram],
        contexts: &[i16; LANES],
        mask: u32,
        tokens: &mut [i16; LANES],
    ) {
        // A copy of all the words that may be needed spares the loop a test for the end.
        let (rest, mut words) = (self.words.get(self.position..).unwrap_or_default(), [[0; 2]; LANES]);
        match rest.first_chunk() {
            Some(chunk) => words = *chunk,
            None => words[..rest.len()].copy_from_slice(rest),
        }
        let (mut states, mut read) = (self.states, 0);
        for lane in lanes_of(mask) {
            let state = states[0];
            let (histogram, slot) = (&mut histograms[contexts[lane] as usize], state as u32 % SLOTS);
            let (target, lasts) = (simd.splat(slot as i16), &histogram.lasts[1..]);
            let passed = (simd.load(lasts) - target).negatives(simd.load(&lasts[LANES..]) - target);
            let token = passed.trailing_ones() as usize % TOKENS;
            let (start, count) = histogram.slots(token);
            let next = (state >> PRECISION) * u64::from(count) + u64::from(slot - start);
            let (low, word) = (next < LEAST_STATE, u16::from_le_bytes(words[read % LANES]));
            states = [
                states[1],
                states[2],
                states[3],
                select_unpredictable(low, next << 16 | u64::from(word), next),
            ];
            read += usize::from(low);
            tokens[lane] = token as i16;
            histogram.count(token);
        }
        self.states = states;
        self.position += read;
    }

    #[inline(always)]
    fn raw(&mut self, count: u32, _: u32) -> u32 {
        self.plain.read(count)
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
            let [bytes, plain] = encoder.finish();
            assert_eq!(code_all(&mut TokenDecoder::new(&bytes, &plain), &vec![0; length]), written);
            assert!(bytes.len() <= length / 4 + length / 400 + 45, "{} for {length}", bytes.len());
        }
    }
}
