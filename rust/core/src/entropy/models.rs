//! Adaptive models of bits and small integers, in exact fixed point.

use bytemuck::{Pod, Zeroable};

use super::Coder;

/// The probability that a bit is set. It starts as a running mean and settles into a moving average. All zero
/// bytes are even odds with nothing seen.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Bit {
    /// The probability minus one half.
    centred: i16,
    count: u16,
}

impl Bit {
    /// The longest memory, in bits seen. Longer is more precise, and slower to follow a change.
    const MEMORY: u16 = 127;
    const LIMIT: i32 = 32768 - 48;

    /// Starts at the probability `one`, and adapts as slowly as if it had seen `count` bits.
    pub fn with_prior(one: u16, count: u16) -> Self {
        let centred = (i32::from(one) - 32768).clamp(-Self::LIMIT, Self::LIMIT) as i16;
        Self { centred, count: count.min(Self::MEMORY) }
    }

    #[inline(always)]
    pub fn probability(self) -> u16 {
        self.centred as u16 ^ 0x8000
    }

    pub fn count(self) -> u16 {
        self.count
    }

    #[inline(always)]
    pub fn update(&mut self, bit: bool) {
        const RATES: [i32; 128] = {
            let (mut rates, mut count) = ([0; 128], 0);
            while count < rates.len() {
                rates[count] = 32768 / (count as i32 + 2);
                count += 1;
            }
            rates
        };
        let gap = if bit { Self::LIMIT } else { -Self::LIMIT } - i32::from(self.centred);
        self.centred += ((gap * RATES[usize::from(self.count & Self::MEMORY)] + 16384) >> 15) as i16;
        self.count = (self.count + 1).min(Self::MEMORY);
    }
}

/// A value below `N`, a power of two, coded from its highest bit down.
#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub struct Tree<const N: usize>([Bit; N]);

impl<const N: usize> Default for Tree<N> {
    fn default() -> Self {
        Self::zeroed()
    }
}

impl<const N: usize> Tree<N> {
    #[inline]
    pub fn code(&mut self, coder: &mut impl Coder, value: usize) -> usize {
        let descend =
            |node, n: u32| 2 * node + usize::from(coder.bit(&mut self.0[node], value >> n & 1 == 1));
        (0..N.ilog2()).rev().fold(1, descend) - N
    }
}

/// A value below 2^24: unary up to `N`, then Exp-Golomb.
#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub struct Unsigned<const N: usize>([Bit; N]);

impl<const N: usize> Default for Unsigned<N> {
    fn default() -> Self {
        Self::zeroed()
    }
}

impl<const N: usize> Unsigned<N> {
    #[inline]
    pub fn code(&mut self, coder: &mut impl Coder, value: u32) -> u32 {
        let head = coder.unary(&mut self.0, value as usize) as u32;
        if head < N as u32 { head } else { head + coder.golomb(0, value.wrapping_sub(head)) }
    }
}

/// An [`Unsigned`] magnitude, then a sign at even odds unless it is zero.
#[derive(Debug, Clone, Copy, Default, Pod, Zeroable)]
#[repr(transparent)]
pub struct Signed<const N: usize>(Unsigned<N>);

impl<const N: usize> Signed<N> {
    #[inline]
    pub fn code(&mut self, coder: &mut impl Coder, value: i32) -> i32 {
        let magnitude = self.0.code(coder, value.unsigned_abs()) as i32;
        if magnitude != 0 && coder.flag(value < 0) { -magnitude } else { magnitude }
    }
}
