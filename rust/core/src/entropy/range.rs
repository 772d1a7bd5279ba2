//! The range coder: a 32-bit range, renormalised a byte at a time.
//!
//! The decoder reads zeros past the end of its data, so the encoder leaves trailing zeros out.

use std::hint::select_unpredictable;

use super::{Coder, PROBABILITY_BITS};

const SMALLEST_RANGE: u32 = 1 << 24;

#[derive(Debug, Clone)]
pub struct Encoder {
    low: u32,
    range: u32,
    bytes: Vec<u8>,
}

impl Default for Encoder {
    fn default() -> Self {
        Self { low: 0, range: u32::MAX, bytes: Vec::new() }
    }
}

impl Encoder {
    /// Returns the number of bytes written so far.
    pub fn position(&self) -> usize {
        self.bytes.len()
    }

    /// Returns the shortest bytes that decode to everything coded.
    pub fn finish(mut self) -> Vec<u8> {
        let to_whole = self.low.wrapping_neg();
        self.advance(if to_whole < self.range { to_whole } else { to_whole % SMALLEST_RANGE });
        self.bytes.push((self.low >> 24) as u8);
        while self.bytes.last() == Some(&0) {
            self.bytes.pop();
        }
        self.bytes
    }

    #[inline(always)]
    fn advance(&mut self, amount: u32) {
        let carry;
        (self.low, carry) = self.low.overflowing_add(amount);
        if carry {
            for byte in self.bytes.iter_mut().rev() {
                *byte = byte.wrapping_add(1);
                if *byte != 0 {
                    break;
                }
            }
        }
    }
}

impl Coder for Encoder {
    #[inline(always)]
    fn fixed(&mut self, one: u16, bit: bool) -> bool {
        let zero_range = self.range - (self.range >> PROBABILITY_BITS) * u32::from(one);
        self.advance(select_unpredictable(bit, zero_range, 0));
        self.range = select_unpredictable(bit, self.range - zero_range, zero_range);
        while self.range < SMALLEST_RANGE {
            self.bytes.push((self.low >> 24) as u8);
            self.low <<= 8;
            self.range <<= 8;
        }
        bit
    }
}

#[derive(Debug, Clone)]
pub struct Decoder<'a> {
    value: u32,
    range: u32,
    bytes: &'a [u8],
    position: usize,
}

impl<'a> Decoder<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        let mut decoder = Self { value: 0, range: u32::MAX, bytes, position: 0 };
        (0..4).for_each(|_| decoder.shift_in());
        decoder
    }

    /// Returns the information read so far, in bits.
    pub fn bits(&self) -> f32 {
        (8 * self.position) as f32 - (self.range as f32).log2()
    }

    #[inline(always)]
    fn shift_in(&mut self) {
        self.value = self.value << 8 | u32::from(self.bytes.get(self.position).copied().unwrap_or(0));
        self.position += 1;
    }
}

impl Coder for Decoder<'_> {
    #[inline(always)]
    fn fixed(&mut self, one: u16, _: bool) -> bool {
        let zero_range = self.range - (self.range >> PROBABILITY_BITS) * u32::from(one);
        let bit = self.value >= zero_range;
        self.value -= select_unpredictable(bit, zero_range, 0);
        self.range = select_unpredictable(bit, self.range - zero_range, zero_range);
        while self.range < SMALLEST_RANGE {
            self.shift_in();
            self.range <<= 8;
        }
        bit
    }
}
