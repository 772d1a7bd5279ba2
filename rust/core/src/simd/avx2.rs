//! The AVX2 level.
//!
//! Intrinsics are unsafe because the processor may lack them. An [`Avx2`] exists only after
//! detection, and vectors are made only from one, so holding either proves that they are there.
//! Loads and stores go through bounds-checked slices.
#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::ops::{Add, BitAnd, Mul, Sub};

use super::{LANES, Simd, Sums, Words};

#[derive(Debug, Clone, Copy)]
pub struct Avx2(());

#[derive(Clone, Copy)]
pub struct Avx2Words(__m256i);

#[derive(Clone, Copy)]
pub struct Avx2Sums(__m256i);

impl Avx2 {
    pub fn detect() -> Option<Self> {
        let found = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("lzcnt");
        found.then_some(Self(()))
    }

    #[inline(always)]
    pub fn run<R>(self, work: impl FnOnce(Self) -> R) -> R {
        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt")]
        fn enabled<R>(level: Avx2, work: impl FnOnce(Avx2) -> R) -> R {
            work(level)
        }
        unsafe { enabled(self, work) }
    }
}

impl Simd for Avx2 {
    type Words = Avx2Words;
    type Sums = Avx2Sums;

    #[inline(always)]
    fn outlined<R>(self, work: impl FnOnce(Self) -> R) -> R {
        #[inline(never)]
        fn outside<R>(level: Avx2, work: impl FnOnce(Avx2) -> R) -> R {
            level.run(work)
        }
        outside(self, work)
    }

    #[inline(always)]
    fn splat(self, value: i16) -> Avx2Words {
        Avx2Words(unsafe { _mm256_set1_epi16(value) })
    }
    #[inline(always)]
    fn load(self, values: &[i16]) -> Avx2Words {
        Avx2Words(unsafe { _mm256_loadu_si256(values[..LANES].as_ptr().cast()) })
    }
    #[inline(always)]
    fn load_byte_halves(self, low: &[i8], high: &[i8]) -> Avx2Words {
        let half = |bytes: &[i8]| bytemuck::pod_read_unaligned(bytemuck::cast_slice(&bytes[..LANES / 2]));
        Avx2Words(unsafe { _mm256_cvtepi8_epi16(_mm_set_epi64x(half(high), half(low))) })
    }
    #[inline(always)]
    fn load_pairs(self, values: &[i16]) -> Avx2Words {
        let values = &values[..LANES / 2 + 1];
        Avx2Words(unsafe {
            let halves = _mm256_loadu2_m128i(values[1..].as_ptr().cast(), values.as_ptr().cast());
            let (low, high) = (0x0504_0302_0302_0100, 0x0908_0706_0706_0504);
            // The upper half starts at value 1, so its pairs start three values in.
            let three = 0x0606_0606_0606_0606;
            _mm256_shuffle_epi8(halves, _mm256_setr_epi64x(low, high, low + three, high + three))
        })
    }
    #[inline(always)]
    fn splat_pair(self, pair: [i16; 2]) -> Avx2Words {
        Avx2Words(unsafe { _mm256_set1_epi32(bytemuck::cast(pair)) })
    }
    #[inline(always)]
    fn load_halves(self, low: &[i16], high: &[i16]) -> Avx2Words {
        let (low, high) = (&low[..LANES / 2], &high[..LANES / 2]);
        Avx2Words(unsafe { _mm256_loadu2_m128i(high.as_ptr().cast(), low.as_ptr().cast()) })
    }
    #[inline(always)]
    fn prefetch<T>(self, values: &[T], index: usize) {
        // A prefetch never faults, wherever it points.
        unsafe { _mm_prefetch::<_MM_HINT_T1>(values.as_ptr().wrapping_add(index).cast()) }
    }
    #[inline(always)]
    fn splat_sums(self, value: i32) -> Avx2Sums {
        Avx2Sums(unsafe { _mm256_set1_epi32(value) })
    }
    #[inline(always)]
    fn load_sums(self, values: &[i32]) -> Avx2Sums {
        Avx2Sums(unsafe { _mm256_loadu_si256(values[..LANES / 2].as_ptr().cast()) })
    }
    #[inline(always)]
    fn totals(self, [a, b, c, d, e, f, g, h]: [Avx2Sums; LANES / 2]) -> Avx2Sums {
        Avx2Sums(unsafe {
            // Each half of these holds the totals of that half of four vectors.
            let first = _mm256_hadd_epi32(_mm256_hadd_epi32(a.0, b.0), _mm256_hadd_epi32(c.0, d.0));
            let second = _mm256_hadd_epi32(_mm256_hadd_epi32(e.0, f.0), _mm256_hadd_epi32(g.0, h.0));
            let crossed = _mm256_permute2x128_si256::<0x21>(first, second);
            _mm256_add_epi32(_mm256_blend_epi32::<0xF0>(first, second), crossed)
        })
    }
}

/// Methods that are one intrinsic on two vectors.
macro_rules! binary {
    ($($method:ident: $intrinsic:expr),*) => {$(
        #[inline(always)]
        fn $method(self, other: Self) -> Self {
            Self(unsafe { $intrinsic(self.0, other.0) })
        }
    )*};
}

operators!(Avx2Words: Add add _mm256_add_epi16, Sub sub _mm256_sub_epi16, Mul mul _mm256_mullo_epi16);
operators!(Avx2Words: BitAnd bitand _mm256_and_si256);
operators!(Avx2Sums: BitAnd bitand _mm256_and_si256);
operators!(Avx2Sums: Add add _mm256_add_epi32, Sub sub _mm256_sub_epi32, Mul mul _mm256_mullo_epi32);

impl Words for Avx2Words {
    type Sums = Avx2Sums;

