//! Remembers which sample last came with a hash of its surroundings, for sixteen samples at a time.

use crate::entropy::rans::lanes_of;
use crate::simd::{LANES, Simd, Sums, Words};

const ENTRIES: usize = 1 << 14;

/// Returns all ones where two vectors differ.
#[inline(always)]
pub fn differs<W: Words>(a: W, b: W) -> W {
    a.greater(b).xor(b.greater(a))
}

/// Two independent hashes: one finds an entry, and the other tells apart the surroundings that share it.
#[derive(Clone, Copy)]
pub struct Hash<S: Simd> {
    simd: S,
    key: S::Words,
    check: S::Words,
}

impl<S: Simd> Hash<S> {
    #[inline(always)]
    pub fn new(simd: S, seed: i16) -> Self {
        Self { simd, key: simd.splat(seed), check: simd.splat(seed) }
    }

    #[inline(always)]
    pub fn with<const N: usize>(mut self, values: [S::Words; N]) -> Self {
        for value in values {
            self.key = (self.key + value) * self.simd.splat(-25033);
            self.check = self.check.xor(value) * self.simd.splat(11837);
        }
        self
    }
}

/// Each entry has a sample in its low half. Its high half has a check, and the hits in the low two bits.
#[derive(Debug, Clone)]
pub struct Recall(Box<[i32; ENTRIES]>);

impl Default for Recall {
    fn default() -> Self {
        Self(bytemuck::zeroed_box())
    }
}

/// What a [`Recall`] holds for sixteen samples.
#[derive(Clone, Copy)]
pub struct Recalled<S: Simd> {
    places: [i16; LANES],
    checks: S::Words,
    pub samples: S::Words,
    /// Zero if the surroundings are new, and otherwise one more than the times that the sample has recurred, up to 3.
    pub hits: S::Words,
}

impl<S: Simd> Recalled<S> {
    /// Stands in for a table that is not in use.
    #[inline(always)]
    pub fn guess(simd: S, samples: S::Words) -> Self {
        Self { places: [0; LANES], checks: samples, samples, hits: simd.splat(0) }
    }
}

impl Recall {
    /// New surroundings recall the `fallback`.
    #[inline(always)]
    pub fn find<S: Simd>(&self, Hash { simd, key, check }: Hash<S>, fallback: S::Words) -> Recalled<S> {
        let (mut places, mut entries) = ([0; LANES], [0; LANES]);
        key.shr(2).store(&mut places);
        for (entry, &place) in entries.iter_mut().zip(&places) {
            *entry = self.0[place as usize % ENTRIES];
        }
        let (low, high) = (simd.load_sums(&entries), simd.load_sums(&entries[LANES / 2..]));
        let samples = low.shift_left(16).shr(16).narrow(high.shift_left(16).shr(16));
        let (checks, tags) = (check & simd.splat(!3), low.shr(16).narrow(high.shr(16)));
        let hits = tags & simd.splat(3) & differs(tags & simd.splat(!3), checks).xor(simd.splat(-1));
        let samples = fallback + ((samples - fallback) & hits.greater(simd.splat(0)));
        Recalled { places, checks, samples, hits }
    }

    #[inline(always)]
    pub fn record<S: Simd>(&mut self, simd: S, recalled: &Recalled<S>, mask: u32, samples: S::Words) {
        let hits = recalled.hits & differs(recalled.samples, samples).xor(simd.splat(-1));
        let tags = recalled.checks + hits.min(simd.splat(2)) + simd.splat(1);
        let ([low, high], mut entries) = (samples.interleave(tags), [[0; 2]; LANES]);
        low.store(entries.as_flattened_mut());
        high.store(entries[LANES / 2..].as_flattened_mut());
        for lane in lanes_of(mask) {
            self.0[recalled.places[lane] as usize % ENTRIES] = bytemuck::cast(entries[lane]);
        }
    }
}
