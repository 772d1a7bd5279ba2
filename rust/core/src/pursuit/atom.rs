//! Atoms, their quantised amplitudes, and the samples that they add.

use std::ops::Range;

use super::{Basis, Dictionary};
use crate::Plane;
use crate::quantiser::{Step, StepMap};
use crate::simd::{LANES, Simd, Sums, Words, dispatch};

/// One term of the paper's equation 1.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Atom {
    /// The centre, a multiple of each function's spacing.
    pub x: u16,
    pub y: u16,
    /// Indices into the dictionary.
    pub horizontal: u8,
    pub vertical: u8,
    /// The quantised amplitude. Zero adds nothing, and is never coded.
    pub level: i16,
}

/// Amplitudes start at `FIRST` and are `GAP` apart, in 16ths of the step. The dead zone is wide because an
/// atom costs so many bits that a small one never pays.
const FIRST: i64 = 31;
const GAP: i64 = 20;

impl Atom {
    /// Returns the amplitude of a level, in working samples.
    #[inline]
    pub fn amplitude(level: i16, step: Step) -> i32 {
        let sixteenths = FIRST + GAP * (i64::from(level).abs() - 1);
        let magnitude =
            ((sixteenths * i64::from(step.size())) >> (4 + Step::FRACTION_BITS)).min(i16::MAX.into());
        magnitude as i32 * i32::from(level.signum())
    }

    /// Returns the level, not zero, whose amplitude is nearest to an inner product.
    #[inline]
    pub fn nearest_level(product: f32, step: Step) -> i16 {
        let sixteenths = 16.0 * product.abs().min(i16::MAX.into()) / step.samples();
        let magnitude = (((sixteenths - FIRST as f32) / GAP as f32 + 1.5) as i16).max(1);
        if product < 0.0 { -magnitude } else { magnitude }
    }

    #[inline(always)]
    pub fn bases(self, dictionary: &Dictionary) -> (&Basis, &Basis) {
        (
            &dictionary.horizontal()[usize::from(self.horizontal)],
            &dictionary.vertical()[usize::from(self.vertical)],
        )
    }

    /// Returns the vertical taps whose rows are inside a plane.
    #[inline(always)]
    fn taps_inside(self, vertical: &Basis, height: usize) -> Range<usize> {
        let y = usize::from(self.y);
        vertical.radius.saturating_sub(y)..(2 * vertical.radius + 1).min(height + vertical.radius - y)
    }

    /// Returns where the row of a vertical tap begins.
    #[inline(always)]
    fn origin(self, (horizontal, vertical): (&Basis, &Basis), tap: usize) -> (isize, usize) {
        (
            self.x as isize - horizontal.vectors().1 as isize + vertical.shear(tap),
            usize::from(self.y) + tap - vertical.radius,
        )
    }

    /// Adds this atom's shape to a plane at an amplitude. It spills into the margins.
    #[inline(always)]
    pub fn add<S: Simd>(self, simd: S, dictionary: &Dictionary, amplitude: i32, plane: &mut Plane<i16>) {
        let bases @ (horizontal, vertical) = self.bases(dictionary);
        for tap in self.taps_inside(vertical, plane.height()) {
            let gain = simd.splat(((amplitude * i32::from(vertical.taps()[tap]) + (1 << 14)) >> 15) as i16);
            let (x, y) = self.origin(bases, tap);
            let row = plane.at_mut(x, y);
            for (start, taps) in [0, LANES].into_iter().zip(horizontal.vectors().0) {
                let sum = simd.load(&row[start..]).saturating_add(simd.load(taps).scale(gain));
                sum.store(&mut row[start..]);
            }
        }
    }

    /// Returns the inner product of this atom's shape with a plane whose margins are zero (equation 3).
    #[inline(always)]
    pub fn product<S: Simd>(self, simd: S, dictionary: &Dictionary, plane: &Plane<i16>) -> f32 {
        let bases @ (horizontal, vertical) = self.bases(dictionary);
        let mut sums = simd.splat_sums(0);
        for tap in self.taps_inside(vertical, plane.height()) {
            let (x, y) = self.origin(bases, tap);
            let (row, gain) = (plane.at(x, y as isize), simd.splat(vertical.taps()[tap]));
            for (start, taps) in [0, LANES].into_iter().zip(horizontal.vectors().0) {
                sums = sums + simd.load(&row[start..]).dot(simd.load(taps).scale(gain));
            }
        }
        sums.total() as f32 / 32768.0
    }
}

/// Adds atoms to a plane, in order. The result is not clamped, and its margins are overwritten.
pub fn synthesise(
    atoms: &[Atom],
    dictionary: &Dictionary,
    steps: &StepMap,
    shift: (u32, u32),
    plane: &mut Plane<i16>,
) {
    dispatch!(|simd| for &atom in atoms {
        let step = steps.at(usize::from(atom.x) << shift.0, usize::from(atom.y) << shift.1);
        atom.add(simd, dictionary, Atom::amplitude(atom.level, step), plane);
    });
}
