//! Fitness (section 2.3), evaluated only in the roots whose genes have changed.
//!
//! Vectors and shape cost the bits that the field's syntax takes. Distortion and the residual's bits are
//! the quadtree search's loss, under the overlap; that is equation 8 along its tangent at the quantiser.

use std::rc::Rc;

use super::chromosome::{Chromosome, Verdict};
use crate::entropy::{Counter, Rehearsal};
use crate::motion::search::Scene;
use crate::motion::search::matcher::MAX_KNEE;
use crate::motion::search::probe::{Probe, View};
use crate::motion::{Block, Field, Leaf, ROOT, Syntax};
use crate::quantiser::StepMap;

/// In steps: an error past this is coded, at a price that grows more slowly than its square.
const KNEE: f32 = 0.3;
/// The same without overlap, where the edges of regions take back much of what a better match saves.
const HARD_KNEE: f32 = 0.075;
/// In squared steps: the loss that a bit is worth.
const LAMBDA: f32 = 0.13;
/// A change is not spelt out if it loses more than it could save: so much for each leaf that it
/// swallows, less so much for itself.
const LEAF_BITS: f32 = 14.0;
const CUT_BITS: f32 = 4.0;

/// What turns an error into bits.
#[derive(Clone, Copy)]
struct Trade<'a> {
    steps: &'a StepMap,
    knee: f32,
}

pub struct Judge<'a> {
    syntax: Syntax<'a>,
    trade: Trade<'a>,
    /// Holds the error of the accepted roots, and elsewhere that of the backdrop.
    probe: Probe<'a>,
    /// The leaves of each root before any is accepted.
    backdrop: Vec<Vec<Leaf>>,
    accepted: Field,
    saved: Vec<i16>,
}

fn root_number(block: Block, picture: (usize, usize)) -> usize {
    block.y / ROOT * picture.0.div_ceil(ROOT) + block.x / ROOT
}

fn intersection(a: Block, b: Block) -> Option<Block> {
    let (x, y) = (a.x.max(b.x), a.y.max(b.y));
    let (right, bottom) = ((a.x + a.width).min(b.x + b.width), (a.y + a.height).min(b.y + b.height));
    (x < right && y < bottom).then(|| Block { x, y, width: right - x, height: bottom - y })
}

/// Puts new leaves in place of old ones where they differ. Returns the change in loss, in bits.
fn replace(probe: &mut Probe, trade: Trade, old: &[Leaf], new: &[Leaf]) -> f32 {
    let mut change = 0.0;
    for old in old {
        for new in new {
            if let Some(block) = intersection(old.block, new.block).filter(|_| old.motion != new.motion) {
                let step = trade.steps.at(block.x + block.width / 2, block.y + block.height / 2);
                let knee = ((trade.knee * step.samples()) as i16).clamp(1, MAX_KNEE);
                let before = probe.open(block, Some(old.motion), knee);
                change += (probe.loss(new.motion) - before) / (LAMBDA * step.samples().powi(2));
                probe.commit(Some(new.motion));
            }
        }
    }
    change
}

impl<'a> Judge<'a> {
    pub fn new(scene: Scene<'a>, syntax: &Syntax<'a>, field: &Field) -> Self {
        let references = scene.references.iter().map(|planes| &planes[0]).collect();
        let view = View { source: &scene.source[0], references, plane: 0, shift: (0, 0), reach: scene.reach };
        let mut probe = Probe::new(view);
        let mut backdrop = vec![Vec::new(); Block::tiling(field.size(), ROOT).count()];
        for &leaf in field.leaves() {
            probe.open(leaf.block, None, 0);
            probe.commit(Some(leaf.motion));
            backdrop[root_number(leaf.block, field.size())].push(leaf);
        }
        let trade = Trade { steps: scene.steps, knee: if scene.reach == 0 { HARD_KNEE } else { KNEE } };
        let accepted = Field::new(field.size());
        Self { syntax: syntax.clone(), trade, probe, backdrop, accepted, saved: Vec::new() }
    }

