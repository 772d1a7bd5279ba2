//! Matches an atom of the dictionary by its shape, whatever its colours. As in matching pursuit the atom has an
//! amplitude, and here also a ground, so a glyph that was learned in one window serves in all the others.

use super::index::Index;
use super::palette::Levels;
use super::template::{Match, Template, View, is_usable};
use crate::quantiser::{SAMPLE_MAX, SAMPLE_MIN};
use crate::simd::{Simd, Sums, Words};

/// The samples of a template that the short and the long hash cover, a bit each.
const COVERED: [u64; 2] = [0x0000_3C7E_FEF0, 0x7E7E_7EFF_FFFC];
/// A template has a shape if its colours are more than this many steps apart.
const LEAST_CONTRAST: i16 = 4;
/// Fitted colours flatter a match, so its error counts this many times.
const HANDICAP: u32 = 2;

/// The two extreme samples of a template. The ground is the one that is nearer to the mean.
#[derive(Debug, Clone, Copy)]
struct Colours {
    ground: i16,
    ink: i16,
}

impl Colours {
    /// Returns `None` if they are no more than `least` apart.
    #[inline(always)]
    fn of<S: Simd>(simd: S, template: &Template<S>, least: i16) -> Option<Self> {
        let [near, far, ..] = *template;
        let (high, low) = (near.max(far).largest(), -(simd.splat(0) - near.min(far)).largest());
        let is_bright = (near + far).dot(simd.splat(1)).total() > 16 * i64::from(high + low);
        let (ground, ink) = if is_bright { (high, low) } else { (low, high) };
        (high - low > least).then_some(Self { ground, ink })
    }

    /// Returns the short and the long hash of which samples of their template are nearer to the ink.
    #[inline(always)]
    fn hashes<S: Simd>(self, simd: S, template: &Template<S>) -> [u32; 2] {
        let middle = simd.splat((self.ground + self.ink) >> 1);
        let (near, far, furthest) = (middle - template[0], middle - template[1], middle - template[2]);
        let bright = u64::from(near.sign_mask(far)) | u64::from(furthest.sign_mask(furthest)) << 32;
        let inked = if self.ink > self.ground { bright } else { !bright };
        COVERED.map(|covered| ((inked & covered | !covered).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32) as u32)
    }
}

/// Takes an atom's colours to those of the sample's surroundings.
#[derive(Debug, Clone, Copy)]
pub struct Recolouring {
    from: i16,
    to: i16,
    /// This is in 4096ths.
    gain: i16,
}

impl Recolouring {
    #[inline(always)]
    fn new(from: Colours, to: Colours) -> Self {
        let gain = (i32::from(to.ink - to.ground) << 12) / i32::from(from.ink - from.ground);
        Self { from: from.ground, to: to.ground, gain: gain.clamp(-1 << 14, 1 << 14) as i16 }
    }

    #[inline(always)]
    pub fn sample(self, sample: i16, unit: i16) -> i16 {
        let change = (i32::from(sample - self.from) * i32::from(self.gain) + 2048) >> 12;
        (self.to + change as i16 + unit / 2).clamp(SAMPLE_MIN, SAMPLE_MAX) & -unit
    }

    #[inline(always)]
    fn template<S: Simd>(self, simd: S, mut template: Template<S>) -> Template<S> {
        for vector in &mut template {
            *vector =
                (*vector - simd.splat(self.from)).shl(3).scale(simd.splat(self.gain)) + simd.splat(self.to);
        }
        template
    }
}

/// The shape of a sample's own template.
#[derive(Clone, Copy)]
pub struct Shape {
    colours: Colours,
    pub hashes: [u32; 2],
}

impl Shape {
    #[inline(always)]
    pub fn of<S: Simd>(simd: S, template: &Template<S>, step: i16) -> Option<Self> {
        let colours = Colours::of(simd, template, LEAST_CONTRAST * step)?;
        Some(Self { colours, hashes: colours.hashes(simd, template) })
    }
}

pub struct ShapeMatcher {
    /// This holds the keys of the atoms, by both their hashes.
    pub index: Index,
    /// The offset of the latest match in each column, with a column more on each side.
    offsets: Vec<i32>,
}

impl ShapeMatcher {
    pub fn new(width: usize, height: usize) -> Self {
        Self { index: Index::new(2 * width * height), offsets: vec![0; width + 2] }
    }

    /// Hands an offset on through a sample that does not search.
    #[inline(always)]
    pub fn pass_on(&mut self, x: usize) {
        if self.offsets[x] != 0 {
            self.offsets[x + 1] = self.offsets[x];
        }
    }

    #[inline(always)]
    pub fn record(&mut self, x: usize, offset: i32) {
        self.offsets[x + 1] = offset;
    }

    /// Returns the best match among those of the neighbours and those of the hashes.
    #[inline(always)]
    pub fn find<S: Simd>(
        &self,
        simd: S,
        view: View,
        (x, position): (usize, usize),
        (own, shape): (&Template<S>, Shape),
        &Levels { step, unit, .. }: &Levels,
    ) -> Option<(Match, Recolouring)> {
        let (short, long) =
            (self.index.offsets(shape.hashes[0], position), self.index.offsets(shape.hashes[1], position));
        let offsets =
            [self.offsets[x], self.offsets[x + 1], self.offsets[x + 2], long[0], long[1], short[0], short[1]];
        let mut best: Option<(Match, Recolouring)> = None;
        for (n, &offset) in offsets.iter().enumerate() {
            if !is_usable(view.canvas, position, offset) || offsets[..n].contains(&offset) {
                continue;
            }
            let there = position.wrapping_add_signed(offset as isize);
            let template = view.template(simd, there);
            let Some(colours) = Colours::of(simd, &template, step) else { continue };
            let recolouring = Recolouring::new(colours, shape.colours);
            let error =
                HANDICAP * (view.distance(simd, own, recolouring.template(simd, template)) + step as u32);
            if best.is_none_or(|(best, _)| error < best.error) {
                let value = recolouring.sample(view.canvas.samples[there], unit);
                best = Some((Match { offset, error, value }, recolouring));
            }
        }
        best
    }
}
