//! The adaptive models of a picture's main stream, and the trained values that they start from.

use bytemuck::{Pod, Zeroable};

use super::{Tools, header};
use crate::entropy::{Bit, Logit};
use crate::{motion, pursuit};

/// Holds a little-endian 16-bit number for each model of format 1.
const PRIORS: &[u8] = include_bytes!("priors.bin");
/// Holds the same for all models. `python -m training.priors` trains its like.
const EXTENDED_PRIORS: &[u8] = include_bytes!("extended_priors.bin");
/// A trained and an inherited model adapt as slowly as if they had seen this many bits.
const TRAINED_COUNT: u16 = 24;
const INHERITED_COUNT: u16 = 60;

#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Models {
    pub(super) header: header::Models,
    /// One set serves pictures with references on one side, and the other those with references on both.
    pub(crate) motion: [motion::Models; 2],
    /// One set serves luma and alpha, and the second chroma. The other two serve their large atoms.
    pub(crate) pursuit: [pursuit::Models; 4],
}

impl Models {
    fn parts(&mut self) -> (impl Iterator<Item = &mut Bit>, &mut [Logit]) {
        let header: &mut [Bit] = bytemuck::cast_slice_mut(std::slice::from_mut(&mut self.header));
        (
            header.iter_mut().chain(bytemuck::cast_slice_mut(&mut self.motion)),
            bytemuck::cast_slice_mut(&mut self.pursuit),
        )
    }

    pub(crate) fn trained(tools: Tools) -> Box<Self> {
        let extended = tools.has(Tools::ATOM_CONTEXTS);
        let table = if extended { EXTENDED_PRIORS } else { PRIORS };
        let mut models: Box<Self> = bytemuck::zeroed_box();
        let mut values = table.as_chunks().0.iter().map(|&bytes| i16::from_le_bytes(bytes));
        let (bits, logits) = models.parts();
        bits.zip(&mut values)
            .for_each(|(bit, value)| *bit = Bit::with_prior(value as u16 ^ 0x8000, TRAINED_COUNT));
        let [each, extra] = [size_of::<pursuit::Models>(), size_of::<pursuit::ExtendedModels>()]
            .map(|size| size / size_of::<Logit>());
        let logits = logits
            .chunks_mut(each)
            .flat_map(|logits| &mut logits[..if extended { each } else { each - extra }]);
        logits.zip(values).for_each(|(logit, value)| *logit = Logit(i32::from(value) << 10));
        models
    }

    /// Lowers the counts of the bit models, so that they adapt quickly to a new picture.
    pub(super) fn reset_counts(&mut self) {
        self.parts()
            .0
            .for_each(|bit| *bit = Bit::with_prior(bit.probability(), bit.count().min(INHERITED_COUNT)));
    }

    /// Returns the models as they would stand in the table of priors.
    pub fn as_priors(&self) -> Vec<i16> {
        let mut models = *self;
        let (bits, logits) = models.parts();
        bits.map(|bit| (bit.probability() ^ 0x8000) as i16)
            .chain(logits.iter().map(|logit| (logit.0 >> 10) as i16))
            .collect()
    }
}
