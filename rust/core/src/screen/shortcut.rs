//! Shortcuts. Most samples of a screen continue a flat area or a copy. One cheap decision says so, and they skip
//! the search, the network and the mixer.

use super::canvas::Canvas;
use super::matches::Inherited;
use super::odds::log2;
use super::template::View;
use crate::entropy::Coder;
use crate::simd::Simd;

/// The number of contexts of flat areas, and of all shortcuts.
const FLAT_CONTEXTS: usize = 64;
const CONTEXTS: usize = FLAT_CONTEXTS + 6 * 64;

/// A value that a sample is very likely to have.
#[derive(Clone, Copy)]
pub struct Shortcut {
    pub value: i16,
    /// The offset that the sample hands on to its neighbours.
    pub offset: i32,
    pub context: usize,
}

/// The probability that a shortcut misses. It is finer and has a longer memory than a `Bit`.
#[derive(Debug, Clone, Copy)]
pub struct Model {
    /// This is in units of 2^-30.
    misses: i32,
    count: u32,
}

#[derive(Debug, Clone)]
pub struct Models(pub [Model; CONTEXTS]);

impl Default for Models {
    fn default() -> Self {
        Self(std::array::from_fn(|n| Model {
            misses: if n < FLAT_CONTEXTS { 1 << 25 } else { 1 << 28 },
            count: 8,
        }))
    }
}

impl Model {
    /// Returns the probability of a hit, in 65536ths.
    #[inline(always)]
    pub fn probability(self) -> u16 {
        ((self.misses >> 14).clamp(1, 65535) as u16).wrapping_neg()
    }

    /// Returns whether it misses less often than once in 2^`caution`.
    #[inline(always)]
    pub fn is_safe(self, caution: u32) -> bool {
        self.misses < 1 << (30 - caution)
    }

    #[inline(always)]
    pub fn update(&mut self, is_hit: bool) {
        self.misses += ((i32::from(!is_hit) << 30) - self.misses) >> self.count.ilog2();
        self.count = (self.count + 1).min(1024);
    }

    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl Coder, is_hit: bool) -> bool {
        let is_hit = coder.fixed(self.probability(), is_hit);
        self.update(is_hit);
        is_hit
    }
}

/// Returns the difference between the highest and the lowest of some samples.
#[inline(always)]
fn range<const N: usize>(samples: [i16; N]) -> i16 {
    let (low, high) = samples.iter().fold((i16::MAX, i16::MIN), |(low, high), &s| (low.min(s), high.max(s)));
    high - low
}

#[inline(always)]
fn cross_range(canvas: &Canvas, centre: usize) -> i16 {
    let near = |x, y| canvas.near(centre, x, y);
    range([near(0, 0), near(-1, 0), near(1, 0), near(0, -1), near(0, 1)])
}

impl Shortcut {
    /// Returns the shortcut of a sample whose surroundings are flat. `run` counts the shortcuts just taken.
    #[inline(always)]
    pub fn flat(
        view: View,
        position: usize,
        offset: i32,
        (step, is_inter, run): (i16, bool, u32),
    ) -> Option<Self> {
        let (canvas, tolerance) = (view.canvas, step / 8);
        let near = |x, y| canvas.near(position, x, y);
        let left = near(-1, 0);
        let own_range = range([left, near(-2, 0), near(-1, -1), near(0, -1), near(1, -1), near(0, -2)]);
        if own_range > tolerance {
            return None;
        }
        let matched = canvas.samples.get(position.wrapping_add_signed(offset as isize));
        if offset != 0 && matched.is_some_and(|matched| (matched - left).abs() > 2 * tolerance)
            || is_inter && cross_range(canvas, position + canvas.layer) > 2 * tolerance
        {
            return None;
        }
        if let Some([luma, other]) = view.guides
            && cross_range(luma, position).max(cross_range(other, position)) > 4 * tolerance
        {
            return None;
        }
        let predicted = canvas.samples[position + canvas.layer];
        let keeps = is_inter && (predicted - left).abs() <= tolerance;
        let is_wide =
            range([left, near(2, -1), near(3, -1), near(2, -2), near(-2, -2), near(0, -3)]) <= tolerance;
        let shape = usize::from(keeps) | usize::from(is_wide) << 1 | usize::from(own_range == 0) << 2;
        let context = 8 * shape + (run + 1).ilog2().min(7) as usize;
        Some(Self { value: if keeps { predicted } else { left }, offset, context })
    }

    /// Returns the shortcut of a sample that has inherited a good match. `surprise` is that of its neighbours.
    #[inline(always)]
    pub fn copy<S: Simd>(
        canvas: &Canvas,
        position: usize,
        inherited: &Inherited<S>,
        (step, is_inter, surprise): (i16, bool, u8),
    ) -> Option<Self> {
        let (predicted, [left, above]) = (inherited.predicted, inherited.neighbours);
        let matched = if above.error < left.error { above } else { left };
        let is_predicted = is_inter & (predicted.error <= matched.error);
        let best = if is_predicted { predicted } else { matched };
        if best.error >= 16 * step as u32 {
            return None;
        }
        let quality = if best.error == 0 {
            0
        } else {
            1 + (log2(2 * best.error) - log2(step as u32)).clamp(0, 1024) / 256
        };
        let agrees = |value: i16| (value - best.value).abs() <= step / 4;
        let flags = [
            is_predicted,
            agrees(predicted.value) & is_inter,
            (left.offset == 0 || agrees(left.value)) & (above.offset == 0 || agrees(above.value)),
            agrees(canvas.near(position, -1, 0)) | agrees(canvas.near(position, 0, -1)),
        ];
        let calm = usize::from(surprise > 0) + usize::from(surprise > 2) + usize::from(surprise > 4);
        let context = flags
            .into_iter()
            .fold(4 * quality as usize + calm, |context, flag| 2 * context + usize::from(flag));
        Some(Self { value: best.value, offset: matched.offset, context: FLAT_CONTEXTS + context })
    }
}
