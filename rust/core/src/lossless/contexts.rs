//! The candidates and the contexts of mixed coding, for sixteen samples at a time.

use super::recall::{Hash, Recalled, differs};
use super::residual::Distribution;
use super::scale::Available;
use super::taps::{COMPENSATED, CURRENT, RESIDUAL};
use super::wavefront::{GUIDE, Neighbourhood};
use crate::simd::{Simd, Words};

pub const CANDIDATES: usize = 5;
pub const CONTEXTS: usize = 10;
/// Below this class of scale a bin is one value. Each octave above it doubles the width of the bins.
const NARROW_CLASSES: i16 = 20;
/// The first context tells apart this many classes of scale, and this many kinds of prediction in each.
const FIRST_CONTEXT: (i16, i16) = (48, 9);

/// Lists the class of scale of each row of the first context, and its prediction less the centre in 16ths of a bin.
pub fn first_contexts() -> impl Iterator<Item = (i16, i16)> {
    let offset = |scale_class, kind| if kind < 8 && scale_class < NARROW_CLASSES { 2 * kind - 7 } else { 0 };
    (0..FIRST_CONTEXT.0)
        .flat_map(move |class| (0..FIRST_CONTEXT.1).map(move |kind| (class, offset(class, kind))))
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

    /// Returns the long hash for table 0, and the short one for table 1.
    #[inline(always)]
    pub fn hash(&self, table: usize) -> Hash<S> {
        let guides = self.available.guides;
        let start = Hash::new(self.near.simd, guides as i16 * 1000);
        let closest = [self.own(-1, 0), self.own(0, -1), self.own(-1, -1), self.own(1, -1)];
        let short = match guides {
            0 => start.with(closest),
            _ => start.with([self.near.get(GUIDE, 0, 0), self.optional(guides > 1, GUIDE + 1, 0, 0)]),
        };
        match (table, guides) {
            (0, 0) => short
                .with([self.own(-2, 0), self.own(0, -2), self.own(-2, -1), self.own(-1, -2)])
                .with([self.own(1, -2), self.own(2, -2), self.own(-3, 0), self.own(0, -3)]),
            (0, _) => {
                short.with([closest[0], closest[1], self.near.get(GUIDE, -1, 0), self.near.get(GUIDE, 0, -1)])
            }
            _ => short,
        }
    }

    /// Returns what stands in for a table of recalled samples: the reference, changed as it did above or to the left.
    #[inline(always)]
    pub fn guess(&self, table: usize) -> Recalled<S> {
        let change = if table == 0 { self.change(0, -1) } else { self.change(-1, 0) };
        Recalled::guess(self.near.simd, self.earlier(0, 0) + change)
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

    /// Returns a context of what a deblocking filter along (x, y) would do here, whether it did so to the neighbour
    /// along the edge, and how the samples before this one have changed. `place` is the coordinate along (x, y).
    #[inline(always)]
    fn deblocking(&self, place: S::Words, (x, y): (isize, isize)) -> Digits<S> {
        let (simd, phase) = (self.near.simd, place & self.near.simd.splat(3));
        let (here, beside) = (self.smoothing(phase, (0, 0), (x, y)), self.smoothing(phase, (-y, -x), (x, y)));
        Digits(simd, place & simd.splat(7))
            .near([here, self.change(-y, -x) - beside, self.change(-x, -y)], 1)
            .unequal([(beside, simd.splat(0)), (self.change(-2 * x, -2 * y), simd.splat(0))])
    }

    /// Returns each lane's value of a context, which is below 1024. The context must be a constant once inlined.
    #[inline(always)]
    pub fn context(
        &self,
        context: usize,
        [long, short]: &[Recalled<S>; 2],
        candidates: &[S::Words; CANDIDATES],
    ) -> S::Words {
        let (simd, centre) = (self.near.simd, self.centre);
        let &Distribution { scale_classes, remainder, unfiltered } = self.distribution;
        let (zero, [first, second, earlier, left, above]) = (simd.splat(0), *candidates);
        let (corner, ahead) = (self.own(-1, -1) - centre, self.own(1, -1) - centre);
        let (far_left, far_above) = (self.own(-2, 0) - centre, self.own(0, -2) - centre);
        let (left_change, above_change) = (self.change(-1, 0), self.change(0, -1));
        let (x, y, start) = (self.x & simd.splat(3), self.y & simd.splat(3), Digits(simd, zero));
        let digits = match context {
            0 => {
                let kind = (remainder.shr(5) + simd.splat(4)).max(unfiltered & simd.splat(8));
                start.within(scale_classes, 0, FIRST_CONTEXT.0 - 1).within(kind, 0, FIRST_CONTEXT.1 - 1)
            }
            1 => start.within(self.shifts, 0, 3).within(centre, -128, 127),
            // Which candidates agree, and how often the recalled ones have been right.
            2 => start.within(long.hits, 0, 3).within(short.hits, 0, 3).unequal([
                (first, second),
                (first, earlier),
                (first, left),
                (first, above),
                (left, above),
                (second, left),
            ]),
            3 => self.bins([first, second], 3).within(long.hits, 0, 3).within(short.hits, 0, 3),
            4 => start.unequal([
                (left, above),
                (left, corner),
                (above, corner),
                (above, ahead),
                (left, far_left),
                (above, far_above),
                (left_change, zero),
                (above_change, zero),
                (self.optional(self.available.guides > 0, RESIDUAL, 0, 0), zero),
                (earlier, left),
            ]),
            // Where other predictions lie.
            5 => self.bins([left, above, corner, ahead], 2),
            6 => {
                let rising = above + ahead + centre - self.own(1, -2);
                self.bins(
                    [left + left - far_left, above + above - far_above, left + above - corner, rising],
                    2,
                )
            }
            7 => {
                let both = left_change + above_change - self.change(-1, -1);
                self.bins([earlier + left_change, earlier + above_change, earlier + both], 2).unequal([
                    (x, zero),
                    (y, zero),
                    (unfiltered, zero),
                ])
            }
            8 => self.deblocking(self.x, (1, 0)),
            _ => self.deblocking(self.y, (0, 1)),
        };
        digits.1
    }
}
