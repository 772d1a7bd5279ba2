//! Estimates, block by block, how well a source picture is predicted from other source pictures.

use std::borrow::Cow;

use crate::Plane;
use crate::motion::flow::{Flow, Pyramid, SIDE, halved};
use crate::motion::matcher::Matcher;
use crate::motion::{Block, PredictionWeight, Vector};
use crate::quantiser::{SAMPLE_MAX, SAMPLE_MIN};

/// A fade is tested only if it moves black or white by this many working samples.
const LEAST_CHANGE: f32 = 48.0;
/// A fade is accepted if weighted prediction cuts the cost ratio to less than this share.
const WEIGHTED_SHARE: f32 = 0.85;
/// A reference that needs more gain than this is too faint to trust.
const MAX_GAIN: f32 = 2.5;

/// Halves luma until it has at most `samples` samples, and builds a pyramid on the result.
pub fn downscale(mut luma: Plane<i16>, samples: usize) -> Pyramid {
    let mut shift = 0;
    while luma.width() * luma.height() > samples.max(1) {
        (luma, shift) = (halved(&luma), shift + 1);
    }
    Pyramid::new(luma, shift)
}

#[derive(Debug, Clone, Copy)]
pub struct BlockCost {
    /// The mean squared error of the best prediction, in working samples.
    pub error: f32,
    /// The block's variance stands in for its intra cost.
    pub variance: f32,
    /// The part of the prediction that comes from the first reference; the rest is the second's.
    pub first_share: f32,
}

/// The motion and the prediction errors of a picture against one or two references.
#[derive(Debug, Clone)]
pub struct InterCost {
    pub flows: Vec<Flow>,
    /// The gain of each reference's weighted prediction.
    pub gains: Vec<f32>,
    /// The blocks of the pyramid's first level, in raster order.
    pub blocks: Vec<BlockCost>,
}

impl InterCost {
    /// Measures `current` against the first two references. All the pyramids must have one shape.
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

    /// Returns the inter cost over the intra cost, from 0 to 1. A value near 1 marks a scene cut.
    pub fn cost_ratio(&self) -> f32 {
        /// One 8-bit level is added to each block's intra cost, so that flat pictures do not look like cuts.
        const FLOOR: f32 = 16.0;
        let unexplained: f32 = self.blocks.iter().map(|block| block.error.min(block.variance).sqrt()).sum();
        unexplained / self.blocks.iter().map(|block| block.variance.sqrt() + FLOOR).sum::<f32>()
    }

    pub(super) fn vector(&self, reference: usize, block: usize) -> Vector {
        self.flows[reference].vectors()[block]
    }
}

/// Returns the weight of a fade or flicker from `reference`, if it makes the thumbnails match clearly better.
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

/// Returns the [`InterCost::cost_ratio`] of two successive pictures, measured on their thumbnails.
pub fn cost_ratio(current: &Pyramid, previous: &Pyramid) -> f32 {
    InterCost::new(&current.thumbnail(), &[&previous.thumbnail()]).cost_ratio()
}
