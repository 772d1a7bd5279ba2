//! Searches for one block's motion. It tries the merge candidates, then the best match in each reference,
//! then pairs of those for bi-prediction, and finally refines the winner.

use super::{Search, Seeds};
use crate::motion::candidates::Candidates;
use crate::motion::pattern::{AROUND, PatternSearch};
use crate::motion::{Block, Hypothesis, Leaf, MAX_REFERENCES, Motion, Vector};

/// Chroma is priced only for motions that can win if its loss falls to this share.
const CHROMA_FLOOR: f32 = 0.95;
/// A motion that is not a merge candidate is priced only if it could win at this many bits.
const MIN_EXPLICIT_BITS: f32 = 4.0;
/// The largest ring, in samples, that is tried around a poor match.
const WIDE_RANGE: i32 = 16;
/// From the third reference on, one whose match costs this many times the best is skipped in a block's parts.
const POOR: f32 = 1.3;

/// A block's chosen motion.
pub struct Decision {
    pub motion: Motion,
    /// The loss around the block.
    pub loss: f32,
    /// The new loss minus the loss before the decision.
    pub change: f32,
    /// Lambda times the motion's bits.
    pub price: f32,
}

/// Where a block's motion is looked for, besides among its merge candidates.
pub enum Scope<'a> {
    /// The search starts from these seeds in each reference, and updates them.
    Open(&'a mut Seeds),
    /// The search tries only the motions of those leaves that lie in the block.
    Among(&'a [Leaf]),
}

/// The state of one block's search.
#[derive(Clone)]
pub(super) struct BlockSearch {
    pub block: Block,
    pub candidates: Candidates,
    pub lambda: f32,
    knee: i16,
    pub best: Motion,
    pub loss: f32,
    pub price: f32,
    /// The part of the best loss that is chroma's.
    chroma_loss: f32,
}

impl Search<'_> {
    /// Chooses and commits the motion of a block that now moves by `current`.
    pub(super) fn leaf(&mut self, block: Block, current: Option<Motion>, scope: Scope) -> Decision {
        let (lambda, knee) = self.lambda_and_knee(block);
        let mut losses = self.obmc_planes.iter_mut().map(|obmc| obmc.open(block, current, knee));
        let (luma_before, chroma_before) = (losses.next().unwrap_or(0.0), losses.sum::<f32>());
        let before = luma_before + chroma_before;
        let candidates = Candidates::of(block, &self.field, &self.syntax.temporal);
        let mut state = BlockSearch {
            block,
            candidates,
            lambda,
            knee,
            best: Motion::STILL,
            loss: f32::MAX,
            price: 0.0,
            chroma_loss: 0.0,
        };
        self.tried.clear();
        if let Some(motion) = current {
            self.tried.push(motion.key());
            let price = self.price(&state, motion);
            state = BlockSearch { best: motion, loss: before, price, chroma_loss: chroma_before, ..state };
        }
        let (x, y) = block.centre();
        let earlier = self.earlier.as_ref().and_then(|field| field.at(x, y)).map(|leaf| leaf.motion);
        for motion in candidates.all().iter().copied().take(self.effort.candidates).chain(earlier) {
            self.try_motion(&mut state, motion);
        }
        let merged = state.best;
        if state.loss > self.effort.early_exit_bits * lambda {
            match scope {
                Scope::Open(seeds) => {
                    self.try_matches(&mut state, seeds);
                    self.try_flat(&mut state);
                }
                Scope::Among(leaves) => {
                    for leaf in leaves.iter().filter(|leaf| block.contains(leaf.block)) {
                        self.try_motion(&mut state, leaf.motion);
                    }
                }
            }
            if state.best != merged || state.loss > self.effort.refine_bits * lambda {
                self.refine(&mut state);
            }
        }
        if !self.syntax.temporal.warps.is_empty() {
            self.try_warps(&mut state);
        }
        let BlockSearch { best: motion, loss, price, .. } = state;
        if Some(motion) != current {
            self.obmc_planes.iter_mut().for_each(|obmc| obmc.commit(Some(motion)));
        }
        self.field.push(Leaf { block, motion });
        Decision { motion, loss, change: loss - before, price }
    }

    /// Returns lambda times the bits of a block with this motion, and its toll.
    fn price(&mut self, state: &BlockSearch, motion: Motion) -> f32 {
        state.lambda
            * (self.syntax.cheapest(state.block, &state.candidates, motion).1 + self.effort.toll_bits)
    }

    /// Prices a motion, and says whether it is the best so far.
    pub(super) fn try_motion(&mut self, state: &mut BlockSearch, motion: Motion) -> bool {
        if self.tried.contains(&motion.key()) {
            return false;
        }
        self.tried.push(motion.key());
        let best_cost = state.loss + state.price;
        let chroma_floor = CHROMA_FLOOR * state.chroma_loss;
        let is_warped = self.syntax.temporal.warps().used_by(motion).is_some();
        let least_bits =
            if is_warped || state.candidates.index(motion).is_some() { 0.0 } else { MIN_EXPLICIT_BITS };
        let limit = best_cost - chroma_floor - least_bits * state.lambda;
        let luma_loss = self.obmc_planes[0].loss(motion, limit);
        if luma_loss >= limit {
            return false;
        }
        let price = self.price(state, motion);
        if luma_loss + chroma_floor + price >= best_cost {
            return false;
        }
        let chroma_loss: f32 = self.obmc_planes[1..].iter().map(|obmc| obmc.loss(motion, f32::MAX)).sum();
        let wins = luma_loss + chroma_loss + price < best_cost;
        if wins {
            (state.best, state.loss, state.price) = (motion, luma_loss + chroma_loss, price);
            state.chroma_loss = chroma_loss;
        }
        wins
    }

    /// Returns the best vector toward one reference, and its cost.
    fn best_match(&self, state: &BlockSearch, reference: u8, seeds: &Seeds) -> (Vector, f32) {
        let (block, index) = (state.block, usize::from(reference));
        let best = self.syntax.temporal.warps().resolve(state.best, block.centre());
        let toward = |motion| self.syntax.predict(motion, reference, None).vector;
        let hint = match self.input.flows.get(index) {
            Some(flow) => flow.at(block.centre()),
            None => {
                self.syntax
                    .temporal
                    .scale_to(Hypothesis { reference: 0, vector: seeds[0].0 }, reference)
                    .vector
            }
        };
        let mut starts = [toward(&best); 6];
        (starts[1], starts[2]) = (seeds[index].0, hint);
        starts[3..]
            .iter_mut()
            .zip(state.candidates.all())
            .for_each(|(start, motion)| *start = toward(motion));
        let skip = (block.height / self.effort.match_rows).max(1);
        let loss = |vector| self.matcher.subpel_loss(&self.input.references[index][0], vector, skip);
        let mut pattern = PatternSearch::new(loss, starts[0], state.lambda, &starts);
        let seed = pattern.best;
        let bits_per_sample = pattern.cost / (state.lambda * (block.width * block.height) as f32);
        if bits_per_sample > self.effort.far_bits {
            pattern.descend(Vector::UNIT);
        }
        if block.width >= 16 && bits_per_sample > self.effort.wide_bits {
            pattern.widen(WIDE_RANGE);
        }
        if pattern.best != seed || pattern.step(1) {
            pattern.step(2);
            pattern.step(1);
        }
        (pattern.best, pattern.cost)
    }

    /// Matches the block in the references, and tries the best matches alone and in pairs.
    fn try_matches(&mut self, state: &mut BlockSearch, seeds: &mut Seeds) {
        let merged = self.syntax.temporal.warps().resolve(state.best, state.block.centre());
        self.matcher.load(&self.input.source[0], state.block, state.knee);
        let count = self.syntax.temporal.distances.len().min(self.effort.references);
        let least = seeds[..count].iter().map(|seed| seed.1).fold(f32::MAX, f32::min);
        let mut ranked = [(f32::MAX, 0); MAX_REFERENCES];
        for reference in 0..count {
            let is_poor = reference >= 2 && seeds[reference].1 > POOR * least;
            seeds[reference] = if is_poor {
                (seeds[reference].0, f32::MAX)
            } else {
                self.best_match(state, reference as u8, seeds)
            };
            ranked[reference] = (seeds[reference].1, reference as u8);
        }
        ranked[..count].sort_by(|a, b| a.0.total_cmp(&b.0));
        let found =
            ranked.map(|(_, reference)| Hypothesis { reference, vector: seeds[usize::from(reference)].0 });
        let found = &found[..ranked.iter().filter(|rank| rank.0 < f32::MAX).count()];
        self.try_motion(state, Motion::one(found[0]));
        for &other in found[1..].iter().take(2) {
            self.try_motion(state, Motion::two(found[0], other));
        }
        if let Motion::Moved(pair) = merged {
            if let Some(first) = found.iter().find(|h| h.reference == pair[0].reference) {
                self.try_motion(state, self.syntax.offset_pair(pair, first.vector - pair[0].vector));
            }
            let kept = pair[usize::from(pair[0].reference == found[0].reference)];
            self.try_motion(state, Motion::two(kept, found[0]));
        }
    }

    /// Tries the block's mean colour, if the prediction is poor enough for that to win.
    fn try_flat(&mut self, state: &mut BlockSearch) {
        let Block { x, y, width, height } = state.block;
        if state.loss < f32::from(state.knee).powi(2) * (width * height) as f32 {
            return;
        }
        let mut levels = [0; 4];
        for (plane, (samples, level)) in self.input.source.iter().zip(&mut levels).enumerate() {
            let shift = self.input.layout.plane_shift(plane);
            let columns = x >> shift.0..((x + width) >> shift.0).min(samples.width());
            let rows = (y >> shift.1..((y + height) >> shift.1).min(samples.height())).step_by(2);
            let count = (columns.len() * rows.len()) << Motion::LEVEL_SHIFT;
            let sum: i32 = rows
                .map(|y| samples.row(y)[columns.clone()].iter().map(|&s| i32::from(s)).sum::<i32>())
                .sum();
            *level = ((sum as f32 / count as f32).round() as i8).clamp(-32, 31);
        }
        self.try_motion(state, Motion::Flat(levels));
    }

    /// Refines the best motion in quarter-sample steps, moving both hypotheses together and then each alone.
    pub(super) fn refine(&mut self, state: &mut BlockSearch) {
        const MOVE_KINDS: usize = 3;
        let mut start = state.best;
        for turn in 0..self.effort.refine {
            for axis in AROUND[..4].chunks(2) {
                let Motion::Moved(pair @ [first, second]) = state.best else { return };
                for &(x, y) in axis {
                    let by = Vector::new(x, y);
                    let motion = match turn % MOVE_KINDS {
                        1 if first != second => Motion::Moved([first.moved(by), second]),
                        2 if first != second => Motion::Moved([first, second.moved(by)]),
                        _ => self.syntax.offset_pair(pair, by),
                    };
                    if self.try_motion(state, motion) {
                        break;
                    }
                }
            }
            if turn % MOVE_KINDS == MOVE_KINDS - 1 && std::mem::replace(&mut start, state.best) == state.best
            {
                return;
            }
        }
    }
}
