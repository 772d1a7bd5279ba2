//! What all the stripes and planes of one picture are coded from.

use super::header::Header;
use super::settings::Effort;
use crate::motion::lossless::Reference;
use crate::{Layout, Plane};

/// What the encoder codes from.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    pub planes: &'a [Plane<u16>],
    pub effort: &'a Effort,
}

/// What all stripes of a picture share.
#[derive(Clone, Copy)]
pub struct Picture<'a> {
    pub layout: Layout,
    pub header: Header,
    pub max_error: u16,
    pub references: &'a [&'a [Reference]],
    pub source: Option<Source<'a>>,
}
