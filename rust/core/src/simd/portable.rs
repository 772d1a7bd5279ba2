//! The portable level: loops over arrays, which the compiler vectorises for the baseline target
//! (such as SSE2). It defines what every operation means.

use std::array::from_fn;
use std::ops::{Add, BitAnd, Mul, Sub};

use super::{LANES, Simd, Sums, Words};

#[derive(Debug, Clone, Copy)]
pub struct Portable;

#[derive(Clone, Copy)]
pub struct PortableWords([i16; LANES]);

#[derive(Clone, Copy)]
pub struct PortableSums([i32; LANES / 2]);

impl Portable {
    #[inline(never)]
    pub fn run<R>(self, work: impl FnOnce(Self) -> R) -> R {
        work(self)
    }
}

impl Simd for Portable {
    type Words = PortableWords;
    type Sums = PortableSums;

    #[inline(always)]
    fn outlined<R>(self, work: impl FnOnce(Self) -> R) -> R {
        self.run(work)
    }

    #[inline(always)]
    fn splat(self, value: i16) -> PortableWords {
        PortableWords([value; LANES])
    }
    #[inline(always)]
    fn load(self, values: &[i16]) -> PortableWords {
        let mut lanes = [0; LANES];
        lanes.copy_from_slice(&values[..LANES]);
        PortableWords(lanes)
    }
    #[inline(always)]
    fn load_pairs(self, values: &[i16]) -> PortableWords {
        let values = &values[..LANES / 2 + 1];
        PortableWords(from_fn(|n| values[n.div_ceil(2)]))
    }
    #[inline(always)]
    fn splat_pair(self, pair: [i16; 2]) -> PortableWords {
        PortableWords(from_fn(|n| pair[n % 2]))
    }
    #[inline(always)]
    fn load_halves(self, low: &[i16], high: &[i16]) -> PortableWords {
        let mut lanes = [0; LANES];
        lanes[..LANES / 2].copy_from_slice(&low[..LANES / 2]);
        lanes[LANES / 2..].copy_from_slice(&high[..LANES / 2]);
        PortableWords(lanes)
    }
    #[inline(always)]
    fn splat_sums(self, value: i32) -> PortableSums {
        PortableSums([value; LANES / 2])
    }
    #[inline(always)]
    fn load_sums(self, values: &[i32]) -> PortableSums {
        let mut lanes = [0; LANES / 2];
        lanes.copy_from_slice(&values[..LANES / 2]);
        PortableSums(lanes)
    }
}

/// Methods that combine two vectors lane by lane.
macro_rules! binary {
    ($($method:ident: $operation:expr),*) => {$(
        #[inline]
        fn $method(mut self, other: Self) -> Self {
            for (a, b) in self.0.iter_mut().zip(other.0) {
                *a = $operation(*a, b);
            }
            self
        }
    )*};
}

operators!(PortableWords: Add add i16::wrapping_add, Sub sub i16::wrapping_sub, Mul mul i16::wrapping_mul);
operators!(PortableWords: BitAnd bitand i16::bitand);
operators!(PortableSums: BitAnd bitand i32::bitand);
operators!(PortableSums: Add add i32::wrapping_add, Sub sub i32::wrapping_sub, Mul mul i32::wrapping_mul);

impl Words for PortableWords {
    type Sums = PortableSums;

    binary!(
        scale: |a, b| ((i32::from(a) * i32::from(b) + (1 << 14)) >> 15) as i16,
        saturating_add: i16::saturating_add,
        min: i16::min,
        max: i16::max,
        greater: |a, b| -i16::from(a > b)
    );

    #[inline]
    fn store(self, values: &mut [i16]) {
        values[..LANES].copy_from_slice(&self.0);
    }
    #[inline]
    fn abs(self) -> Self {
        Self(self.0.map(i16::wrapping_abs))
    }
    #[inline]
    fn shl(self, bits: i32) -> Self {
        Self(self.0.map(|lane| lane << bits))
    }
    #[inline]
    fn shr(self, bits: i32) -> Self {
        Self(self.0.map(|lane| lane >> bits))
    }
    #[inline]
    fn dot(self, other: Self) -> PortableSums {
        let product = |n: usize| i32::from(self.0[n]) * i32::from(other.0[n]);
        PortableSums(from_fn(|n| product(2 * n).wrapping_add(product(2 * n + 1))))
    }
    #[inline]
    fn interleave(self, other: Self) -> [Self; 2] {
        [0, LANES / 2].map(|first| Self(from_fn(|n| [self, other][n % 2].0[first + n / 2])))
    }
    #[inline]
    fn look_up(self, table: &[i16; 8]) -> Self {
        Self(self.0.map(|lane| table[lane as usize & 7]))
    }
    #[inline]
    fn sign_mask(self, next: Self) -> u32 {
        let bits =
            |lanes: [i16; LANES]| (0..LANES).fold(0, |bits, n| bits | (lanes[n] >> 15) as u16 & 1 << n);
        u32::from(bits(self.0)) | u32::from(bits(next.0)) << LANES
    }
    #[inline]
    fn xor(self, other: Self) -> Self {
        Self(from_fn(|n| self.0[n] ^ other.0[n]))
    }
    #[inline]
    fn unsigned_mean(self, other: Self) -> Self {
        Self(from_fn(|n| ((u32::from(self.0[n] as u16) + u32::from(other.0[n] as u16) + 1) >> 1) as i16))
    }
    #[inline]
    fn interleave_halves(self, other: Self) -> [Self; 2] {
        let mut vectors = [self; 2];
        for n in 0..LANES {
            let (vector, pair) = (&mut vectors[n / 4 % 2].0, n / 8 * 8 + n % 4 * 2);
            (vector[pair], vector[pair + 1]) = (self.0[n], other.0[n]);
        }
        vectors
    }
    #[inline]
    fn largest(self) -> i16 {
        self.0.into_iter().fold(i16::MIN, i16::max)
    }
}

impl Sums for PortableSums {
    type Words = PortableWords;

    #[inline]
    fn store(self, values: &mut [i32]) {
        values[..LANES / 2].copy_from_slice(&self.0);
    }
    #[inline]
    fn shr(self, bits: i32) -> Self {
        Self(self.0.map(|lane| lane >> bits))
    }
    #[inline]
    fn narrow(self, next: Self) -> PortableWords {
        PortableWords(from_fn(|n| {
            [self, next][n / 8].0[n % 8].clamp(i16::MIN.into(), i16::MAX.into()) as i16
        }))
    }
    #[inline]
    fn narrow_halves(self, next: Self) -> PortableWords {
        let lanes = self.narrow(next).0;
        PortableWords(from_fn(|n| lanes[n / 4 % 2 * 8 + n / 8 * 4 + n % 4]))
    }
    #[inline]
    fn shift_left(self, bits: i32) -> Self {
        Self(from_fn(|n| self.0[n] << bits))
    }
    #[inline]
    fn magnitude(self) -> Self {
        Self(from_fn(|n| self.0[n].wrapping_abs()))
    }
    #[inline]
    fn quarter_octaves(self) -> Self {
        Self(from_fn(|n| ((self.0[n] as f32).to_bits() as i32 >> 21) - 4 * 127))
    }
    #[inline]
    fn quotient(self, divisors: Self) -> Self {
        Self(from_fn(|n| (f64::from(self.0[n] as u32) / f64::from(divisors.0[n])) as i32))
    }
    #[inline]
    fn total(self) -> i64 {
        self.0.into_iter().map(i64::from).sum()
    }
}
