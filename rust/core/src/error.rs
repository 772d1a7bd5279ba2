//! The errors of the core. Each carries the value that caused it.

use crate::layout::{Layout, MAX_AREA, MAX_SIDE};

type Size = (usize, usize);

/// [`Error::Corrupt`] blames coded data. Every other variant blames an argument of the caller.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Error {
    #[error("{what} is out of range: {value}")]
    Corrupt { what: &'static str, value: i64 },
    #[error("{what} runs from {least} to {most}, not {value}")]
    OutOfRange { what: &'static str, least: f32, most: f32, value: f32 },
    #[error("{what} is {allowed}, not {value}")]
    NotAllowed { what: &'static str, allowed: &'static str, value: usize },
    #[error("{what} is {allowed}, not {name:?}")]
    UnknownName { what: &'static str, allowed: &'static str, name: String },
    #[error("a picture is 1 to {MAX_SIDE} a side and at most {MAX_AREA} samples, not {width}x{height}")]
    PictureSize { width: usize, height: usize },
    #[error("samples have 8 to 16 bits, not {0}")]
    Depth(u32),
    #[error("a picture has 1 to 4 planes, and RGB at least 3, not {0}")]
    PlaneCount(usize),
    #[error("these planes cannot be subsampled by shifts of {0:?}")]
    Subsampling((u32, u32)),
    #[error("expected {expected} planes, not {found}")]
    PlaneCountMismatch { expected: usize, found: usize },
    #[error("plane {plane} should be {expected:?}, not {found:?}")]
    PlaneSize { plane: usize, expected: Size, found: Size },
    #[error("sample {sample} does not fit in {depth} bits")]
    SampleTooLarge { sample: u16, depth: u32 },
    #[error("a reference is {found:?}, not {expected:?}")]
    ReferenceLayout { expected: Layout, found: Layout },
    #[error("the two pictures must have one shape, and not be empty: {0:?} and {1:?}")]
    PictureMismatch(Vec<Size>, Vec<Size>),
    #[error("a step map needs {}x{} finite qps, not {}x{}", expected.0, expected.1, found.0, found.1)]
    StepMapSize { expected: Size, found: Size },
    #[error("a step map needs finite qps, not {0}")]
    Qp(f32),
    #[error("motion is given for {given} references of {references}")]
    MotionReferences { given: usize, references: usize },
    #[error("{}x{} vectors do not fit a {}x{} picture", grid.0, grid.1, picture.0, picture.1)]
    MotionGrid { grid: Size, picture: Size },
    #[error("a window of {x} by {y} is too large for this picture")]
    AlignmentWindow { x: usize, y: usize },
    #[error("the cost of line {0} does not fit in 31 bits")]
    AlignmentCost(usize),
    #[error("a dictionary has 1 to {most} functions each way, not {found}")]
    DictionarySize { most: usize, found: usize },
    #[error("a dictionary cannot hold scale {scale}, frequency {frequency}, phase {phase}, slant {slant}")]
    Gabor { scale: u8, frequency: u8, phase: u8, slant: i8 },
    #[error("a mixture has {class_bytes} bytes for each of 1 to {most} classes, not {bytes} bytes")]
    MixtureSize { class_bytes: usize, most: usize, bytes: usize },
    #[error("training needs a picture of at least 64x64")]
    NoTrainingPicture,
}

pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub fn corrupt(what: &'static str, value: impl TryInto<i64>) -> Self {
        Self::Corrupt { what, value: value.try_into().unwrap_or(i64::MAX) }
    }

    pub fn unknown(what: &'static str, allowed: &'static str, name: &str) -> Self {
        Self::UnknownName { what, allowed, name: name.into() }
    }

    /// Refuses a value that is outside the range or is not a number.
    pub fn check_range(what: &'static str, value: f32, least: f32, most: f32) -> Result<()> {
        (least..=most).contains(&value).then_some(()).ok_or(Self::OutOfRange { what, least, most, value })
    }
}
