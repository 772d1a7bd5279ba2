//! The candidates and the contexts of mixed coding, for sixteen samples at a time.

use super::residual::Distribution;
use super::scale::Available;
use super::taps::{COMPENSATED, CURRENT, RESIDUAL};
use super::wavefront::{GUIDE, Neighbourhood};
use crate::entropy::rans::lanes_of;
use crate::pool::Buffer;
use crate::simd::{LANES, Simd, Words};

pub const CANDIDATES: usize = 5;
pub const CONTEXTS: usize = 10;
/// Each context has 2 to this power rows of logits.
const CONTEXT_BITS: i32 = 10;
pub const ROWS: usize = CONTEXTS << CONTEXT_BITS;
/// Each table of recalled samples has 2 to this power entries.
const RECALL_BITS: i32 = 14;
/// Below this class of scale a bin is one value. Each octave above it doubles the width of the bins.
const NARROW_CLASSES: i16 = 20;
/// The first context tells apart this many classes of scale, and this many kinds of prediction in each.
const FIRST_CONTEXT: (i16, i16) = (48, 9);

/// Returns all ones where two vectors differ.
#[inline(always)]
pub fn differs<W: Words>(a: W, b: W) -> W {
    a.greater(b).xor(b.greater(a))
}

/// Lists the class of scale of each row of the first context, and its prediction less the centre in 16ths of a bin.
pub fn first_contexts() -> impl Iterator<Item = (i16, i16)> {
    let offset = |scale_class, kind| if kind < 8 && scale_class < NARROW_CLASSES { 2 * kind - 7 } else { 0 };
    (0..FIRST_CONTEXT.0)
        .flat_map(move |class| (0..FIRST_CONTEXT.1).map(move |kind| (class, offset(class, kind))))
}

/// For a long and a short hash of the surroundings, the sample that last came with it.
#[derive(Debug, Clone)]
pub struct Recall(Buffer<[i16; 2]>);

impl Default for Recall {
    fn default() -> Self {
        Self(Buffer::zeroed(2 << RECALL_BITS))
    }
}

/// What one table of a [`Recall`] holds for sixteen samples.
pub struct Recalled<S: Simd> {
    places: [i16; LANES],
    checks: S::Words,
    samples: S::Words,
    /// Zero if the surroundings are new, and otherwise one more than the times that the sample has recurred, up to 3.
    hits: S::Words,
}

impl Recall {
    #[inline(always)]
    pub fn look_up<S: Simd>(&self, around: &Surroundings<S>, mask: u32) -> [Recalled<S>; 2] {
        let [long, short] = around.hashes();
        [self.find(around, 0, long, mask), self.find(around, 1, short, mask)]
    }

    #[inline(always)]
    fn find<S: Simd>(&self, around: &Surroundings<S>, table: i16, hash: Hash<S>, mask: u32) -> Recalled<S> {
        let (simd, [mut places, mut samples, mut tags]) = (hash.simd, [[0; LANES]; 3]);
        (hash.place(RECALL_BITS) + simd.splat(table << RECALL_BITS)).store(&mut places);
        let entries = &self.0[..2 << RECALL_BITS];
        for lane in lanes_of(mask) {
            [samples[lane], tags[lane]] = entries[places[lane] as usize % entries.len()];
        }
        let (checks, tags) = (hash.check & simd.splat(!3), simd.load(&tags));
        let hits = tags & simd.splat(3) & differs(tags & simd.splat(!3), checks).xor(simd.splat(-1));
        let samples = around.centre + ((simd.load(&samples) - around.centre) & hits.greater(simd.splat(0)));
        Recalled { places, checks, samples, hits }
    }

    #[inline(always)]
    pub fn record<S: Simd>(&mut self, simd: S, recalled: &[Recalled<S>; 2], mask: u32, samples: S::Words) {
        let ([mut lanes, mut tags], entries) = ([[0; LANES]; 2], &mut self.0[..2 << RECALL_BITS]);
        samples.store(&mut lanes);
        for table in recalled {
            let hits = table.hits & differs(table.samples, samples).xor(simd.splat(-1));
            (table.checks + hits.min(simd.splat(2)) + simd.splat(1)).store(&mut tags);
            for lane in lanes_of(mask) {
                entries[table.places[lane] as usize % (2 << RECALL_BITS)] = [lanes[lane], tags[lane]];
            }
        }
    }
}

/// Two independent hashes: one finds an entry, and the other tells apart the surroundings that share it.
#[derive(Clone, Copy)]
struct Hash<S: Simd> {
    simd: S,
    key: S::Words,
    check: S::Words,
}

impl<S: Simd> Hash<S> {
    #[inline(always)]
    fn with<const N: usize>(mut self, values: [S::Words; N]) -> Self {
        for value in values {
            self.key = (self.key + value) * self.simd.splat(-25033);
            self.check = self.check.xor(value) * self.simd.splat(11837);
        }
        self
    }

    #[inline(always)]
    fn place(self, bits: i32) -> S::Words {
        self.key.shr(16 - bits) & self.simd.splat((1 << bits) - 1)
    }
}

