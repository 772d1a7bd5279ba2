//! A picture's header, coded as changes from the one that it inherits.

use bytemuck::{Pod, Zeroable};

use super::tools::Tools;
use crate::entropy::{Bit, Coder, Signed, Tree};
use crate::motion::MAX_OVERLAP;
use crate::quantiser::{Step, StepMap};
use crate::{Error, Layout, Result, wavelet};

/// The most that chroma's step differs from luma's, in quarters of a qp.
const MAX_CHROMA_OFFSET: i32 = 96;

/// The probability, in 65536ths, that a picture with references is an intra picture.
const INTRA: u16 = 1024;
/// The same for a picture that uses the difference if the one that it inherits from did.
const LIKELY: u16 = 57344;
/// The same for a picture that changes the tilt.
const NEW_TILT: u16 = 2048;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Header {
    /// Whether the picture is coded without prediction, as every key picture is.
    pub intra: bool,
    pub step: Step,
    /// Chroma's step minus luma's, in quarters of a qp.
    pub chroma_offset: i32,
    /// How far blocks overlap, in luma samples.
    pub overlap: usize,
    /// Whether restoration filters follow the atoms.
    pub restored: bool,
    /// Whether the difference between the hypotheses of luma is computed, for optical flow and as a context.
    pub uses_difference: bool,
    /// How much finer each coarser level of the wavelet is quantised, in quarters of a qp.
    pub tilt: i32,
}

impl Default for Header {
    fn default() -> Self {
        Self {
            intra: true,
            step: Step::from_qp(20.0),
            chroma_offset: -16,
            overlap: 4,
            restored: true,
            uses_difference: false,
            tilt: 0,
        }
    }
}

#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Models {
    whole_steps: Signed<8>,
    quarter_steps: Tree<4>,
    changed: [Bit; 2],
    restored: [Bit; 2],
}

impl Header {
    pub fn wavelet_setup<'a>(self, layout: &'a Layout, steps: &'a [StepMap]) -> wavelet::Setup<'a> {
        wavelet::Setup { layout, steps, key: self.intra, tilt: self.tilt }
    }

    pub fn code(
        self,
        coder: &mut impl Coder,
        models: &mut Models,
        inherited: &Self,
        tools: Tools,
        key: bool,
    ) -> Result<Self> {
        let intra = key || tools.has(Tools::INTRA_PICTURES) && coder.fixed(INTRA, self.intra);
        let change = self.step.index() - inherited.step.index();
        let change = 4 * models.whole_steps.code(coder, change >> 2)
            + models.quarter_steps.code(coder, change as usize & 3) as i32;
        let mut header = Self { intra, step: inherited.step.offset(change), ..*inherited };
        if coder.bit(&mut models.changed[0], self.chroma_offset != inherited.chroma_offset) {
            header.chroma_offset = Signed::<1>::default().code(coder, self.chroma_offset);
        }
        if coder.bit(&mut models.changed[1], self.overlap != inherited.overlap) {
            header.overlap = coder.raw(5, self.overlap as u32) as usize;
        }
        header.restored = coder.bit(&mut models.restored[usize::from(inherited.restored)], self.restored);
        header.uses_difference = !intra
            && tools.has(Tools::OPTICAL_FLOW)
            && coder.fixed(
                if inherited.uses_difference { LIKELY } else { u16::MAX - LIKELY },
                self.uses_difference,
            );
        if tools.has(Tools::SUBBAND_TILT) && coder.fixed(NEW_TILT, self.tilt != inherited.tilt) {
            header.tilt = coder.raw(4, self.tilt as u32) as i32;
        }
        if header.chroma_offset.abs() > MAX_CHROMA_OFFSET {
            return Err(Error::corrupt("the chroma offset", header.chroma_offset));
        }
        if header.overlap > MAX_OVERLAP {
            return Err(Error::corrupt("the reach of the overlap", header.overlap));
        }
        Ok(header)
    }
}
