//! What can go wrong in a stream, with the value that caused it.

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, Clone, thiserror::Error)]
pub enum Error {
    #[error("is not a .pcv stream")]
    NotPcv,
    #[error("is in format version {found}, newer than the version {known} that this pycodec reads")]
    NewerVersion { found: u8, known: u8 },
    #[error("has a chunk of kind {0}, which needs a newer pycodec")]
    UnknownChunk(u8),
    #[error("uses the coding tools {0:#x}, which need a newer pycodec")]
    UnknownTools(u64),
    /// The stream breaks a rule that has no value to show.
    #[error("{0}")]
    Malformed(&'static str),
    #[error("{what} is out of range: {value}")]
    OutOfRange { what: &'static str, value: i128 },
    #[error("frame {number} cannot come when frame {due} is due")]
    OutOfOrder { number: u64, due: u64 },
    #[error("frame {0} does not follow a key frame of its format")]
    NoKeyFrame(u64),
    #[error("the packet of frame {0} is missing")]
    MissingPicture(u64),
    /// The core refused the picture of this frame.
    #[error("{source}")]
    Picture { number: u64, source: pycodec_core::Error },
    #[error(transparent)]
    Core(#[from] pycodec_core::Error),
    #[error("there is not enough memory to code a picture of {width}x{height}")]
    Memory { width: usize, height: usize },
    #[error("a task panicked, which is a fault in pycodec")]
    Panic,
}

impl Error {
    /// Whether the stream is of another format or of a later version, and so need not be damaged.
    pub fn is_unsupported(&self) -> bool {
        matches!(
            self,
            Self::NotPcv | Self::NewerVersion { .. } | Self::UnknownChunk(_) | Self::UnknownTools(_)
        )
    }
}

/// Converts a value that must lie in `range`. The error calls it `what`.
pub(crate) fn within<T: TryFrom<i128>>(
    value: impl Into<i128>,
    range: impl std::ops::RangeBounds<i128>,
    what: &'static str,
) -> Result<T> {
    let value = value.into();
    T::try_from(value).ok().filter(|_| range.contains(&value)).ok_or(Error::OutOfRange { what, value })
}

pub(crate) fn require(rule: bool, otherwise: &'static str) -> Result<()> {
    rule.then_some(()).ok_or(Error::Malformed(otherwise))
}