/// A context, as a number whose digits are its parts.
#[derive(Clone, Copy)]
struct Digits<S: Simd>(S, S::Words);

impl<S: Simd> Digits<S> {
    /// Appends a value, clamped to a range.
    #[inline(always)]
    fn within(self, value: S::Words, least: i16, most: i16) -> Self {
        let Self(simd, number) = self;
        let digit = value.max(simd.splat(least)).min(simd.splat(most)) - simd.splat(least);
        Self(simd, number * simd.splat(most - least + 1) + digit)
    }

    #[inline(always)]
    fn near<const N: usize>(mut self, values: [S::Words; N], radius: i16) -> Self {
        for value in values {
            self = self.within(value, -radius, radius);
        }
        self
    }

    /// Appends a bit for each pair, which is set if the two differ.
    #[inline(always)]
    fn unequal<const N: usize>(mut self, pairs: [(S::Words, S::Words); N]) -> Self {
        for (a, b) in pairs {
            self.1 = self.1 + self.1 - differs(a, b);
        }
        self
    }
}

/// All that is known about sixteen samples before they are coded.
pub struct Surroundings<'a, S: Simd> {
    near: &'a Neighbourhood<'a, S>,
    available: Available,
    distribution: &'a Distribution<S>,
    pub centre: S::Words,
    /// The base-2 logarithm of the width of each lane's bins, and that width.
    pub shifts: S::Words,
    pub widths: S::Words,
    fractions: S::Words,
    /// The coordinates of the samples.
    x: S::Words,
    y: S::Words,
}

impl<'a, S: Simd> Surroundings<'a, S> {
    #[inline(always)]
    pub fn new(
        near: &'a Neighbourhood<'a, S>,
        available: Available,
        distribution: &'a Distribution<S>,
        centre: S::Words,
    ) -> Self {
        let (simd, lanes) =
            (near.simd, near.simd.load(&[0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15]));
        let shifts = (distribution.scale_classes - simd.splat(NARROW_CLASSES - 4))
            .shr(2)
            .max(simd.splat(0))
            .min(simd.splat(7));
        let widths = shifts.look_up(&[1, 2, 4, 8, 16, 32, 64, 128]);
        let fractions = shifts.look_up(&[i16::MAX, 16384, 8192, 4096, 2048, 1024, 512, 256]);
        let (x, y) =
            (simd.splat(near.position.0 as i16) - lanes - lanes, simd.splat(near.position.1 as i16) + lanes);
        Self { near, available, distribution, centre, shifts, widths, fractions, x, y }
    }

    /// Returns the bins of some residuals.
    #[inline(always)]
    pub fn binned(&self, residuals: S::Words) -> S::Words {
        residuals.scale(self.fractions)
    }

    #[inline(always)]
    fn own(&self, x: isize, y: isize) -> S::Words {
        self.near.get(CURRENT, x, y)
    }

    /// Returns a value of a layer, or zero if the layer is missing.
    #[inline(always)]
    fn optional(&self, exists: bool, layer: usize, x: isize, y: isize) -> S::Words {
        self.near.get(layer, x, y) & self.near.simd.splat(-i16::from(exists))
    }

    #[inline(always)]
    fn earlier(&self, x: isize, y: isize) -> S::Words {
        self.optional(self.available.references > 0, COMPENSATED, x, y)
    }

    /// Returns how a deblocking filter along `step` would change the reference's sample at `at`, which is `phase`
    /// samples past an edge of the grid of four. Decoded video differs from its prediction mostly in this way.
    #[inline(always)]
    fn smoothing(&self, phase: S::Words, at: (isize, isize), step: (isize, isize)) -> S::Words {
        let (simd, mut taps) = (self.near.simd, [phase; 5]);
        for (tap, n) in taps.iter_mut().zip(-2..) {
            *tap = self.earlier(at.0 + n * step.0, at.1 + n * step.1);
        }
        // The taps are mirrored where the nearer edge lies behind.
        let is_behind = simd.splat(2).greater(phase);
        let [before, own, after] = [taps[1], taps[2], taps[3]];
        let swap = (before - after) & is_behind;
        let (inner, outer, far) = (before - swap, after + swap, taps[4] + ((taps[0] - taps[4]) & is_behind));
        let edge = ((outer - own).shl(2) + inner - far + simd.splat(4) + is_behind).shr(3);
        let second = (inner + (outer + far + simd.splat(1)).shr(1) - own - own).shr(1);
        edge + ((second - edge) & phase.look_up(&[0, -1, -1, 0, 0, 0, 0, 0]))
    }

    #[inline(always)]
    fn hashes(&self) -> [Hash<S>; 2] {
        let (simd, guides) = (self.near.simd, self.available.guides);
        let start =
            Hash { simd, key: simd.splat(guides as i16 * 1000), check: simd.splat(guides as i16 * 1000) };
        let closest = [self.own(-1, 0), self.own(0, -1), self.own(-1, -1), self.own(1, -1)];
        if guides == 0 {
            let short = start.with(closest);
            let second =
                [self.own(-2, 0), self.own(0, -2), self.own(-2, -1), self.own(-1, -2), self.own(1, -2)];
            return [short.with(second).with([self.own(2, -2), self.own(-3, 0), self.own(0, -3)]), short];
        }
        let short = start.with([self.near.get(GUIDE, 0, 0), self.optional(guides > 1, GUIDE + 1, 0, 0)]);
        let guide = [self.near.get(GUIDE, -1, 0), self.near.get(GUIDE, 0, -1)];
        [short.with([closest[0], closest[1]]).with(guide), short]
    }

