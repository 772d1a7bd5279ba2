//! Vectors of sixteen 16-bit or eight 32-bit lanes, at a level chosen at run time.
//!
//! A kernel is written once, generic over [`Simd`] and `#[inline(always)]`, and is called through
//! [`dispatch!`]. Plain loops inside it are compiled for the chosen level too. Every level gives the
//! same results. `PYCODEC_SIMD=portable` lowers the level.

/// Implements operators for a level's vector, through the `binary!` macro of that level's module.
macro_rules! operators {
    ($vector:ty: $($name:ident $method:ident $operation:expr),*) => {$(
        impl $name for $vector {
            type Output = Self;
            binary!($method: $operation);
        }
    )*};
}

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "aarch64")]
mod neon;
mod portable;
#[cfg(target_feature = "simd128")]
mod wasm;

use std::cell::Cell;
use std::ops::{Add, BitAnd, Mul, Sub};
#[cfg(not(target_feature = "simd128"))]
use std::sync::LazyLock;

#[cfg(target_arch = "x86_64")]
pub use avx2::Avx2;
#[cfg(target_arch = "aarch64")]
pub use neon::Neon;
pub use portable::Portable;
#[cfg(target_feature = "simd128")]
pub use wasm::Simd128;

/// Lanes in a vector of [`Words`].
pub const LANES: usize = 16;

/// Proof that a level's instructions are there, and the maker of its vectors.
pub trait Simd: Copy + Send + Sync {
    type Words: Words<Sums = Self::Sums>;
    type Sums: Sums<Words = Self::Words>;

    /// Runs inlined work at this level in a function of its own, so that its callers share one copy.
    fn outlined<R>(self, work: impl FnOnce(Self) -> R) -> R;
    fn splat(self, value: i16) -> Self::Words;
    /// Returns the first sixteen values of a slice.
    fn load(self, values: &[i16]) -> Self::Words;
    /// Widens the first sixteen values of a slice. Compilers turn this into the level's own instruction.
    #[inline(always)]
    fn load_bytes(self, values: &[i8]) -> Self::Words {
        let mut wide = [0; LANES];
        for (wide, &value) in wide.iter_mut().zip(&values[..LANES]) {
            *wide = value.into();
        }
        self.load(&wide)
    }
    /// Widens the first eight values of each slice.
    #[inline(always)]
    fn load_byte_halves(self, low: &[i8], high: &[i8]) -> Self::Words {
        let mut both = [0; LANES];
        both[..LANES / 2].copy_from_slice(&low[..LANES / 2]);
        both[LANES / 2..].copy_from_slice(&high[..LANES / 2]);
        self.load_bytes(&both)
    }
    /// Loads each of the first eight values of a slice followed by its successor: 0, 1, 1, 2, ... 7, 8.
    fn load_pairs(self, values: &[i16]) -> Self::Words;
    /// Returns the two values, eight times over.
    fn splat_pair(self, pair: [i16; 2]) -> Self::Words;
    /// Returns the first eight values of each slice.
    fn load_halves(self, low: &[i16], high: &[i16]) -> Self::Words;
    /// Hints that the value at an index, which may lie past the slice, will soon be read.
    #[inline(always)]
    fn prefetch<T>(self, _values: &[T], _index: usize) {}
    fn splat_sums(self, value: i32) -> Self::Sums;
    /// Returns the first eight values of a slice.
    fn load_sums(self, values: &[i32]) -> Self::Sums;
    /// Returns the total of each vector's lanes, wrapped to 32 bits.
    #[inline(always)]
    fn totals(self, vectors: [Self::Sums; LANES / 2]) -> Self::Sums {
        let mut totals = [0; LANES / 2];
        for (total, sums) in totals.iter_mut().zip(vectors) {
            *total = sums.total() as i32;
        }
        self.load_sums(&totals)
    }
}

/// Sixteen 16-bit lanes. The operators wrap.
pub trait Words:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + BitAnd<Output = Self>
{
    type Sums;

