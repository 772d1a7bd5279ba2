//! Adapts the network to the picture. Each of a decision's contexts holds a correction to the network's log
//! odds. The corrections are summed, and all learn by gradient descent, as in the mixer of Mahoney's PAQ.

use super::odds::{hash, probability};
use crate::entropy::Coder;
use crate::simd::Simd;

pub const CONTEXTS: usize = 8;
/// The base-2 logarithm of the number of counters. More remember more shapes, and miss the cache more.
const TABLE_BITS: u32 = 17;
/// The counters of one context lie within so many places. A rare context keeps to one line of the cache.
const SPANS: [u32; CONTEXTS] = [16, 16, 16, 64, 16, 16, 1024, 4096];
/// A decision whose probability was off by less than this many 65536ths teaches nothing.
const LEAST_ERROR: u32 = 512;
/// How fast a counter learns, by its context and the number of its updates.
static RATES: [[i32; 16]; CONTEXTS] = {
    let (first, mut rates, mut n) = ([400, 800, 800, 240, 240, 240, 120, 120], [[0; 16]; CONTEXTS], 0);
    while n < 16 * CONTEXTS {
        rates[n / 16][n % 16] = 5 * first[n / 16] / (5 + 2 * (n % 16) as i32);
        n += 1;
    }
    rates
};

/// One binary decision.
pub struct Decision {
    /// The network's log odds.
    prior: i32,
    places: [u32; CONTEXTS],
    tags: [u32; CONTEXTS],
}

impl Decision {
    /// Returns a decision about `subject`. The last context looks at `role` in its place.
    #[inline(always)]
    pub fn new(contexts: &[u32; CONTEXTS], prior: i32, subject: i32, role: i32) -> Self {
        let (mut places, mut tags) = ([0; CONTEXTS], [0; CONTEXTS]);
        for n in 0..CONTEXTS {
            let mixed = hash(contexts[n], if n + 1 < CONTEXTS { subject } else { role });
            places[n] = contexts[n] >> (32 - TABLE_BITS) ^ mixed >> (32 - SPANS[n].ilog2());
            tags[n] = mixed >> 4 & 0xFFF0;
        }
        Self { prior, places, tags }
    }
}

/// A counter's high half is its correction, in 1024ths. The next twelve bits are a tag, which tells apart the
/// contexts that share the counter, and the last four count its updates.
#[derive(Debug, Clone)]
pub struct Mixer(Vec<Line>);

#[derive(Debug, Clone, Copy, Default)]
#[repr(align(64))]
struct Line([u32; 16]);

impl Default for Mixer {
    fn default() -> Self {
        Self(vec![Line::default(); 1 << (TABLE_BITS - 4)])
    }
}

impl Mixer {
    #[inline(always)]
    pub fn prefetch<S: Simd>(&self, simd: S, contexts: &[u32; CONTEXTS]) {
        for context in &contexts[..6] {
            simd.prefetch(&self.0, (context >> (36 - TABLE_BITS)) as usize);
        }
    }

    /// Returns a decision's counters, with new ones for those that have another tag, and its probability.
    #[inline(always)]
    fn mix(&self, decision: &Decision) -> ([u32; CONTEXTS], u16) {
        let (lines, mut counters, mut sum) = (&self.0[..1 << (TABLE_BITS - 4)], decision.tags, 0);
        for (counter, place) in counters.iter_mut().zip(decision.places) {
            let found = lines[place as usize / 16 % lines.len()].0[place as usize % 16];
            *counter = std::hint::select_unpredictable(found & 0xFFF0 == *counter, found, *counter);
            sum += *counter as i32 >> 16;
        }
        (counters, probability(decision.prior + (sum >> 2)))
    }

    /// Returns the probability, in 65536ths, that a decision is taken.
    #[inline(always)]
    pub fn probability(&self, decision: &Decision) -> u16 {
        self.mix(decision).1
    }

    /// Codes a decision and learns from it.
    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl Coder, decision: &Decision, bit: bool) -> bool {
        let (counters, probability) = self.mix(decision);
        let bit = coder.fixed(probability, bit);
        let error = (i32::from(bit) << 16) - i32::from(probability);
        if error.unsigned_abs() >= LEAST_ERROR {
            let lines = &mut self.0[..1 << (TABLE_BITS - 4)];
            for n in 0..CONTEXTS {
                let (counter, place) = (counters[n], decision.places[n] as usize);
                let change = (error * RATES[n][counter as usize % 16] + (1 << 13)) >> 14;
                let correction = ((counter as i32 >> 16) + change).clamp(-8192, 8192);
                let low = (counter & 0xFFFF) + u32::from(counter % 16 < 15);
                lines[place / 16 % lines.len()].0[place % 16] = (correction as u32) << 16 | low;
            }
        }
        bit
    }
}