    /// Returns the candidates, less the centre.
    #[inline(always)]
    pub fn candidates(&self, [long, short]: &[Recalled<S>; 2]) -> [S::Words; CANDIDATES] {
        let third = if self.available.references > 0 { self.earlier(0, 0) } else { self.own(1, -1) };
        let mut candidates = [long.samples, short.samples, third, self.own(-1, 0), self.own(0, -1)];
        for candidate in &mut candidates {
            *candidate = *candidate - self.centre;
        }
        candidates
    }

    /// Returns the sample at (x, y) less the reference's.
    #[inline(always)]
    fn change(&self, x: isize, y: isize) -> S::Words {
        self.own(x, y) - self.earlier(x, y)
    }

    /// Starts a context with the bins of some residuals, each clamped to a radius.
    #[inline(always)]
    fn bins<const N: usize>(&self, residuals: [S::Words; N], radius: i16) -> Digits<S> {
        let mut digits = Digits(self.near.simd, self.near.simd.splat(0));
        for residual in residuals {
            digits = digits.within(self.binned(residual), -radius, radius);
        }
        digits
    }

    /// Returns the row of each context in each lane.
    #[inline(always)]
    pub fn contexts(
        &self,
        [long, short]: &[Recalled<S>; 2],
        candidates: &[S::Words; CANDIDATES],
    ) -> [[i16; LANES]; CONTEXTS] {
        let (simd, centre) = (self.near.simd, self.centre);
        let &Distribution { scale_classes, remainder, unfiltered } = self.distribution;
        let (zero, [first, second, earlier, left, above]) = (simd.splat(0), *candidates);
        let (corner, ahead) = (self.own(-1, -1) - centre, self.own(1, -1) - centre);
        let (far_left, far_above) = (self.own(-2, 0) - centre, self.own(0, -2) - centre);
        let (left_change, above_change) = (self.change(-1, 0), self.change(0, -1));
        let (x, y) = (self.x & simd.splat(3), self.y & simd.splat(3));
        let kind = (remainder.shr(5) + simd.splat(4)).max(unfiltered & simd.splat(8));
        let guide_error = self.optional(self.available.guides > 0, RESIDUAL, 0, 0);
        let (across, across_above) = (self.smoothing(x, (0, 0), (1, 0)), self.smoothing(x, (0, -1), (1, 0)));
        let (down, down_left) = (self.smoothing(y, (0, 0), (0, 1)), self.smoothing(y, (-1, 0), (0, 1)));
        let start = Digits(simd, zero);
        let contexts = [
            start.within(scale_classes, 0, FIRST_CONTEXT.0 - 1).within(kind, 0, FIRST_CONTEXT.1 - 1),
            start.within(self.shifts, 0, 3).within(centre, -128, 127),
            // Which candidates agree, and how often the recalled ones have been right.
            start.within(long.hits, 0, 3).within(short.hits, 0, 3).unequal([
                (first, second),
                (first, earlier),
                (first, left),
                (first, above),
                (left, above),
                (second, left),
            ]),
            self.bins([first, second], 3).within(long.hits, 0, 3).within(short.hits, 0, 3),
            start
                .unequal([
                    (left, above),
                    (left, corner),
                    (above, corner),
                    (above, ahead),
                    (left, far_left),
                    (above, far_above),
                ])
                .unequal([(left_change, zero), (above_change, zero), (guide_error, zero), (earlier, left)]),
            // Where other predictions lie.
            self.bins([left, above, corner, ahead], 2),
            self.bins(
                [
                    left + left - far_left,
                    above + above - far_above,
                    left + above - corner,
                    above + ahead + centre - self.own(1, -2),
                ],
                2,
            ),
            self.bins(
                [
                    earlier + left_change,
                    earlier + above_change,
                    earlier + left_change + above_change - self.change(-1, -1),
                ],
                2,
            )
            .unequal([(x, zero), (y, zero), (unfiltered, zero)]),
            // What a deblocking filter would do here, and whether it did so to the neighbour along the edge.
            start
                .within(self.x & simd.splat(7), 0, 7)
                .near([earlier + across], 2)
                .near([across, above_change - across_above], 1)
                .unequal([(across_above, zero)]),
            start
                .within(self.y & simd.splat(7), 0, 7)
                .near([earlier + down], 2)
                .near([down, left_change - down_left], 1)
                .unequal([(down_left, zero)]),
        ];
        let mut rows = [[0; LANES]; CONTEXTS];
        for (number, (rows, context)) in (0..).zip(rows.iter_mut().zip(contexts)) {
            (context.1 + simd.splat(number << CONTEXT_BITS)).store(rows);
        }
        rows
    }
}
