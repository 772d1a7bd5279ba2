//! Block importance, as in x264's macroblock tree and AV1's temporal dependency model (TPL).
//!
//! An error in a reference survives in a later picture wherever that picture codes no residual, so it counts
//! more than once. An area whose error counts `w` times gets a lambda that is `w` times smaller.

use super::InterCost;
use crate::Plane;
use crate::motion::Vector;
use crate::motion::flow::{Pyramid, SIDE};
use crate::quantiser::{Step, StepMap};

/// A residual starts to be coded when its squared error reaches this many squared steps.
const TOLERANCE: f32 = 0.3;
/// Lambda is proportional to the squared step, so it doubles every three qp.
const QP_PER_DOUBLING: f32 = 3.0;

/// A picture in the window of the look-ahead.
pub struct Node<'a> {
    pub pyramid: &'a Pyramid,
    pub cost: &'a InterCost,
    /// For each reference of `cost`, this is its index in the window, if it is in the window.
    pub references: &'a [Option<usize>],
}

/// Holds a weight for each block of a pyramid's first level. A block that nothing predicts from weighs one.
#[derive(Debug, Clone)]
pub struct Importance {
    weights: Plane<f32>,
    /// The base-2 logarithm of a block's side in luma samples.
    block_shift: u32,
}

/// Propagates importance backward through pictures in coding order. A weight of one is coded at `step`.
pub fn propagate(window: &[Node], step: Step) -> Vec<Importance> {
    let mut all: Vec<_> = window.iter().map(|node| Importance::even(node.pyramid)).collect();
    let tolerance = TOLERANCE * step.samples().powi(2);
    for (place, node) in window.iter().enumerate().rev() {
        let (earlier, [own, ..]) = all.split_at_mut(place) else { continue };
        let (cost, columns) = (node.cost, own.weights.width());
        for (n, block) in cost.blocks.iter().enumerate() {
            let (x, y) = (n % columns, n / columns);
            let weight = own.weights.row(y)[x];
            let explained = (1.0 - block.error / (block.variance + 1.0)).max(0.0);
            let kept = explained / (1.0 + block.error * weight / tolerance).sqrt();
            let references = node.references.iter().take(cost.flows.len());
            for (r, (reference, share)) in
                references.zip([block.first_share, 1.0 - block.first_share]).enumerate()
            {
                if let Some(target) =
                    reference.and_then(|place| earlier.get_mut(place)).filter(|_| share > 0.0)
                {
                    target.distribute(
                        (x, y),
                        cost.vector(r, n),
                        weight * kept * share * cost.gains[r].powi(2),
                    );
                }
            }
        }
    }
    all
}

impl Importance {
    fn even(pyramid: &Pyramid) -> Self {
        let (width, height) = pyramid.first().size();
        let weights = Plane::from_fn(width.div_ceil(SIDE), height.div_ceil(SIDE), |_, _| 1.0);
        Self { weights, block_shift: SIDE.ilog2() + pyramid.shift() }
    }

    /// Shares an amount among the blocks that a displaced block overlaps.
    fn distribute(&mut self, (x, y): (usize, usize), vector: Vector, amount: f32) {
        let axis = |block: usize, by: i16, count: usize| {
            let position = block as f32 + f32::from(by) / (SIDE as f32 * Vector::UNIT as f32);
            let (first, part) = (position.floor() as isize, position - position.floor());
            [(first, 1.0 - part), (first + 1, part)]
                .into_iter()
                .filter(move |&(n, _)| (0..count as isize).contains(&n))
        };
        for (row, down) in axis(y, vector.y, self.weights.height()) {
            for (column, across) in axis(x, vector.x, self.weights.width()) {
                self.weights.row_mut(row as usize)[column as usize] += amount * down * across;
            }
        }
    }

    /// Returns the qp offset of each area of a step map.
    pub fn offsets(&self, (width, height): (usize, usize)) -> Plane<f32> {
        let area = 1 << StepMap::AREA_SHIFT;
        Plane::from_fn(width.div_ceil(area), height.div_ceil(area), |column, row| {
            let block = |area_index: usize, half: usize| {
                ((area_index * area + half * area / 2) >> self.block_shift) as isize
            };
            let weight: f32 =
                (0..4).map(|n| self.weights.clamped(block(column, n % 2), block(row, n / 2))).sum();
            -QP_PER_DOUBLING * (weight / 4.0).log2()
        })
    }
}
