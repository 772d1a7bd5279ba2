//! Evaluates fitness (section 2.3), but only in the superblocks whose genes have changed.
//!
//! Vectors and shape cost the bits of the field's syntax, and the error costs the bits that its loss is worth.

use std::rc::Rc;

use super::chromosome::{Chromosome, Score};
use super::loss::{Loss, changed_parts, intersection};
use crate::entropy::{AdaptiveCounter, Counter};
use crate::motion::candidates::Candidates;
use crate::motion::search::SearchInput;
use crate::motion::{Block, Field, Leaf, Motion, SUPERBLOCK, Syntax};

/// A mutation is priced only if its loss is below `LEAF_BITS` for each leaf it covers, minus
/// `PARTITION_BITS`.
const LEAF_BITS: f32 = 10.0;
const PARTITION_BITS: f32 = 4.0;
/// Chroma is measured only for a mutation that loses fewer bits than this without it.
const CHROMA_BITS: f32 = 1.0;
/// The number of slots for mutations that have failed.
const FAILURES: usize = 1 << 14;

pub struct Evaluator<'a> {
    syntax: Syntax<'a>,
    /// Holds the prediction error of the accepted superblocks, and elsewhere that of the base field.
    loss: Loss<'a>,
    /// The leaves of each superblock before any is accepted.
    base_field: Vec<Vec<Leaf>>,
    accepted: Field,
    /// Hashes of the mutations that have failed, which are not measured again.
    failures: Vec<u64>,
}

fn superblock_number(block: Block, picture: (usize, usize)) -> usize {
    block.y / SUPERBLOCK * picture.0.div_ceil(SUPERBLOCK) + block.x / SUPERBLOCK
}

/// Hashes a mutation together with the motions that it replaces.
fn hash(new: Leaf, parts: &[Leaf]) -> u64 {
    let mix = |hash: u64, word: u64| (hash.rotate_left(29) ^ word).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    parts.iter().chain([&new]).fold(0, |hash, Leaf { block, motion }| {
        let place =
            [block.x, block.y, block.width, block.height].into_iter().fold(0, |all, n| all << 16 | n as u64);
        [place, motion.key() as u64, (motion.key() >> 64) as u64].into_iter().fold(hash, mix)
    })
}

impl<'a> Evaluator<'a> {
    pub fn new(input: SearchInput<'a>, syntax: &Syntax<'a>, field: &Field) -> Self {
        let mut base_field = vec![Vec::new(); Block::tiling(field.size(), SUPERBLOCK).count()];
        for &leaf in field.leaves() {
            base_field[superblock_number(leaf.block, field.size())].push(leaf);
        }
        let (loss, accepted) = (Loss::new(input, field.leaves()), Field::new(field.size()));
        Self { syntax: syntax.clone(), loss, base_field, accepted, failures: vec![0; FAILURES] }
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
        let score = self.price(chromosome, superblock, None);
        let before = self.loss.save(self.loss.all(), superblock);
        let change = self.replace_base(superblock, &score.leaves);
        self.loss.restore(before);
        Score { cost: score.bits + change, ..score }
    }

    /// Pushes a superblock's leaves on the accepted field, and returns a score of their bits alone. A score from before
    /// a block changed gives the bits of the leaves that the change cannot reach.
    fn price(
        &mut self,
        chromosome: &Chromosome,
        superblock: Block,
        before: Option<(&Score, Block)>,
    ) -> Score {
        let (mut leaves, mut leaf_bits, mut next) =
            (Vec::with_capacity(SUPERBLOCK), Vec::with_capacity(SUPERBLOCK), 0);
        chromosome.cover(superblock, &mut leaves);
        let mut known = |leaf: Leaf| {
            let (score, _) = before.filter(|&(_, changed)| !Candidates::depend_on(leaf.block, changed))?;
            next += score.leaves[next..].iter().position(|&old| old == leaf)?;
            Some(score.leaf_bits[next])
        };
        let partition_bits = Counter::measure(|counter| {
            let (field, given) = (&mut self.accepted, &mut &leaves[..]);
            self.syntax.code_tree(
                counter,
                superblock,
                field,
                given,
                &mut |syntax, _, block, field, motion| {
                    let motion = motion.unwrap_or(Motion::STILL);
                    leaf_bits.push(known(Leaf { block, motion }).unwrap_or_else(|| {
                        syntax.cheapest(block, &Candidates::of(block, field, &syntax.temporal), motion).1
                    }));
                    motion
                },
            );
        });
        let bits = partition_bits + leaf_bits.iter().sum::<f32>();
        Score { leaves, leaf_bits, bits, cost: bits }
    }

