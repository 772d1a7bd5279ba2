//! The WebAssembly level, in which a vector is two `v128` halves.
//!
//! A module that is built with `simd128` cannot load without it, so nothing is detected. Only loads and stores
//! are unsafe, because they take pointers, and they go through bounds-checked slices.
#![allow(unsafe_code)]

use std::arch::wasm32::*;
use std::ops::{Add, BitAnd, Mul, Sub};

use super::{LANES, Simd, Sums, Words};

const HALF: usize = LANES / 2;

#[derive(Debug, Clone, Copy)]
pub struct Simd128;

#[derive(Clone, Copy)]
pub struct Simd128Words(v128, v128);

#[derive(Clone, Copy)]
pub struct Simd128Sums(v128, v128);

/// Loads the first 16 bytes of a slice.
#[inline(always)]
fn load<T>(values: &[T]) -> v128 {
    unsafe { v128_load(values[..16 / size_of::<T>()].as_ptr().cast()) }
}

#[inline(always)]
fn store<T: bytemuck::Pod>(values: &mut [T], vector: v128) {
    unsafe { v128_store(values[..16 / size_of::<T>()].as_mut_ptr().cast(), vector) }
}

#[inline(always)]
fn interleave_low(a: v128, b: v128) -> v128 {
    i16x8_shuffle::<0, 8, 1, 9, 2, 10, 3, 11>(a, b)
}

#[inline(always)]
fn interleave_high(a: v128, b: v128) -> v128 {
    i16x8_shuffle::<4, 12, 5, 13, 6, 14, 7, 15>(a, b)
}

/// The instruction saturates the square of -32768, which must wrap.
#[inline(always)]
fn scale(a: v128, b: v128) -> v128 {
    v128_xor(
        i16x8_q15mulr_sat(a, b),
        v128_and(i16x8_eq(a, i16x8_splat(i16::MIN)), i16x8_eq(b, i16x8_splat(i16::MIN))),
    )
}

/// Rounded to nearest, the floats' quotient is right or one too large.
#[inline(always)]
fn quotient(dividends: v128, divisors: v128) -> v128 {
    // Adding 2^23 rounds to an integer, which is then the low bits of the float.
    let offset = f32x4_splat((1 << 23) as f32);
    let exact = f32x4_div(f32x4_convert_u32x4(dividends), f32x4_convert_i32x4(divisors));
    let nearest = i32x4_sub(f32x4_add(exact, offset), offset);
    i32x4_add(nearest, i32x4_shr(i32x4_sub(dividends, i32x4_mul(nearest, divisors)), 31))
}

impl Simd128 {
    #[inline(never)]
    pub fn run<R>(self, work: impl FnOnce(Self) -> R) -> R {
        work(self)
    }
}

impl Simd for Simd128 {
    type Words = Simd128Words;
    type Sums = Simd128Sums;

    #[inline(always)]
    fn outlined<R>(self, work: impl FnOnce(Self) -> R) -> R {
        self.run(work)
    }
    #[inline(always)]
    fn splat(self, value: i16) -> Simd128Words {
        Simd128Words(i16x8_splat(value), i16x8_splat(value))
    }
    #[inline(always)]
    fn load(self, values: &[i16]) -> Simd128Words {
        let values = &values[..LANES];
        Simd128Words(load(values), load(&values[HALF..]))
    }
    #[inline(always)]
    fn load_pairs(self, values: &[i16]) -> Simd128Words {
        let values = &values[..HALF + 1];
        let (first, second) = (load(values), load(&values[1..]));
        Simd128Words(interleave_low(first, second), interleave_high(first, second))
    }
    #[inline(always)]
    fn splat_pair(self, pair: [i16; 2]) -> Simd128Words {
        let pairs = i32x4_splat(bytemuck::cast(pair));
        Simd128Words(pairs, pairs)
    }
    #[inline(always)]
    fn load_halves(self, low: &[i16], high: &[i16]) -> Simd128Words {
        Simd128Words(load(low), load(high))
    }
    #[inline(always)]
    fn splat_sums(self, value: i32) -> Simd128Sums {
        Simd128Sums(i32x4_splat(value), i32x4_splat(value))
    }
    #[inline(always)]
    fn load_sums(self, values: &[i32]) -> Simd128Sums {
        let values = &values[..HALF];
        Simd128Sums(load(values), load(&values[HALF / 2..]))
    }
}

/// Methods that apply one function to each half of two vectors.
macro_rules! binary {
    ($($method:ident: $function:expr),*) => {$(
        #[inline(always)]
        fn $method(self, other: Self) -> Self {
            Self($function(self.0, other.0), $function(self.1, other.1))
        }
    )*};
}

