//! The optional coding tools of a stream. A key picture names them, and the pictures after it inherit them.
//! Format 1 is the stream with none.

use crate::{Error, Result};

/// A set of optional tools, with one bit for each.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Tools(u64);

/// The flags of all the tools that this decoder has.
pub const KNOWN_TOOLS: u64 = Tools::INTRA_PICTURES.0;

impl Tools {
    /// A picture that has references may still be coded alone, as a key picture is.
    pub const INTRA_PICTURES: Self = Self(1);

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

    pub fn has(self, tool: Self) -> bool {
        self.0 & tool.0 != 0
    }

    pub fn without(self, tools: Self) -> Self {
        Self(self.0 & !tools.0)
    }
}
