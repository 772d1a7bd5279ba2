//! The search for one block's motion: merge, then match in each reference, pair up, and polish.

use super::matcher::{AROUND, Match, Penalty};
use super::{Search, Seeds};
use crate::knob;
use crate::motion::candidates::Candidates;
use crate::motion::{Block, Hypothesis, Leaf, MAX_REFERENCES, Motion, Vector};

/// A block's chosen motion.
pub struct Decision {
    pub motion: Motion,
    /// The loss around the block.
    pub loss: f32,
    /// That loss, less what it was before.
    pub change: f32,
    /// Lambda times the motion's bits.
    pub price: f32,
}

/// The state of one block's search.
struct Contest {
    block: Block,
    candidates: Candidates,
    lambda: f32,
    knee: i16,
    best: Motion,
    loss: f32,
    price: f32,
    /// The part of the best loss that is chroma's.
    chroma_loss: f32,
    tried: Vec<Motion>,
}

impl Search<'_> {
    /// Chooses and commits the motion of a block that now moves by `standing`.
    pub(super) fn leaf(&mut self, block: Block, standing: Option<Motion>, seeds: &mut Seeds) -> Decision {
        let (lambda, knee) = self.trade(block);
        let before: f32 = self.probes.iter_mut().map(|probe| probe.open(block, standing, knee)).sum();
        let candidates = Candidates::of(block, &self.field, &self.syntax.timeline);
        let tried = Vec::with_capacity(32);
        let mut contest = Contest {
            block,
            candidates,
            lambda,
            knee,
            best: Motion::STILL,
            loss: f32::MAX,
            price: 0.0,
            chroma_loss: 0.0,
            tried,
        };
        let earlier = self
            .earlier
            .as_ref()
            .and_then(|field| field.at(block.centre().0, block.centre().1))
            .map(|leaf| leaf.motion);
        for motion in
            candidates.all().iter().copied().take(self.effort.candidates).chain(standing).chain(earlier)
        {
            self.enter(&mut contest, motion);
        }
        if contest.loss > self.effort.settle_bits * lambda {
            let merged = contest.best;
            self.enter_matches(&mut contest, seeds);
            self.enter_flat(&mut contest);
            let fresh = contest.best != merged;
            for _ in 0..if fresh || knob!("pall", 1.0) > 0.0 { self.effort.polish } else { 0 } {
                let start = contest.best;
                self.polish(&mut contest);
                if contest.best == start {
                    break;
                }
            }
        }
        let Contest { best: motion, loss, price, .. } = contest;
        self.probes.iter_mut().for_each(|probe| probe.commit(Some(motion)));
        self.field.push(Leaf { block, motion });
        Decision { motion, loss, change: loss - before, price }
    }

    /// Prices a motion, and says whether it is the best so far.
    fn enter(&mut self, contest: &mut Contest, motion: Motion) -> bool {
        if contest.tried.contains(&motion) {
            return false;
        }
        contest.tried.push(motion);
        let bar = contest.loss + contest.price;
        // Chroma is priced only for motions that can win if it gains this little.
        let chroma_floor = knob!("cfloor", 0.85) * contest.chroma_loss;
        let luma_loss = self.probes[0].loss(motion);
        if luma_loss + chroma_floor >= bar {
            return false;
        }
        let price = contest.lambda * self.syntax.cheapest(contest.block, &contest.candidates, motion).1;
        if luma_loss + chroma_floor + price >= bar {
            return false;
        }
        let chroma_loss: f32 = self.probes[1..].iter_mut().map(|probe| probe.loss(motion)).sum();
        let wins = luma_loss + chroma_loss + price < bar;
        if wins {
            (contest.best, contest.loss, contest.price) = (motion, luma_loss + chroma_loss, price);
            contest.chroma_loss = chroma_loss;
        }
        wins
    }

    /// Matches the block in each reference, and enters the best matches alone and in pairs.
    fn enter_matches(&mut self, contest: &mut Contest, seeds: &mut Seeds) {
        let (block, merged) = (contest.block, contest.best);
        self.matcher.load(&self.scene.source[0], block, contest.knee);
        let mut matches = [(Match { vector: Vector::ZERO, cost: f32::MAX }, 0); MAX_REFERENCES];
        let count = self.scene.references.len().min(self.effort.references);
        for (reference, planes) in self.scene.references.iter().enumerate().take(count) {
            let toward = |motion| self.syntax.predict(motion, reference as u8, None).vector;
            let penalty = Penalty { predicted: toward(&merged), lambda: contest.lambda * knob!("pen", 1.0) };
            let hint = match self.scene.hints.get(reference) {
                Some(flow) => flow.at(block.centre()),
                None => {
                    self.syntax
                        .timeline
                        .carry(Hypothesis { reference: 0, vector: seeds[0] }, reference as u8)
                        .vector
                }
            };
            let mut starts = [penalty.predicted; 7];
            (starts[1], starts[2]) = (seeds[reference], hint);
            starts[3..]
                .iter_mut()
                .zip(contest.candidates.all())
                .for_each(|(start, motion)| *start = toward(motion));
            let mut found = self.matcher.whole(&planes[0], &starts, penalty);
            if block.width >= 16 && found.cost > knob!("wide", 200.0) * contest.lambda {
                found = self.matcher.widen(&planes[0], found, knob!("range", 16.0) as i32, penalty);
            }
            found = self.matcher.refine(&planes[0], found, 1, penalty);
            seeds[reference] = found.vector;
            matches[reference] = (found, reference as u8);
        }
        matches[..count].sort_by(|a, b| a.0.cost.total_cmp(&b.0.cost));
        let found = matches.map(|(found, reference)| Hypothesis { reference, vector: found.vector });
        self.enter(contest, Motion::one(found[0]));
        for &other in found[1..count].iter().take(2) {
            self.enter(contest, Motion::two(found[0], other));
        }
        if let Motion::Moved(pair) = merged {
            if let Some(first) = found[..count].iter().find(|h| h.reference == pair[0].reference) {
                self.enter(contest, self.syntax.nudged(pair, first.vector - pair[0].vector));
            }
            let kept = pair[usize::from(pair[0].reference == found[0].reference)];
            self.enter(contest, Motion::two(kept, found[0]));
        }
    }

    /// Enters the block's mean colour where the prediction is poor enough for that to win.
    fn enter_flat(&mut self, contest: &mut Contest) {
        let Block { x, y, width, height } = contest.block;
        if contest.loss < knob!("flat", 0.5) * f32::from(contest.knee).powi(2) * (width * height) as f32 {
            return;
        }
        let mut levels = [0; 4];
        for (plane, (samples, level)) in self.scene.source.iter().zip(&mut levels).enumerate() {
            let shift = self.scene.layout.plane_shift(plane);
            let columns = x >> shift.0..((x + width) >> shift.0).min(samples.width());
            let rows = (y >> shift.1..((y + height) >> shift.1).min(samples.height())).step_by(2);
            let count = (columns.len() * rows.len()) << Motion::LEVEL_SHIFT;
            let sum: i32 = rows
                .map(|y| samples.row(y)[columns.clone()].iter().map(|&s| i32::from(s)).sum::<i32>())
                .sum();
            *level = ((sum as f32 / count as f32).round() as i8).clamp(-32, 31);
        }
        self.enter(contest, Motion::Flat(levels));
    }

    /// Moves the best motion by one unit: as a whole, and each hypothesis alone.
    fn polish(&mut self, contest: &mut Contest) {
        for manner in 0..3 {
            for axis in AROUND[..4].chunks(2) {
                let Motion::Moved(pair @ [first, second]) = contest.best else { return };
                if manner > 0 && (first == second || contest.price < knob!("spell", 0.0) * contest.lambda) {
                    return;
                }
                for &(x, y) in axis {
                    let by = Vector::new(x, y);
                    let motion = match manner {
                        0 => self.syntax.nudged(pair, by),
                        1 => Motion::Moved([first.moved(by), second]),
                        _ => Motion::Moved([first, second.moved(by)]),
                    };
                    if self.enter(contest, motion) {
                        break;
                    }
                }
            }
        }
    }
}
