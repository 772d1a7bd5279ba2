//! How well a source picture is predicted from others, block by block.

use std::borrow::Cow;

use crate::Plane;
use crate::motion::flow::{Flow, Pyramid, SIDE, halved};
use crate::motion::matcher::Matcher;
use crate::motion::{Block, PredictionWeight, Vector};
use crate::quantiser::{SAMPLE_MAX, SAMPLE_MIN};

/// A change of light is looked into if it moves black or white by this much, in working samples,
const LEAST_CHANGE: f32 = 48.0;
/// and is taken as real if it leaves less than this share of the novelty.
const WEIGHTED_SHARE: f32 = 0.85;
/// A reference that needs more gain than this is too faint to trust.
const MAX_GAIN: f32 = 2.5;

/// A pyramid of luma, halved until it has at most `samples` samples.
pub fn downscale(mut luma: Plane<i16>, samples: usize) -> Pyramid {
    let mut shift = 0;
    while luma.width() * luma.height() > samples.max(1) {
        (luma, shift) = (halved(&luma), shift + 1);
    }
    Pyramid::new(luma, shift)
}

/// One block's prediction.
#[derive(Debug, Clone, Copy)]
pub struct BlockCost {
    /// The mean squared error of the best prediction, in working samples.
    pub error: f32,
    /// The block's own variance.
    pub variance: f32,
    /// The part of the prediction that comes from the first reference; the rest is the second's.
    pub first_share: f32,
}

/// A picture's ties to one or two references.
#[derive(Debug, Clone)]
pub struct InterCost {
    pub flows: Vec<Flow>,
    /// What each reference's contrast was multiplied by.
    pub gains: Vec<f32>,
    /// For each block of the pyramid's first level, row by row.
    pub blocks: Vec<BlockCost>,
}

impl InterCost {
    /// The pyramids are all of one shape. References after the second are passed over.
    pub fn new(current: &Pyramid, references: &[&Pyramid]) -> Self {
        let apply_weight = |&reference| match detect_fade(current, reference) {
            Some(weight) => (Cow::Owned(reference.weighted(weight)), weight.gain()),
            None => (Cow::Borrowed(reference), 1.0),
        };
        let (references, gains): (Vec<_>, _) = references.iter().take(2).map(apply_weight).unzip();
        Self { gains, ..Self::unweighted(current, &references) }
    }

    fn unweighted(current: &Pyramid, references: &[Cow<Pyramid>]) -> Self {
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
            BlockCost { error, variance, first_share }
        };
        let blocks =
            Block::tiling(current.first().size(), SIDE).take(flows.first().map_or(0, |f| f.vectors().len()));
        Self { blocks: blocks.enumerate().map(measure).collect(), flows, gains: Vec::new() }
    }

    /// The share of the picture that prediction does not explain, from 0 to 1.
    pub fn cost_ratio(&self) -> f32 {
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
fn detect_fade(current: &Pyramid, reference: &Pyramid) -> Option<PredictionWeight> {
    let weight = reference.weight_toward(current);
    let change = [SAMPLE_MIN, SAMPLE_MAX].map(|level| (weight.map(level.into()) - f32::from(level)).abs());
    if change[0].max(change[1]) < LEAST_CHANGE || weight.gain() > MAX_GAIN {
        return None;
    }
    let (current, reference) = (current.thumbnail(), reference.thumbnail());
    let [weighted, plain] = [Cow::Owned(reference.weighted(weight)), Cow::Borrowed(&reference)]
        .map(|reference| InterCost::unweighted(&current, &[reference]).cost_ratio());
    (weighted < WEIGHTED_SHARE * plain).then_some(weight)
}

/// The [`InterCost::cost_ratio`] of one picture after another, judged on thumbnails.
pub fn cost_ratio(current: &Pyramid, previous: &Pyramid) -> f32 {
    InterCost::new(&current.thumbnail(), &[&previous.thumbnail()]).cost_ratio()
}
