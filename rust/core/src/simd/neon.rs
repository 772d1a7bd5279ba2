//! The NEON level, in which a vector is two 128-bit halves.
//!
//! Intrinsics are unsafe because the processor may lack them, but every AArch64 processor that runs an
//! operating system has NEON. Loads and stores go through bounds-checked slices.
#![allow(unsafe_code)]

use std::arch::aarch64::*;
use std::arch::asm;
use std::ops::{Add, BitAnd, Mul, Sub};

use super::{LANES, Simd, Sums, Words};

const HALF: usize = LANES / 2;

#[derive(Debug, Clone, Copy)]
pub struct Neon;

#[derive(Clone, Copy)]
pub struct NeonWords(int16x8_t, int16x8_t);

#[derive(Clone, Copy)]
pub struct NeonSums(int32x4_t, int32x4_t);

impl Neon {
    #[inline(never)]
    pub fn run<R>(self, work: impl FnOnce(Self) -> R) -> R {
        work(self)
    }
}

/// Evaluates an expression of intrinsics for each half of one or two vectors.
macro_rules! each_half {
    ($vector:ident, |$($half:ident = $whole:ident),*| $body:expr) => {
        unsafe { $vector({ $(let $half = $whole.0;)* $body }, { $(let $half = $whole.1;)* $body }) }
    };
}

/// Methods that are one intrinsic on two vectors.
macro_rules! binary {
    ($($method:ident: $intrinsic:expr),*) => {$(
        #[inline(always)]
        fn $method(self, other: Self) -> Self {
            each_half!(Self, |a = self, b = other| $intrinsic(a, b))
        }
    )*};
}

operators!(NeonWords: Add add vaddq_s16, Sub sub vsubq_s16, Mul mul vmulq_s16, BitAnd bitand vandq_s16);
operators!(NeonSums: Add add vaddq_s32, Sub sub vsubq_s32, Mul mul vmulq_s32, BitAnd bitand vandq_s32);

impl Simd for Neon {
    type Words = NeonWords;
    type Sums = NeonSums;

    #[inline(always)]
    fn outlined<R>(self, work: impl FnOnce(Self) -> R) -> R {
        self.run(work)
    }
    #[inline(always)]
    fn splat(self, value: i16) -> NeonWords {
        unsafe { NeonWords(vdupq_n_s16(value), vdupq_n_s16(value)) }
    }
    #[inline(always)]
    fn load(self, values: &[i16]) -> NeonWords {
        let (low, high) = values[..LANES].split_at(HALF);
        self.load_halves(low, high)
    }
    #[inline(always)]
    fn load_pairs(self, values: &[i16]) -> NeonWords {
        let NeonWords(first, second) = self.load_halves(values, &values[1..=HALF]);
        unsafe { NeonWords(vzip1q_s16(first, second), vzip2q_s16(first, second)) }
    }
    #[inline(always)]
    fn splat_pair(self, pair: [i16; 2]) -> NeonWords {
        let pairs = self.splat_sums(bytemuck::cast(pair));
        each_half!(NeonWords, |a = pairs| vreinterpretq_s16_s32(a))
    }
    #[inline(always)]
    fn load_halves(self, low: &[i16], high: &[i16]) -> NeonWords {
        unsafe { NeonWords(vld1q_s16(low[..HALF].as_ptr()), vld1q_s16(high[..HALF].as_ptr())) }
    }
    #[inline(always)]
    fn prefetch<T>(self, values: &[T], index: usize) {
        // A prefetch never faults, wherever it points. Its intrinsic is not stable yet.
        let place = values.as_ptr().wrapping_add(index);
        unsafe { asm!("prfm pldl2keep, [{}]", in(reg) place, options(nostack, preserves_flags, readonly)) }
    }
    #[inline(always)]
    fn splat_sums(self, value: i32) -> NeonSums {
        unsafe { NeonSums(vdupq_n_s32(value), vdupq_n_s32(value)) }
    }
    #[inline(always)]
    fn load_sums(self, values: &[i32]) -> NeonSums {
        let (low, high) = values[..HALF].split_at(HALF / 2);
        unsafe { NeonSums(vld1q_s32(low.as_ptr()), vld1q_s32(high.as_ptr())) }
    }
}

impl Words for NeonWords {
    type Sums = NeonSums;

    binary!(weigh: vqrdmulhq_s16, saturating_add: vqaddq_s16, min: vminq_s16, max: vmaxq_s16, xor: veorq_s16);

