//! How well a source picture is predicted from others, block by block.

use rayon::prelude::*;

use crate::Plane;
use crate::motion::flow::{Flow, Pyramid, SIDE, halved};
use crate::motion::search::matcher::Matcher;
use crate::motion::{Block, Vector};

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
    /// For each block of the pyramid's first level, row by row.
    pub blocks: Vec<Reuse>,
}

impl Link {
    /// The pyramids are all of one shape. References after the second are passed over.
    pub fn new(current: &Pyramid, references: &[&Pyramid]) -> Self {
        let flows: Vec<_> =
            references.par_iter().take(2).map(|reference| Flow::estimate(current, reference)).collect();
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
        Self { blocks: blocks.enumerate().map(measure).collect(), flows }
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

/// The [`Link::novelty`] of one picture after another, judged on thumbnails.
pub fn novelty(current: &Pyramid, previous: &Pyramid) -> f32 {
    Link::new(&current.thumbnail(), &[&previous.thumbnail()]).novelty()
}