    binary!(
        scale: _mm256_mulhrs_epi16,
        saturating_add: _mm256_adds_epi16,
        min: _mm256_min_epi16,
        max: _mm256_max_epi16,
        greater: _mm256_cmpgt_epi16
    );

    #[inline(always)]
    fn store(self, values: &mut [i16]) {
        unsafe { _mm256_storeu_si256(values[..LANES].as_mut_ptr().cast(), self.0) }
    }
    #[inline(always)]
    fn abs(self) -> Self {
        Self(unsafe { _mm256_abs_epi16(self.0) })
    }
    #[inline(always)]
    fn shl(self, bits: i32) -> Self {
        Self(unsafe { _mm256_sll_epi16(self.0, _mm_cvtsi32_si128(bits)) })
    }
    #[inline(always)]
    fn shr(self, bits: i32) -> Self {
        Self(unsafe { _mm256_sra_epi16(self.0, _mm_cvtsi32_si128(bits)) })
    }
    #[inline(always)]
    fn dot(self, other: Self) -> Avx2Sums {
        Avx2Sums(unsafe { _mm256_madd_epi16(self.0, other.0) })
    }
    #[inline(always)]
    fn interleave(self, other: Self) -> [Self; 2] {
        unsafe {
            let (low, high) =
                (_mm256_unpacklo_epi16(self.0, other.0), _mm256_unpackhi_epi16(self.0, other.0));
            [
                Self(_mm256_permute2x128_si256::<0x20>(low, high)),
                Self(_mm256_permute2x128_si256::<0x31>(low, high)),
            ]
        }
    }
    #[inline(always)]
    fn look_up(self, table: &[i16; 8]) -> Self {
        unsafe {
            let table = _mm256_broadcastsi128_si256(_mm_loadu_si128(table.as_ptr().cast()));
            let bytes = self * Self(_mm256_set1_epi16(0x0202)) + Self(_mm256_set1_epi16(0x0100));
            Self(_mm256_shuffle_epi8(table, bytes.0))
        }
    }
    #[inline(always)]
    fn sign_mask(self, next: Self) -> u32 {
        unsafe {
            _mm256_movemask_epi8(_mm256_permute4x64_epi64::<0b11_01_10_00>(_mm256_packs_epi16(
                self.0, next.0,
            ))) as u32
        }
    }
    binary!(xor: _mm256_xor_si256, unsigned_mean: _mm256_avg_epu16);
    #[inline(always)]
    fn interleave_halves(self, other: Self) -> [Self; 2] {
        unsafe {
            [Self(_mm256_unpacklo_epi16(self.0, other.0)), Self(_mm256_unpackhi_epi16(self.0, other.0))]
        }
    }
    #[inline(always)]
    fn largest(self) -> i16 {
        unsafe {
            let half = _mm_max_epi16(_mm256_castsi256_si128(self.0), _mm256_extracti128_si256::<1>(self.0));
            // Flipping all bits but the sign turns the signed maximum into the unsigned minimum.
            _mm_cvtsi128_si32(_mm_minpos_epu16(_mm_xor_si128(half, _mm_set1_epi16(i16::MAX)))) as i16
                ^ i16::MAX
        }
    }
}

impl Sums for Avx2Sums {
    type Words = Avx2Words;

    #[inline(always)]
    fn store(self, values: &mut [i32]) {
        unsafe { _mm256_storeu_si256(values[..LANES / 2].as_mut_ptr().cast(), self.0) }
    }
    #[inline(always)]
    fn shr(self, bits: i32) -> Self {
        Self(unsafe { _mm256_sra_epi32(self.0, _mm_cvtsi32_si128(bits)) })
    }
    #[inline(always)]
    fn narrow(self, next: Self) -> Avx2Words {
        Avx2Words(unsafe { _mm256_permute4x64_epi64::<0b11_01_10_00>(_mm256_packs_epi32(self.0, next.0)) })
    }
    #[inline(always)]
    fn narrow_halves(self, next: Self) -> Avx2Words {
        Avx2Words(unsafe { _mm256_packs_epi32(self.0, next.0) })
    }
    #[inline(always)]
    fn shift_left(self, bits: i32) -> Self {
        Self(unsafe { _mm256_sll_epi32(self.0, _mm_cvtsi32_si128(bits)) })
    }
    #[inline(always)]
    fn magnitude(self) -> Self {
        Self(unsafe { _mm256_abs_epi32(self.0) })
    }
    #[inline(always)]
    fn quarter_octaves(self) -> Self {
        // The conversion is exact, and a float starts with its exponent.
        Self(unsafe { _mm256_castps_si256(_mm256_cvtepi32_ps(self.0)) }).shr(21)
            - Self(unsafe { _mm256_set1_epi32(4 * 127) })
    }
    #[inline(always)]
    fn quotient(self, divisors: Self) -> Self {
        // Rounded to nearest, the floats' quotient is right or one too large.
        let nearest = Self(unsafe {
            let half = _mm256_srli_epi32::<1>(self.0);
            let dividends = _mm256_add_ps(_mm256_cvtepi32_ps(half), _mm256_cvtepi32_ps(half));
            let odd = _mm256_cvtepi32_ps(_mm256_and_si256(self.0, _mm256_set1_epi32(1)));
            _mm256_cvtps_epi32(_mm256_div_ps(_mm256_add_ps(dividends, odd), _mm256_cvtepi32_ps(divisors.0)))
        });
        nearest + (self - nearest * divisors).shr(31)
    }
    #[inline(always)]
    fn total(self) -> i64 {
        let mut lanes = [0; LANES / 2];
        self.store(&mut lanes);
        lanes.into_iter().map(i64::from).sum()
    }
}
