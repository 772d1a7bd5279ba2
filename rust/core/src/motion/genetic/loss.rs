//! The prediction error that fitness is measured on, and what a change of motion does to it.
//!
//! Distortion and the residual's bits are estimated by a loss like the quadtree search's, which amounts to equation
//! 8 linearised at the quantiser's step.

use std::ops::Range;

use crate::motion::matcher::MAX_KNEE;
use crate::motion::search::SearchInput;
use crate::motion::search::obmc_cost::{ObmcCost, View};
use crate::motion::{Block, Leaf, Motion};
use crate::quantiser::StepMap;

/// The knee of the Huber loss, in steps.
const KNEE: f32 = 0.3;
/// The knee is lower without OBMC, where the edges of regions take back much of what a better match saves.
const HARD_KNEE: f32 = 0.075;
/// The loss that a bit is worth, in squared steps.
const LAMBDA: f32 = 0.13;

pub struct Loss<'a> {
    planes: Vec<ObmcCost<'a>>,
    steps: &'a StepMap,
    knee: f32,
    /// A stack of saved errors.
    saved: Vec<i16>,
}

/// The errors around a block, which are on the stack.
pub struct Saved {
    block: Block,
    planes: Range<usize>,
    place: usize,
}

#[inline(always)]
pub fn intersection(a: Block, b: Block) -> Option<Block> {
    let (x, y) = (a.x.max(b.x), a.y.max(b.y));
    let (right, bottom) = ((a.x + a.width).min(b.x + b.width), (a.y + a.height).min(b.y + b.height));
    (x < right && y < bottom).then(|| Block { x, y, width: right - x, height: bottom - y })
}

/// Returns the parts of old leaves whose motion a new leaf changes.
pub fn changed_parts(old: &[Leaf], new: Leaf) -> impl Iterator<Item = Leaf> {
    old.iter().filter_map(move |old| {
        let block = intersection(old.block, new.block).filter(|_| old.motion != new.motion)?;
        Some(Leaf { block, motion: old.motion })
    })
}

impl<'a> Loss<'a> {
    pub const LUMA: Range<usize> = 0..1;

    /// Starts from the error of some leaves that cover the picture.
    pub fn new(input: SearchInput<'a>, leaves: &[Leaf]) -> Self {
        let plane = |plane: usize| {
            let mut obmc = ObmcCost::new(
                View {
                    source: &input.source[plane],
                    references: input.references.iter().map(|planes| &planes[plane]).collect(),
                    plane,
                    shift: input.layout.plane_shift(plane),
                    overlap: input.overlap,
                    row_skips: [1; 3],
                },
                0..input.layout.height,
            );
            for leaf in leaves {
                obmc.open(leaf.block, None, 0);
                obmc.commit(Some(leaf.motion));
            }
            obmc
        };
        let knee = if input.overlap == 0 { HARD_KNEE } else { KNEE };
        Self {
            planes: (0..input.references[0].len()).map(plane).collect(),
            steps: input.steps,
            knee,
            saved: Vec::new(),
        }
    }

    pub fn chroma(&self) -> Range<usize> {
        1..self.planes.len()
    }

    pub fn all(&self) -> Range<usize> {
        0..self.planes.len()
    }

    /// Returns the change in loss, in bits, if a block took another motion. The block stays open in the planes.
    pub fn measure(&mut self, planes: Range<usize>, Leaf { block, motion }: Leaf, new: Motion) -> f32 {
        let step = self.steps.at(block.x + block.width / 2, block.y + block.height / 2).samples();
        let knee = ((self.knee * step) as i16).clamp(1, MAX_KNEE);
        let change = |obmc: &mut ObmcCost| {
            let before = obmc.open(block, Some(motion), knee);
            obmc.loss(new, f32::MAX) - before
        };
        self.planes[planes].iter_mut().map(change).sum::<f32>() / (LAMBDA * step * step)
    }

    /// Gives the open block a motion.
    pub fn commit(&mut self, planes: Range<usize>, motion: Motion) {
        self.planes[planes].iter_mut().for_each(|obmc| obmc.commit(Some(motion)));
    }

    /// Puts new leaves in place of old ones, and returns the change in loss, in bits.
    pub fn replace(&mut self, planes: Range<usize>, old: &[Leaf], new: &[Leaf]) -> f32 {
        let mut change = 0.0;
        for &new in new {
            for part in changed_parts(old, new) {
                change += self.measure(planes.clone(), part, new.motion);
                self.commit(planes.clone(), new.motion);
            }
        }
        change
    }

    pub fn save(&mut self, planes: Range<usize>, block: Block) -> Saved {
        let place = self.saved.len();
        self.planes[planes.clone()].iter().for_each(|obmc| obmc.save(block, &mut self.saved));
        Saved { block, planes, place }
    }

    /// Puts back errors, and drops them and all later ones from the stack.
    pub fn restore(&mut self, Saved { block, planes, place }: Saved) {
        let mut saved = &self.saved[place..];
        self.planes[planes].iter_mut().for_each(|obmc| obmc.restore(block, &mut saved));
        self.saved.truncate(place);
    }
}
