//! Evaluates fitness (section 2.3), but only in the superblocks whose genes have changed.
//!
//! Vectors and shape cost the bits of the field's syntax. Distortion and the residual's bits are estimated by
//! the quadtree search's loss, which amounts to equation 8 linearised at the quantiser's step.

use std::rc::Rc;

use super::chromosome::{Chromosome, Score};
use crate::entropy::{AdaptiveCounter, Counter};
use crate::motion::matcher::MAX_KNEE;
use crate::motion::search::SearchInput;
use crate::motion::search::obmc_cost::{ObmcCost, View};
use crate::motion::{Block, Field, Leaf, SUPERBLOCK, Syntax};
use crate::quantiser::StepMap;

/// The knee of the Huber loss, in steps.
const KNEE: f32 = 0.3;
/// The knee is lower without OBMC, where the edges of regions take back much of what a better match saves.
const HARD_KNEE: f32 = 0.075;
/// The loss that a bit is worth, in squared steps.
const LAMBDA: f32 = 0.13;
/// A mutation is priced only if its loss is below `LEAF_BITS` for each leaf it covers, minus
/// `PARTITION_BITS`.
const LEAF_BITS: f32 = 14.0;
const PARTITION_BITS: f32 = 4.0;

/// Holds what is needed to convert an error into bits.
#[derive(Clone, Copy)]
struct RateDistortion<'a> {
    steps: &'a StepMap,
    knee: f32,
}

pub struct Evaluator<'a> {
    syntax: Syntax<'a>,
    rd: RateDistortion<'a>,
    /// Holds the prediction error of the accepted superblocks, and elsewhere that of the base field.
    obmc: ObmcCost<'a>,
    /// The leaves of each superblock before any is accepted.
    base_field: Vec<Vec<Leaf>>,
    accepted: Field,
    saved: Vec<i16>,
    overlaps: bool,
}

fn superblock_number(block: Block, picture: (usize, usize)) -> usize {
    block.y / SUPERBLOCK * picture.0.div_ceil(SUPERBLOCK) + block.x / SUPERBLOCK
}

fn intersection(a: Block, b: Block) -> Option<Block> {
    let (x, y) = (a.x.max(b.x), a.y.max(b.y));
    let (right, bottom) = ((a.x + a.width).min(b.x + b.width), (a.y + a.height).min(b.y + b.height));
    (x < right && y < bottom).then(|| Block { x, y, width: right - x, height: bottom - y })
}

/// Puts new leaves in place of old ones where they differ. Returns the change in loss, in bits. Blocks that do not
/// overlap can be measured without being committed.
fn replace(obmc: &mut ObmcCost, rd: RateDistortion, old: &[Leaf], new: &[Leaf], commits: bool) -> f32 {
    let mut change = 0.0;
    for old in old {
        for new in new {
            if let Some(block) = intersection(old.block, new.block).filter(|_| old.motion != new.motion) {
                let step = rd.steps.at(block.x + block.width / 2, block.y + block.height / 2);
                let knee = ((rd.knee * step.samples()) as i16).clamp(1, MAX_KNEE);
                let before = obmc.open(block, Some(old.motion), knee);
                change += (obmc.loss(new.motion, f32::MAX) - before) / (LAMBDA * step.samples().powi(2));
                if commits {
                    obmc.commit(Some(new.motion));
                }
            }
        }
    }
    change
}

impl<'a> Evaluator<'a> {
    pub fn new(input: SearchInput<'a>, syntax: &Syntax<'a>, field: &Field) -> Self {
        let references = input.references.iter().map(|planes| &planes[0]).collect();
        let view = View {
            source: &input.source[0],
            references,
            plane: 0,
            shift: (0, 0),
            overlap: input.overlap,
            row_skips: [1; 3],
        };
        let rows = 0..view.source.height();
        let mut obmc = ObmcCost::new(view, rows);
        let mut base_field = vec![Vec::new(); Block::tiling(field.size(), SUPERBLOCK).count()];
        for &leaf in field.leaves() {
            obmc.open(leaf.block, None, 0);
            obmc.commit(Some(leaf.motion));
            base_field[superblock_number(leaf.block, field.size())].push(leaf);
        }
        let rd =
            RateDistortion { steps: input.steps, knee: if input.overlap == 0 { HARD_KNEE } else { KNEE } };
        let accepted = Field::new(field.size());
        Self {
            syntax: syntax.clone(),
            rd,
            obmc,
            base_field,
            accepted,
            saved: Vec::new(),
            overlaps: input.overlap > 0,
        }
    }

