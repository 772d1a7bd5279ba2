//! The optional coding tools of a stream. A key picture names them, and the pictures after it inherit them.
//! Format 1 is the stream with none.

use crate::{Error, Result};

/// A set of optional tools, with one bit for each.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Tools(u64);

/// The flags of all the tools that this decoder has.
pub const KNOWN_TOOLS: u64 = Tools::INTRA_PICTURES.0
    | Tools::ATOM_CONTEXTS.0
    | Tools::SUBBAND_TILT.0
    | Tools::OPTICAL_FLOW.0
    | Tools::SCREEN.0
    | Tools::LARGE_ATOMS.0
    | Tools::WARPS.0;

impl Tools {
    /// A picture that has references may still be coded alone, as a key picture is.
    pub const INTRA_PICTURES: Self = Self(1);
    /// Optical flow may refine the luma of bi-prediction.
    pub const OPTICAL_FLOW: Self = Self(1 << 1);
    /// Atoms have more contexts, and all models start from a second table of priors.
    pub const ATOM_CONTEXTS: Self = Self(1 << 2);
    /// The wavelet's coarse levels may have finer steps than its fine ones.
    pub const SUBBAND_TILT: Self = Self(1 << 3);
    /// A picture may code some areas sample by sample, with the tools for screen content.
    pub const SCREEN: Self = Self(1 << 4);
    /// Large atoms may follow the ordinary ones.
    pub const LARGE_ATOMS: Self = Self(1 << 6);
    /// A picture between two references may predict from them along a motion that DP alignment finds.
    pub const BILATERAL_WARP: Self = Self(1 << 7);
    /// A picture may have regions that each follow an affine model.
    pub const AFFINE_REGIONS: Self = Self(1 << 8);
    /// These are the two tools that warp references.
    pub const WARPS: Self = Self(Self::BILATERAL_WARP.0 | Self::AFFINE_REGIONS.0);

    pub const NONE: Self = Self(0);
    pub const ALL: Self = Self(KNOWN_TOOLS);

    pub fn from_flags(flags: u64) -> Result<Self> {
        if flags & !KNOWN_TOOLS != 0 {
            return Err(Error::corrupt("the tool flags", flags));
        }
        Ok(Self(flags))
    }

    pub fn flags(self) -> u64 {
        self.0
    }

    /// Returns whether any of the given tools is in the set.
    pub fn has(self, tools: Self) -> bool {
        self.0 & tools.0 != 0
    }

    pub const fn without(self, tools: Self) -> Self {
        Self(self.0 & !tools.0)
    }
}
