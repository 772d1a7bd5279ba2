//! A range coder for tokens from an alphabet of 32, for data too dense to code a bit at a time.
//!
//! A token costs one step, and the decoder finds it with two vector comparisons. Bits at even odds
//! go to a second, plain stream. Both streams read as zeros past their ends.

use crate::simd::{LANES, Simd, Words};

pub const TOKENS: usize = 32;
/// Probabilities are fractions of 2 to this power.
const PRECISION: u32 = 15;
/// The slots that tokens share: one short of the whole, so that it fits a 16-bit lane.
const SLOTS: u32 = (1 << PRECISION) - 1;

/// A histogram of the tokens seen, and the probabilities that were last derived from it.
#[derive(Debug, Clone)]
pub struct Histogram {
    /// Token `n` owns the slots from `starts[n]` up to `starts[n + 1]`.
    starts: [i16; TOKENS + 1],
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
        let mut histogram = Self { starts: [0; TOKENS + 1], until_refresh: 0, counts };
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

    #[inline(never)]
    fn refresh(&mut self) {
        let total: u32 = self.counts.iter().sum();
        let scale = (u64::from(SLOTS - TOKENS as u32) << 32) / u64::from(total);
        let mut below = 0;
        for (token, &count) in self.counts.iter().enumerate() {
            self.starts[token] = ((below * scale) >> 32) as i16 + token as i16;
            below += u64::from(count);
        }
        self.starts[TOKENS] = SLOTS as i16;
        self.until_refresh = (total / Self::UNIT / 8).clamp(1, 255) as u16;
        if total > Self::MEMORY * Self::UNIT {
            self.counts.iter_mut().for_each(|count| *count /= 2);
        }
    }

    /// The first slot of a token and their number.
    #[inline(always)]
    fn slots(&self, token: usize) -> (u32, u32) {
        (self.starts[token] as u32, (self.starts[token + 1] - self.starts[token]) as u32)
    }
}

/// Like [`super::Coder`], it takes the value to write and returns the value coded.
pub trait TokenCoder {
    /// Whether the values passed in are ignored.
    const READS: bool;

    /// Codes a token and counts it.
    fn token<S: Simd>(&mut self, simd: S, histogram: &mut Histogram, token: usize) -> usize;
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

#[derive(Debug)]
pub struct TokenEncoder {
    /// The low 32 bits line up with the range; above them are `waiting` bits, then a carry.
    low: u64,
    range: u32,
    waiting: u32,
    bytes: Vec<u8>,
    plain: BitWriter,
}

impl Default for TokenEncoder {
    fn default() -> Self {
        Self { low: 0, range: u32::MAX, waiting: 0, bytes: Vec::new(), plain: BitWriter::default() }
    }
}

impl TokenEncoder {
    #[inline(always)]
    fn shift(&mut self, bits: u32) {
        self.low <<= bits;
        self.waiting += bits;
        if self.waiting >= 16 {
            self.waiting -= 16;
            let top = self.low >> (32 + self.waiting);
            self.low -= top << (32 + self.waiting);
            if top > 0xFFFF {
                for byte in self.bytes.iter_mut().rev() {
                    *byte = byte.wrapping_add(1);
                    if *byte != 0 {
                        break;
                    }
                }
            }
            self.bytes.extend_from_slice(&(top as u16).to_be_bytes());
        }
    }

    /// The stream of tokens and the plain stream.
    pub fn finish(mut self) -> [Vec<u8>; 2] {
        // The range spans at least 2^31, so it holds a multiple of that, of which one bit matters.
        self.low = self.low.next_multiple_of(1 << 31);
        self.shift(16 - self.waiting);
        while self.bytes.last() == Some(&0) {
            self.bytes.pop();
        }
        [self.bytes, self.plain.finish()]
    }
}

impl TokenCoder for TokenEncoder {
    const READS: bool = false;

    #[inline(always)]
    fn token<S: Simd>(&mut self, _: S, histogram: &mut Histogram, token: usize) -> usize {
        let (slot, (start, count)) = (self.range >> PRECISION, histogram.slots(token));
        self.low += u64::from(slot * start);
        let bits = (slot * count).leading_zeros();
        self.range = (slot * count) << bits;
        self.shift(bits);
        histogram.count(token);
        token
    }

    #[inline(always)]
    fn raw(&mut self, count: u32, value: u32) -> u32 {
        self.plain.write(count, value);
        value & ((1 << count) - 1)
    }
}

#[derive(Debug)]
pub struct TokenDecoder<'a> {
    /// The high 32 bits line up with the range; below them are `ahead` bits read in advance.
    value: u64,
    range: u32,
    ahead: u32,
    bytes: &'a [u8],
    position: usize,
    plain: BitReader<'a>,
}

impl<'a> TokenDecoder<'a> {
    pub fn new(bytes: &'a [u8], plain: &'a [u8]) -> Self {
        let value = u64::from(u32::from_be_bytes(four_bytes(bytes, 0))) << 32;
        Self { value, range: u32::MAX, ahead: 0, bytes, position: 4, plain: BitReader::new(plain) }
    }
}

impl TokenCoder for TokenDecoder<'_> {
    const READS: bool = true;

    #[inline(always)]
    fn token<S: Simd>(&mut self, simd: S, histogram: &mut Histogram, _: usize) -> usize {
        let slot = self.range >> PRECISION;
        let target = simd.splat(((self.value >> 32) as u32 / slot).min(SLOTS - 1) as i16);
        let token = (target - simd.load(&histogram.starts[1..])).first_negative()
            + (target - simd.load(&histogram.starts[1 + LANES..])).first_negative();
        let (start, count) = histogram.slots(token % TOKENS);
        let bits = (slot * count).leading_zeros();
        self.range = (slot * count) << bits;
        self.value = (self.value - (u64::from(slot * start) << 32)) << bits;
        if self.ahead < bits {
            let missing = bits - self.ahead;
            self.value |= u64::from(u32::from_be_bytes(four_bytes(self.bytes, self.position))) << missing;
            self.position += 4;
            self.ahead += 32;
        }
        self.ahead -= bits;
        histogram.count(token % TOKENS);
        token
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
        let mut histogram = Histogram::new([Histogram::UNIT; TOKENS]);
        let element = |&token: &usize| {
            let token = dispatch!(|simd| coder.token(simd, &mut histogram, token));
            (token, coder.raw(token as u32 % 25, 0x00A5_C3E7))
        };
        tokens.iter().map(element).collect()
    }

    #[test]
    fn tokens_come_back_at_close_to_their_entropy() {
        let mut random = fastrand::Rng::with_seed(3);
        for length in (0..300).chain([200_000]) {
            // Each token is half as likely as the one before it: two bits a token.
            let tokens: Vec<_> = (0..length).map(|_| random.u32(1..).leading_zeros() as usize).collect();
            let mut encoder = TokenEncoder::default();
            let written = code_all(&mut encoder, &tokens);
            let [bytes, plain] = encoder.finish();
            assert_eq!(code_all(&mut TokenDecoder::new(&bytes, &plain), &vec![0; length]), written);
            assert!(bytes.len() <= length / 4 + length / 400 + 25, "{} for {length}", bytes.len());
        }
    }
}