    /// Of a chromosome whose area follows the accepted roots. Higher is better.
    pub fn fitness(&mut self, chromosome: &mut Chromosome) -> f32 {
        let (start, mut total) = (self.accepted.leaves().len(), 0.0);
        let last_changed = chromosome.verdicts.iter().rposition(Option::is_none);
        for (n, root) in chromosome.roots().enumerate() {
            let verdict = match &chromosome.verdicts[n] {
                Some(verdict) if Some(n) < last_changed => {
                    verdict.leaves.iter().for_each(|&leaf| self.accepted.push(leaf));
                    Rc::clone(verdict)
                }
                Some(verdict) => Rc::clone(verdict),
                None => Rc::new(self.examine(chromosome, root)),
            };
            total -= verdict.cost;
            chromosome.verdicts[n] = Some(verdict);
        }
        self.accepted.truncate(start);
        total
    }

    /// Leaves the root's leaves on the accepted field, as context for the next.
    fn examine(&mut self, chromosome: &Chromosome, root: Block) -> Verdict {
        let (leaves, bits) = self.spell(chromosome, root);
        let before = self.save(root);
        let change = self.replace_backdrop(root, &leaves);
        self.restore(root, before);
        Verdict { leaves, bits, cost: bits + change }
    }

    /// A root's leaves, which are pushed on the accepted field, and their bits.
    fn spell(&mut self, chromosome: &Chromosome, root: Block) -> (Vec<Leaf>, f32) {
        let mut leaves = Vec::new();
        chromosome.cover(root, &mut leaves);
        let bits = Counter::measure(|c| self.syntax.code_node(c, root, &mut self.accepted, &mut &leaves[..]));
        (leaves, bits)
    }

    /// Tries some changes, one after another, on a chromosome of one root, and keeps those that gain.
    pub fn climb(
        &mut self,
        chromosome: &mut Chromosome,
        trials: usize,
        propose: &mut dyn FnMut(&Chromosome, &[Leaf]) -> Leaf,
    ) {
        let Some(verdict) = chromosome.verdicts[0].clone() else { return };
        let (root, start) =
            (Block::square(chromosome.area.x, chromosome.area.y, ROOT), self.accepted.leaves().len());
        let (mut leaves, mut bits) = (verdict.leaves.clone(), verdict.bits);
        let backdrop = self.save(root);
        self.replace_backdrop(root, &leaves);
        for _ in 0..trials {
            let new = propose(chromosome, &leaves);
            let before = self.save(new.block);
            let change = replace(&mut self.probe, self.trade, &leaves, &[new]);
            let swallowed = leaves.iter().filter(|old| intersection(old.block, new.block) == Some(old.block));
            if change != 0.0 && change < LEAF_BITS * swallowed.count() as f32 - CUT_BITS {
                let mut mutant = chromosome.clone();
                mutant.fill(new.block, new.motion);
                let spelt = self.spell(&mutant, root);
                self.accepted.truncate(start);
                if change + spelt.1 < bits {
                    (*chromosome, (leaves, bits)) = (mutant, spelt);
                    continue;
                }
            }
            self.restore(new.block, before);
        }
        self.restore(root, backdrop);
    }

    /// Pushes the error around a block on a stack, and returns its place there.
    fn save(&mut self, block: Block) -> usize {
        let place = self.saved.len();
        self.probe.save(block, &mut self.saved);
        place
    }

    fn restore(&mut self, block: Block, place: usize) {
        self.probe.restore(block, &mut &self.saved[place..]);
        self.saved.truncate(place);
    }

    fn replace_backdrop(&mut self, root: Block, leaves: &[Leaf]) -> f32 {
        replace(&mut self.probe, self.trade, &self.backdrop[root_number(root, self.accepted.size())], leaves)
    }

    /// Settles the area of a chromosome that has been judged.
    pub fn accept(&mut self, chromosome: &Chromosome) {
        for (root, verdict) in chromosome.roots().zip(chromosome.verdicts.iter().flatten()) {
            self.replace_backdrop(root, &verdict.leaves);
            self.syntax.code_node(
                &mut Rehearsal::default(),
                root,
                &mut self.accepted,
                &mut &verdict.leaves[..],
            );
        }
    }

    pub fn into_field(self) -> Field {
        self.accepted
    }
}