    #[inline(always)]
    fn store(self, values: &mut [i16]) {
        let (low, high) = values[..LANES].split_at_mut(HALF);
        unsafe {
            vst1q_s16(low.as_mut_ptr(), self.0);
            vst1q_s16(high.as_mut_ptr(), self.1);
        }
    }
    #[inline(always)]
    fn scale(self, fraction: Self) -> Self {
        // The instruction saturates the square of -32768, which must wrap.
        each_half!(Self, |a = self, b = fraction| {
            let lowest = vdupq_n_s16(i16::MIN);
            let saturated = vandq_u16(vceqq_s16(a, lowest), vceqq_s16(b, lowest));
            veorq_s16(vqrdmulhq_s16(a, b), vreinterpretq_s16_u16(saturated))
        })
    }
    #[inline(always)]
    fn abs(self) -> Self {
        each_half!(Self, |a = self| vabsq_s16(a))
    }
    #[inline(always)]
    fn shl(self, bits: i32) -> Self {
        each_half!(Self, |a = self| vshlq_s16(a, vdupq_n_s16(bits as i16)))
    }
    #[inline(always)]
    fn shr(self, bits: i32) -> Self {
        self.shl(-bits)
    }
    #[inline(always)]
    fn greater(self, other: Self) -> Self {
        each_half!(Self, |a = self, b = other| vreinterpretq_s16_u16(vcgtq_s16(a, b)))
    }
    #[inline(always)]
    fn dot(self, other: Self) -> NeonSums {
        each_half!(NeonSums, |a = self, b = other| {
            vpaddq_s32(vmull_s16(vget_low_s16(a), vget_low_s16(b)), vmull_high_s16(a, b))
        })
    }
    #[inline(always)]
    fn interleave(self, other: Self) -> [Self; 2] {
        let [first, second] = self.interleave_halves(other);
        [Self(first.0, second.0), Self(first.1, second.1)]
    }
    #[inline(always)]
    fn interleave_halves(self, other: Self) -> [Self; 2] {
        [
            each_half!(Self, |a = self, b = other| vzip1q_s16(a, b)),
            each_half!(Self, |a = self, b = other| vzip2q_s16(a, b)),
        ]
    }
    #[inline(always)]
    fn look_up(self, table: &[i16; 8]) -> Self {
        let bytes = self * Neon.splat(0x0202) + Neon.splat(0x0100);
        each_half!(Self, |a = bytes| {
            vreinterpretq_s16_u8(vqtbl1q_u8(vld1q_u8(table.as_ptr().cast()), vreinterpretq_u8_s16(a)))
        })
    }
    #[inline(always)]
    fn largest(self) -> i16 {
        unsafe { vmaxvq_s16(vmaxq_s16(self.0, self.1)) }
    }
    #[inline(always)]
    fn sign_mask(self, next: Self) -> u32 {
        // Each lane's high byte becomes the lane's bit within its half, and pairwise sums gather the bits.
        #[inline(always)]
        fn bits(words: NeonWords) -> uint8x16_t {
            unsafe {
                let high_bytes = vuzp2q_s8(vreinterpretq_s8_s16(words.0), vreinterpretq_s8_s16(words.1));
                vandq_u8(vcltzq_s8(high_bytes), vreinterpretq_u8_u64(vdupq_n_u64(0x8040_2010_0804_0201)))
            }
        }
        unsafe {
            let pairs = vpaddq_u8(bits(self), bits(next));
            let fours = vpaddq_u8(pairs, pairs);
            vgetq_lane_u32::<0>(vreinterpretq_u32_u8(vpaddq_u8(fours, fours)))
        }
    }
    #[inline(always)]
    fn unsigned_mean(self, other: Self) -> Self {
        each_half!(Self, |a = self, b = other| {
            vreinterpretq_s16_u16(vrhaddq_u16(vreinterpretq_u16_s16(a), vreinterpretq_u16_s16(b)))
        })
    }
}

impl Sums for NeonSums {
    type Words = NeonWords;

    #[inline(always)]
    fn store(self, values: &mut [i32]) {
        let (low, high) = values[..HALF].split_at_mut(HALF / 2);
        unsafe {
            vst1q_s32(low.as_mut_ptr(), self.0);
            vst1q_s32(high.as_mut_ptr(), self.1);
        }
    }
    #[inline(always)]
    fn shift_left(self, bits: i32) -> Self {
        each_half!(Self, |a = self| vshlq_s32(a, vdupq_n_s32(bits)))
    }
    #[inline(always)]
    fn shr(self, bits: i32) -> Self {
        self.shift_left(-bits)
    }
    #[inline(always)]
    fn narrow(self, next: Self) -> NeonWords {
        Self(self.0, next.0).narrow_halves(Self(self.1, next.1))
    }
    #[inline(always)]
    fn narrow_halves(self, next: Self) -> NeonWords {
        each_half!(NeonWords, |a = self, b = next| vqmovn_high_s32(vqmovn_s32(a), b))
    }
    #[inline(always)]
    fn magnitude(self) -> Self {
        each_half!(Self, |a = self| vabsq_s32(a))
    }
    #[inline(always)]
    fn quarter_octaves(self) -> Self {
        // The conversion is exact, and a float starts with its exponent.
        let floats = each_half!(Self, |a = self| vreinterpretq_s32_f32(vcvtq_f32_s32(a)));
        floats.shr(21) - Neon.splat_sums(4 * 127)
    }
    #[inline(always)]
    fn quotient(self, divisors: Self) -> Self {
        // Rounded to nearest, the floats' quotient is right or one too large.
        let nearest = each_half!(Self, |a = self, b = divisors| {
            vcvtnq_s32_f32(vdivq_f32(vcvtq_f32_u32(vreinterpretq_u32_s32(a)), vcvtq_f32_s32(b)))
        });
        nearest + (self - nearest * divisors).shr(31)
    }
    #[inline(always)]
    fn total(self) -> i64 {
        unsafe { vaddvq_s64(vpadalq_s32(vpaddlq_s32(self.0), self.1)) }
    }
}
