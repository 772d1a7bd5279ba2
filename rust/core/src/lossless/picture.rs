//! What all the stripes and planes of one picture are coded from.

use std::borrow::Cow;

use super::header::Header;
use super::settings::Effort;
use crate::motion::lossless::Reference;
use crate::{Layout, Plane};

/// What the encoder codes from.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    pub planes: &'a [Plane<u16>],
    pub effort: &'a Effort,
    /// What to add to each plane's predictions, in 256ths of a level, if its residual is quantised.
    pub offsets: [i8; 4],
}

/// What all stripes of a picture share.
#[derive(Clone, Copy)]
pub struct Picture<'a> {
    pub layout: Layout,
    pub header: &'a Header,
    pub max_error: u16,
    pub references: &'a [Cow<'a, [Reference]>],
    pub source: Option<Source<'a>>,
}
