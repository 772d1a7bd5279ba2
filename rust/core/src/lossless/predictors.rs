//! The linear predictors of a plane, the mode of each block, and their syntax.

use super::taps::{COMPENSATED, CURRENT, LAYERS, MAX_PAIRS, Pair, RESIDUAL};
use crate::entropy::{Bit, Coder, Matches, Signed, Tree};
use crate::{Error, Plane, Result};

/// The side of a block, the area of one mode.
pub const BLOCK: usize = 8;
/// Weights are fractions of 2 to this power.
pub const WEIGHT_BITS: i32 = 8;
pub const MAX_CLASSES: usize = 16;

/// The modes. A block is a copy of a reference's prediction, or that prediction plus a residual, or
/// the prediction of a class plus a residual. The number of the reference or class is added.
pub const COPY: u8 = 0;
pub const DIFFERENCE: u8 = 3;
pub const CLASS: u8 = 6;
pub const MODES: usize = CLASS as usize + MAX_CLASSES;

/// The weights of one predictor, by layer and pair. That of the sample to the left is not kept: it
/// makes the weights of the plane and its references add up to one.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Predictor([[[i16; 2]; MAX_PAIRS]; LAYERS]);

impl Predictor {
    /// Makes a predictor that copies the collocated sample of a layer.
    fn copying(layer: usize) -> Self {
        let mut predictor = Self::default();
        predictor.0[layer][0][0] = 1 << WEIGHT_BITS;
        predictor
    }

    #[inline(always)]
    pub fn weight(&mut self, pair: Pair, side: usize) -> &mut i16 {
        &mut self.0[pair.layer][pair.rank][side]
    }

    /// Changes the weights of some taps to those that are wanted, and codes the changes.
    pub fn code(
        &mut self,
        coder: &mut impl Coder,
        model: &mut PredictorModel,
        mut wanted: Self,
        pairs: &[Pair],
    ) {
        if !coder.bit(&mut model.changed, wanted != *self) {
            return;
        }
        let mut recent = [4u32; 2];
        for (pair, side) in free_taps(pairs) {
            let weight = self.weight(pair, side);
            let context = (recent[0] + recent[1] + 1).ilog2().min(5) as usize;
            let difference = model.differences[context]
                .code(coder, wanted.weight(pair, side).wrapping_sub(*weight).into());
            *weight = weight.wrapping_add(difference as i16);
            recent = [difference.unsigned_abs(), recent[0]];
        }
    }

    /// Returns the weights in the order of `pairs`, the implied one included.
    pub fn weights(&self, pairs: &[Pair]) -> Vec<[i16; 2]> {
        let mut weights: Vec<_> = pairs.iter().map(|pair| self.0[pair.layer][pair.rank]).collect();
        let of_samples = pairs.iter().take_while(|pair| pair.layer < RESIDUAL).count();
        let sum =
            weights[..of_samples].as_flattened().iter().fold(0, |sum: i16, &weight| sum.wrapping_add(weight));
        weights[0][1] = (1i16 << WEIGHT_BITS).wrapping_sub(sum);
        weights
    }
}

/// Returns the taps whose weights are free, as a pair and a side of it.
pub fn free_taps(pairs: &[Pair]) -> impl Iterator<Item = (Pair, usize)> + Clone {
    let taps = pairs.iter().flat_map(|&pair| [(pair, 0), (pair, 1)]);
    taps.filter(|&(pair, side)| (pair.layer, pair.rank, side) != (CURRENT, 0, 1))
}

#[derive(Debug, Clone, Default)]
pub struct PredictorModel {
    changed: Bit,
    /// The context is the size of the last two differences.
    differences: [Signed<12>; 6],
    /// The context is whether the block to the left is a copy.
    matches: [Matches; 2],
    mode: Tree<32>,
}

#[derive(Debug, Clone, Default)]
pub struct Predictors {
    pub classes: [Predictor; MAX_CLASSES],
    pub modes: Plane<u8>,
}

impl Predictors {
    /// Returns the predictors that a key picture starts from.
    pub fn initial(width: usize, height: usize) -> Self {
        let modes = Plane::from_fn(width.div_ceil(BLOCK), height.div_ceil(BLOCK), |_, _| CLASS);
        Self { classes: Default::default(), modes }
    }

    /// Returns the modes to the left, above and in the last picture; the last stands in for missing ones.
    #[inline(always)]
    pub fn candidates(&self, previous: &Self, x: usize, y: usize) -> [u8; 3] {
        let last = previous.modes.row(y)[x];
        [
            if x > 0 { self.modes.row(y)[x - 1] } else { last },
            if y > 0 { self.modes.row(y - 1)[x] } else { last },
            last,
        ]
    }

    /// Returns the weights of every mode, for the given taps.
    pub fn weights(&self, pairs: &[Pair]) -> Vec<Vec<[i16; 2]>> {
        let plain = (0..CLASS).map(|mode| Predictor::copying(COMPENSATED + usize::from(mode % DIFFERENCE)));
        plain.chain(self.classes).map(|predictor| predictor.weights(pairs)).collect()
    }

    /// Returns the mean weight of the nearest reference's collocated sample. A block without a filter counts as 1.
    pub fn reference_weight(&self) -> f32 {
        let weight = |mode: &u8| match mode.checked_sub(CLASS) {
            Some(class) => i32::from(self.classes[usize::from(class)].0[COMPENSATED][0][0]).abs(),
            None => 1 << WEIGHT_BITS,
        };
        let blocks = self.modes.width() * self.modes.height();
        self.modes.rows().flatten().map(weight).sum::<i32>() as f32 / (blocks << WEIGHT_BITS) as f32
    }

    pub fn code_modes(
        &mut self,
        coder: &mut impl Coder,
        model: &mut PredictorModel,
        previous: &Self,
        references: usize,
    ) -> Result<()> {
        for y in 0..self.modes.height() {
            for x in 0..self.modes.width() {
                let (candidates, wanted) = (self.candidates(previous, x, y), self.modes.row(y)[x]);
                let matched =
                    model.matches[usize::from(candidates[0] < DIFFERENCE)].code(coder, candidates, wanted);
                let mode = matched.unwrap_or_else(|| model.mode.code(coder, wanted.into()) as u8);
                if usize::from(mode) >= MODES
                    || (mode < CLASS && usize::from(mode % DIFFERENCE) >= references)
                {
                    return Err(Error::corrupt("block mode", mode));
                }
                self.modes.row_mut(y)[x] = mode;
            }
        }
        Ok(())
    }

    /// Codes the weights of the classes in use as changes since the last picture.
    pub fn code_weights(
        &mut self,
        coder: &mut impl Coder,
        model: &mut PredictorModel,
        previous: &Self,
        pairs: &[Pair],
    ) {
        let used = self.modes.rows().flatten().fold(0u32, |used, mode| used | 1 << mode) >> CLASS;
        for (class, (predictor, &last)) in self.classes.iter_mut().zip(&previous.classes).enumerate() {
            let wanted = std::mem::replace(predictor, last);
            if used >> class & 1 == 1 {
                predictor.code(coder, model, wanted, pairs);
            }
        }
    }
}