    fn store(self, values: &mut [i16]);
    /// Multiplies by fractions of 2^15 and rounds: `(a * b + 2^14) >> 15`, wrapping.
    fn scale(self, fraction: Self) -> Self;
    /// Does what [`Self::scale`] does, for weights other than -32768. At some levels that is faster.
    #[inline(always)]
    fn weigh(self, weight: Self) -> Self {
        self.scale(weight)
    }
    fn saturating_add(self, other: Self) -> Self;
    /// Returns the magnitude; -32768 stays as it is.
    fn abs(self) -> Self;
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    fn shl(self, bits: i32) -> Self;
    /// Shifts right arithmetically.
    fn shr(self, bits: i32) -> Self;
    /// Returns all ones where `self` is the greater, else zero.
    fn greater(self, other: Self) -> Self;
    /// Multiplies lanes and adds neighbouring products: sum `n` is from lanes `2n` and `2n + 1`.
    fn dot(self, other: Self) -> Self::Sums;
    /// Returns the lanes of `self` and `other` in turn, as two vectors.
    fn interleave(self, other: Self) -> [Self; 2];
    /// Replaces each lane, from 0 to 7, by that entry of a table.
    fn look_up(self, table: &[i16; 8]) -> Self;
    fn largest(self) -> i16;
    /// Returns a bit for each negative lane of `self`, from the lowest bit up, and then of `next`.
    fn sign_mask(self, next: Self) -> u32;
    fn xor(self, other: Self) -> Self;
    /// Returns the mean of the lanes taken as unsigned, rounded up.
    fn unsigned_mean(self, other: Self) -> Self;
    /// Interleaves faster than [`Self::interleave`]: the first vector has lanes 0 to 3 and 8 to 11.
    fn interleave_halves(self, other: Self) -> [Self; 2];
}

/// Eight 32-bit lanes. The operators wrap.
pub trait Sums:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + BitAnd<Output = Self>
{
    type Words;

    fn store(self, values: &mut [i32]);
    /// Shifts right arithmetically.
    fn shr(self, bits: i32) -> Self;
    /// Returns the lanes of `self`, then those of `next`, saturated to 16 bits.
    fn narrow(self, next: Self) -> Self::Words;
    fn total(self) -> i64;
    /// Narrows faster than [`Self::narrow`], and restores the order that [`Words::interleave_halves`]
    /// changed.
    fn narrow_halves(self, next: Self) -> Self::Words;
    fn shift_left(self, bits: i32) -> Self;
    /// Returns the magnitude; the lowest value stays as it is.
    fn magnitude(self) -> Self;
    /// For lanes from 4 to 2^24, returns four times the index of the highest set bit, plus the next two bits.
    fn quarter_octaves(self) -> Self;
    /// Divides unsigned lanes by divisors from 1 to 2^15. The quotients must be less than 2^17.
    fn quotient(self, divisors: Self) -> Self;
}

#[derive(Debug, Clone, Copy)]
pub enum Level {
    Portable(Portable),
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    #[cfg(target_arch = "aarch64")]
    Neon(Neon),
    #[cfg(target_feature = "simd128")]
    Simd128(Simd128),
}

thread_local! {
    static FORCED: Cell<Option<Level>> = const { Cell::new(None) };
}

impl Level {
    /// Returns the levels that this processor has, lowest first.
    pub fn available() -> Vec<Self> {
        let levels = [
            Some(Self::Portable(Portable)),
            #[cfg(target_arch = "x86_64")]
            Avx2::detect().map(Self::Avx2),
            #[cfg(target_arch = "aarch64")]
            Some(Self::Neon(Neon)),
            #[cfg(target_feature = "simd128")]
            Some(Self::Simd128(Simd128)),
        ];
        levels.into_iter().flatten().collect()
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Portable(_) => "portable",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "avx2",
            #[cfg(target_arch = "aarch64")]
            Self::Neon(_) => "neon",
            #[cfg(target_feature = "simd128")]
            Self::Simd128(_) => "simd128",
        }
    }

    /// Returns the level that `PYCODEC_SIMD` names if the processor has it, else the highest.
    #[cfg(not(target_feature = "simd128"))]
    #[inline]
    pub fn current() -> Self {
        static CHOSEN: LazyLock<Level> = LazyLock::new(|| {
            let (levels, wanted) = (Level::available(), std::env::var("PYCODEC_SIMD").unwrap_or_default());
            *levels.iter().find(|level| level.name() == wanted).unwrap_or(&levels[levels.len() - 1])
        });
        FORCED.get().unwrap_or_else(|| *CHOSEN)
    }

    /// A browser has no choice, and a constant keeps the portable kernels out of its download.
    #[cfg(target_feature = "simd128")]
    #[inline(always)]
    pub fn current() -> Self {
        Self::Simd128(Simd128)
    }

    /// Returns a pool whose threads all work at this level, for tests and benchmarks.
    pub fn pool(self, threads: usize) -> Result<rayon::ThreadPool, rayon::ThreadPoolBuildError> {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .start_handler(move |_| FORCED.set(Some(self)))
            .build()
    }
}

