//! A hash table from templates to the positions where they were last seen.

use crate::pool::Buffer;
use crate::simd::Simd;

/// Each bucket holds its two latest entries, the newer first. An entry is a position and its hash.
pub struct Index {
    buckets: Buffer<[[u32; 2]; 2]>,
    shift: u32,
}

impl Index {
    /// Makes an empty table for a plane of so many samples.
    pub fn new(samples: usize) -> Self {
        let bits = samples.ilog2().clamp(14, 22) - 3;
        Self { buckets: Buffer::zeroed(1 << bits), shift: 32 - bits }
    }

    #[inline(always)]
    pub fn insert(&mut self, hash: u32, position: usize) {
        let bucket = &mut self.buckets[(hash >> self.shift) as usize];
        *bucket = [[position as u32, hash], bucket[0]];
    }

    #[inline(always)]
    pub fn prefetch<S: Simd>(&self, simd: S, hash: u32) {
        simd.prefetch(&self.buckets, (hash >> self.shift) as usize);
    }

    /// Returns the offsets from a position to the entries that have a hash. Zero stands for none.
    #[inline(always)]
    pub fn offsets(&self, hash: u32, position: usize) -> [i32; 2] {
        let offset = |[found, check]: [u32; 2]| (found as i32 - position as i32) * i32::from(check == hash);
        let [newer, older] = self.buckets[(hash >> self.shift) as usize];
        [offset(newer), offset(older)]
    }
}
