//! The syntax of a leaf that predicts from a warp. It takes a neighbour's motion or a warp's plain one, and may
//! change the sides that it uses and the vectors that it adds to them.

use super::{DEPTHS, MotionMode, Syntax, depth};
use crate::entropy::{Bit, Coder, Counter};
use crate::motion::candidates::Candidates;
use crate::motion::warped::affine::MAX_REGIONS;
use crate::motion::{Block, Hypothesis, Motion, Vector};

/// A leaf can start from two neighbours, the bilateral warp and each region.
const MAX_BASES: usize = 3 + MAX_REGIONS;
/// The models start as if they had seen this many bits.
const PRIOR_COUNT: u16 = 6;

#[derive(Debug, Clone, Copy)]
pub struct WarpedModels {
    /// The second index is the number of warped neighbours, as is the first of `base`.
    is_warped: [[Bit; 3]; DEPTHS],
    base: [[Bit; MAX_BASES - 1]; 3],
    changed: [[Bit; 2]; 2],
    sides: [[Bit; 2]; 3],
    apart: Bit,
}

impl Default for WarpedModels {
    fn default() -> Self {
        let bit = |percent: u16| Bit::with_prior(655 * percent, PRIOR_COUNT);
        Self {
            is_warped: [[15, 55, 85], [13, 40, 78], [13, 35, 55], [10, 20, 35], [3, 10, 25]]
                .map(|row| row.map(bit)),
            base: [[bit(35); MAX_BASES - 1]; 3],
            changed: [[25, 45], [30, 45]].map(|row| row.map(bit)),
            sides: [[60, 50], [80, 25], [80, 75]].map(|row| row.map(bit)),
            apart: bit(50),
        }
    }
}

/// The motions that a warped leaf can start from.
pub struct Bases {
    list: [Motion; MAX_BASES],
    count: usize,
}

impl Bases {
    pub fn all(&self) -> &[Motion] {
        &self.list[..self.count]
    }
}

impl Syntax<'_> {
    pub(in crate::motion) fn warped_bases(&self, candidates: &Candidates) -> Bases {
        let (warps, mut bases) =
            (self.temporal.warps(), Bases { list: [Motion::STILL; MAX_BASES], count: 0 });
        let plain = (0..warps.all.len()).map(|warp| warps.plain(warp));
        for motion in candidates.warped.into_iter().flatten().chain(plain) {
            if !bases.all().contains(&motion) {
                bases.list[bases.count] = motion;
                bases.count += 1;
            }
        }
        bases
    }

    /// Returns the mode that codes a warped motion in the fewest bits, and those bits.
    pub(super) fn cheapest_warped(
        &mut self,
        block: Block,
        candidates: &Candidates,
        motion: Motion,
    ) -> (MotionMode, f32) {
        let (bases, warps) = (self.warped_bases(candidates), self.temporal.warps());
        let mut best = (MotionMode::Flat, f32::MAX);
        for (index, &base) in bases.all().iter().enumerate() {
            if warps.used_by(base) == warps.used_by(motion) {
                let mode = MotionMode::Warped(index);
                let bits = Counter::measure(|c| self.code_warped(c, block, candidates, mode, motion));
                best = if bits < best.1 { (mode, bits) } else { best };
            }
        }
        best
    }

    /// Codes whether a leaf is warped, and its motion if it is.
    pub(super) fn code_warped(
        &mut self,
        coder: &mut impl Coder,
        block: Block,
        candidates: &Candidates,
        mode: MotionMode,
        motion: Motion,
    ) -> Option<Motion> {
        let (warps, neighbours) = (self.temporal.warps(), candidates.warped.iter().flatten().count());
        let index = if let MotionMode::Warped(index) = mode { Some(index) } else { None };
        if !coder.bit(&mut self.warped.is_warped[depth(block)][neighbours], index.is_some()) {
            return None;
        }
        let (bases, models) = (self.warped_bases(candidates), &mut self.warped);
        let base =
            bases.list[coder.unary(&mut models.base[neighbours][..bases.count - 1], index.unwrap_or(0))];
        let warp = warps.used_by(base)?;
        let model =
            &mut models.changed[usize::from(base == warps.plain(warp))][usize::from(depth(block) > 1)];
        if !coder.bit(model, motion != base) {
            return Some(base);
        }
        let references = [0, 1].map(|side| warps.reference(warp, side));
        let added = |motion: Motion| {
            references.map(|r| motion.hypotheses().iter().find(|h| h.reference == r).map(|h| h.vector))
        };
        // This is 0 for both sides, 1 for the first alone, and 2 for the second alone.
        let sides = |added: [Option<Vector>; 2]| added.iter().position(Option::is_none).map_or(0, |n| 2 - n);
        let (old, new) = (added(base), added(motion));
        let sides = coder.unary(&mut models.sides[sides(old)], sides(new));
        let [old, new] = [old, new].map(|added| added.map(Option::unwrap_or_default));
        let side = sides / 2;
        let change = self.models.differences[0].code(coder, new[side] - old[side]);
        let first = Hypothesis { reference: references[side], vector: old[side] + change };
        if sides != 0 {
            return Some(Motion::one(first));
        }
        let mut second = Hypothesis { reference: references[1], vector: old[1] + change };
        if coder.bit(&mut models.apart, new[1] != second.vector) {
            second = second.moved(self.models.differences[2].code(coder, new[1] - second.vector));
        }
        Some(Motion::Moved([first, second]))
    }
}