    /// Scores a chromosome whose area comes next after the accepted superblocks. Higher is better.
    pub fn fitness(&mut self, chromosome: &mut Chromosome) -> f32 {
        let (start, mut total) = (self.accepted.leaves().len(), 0.0);
        let last_changed = chromosome.scores.iter().rposition(Option::is_none);
        for (n, superblock) in chromosome.superblocks().enumerate() {
            let score = match &chromosome.scores[n] {
                Some(score) if Some(n) < last_changed => {
                    score.leaves.iter().for_each(|&leaf| self.accepted.push(leaf));
                    Rc::clone(score)
                }
                Some(score) => Rc::clone(score),
                None => Rc::new(self.evaluate(chromosome, superblock)),
            };
            total -= score.cost;
            chromosome.scores[n] = Some(score);
        }
        self.accepted.truncate(start);
        total
    }

    /// Scores one superblock. Its leaves stay on the accepted field, as context for the next.
    fn evaluate(&mut self, chromosome: &Chromosome, superblock: Block) -> Score {
        let (leaves, bits) = self.partition_and_bits(chromosome, superblock);
        let before = self.overlaps.then(|| self.save(superblock));
        let change = self.replace_base(superblock, &leaves, self.overlaps);
        before.into_iter().for_each(|before| self.restore(superblock, before));
        Score { leaves, bits, cost: bits + change }
    }

    /// Pushes a superblock's leaves on the accepted field, and returns them with their bits.
    fn partition_and_bits(&mut self, chromosome: &Chromosome, superblock: Block) -> (Vec<Leaf>, f32) {
        let mut leaves = Vec::with_capacity(SUPERBLOCK);
        chromosome.cover(superblock, &mut leaves);
        let bits =
            Counter::measure(|c| self.syntax.code_node(c, superblock, &mut self.accepted, &mut &leaves[..]));
        (leaves, bits)
    }

    /// Tries some changes, one after another, on a chromosome of one superblock, and keeps those that gain.
    pub fn hill_climb(
        &mut self,
        chromosome: &mut Chromosome,
        trials: usize,
        propose: &mut dyn FnMut(&Chromosome, &[Leaf]) -> Leaf,
    ) {
        let Some(score) = chromosome.scores[0].clone() else { return };
        let (superblock, start) =
            (Block::square(chromosome.area.x, chromosome.area.y, SUPERBLOCK), self.accepted.leaves().len());
        let (mut leaves, mut bits) = (score.leaves.clone(), score.bits);
        let base_field = self.save(superblock);
        self.replace_base(superblock, &leaves, true);
        for _ in 0..trials {
            let new = propose(chromosome, &leaves);
            let before = self.overlaps.then(|| self.save(new.block));
            let change = replace(&mut self.obmc, self.rd, &leaves, &[new], self.overlaps);
            let covered = leaves.iter().filter(|old| intersection(old.block, new.block) == Some(old.block));
            if change != 0.0 && change < LEAF_BITS * covered.count() as f32 - PARTITION_BITS {
                let mut mutant = chromosome.clone();
                mutant.fill(new.block, new.motion);
                let coded = self.partition_and_bits(&mutant, superblock);
                self.accepted.truncate(start);
                if change + coded.1 < bits {
                    if !self.overlaps {
                        replace(&mut self.obmc, self.rd, &leaves, &[new], true);
                    }
                    (*chromosome, (leaves, bits)) = (mutant, coded);
                    continue;
                }
            }
            before.into_iter().for_each(|before| self.restore(new.block, before));
        }
        self.restore(superblock, base_field);
    }

    /// Pushes the error around a block on a stack, and returns its place there.
    fn save(&mut self, block: Block) -> usize {
        let place = self.saved.len();
        self.obmc.save(block, &mut self.saved);
        place
    }

    fn restore(&mut self, block: Block, place: usize) {
        self.obmc.restore(block, &mut &self.saved[place..]);
        self.saved.truncate(place);
    }

    fn replace_base(&mut self, superblock: Block, leaves: &[Leaf], commits: bool) -> f32 {
        replace(
            &mut self.obmc,
            self.rd,
            &self.base_field[superblock_number(superblock, self.accepted.size())],
            leaves,
            commits,
        )
    }

    /// Accepts a chromosome that has been scored as the final motion of its area.
    pub fn accept(&mut self, chromosome: &Chromosome) {
        for (superblock, score) in chromosome.superblocks().zip(chromosome.scores.iter().flatten()) {
            self.replace_base(superblock, &score.leaves, true);
            self.syntax.code_node(
                &mut AdaptiveCounter::default(),
                superblock,
                &mut self.accepted,
                &mut &score.leaves[..],
            );
        }
    }

    pub fn into_field(self) -> Field {
        self.accepted
    }
}
