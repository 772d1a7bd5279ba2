//! Mutation of the chromosomes that selection drew more than once (section 2.4).

use fastrand::Rng;

use super::chromosome::Chromosome;
use super::fitness::Evaluator;
use super::initialisation::BlockMatches;
use super::{Settings, motion_at};
use crate::motion::{
    Block, CELL, Field, Hypothesis, Leaf, Motion, SUPERBLOCK, TemporalContext, Vector, exhaustive,
};

/// From a given field, the rate of mutation counts this many genes for each leaf, and so follows the field's detail.
const GENES_A_LEAF: usize = 20;
/// It counts this many more leaves than there are, so that plain superblocks are searched too.
const EXTRA_LEAVES: usize = 4;
/// In a picture with warps, this share of the changes to a block's own motion move it into a warp or out of one.
const WARP_SHARE: f32 = 0.3;

pub struct Mutator<'a> {
    pub settings: &'a Settings,
    pub matches: &'a BlockMatches<'a>,
    /// The motion beyond a chromosome's area.
    pub base_field: &'a Field,
    pub is_seeded: bool,
    pub temporal: TemporalContext<'a>,
}

impl Mutator<'_> {
    /// The published method mutates single cells. One cell seldom saves the bits of its shape, so the local
    /// search mutates whole blocks and keeps only the changes that gain.
    pub fn mutate(&self, chromosome: &mut Chromosome, evaluator: &mut Evaluator, random: &mut Rng) {
        if self.settings.local {
            let count = match &chromosome.scores[0] {
                Some(score) if self.is_seeded => GENES_A_LEAF * (score.leaves.len() + EXTRA_LEAVES),
                _ => chromosome.genes().len(),
            };
            evaluator.hill_climb(
                chromosome,
                (self.settings.mutation * count as f32).ceil() as usize,
                &mut |chromosome, leaves| {
                    let leaf = leaves[random.usize(..leaves.len())];
                    let block = nearby_block(leaf.block, chromosome.end(), random);
                    let motion = self.gene(chromosome, Leaf { block, ..leaf }, random);
                    if self.temporal.warps().allows(motion) { Leaf { block, motion } } else { leaf }
                },
            );
            return;
        }
        for locus in 0..chromosome.genes().len() {
            if random.f32() < self.settings.mutation
                && let Some(vector) = self.matches.likely(chromosome.position(locus), CELL, random)
            {
                chromosome.set(locus, exhaustive::motion(vector));
            }
        }
    }

    /// Draws a new motion for a block: a neighbour's, a warp's, a good match, or its own with a small change.
    fn gene(&self, chromosome: &Chromosome, Leaf { block, motion }: Leaf, random: &mut Rng) -> Motion {
        let (x, y) = (block.x + random.usize(..block.width), block.y + random.usize(..block.height));
        if random.bool() {
            let (left, top) = (block.x.saturating_sub(1), block.y.saturating_sub(1));
            let sides = [(left, y), (x, top), (block.x + block.width, y), (x, block.y + block.height)];
            let (x, y) = sides[random.usize(..sides.len())];
            let neighbour = chromosome.at(x, y).unwrap_or_else(|| motion_at(self.base_field, x, y));
            if neighbour != motion {
                return neighbour;
            }
        }
        let warps = self.temporal.warps();
        if !warps.all.is_empty() && random.f32() < WARP_SHARE {
            let (warp, real) = (random.usize(..warps.all.len()), warps.resolve(motion, block.centre()));
            let expressed = warps.express(warp, real, block.centre()).filter(|_| random.bool());
            return Some(expressed.unwrap_or(warps.plain(warp))).filter(|&new| new != motion).unwrap_or(real);
        }
        let matched = self.matches.likely((x, y), block.width.min(block.height), random);
        let unit = if matched.is_some() { Vector::UNIT } else { random.i32(1..=2) };
        let by = Vector::new(unit * random.i32(-1..=1), unit * random.i32(-1..=1));
        match (matched, motion, random.u32(..7)) {
            (Some(vector), _, 0..3) => exhaustive::motion(vector),
            (Some(_), Motion::Moved([only, _]), _) => Motion::one(only.moved(by)),
            (_, Motion::Flat(_), _) => motion,
            (_, Motion::Moved(pair), 0) => Motion::one(pair[random.usize(..2)]),
            (_, Motion::Moved([first, second]), 1) => Motion::two(first.moved(by), second),
            (_, Motion::Moved([first, second]), 2) => Motion::two(first, second.moved(by)),
            (_, Motion::Moved([first, second]), 3) => {
                Motion::two(first, Hypothesis { reference: random.u8(..warps.real as u8), ..second })
            }
            (_, Motion::Moved([first, second]), 4) if first != second => {
                Motion::two(first.moved(by), second.moved(Vector::ZERO - by))
            }
            (_, Motion::Moved([first, second]), _) => Motion::two(first.moved(by), second.moved(by)),
        }
    }
}

/// Returns a leaf's block, the node above it, or one of its halves or quarters.
fn nearby_block(block: Block, end: (usize, usize), random: &mut Rng) -> Block {
    let side = (2 * block.width.min(block.height)).min(SUPERBLOCK);
    let partition = match random.u32(..8) {
        0 => return Block::square(block.x - block.x % side, block.y - block.y % side, side),
        1 => (1, 2),
        2 => (2, 1),
        3 => (2, 2),
        _ => (1, 1),
    };
    let partition = (partition.0.min(block.width / CELL), partition.1.min(block.height / CELL));
    random.choice(block.parts(partition, end).collect::<Vec<_>>()).unwrap_or(block)
}