/// Evaluates `dispatch!(|simd| expression)` at the current level. Only code that is inlined into the
/// expression is compiled for that level, so dispatch inside a rayon closure, not around it.
macro_rules! dispatch {
    (|$simd:pat_param| $body:expr) => {
        match $crate::simd::Level::current() {
            $crate::simd::Level::Portable(level) => level.run(
                #[inline(always)]
                |$simd| $body,
            ),
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Level::Avx2(level) => level.run(
                #[inline(always)]
                |$simd| $body,
            ),
            #[cfg(target_arch = "aarch64")]
            $crate::simd::Level::Neon(level) => level.run(
                #[inline(always)]
                |$simd| $body,
            ),
            #[cfg(target_feature = "simd128")]
            $crate::simd::Level::Simd128(level) => level.run(
                #[inline(always)]
                |$simd| $body,
            ),
        }
    };
}
pub(crate) use dispatch;

/// Asserts that `work` gives one result at every level, on one thread and on three, and returns it.
#[cfg(test)]
pub(crate) fn same_everywhere<T: PartialEq + Send>(work: impl Fn() -> T + Sync) -> T {
    let expected = Level::Portable(Portable).pool(1).unwrap().install(&work);
    for level in Level::available() {
        assert!(level.pool(3).unwrap().install(&work) == expected, "{} differs", level.name());
    }
    expected
}

#[cfg(test)]
mod tests {
    use super::*;

    #[inline(always)]
    fn every_operation<S: Simd>(simd: S, values: &[i16]) -> Vec<i64> {
        let (a, b) = (simd.load(values), simd.load(&values[LANES..]));
        let (sums, table) = (a.dot(b), values[..8].try_into().unwrap());
        let words = [
            a + b,
            a - b,
            a * b,
            a & b,
            a.scale(b),
            a.weigh(b.max(simd.splat(-i16::MAX))),
            a.saturating_add(b),
            a.abs(),
            a.min(b),
            a.max(b),
            a.shl(3),
            a.shr(3),
            a.greater(b),
            simd.load_pairs(values),
            simd.splat_pair([values[0], values[1]]),
            simd.splat_pair(bytemuck::cast(a.sign_mask(b))),
            simd.load_halves(&values[3..], values),
            simd.load_byte_halves(bytemuck::cast_slice(&values[3..]), bytemuck::cast_slice(values)),
            a.xor(b),
            a.unsigned_mean(b),
            a.interleave_halves(b)[0],
            a.interleave_halves(b)[1],
            sums.shift_left(9)
                .shr(16)
                .narrow_halves((sums.shr(9).magnitude() + simd.splat_sums(4)).quarter_octaves()),
            simd.totals([
                sums,
                a.dot(a),
                b.dot(b),
                sums.shr(1),
                sums.shr(2),
                sums.shr(3),
                sums * sums,
                sums + sums,
            ])
            .shr(16)
            .narrow(sums),
            a.interleave(b)[0],
            a.interleave(b)[1],
            (b & simd.splat(7)).look_up(table),
            (sums * sums - sums).shr(15).narrow((sums + simd.splat_sums(9)).shr(14)),
        ];
        let (divisors, low) =
            ((sums & simd.splat_sums(0x7FFF)) + simd.splat_sums(1), simd.splat_sums(0x1FFFF));
        let wanted = b.dot(b) & low;
        for dividends in [wanted * divisors, (wanted + simd.splat_sums(1)) * divisors - simd.splat_sums(1)] {
            assert_eq!((dividends.quotient(divisors) - wanted).magnitude().total(), 0);
        }
        let mut results = vec![sums.total(), a.largest().into()];
        for vector in words {
            let mut lanes = [0; LANES];
            vector.store(&mut lanes);
            results.extend(lanes.map(i64::from));
        }
        results
    }

    #[test]
    fn levels_agree_on_random_and_extreme_lanes() {
        let mut random = fastrand::Rng::with_seed(2);
        let values: Vec<i16> =
            (0..32_000).map(|_| [i16::MIN, i16::MAX, random.i16(..)][random.usize(..3)]).collect();
        same_everywhere(|| {
            values.chunks(32).map(|v| dispatch!(|simd| every_operation(simd, v))).collect::<Vec<_>>()
        });
    }
}