    /// Tries changes on a chromosome of one superblock, and keeps those that gain.
    pub fn hill_climb(
        &mut self,
        chromosome: &mut Chromosome,
        trials: usize,
        propose: &mut dyn FnMut(&Chromosome, &[Leaf]) -> Leaf,
    ) {
        let Some(score) = chromosome.scores[0].clone() else { return };
        let (superblock, start) =
            (Block::square(chromosome.area.x, chromosome.area.y, SUPERBLOCK), self.accepted.leaves().len());
        let (mut score, mut parts) = (Rc::unwrap_or_clone(score), Vec::new());
        let (base_field, chroma) = (self.loss.save(self.loss.all(), superblock), self.loss.chroma());
        self.replace_base(superblock, &score.leaves);
        for _ in 0..trials {
            let new = propose(chromosome, &score.leaves);
            parts.clear();
            changed_parts(&score.leaves, new).for_each(|part| parts.push(part));
            let hash = hash(new, &parts);
            let slot = (hash >> 40) as usize % FAILURES;
            let Some((&last, others)) = parts.split_last() else { continue };
            if std::mem::replace(&mut self.failures[slot], hash) == hash {
                continue;
            }
            // Most mutations change one part and fail, so the last part is committed only on success.
            let mut saved = (!others.is_empty()).then(|| self.loss.save(Loss::LUMA, new.block));
            let mut change = self.loss.replace(Loss::LUMA, others, &[new])
                + self.loss.measure(Loss::LUMA, last, new.motion);
            let covered =
                score.leaves.iter().filter(|old| intersection(old.block, new.block) == Some(old.block));
            if change < LEAF_BITS * covered.count() as f32 - PARTITION_BITS {
                let mut mutant = chromosome.clone();
                mutant.fill(new.block, new.motion);
                let priced = self.price(&mutant, superblock, Some((&score, new.block)));
                self.accepted.truncate(start);
                change += priced.bits - score.bits;
                if change < CHROMA_BITS {
                    let before = self.loss.save(chroma.clone(), new.block);
                    change += self.loss.replace(chroma.clone(), &parts, &[new]);
                    if change < 0.0 {
                        self.loss.commit(Loss::LUMA, new.motion);
                        self.failures[slot] = 0;
                        (*chromosome, score, saved) =
                            (mutant, Score { cost: score.cost + change, ..priced }, None);
                    } else {
                        self.loss.restore(before);
                    }
                }
            }
            saved.into_iter().for_each(|saved| self.loss.restore(saved));
        }
        self.loss.restore(base_field);
        chromosome.scores[0] = Some(Rc::new(score));
    }

    fn replace_base(&mut self, superblock: Block, leaves: &[Leaf]) -> f32 {
        let base = &self.base_field[superblock_number(superblock, self.accepted.size())];
        self.loss.replace(self.loss.all(), base, leaves)
    }

    /// Accepts a chromosome that has been scored as the final motion of its area.
    pub fn accept(&mut self, chromosome: &Chromosome) {
        for (superblock, score) in chromosome.superblocks().zip(chromosome.scores.iter().flatten()) {
            self.replace_base(superblock, &score.leaves);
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
