//! How well a source picture is predicted from others, block by block.

use std::borrow::Cow;

use crate::Plane;
use crate::motion::flow::{Flow, Pyramid, SIDE, halved};
use crate::motion::search::matcher::Matcher;
use crate::motion::{Block, Light, Vector};
use crate::quantiser::{SAMPLE_MAX, SAMPLE_MIN};

/// A change of light is looked into if it moves black or white by this much, in working samples,
const LEAST_CHANGE: f32 = 48.0;
/// and is taken as real if it leaves less than this share of the novelty.
const RELIT_SHARE: f32 = 0.85;
/// A reference that needs more gain than this is too faint to trust.
const MAX_GAIN: f32 = 2.5;

/// A pyramid of luma, halved until it has at most `samples` samples.
pub fn glance(mut luma: Plane<i16>, samples: usize) -> Pyramid {
    let mut shift = 0;
    while luma.width() * luma.height() > samples.max(1) {
        (luma, shift) = (halved(&luma), shift + 1);
    }
    Pyramid::new(luma, shift)
}

/// One block's prediction.
#[derive(Debug, Clone, Copy)]
pub struct Reuse {
    /// The mean squared error of the best prediction, in working samples.
    pub error: f32,
    /// The block's own variance.
    pub variance: f32,
    /// The part of the prediction that comes from the first reference; the rest is the second's.
    pub first_share: f32,
}

/// A picture's ties to one or two references.
#[derive(Debug, Clone)]
pub struct Link {
    pub flows: Vec<Flow>,
    /// What each reference's contrast was multiplied by.
    pub gains: Vec<f32>,
    /// For each block of the pyramid's first level, row by row.
    pub blocks: Vec<Reuse>,
}

impl Link {
    /// The pyramids are all of one shape. References after the second are passed over.
    pub fn new(current: &Pyramid, references: &[&Pyramid]) -> Self {
        let relight = |&reference| match change_of_light(current, reference) {
            Some(light) => (Cow::Owned(reference.lit(light)), light.gain()),
            None => (Cow::Borrowed(reference), 1.0),
        };
        let (references, gains): (Vec<_>, _) = references.iter().take(2).map(relight).unzip();
        Self { gains, ..Self::in_one_light(current, &references) }
    }

    fn in_one_light(current: &Pyramid, references: &[Cow<Pyramid>]) -> Self {
        let flows: Vec<_> = references.iter().map(|reference| Flow::estimate(current, reference)).collect();
        let mut matcher = Matcher::default();
        let measure = |(n, block): (usize, Block)| {
            let moved = |r: usize| (references[r].first(), flows[r].vectors()[n]);
            matcher.load(current.first(), block, 0);
            let [variance, first, second, both] = matcher.errors([moved(0), moved(flows.len() - 1)]);
            let (error, first_share) = if flows.len() == 1 || first < second.min(both) {
                (first, 1.0)
            } else if second < both {
                (second, 0.0)
            } else {
                (both, 0.5)
            };
            Reuse { error, variance, first_share }
        };
        let blocks =
            Block::tiling(current.first().size(), SIDE).take(flows.first().map_or(0, |f| f.vectors().len()));
        Self { blocks: blocks.enumerate().map(measure).collect(), flows, gains: Vec::new() }
    }

    /// The share of the picture that prediction does not explain, from 0 to 1.
    pub fn novelty(&self) -> f32 {
        /// One 8-bit level: differences below it say nothing.
        const FLOOR: f32 = 16.0;
        let unexplained: f32 = self.blocks.iter().map(|block| block.error.min(block.variance).sqrt()).sum();
        unexplained / self.blocks.iter().map(|block| block.variance.sqrt() + FLOOR).sum::<f32>()
    }

    pub(super) fn vector(&self, reference: usize, block: usize) -> Vector {
        self.flows[reference].vectors()[block]
    }
}

/// The fade or flicker from a reference, if thumbnails match clearly better for it.
fn change_of_light(current: &Pyramid, reference: &Pyramid) -> Option<Light> {
    let light = reference.light_toward(current);
    let change = [SAMPLE_MIN, SAMPLE_MAX].map(|level| (light.of(level.into()) - f32::from(level)).abs());
    if change[0].max(change[1]) < LEAST_CHANGE || light.gain() > MAX_GAIN {
        return None;
    }
    let (current, reference) = (current.thumbnail(), reference.thumbnail());
    let [lit, plain] = [Cow::Owned(reference.lit(light)), Cow::Borrowed(&reference)]
        .map(|reference| Link::in_one_light(&current, &[reference]).novelty());
    (lit < RELIT_SHARE * plain).then_some(light)
}

/// The [`Link::novelty`] of one picture after another, judged on thumbnails.
pub fn novelty(current: &Pyramid, previous: &Pyramid) -> f32 {
    Link::new(&current.thumbnail(), &[&previous.thumbnail()]).novelty()
}