macro_rules! shifts {
    ($($method:ident: $function:ident),*) => {$(
        #[inline(always)]
        fn $method(self, bits: i32) -> Self {
            Self($function(self.0, bits as u32), $function(self.1, bits as u32))
        }
    )*};
}

operators!(Simd128Words: Add add i16x8_add, Sub sub i16x8_sub, Mul mul i16x8_mul, BitAnd bitand v128_and);
operators!(Simd128Sums: Add add i32x4_add, Sub sub i32x4_sub, Mul mul i32x4_mul, BitAnd bitand v128_and);

impl Words for Simd128Words {
    type Sums = Simd128Sums;

    binary!(scale: scale, saturating_add: i16x8_add_sat, min: i16x8_min, max: i16x8_max, greater: i16x8_gt);
    binary!(xor: v128_xor, unsigned_mean: u16x8_avgr, weigh: i16x8_q15mulr_sat);
    shifts!(shl: i16x8_shl, shr: i16x8_shr);

    #[inline(always)]
    fn store(self, values: &mut [i16]) {
        let values = &mut values[..LANES];
        store(values, self.0);
        store(&mut values[HALF..], self.1);
    }
    #[inline(always)]
    fn abs(self) -> Self {
        Self(i16x8_abs(self.0), i16x8_abs(self.1))
    }
    #[inline(always)]
    fn dot(self, other: Self) -> Simd128Sums {
        Simd128Sums(i32x4_dot_i16x8(self.0, other.0), i32x4_dot_i16x8(self.1, other.1))
    }
    #[inline(always)]
    fn interleave(self, other: Self) -> [Self; 2] {
        let [low, high] = self.interleave_halves(other);
        [Self(low.0, high.0), Self(low.1, high.1)]
    }
    #[inline(always)]
    fn interleave_halves(self, other: Self) -> [Self; 2] {
        [
            Self(interleave_low(self.0, other.0), interleave_low(self.1, other.1)),
            Self(interleave_high(self.0, other.0), interleave_high(self.1, other.1)),
        ]
    }
    #[inline(always)]
    fn look_up(self, table: &[i16; 8]) -> Self {
        let bytes = self * Simd128.splat(0x0202) + Simd128.splat(0x0100);
        Self(i8x16_swizzle(load(table), bytes.0), i8x16_swizzle(load(table), bytes.1))
    }
    #[inline(always)]
    fn largest(self) -> i16 {
        let eight = i16x8_max(self.0, self.1);
        let four = i16x8_max(eight, i32x4_shuffle::<2, 3, 0, 1>(eight, eight));
        let two = i16x8_max(four, i32x4_shuffle::<1, 0, 3, 2>(four, four));
        i16x8_extract_lane::<0>(two).max(i16x8_extract_lane::<1>(two))
    }
    #[inline(always)]
    fn sign_mask(self, next: Self) -> u32 {
        let mask = |words: Self| u32::from(i8x16_bitmask(i8x16_narrow_i16x8(words.0, words.1)));
        mask(self) | mask(next) << LANES
    }
}

impl Sums for Simd128Sums {
    type Words = Simd128Words;

    binary!(quotient: quotient);
    shifts!(shift_left: i32x4_shl, shr: i32x4_shr);

    #[inline(always)]
    fn store(self, values: &mut [i32]) {
        let values = &mut values[..HALF];
        store(values, self.0);
        store(&mut values[HALF / 2..], self.1);
    }
    #[inline(always)]
    fn narrow(self, next: Self) -> Simd128Words {
        Simd128Words(i16x8_narrow_i32x4(self.0, self.1), i16x8_narrow_i32x4(next.0, next.1))
    }
    #[inline(always)]
    fn narrow_halves(self, next: Self) -> Simd128Words {
        Simd128Words(i16x8_narrow_i32x4(self.0, next.0), i16x8_narrow_i32x4(self.1, next.1))
    }
    #[inline(always)]
    fn magnitude(self) -> Self {
        Self(i32x4_abs(self.0), i32x4_abs(self.1))
    }
    #[inline(always)]
    fn quarter_octaves(self) -> Self {
        // The conversion is exact, and a float starts with its exponent.
        Self(f32x4_convert_i32x4(self.0), f32x4_convert_i32x4(self.1)).shr(21) - Simd128.splat_sums(4 * 127)
    }
    #[inline(always)]
    fn total(self) -> i64 {
        let widened = |half| i64x2_add(i64x2_extend_low_i32x4(half), i64x2_extend_high_i32x4(half));
        let pair = i64x2_add(widened(self.0), widened(self.1));
        i64x2_extract_lane::<0>(pair) + i64x2_extract_lane::<1>(pair)
    }
}
