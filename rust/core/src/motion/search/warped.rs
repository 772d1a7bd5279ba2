//! Tries the warps of a picture in one block.

use super::Search;
use super::leaf::BlockSearch;
use crate::motion::Motion;

/// A warped motion is refined if it costs less than this many times the best real one.
const PROMISING: f32 = 1.15;

impl Search<'_> {
    /// Tries the warped motions that are cheap to code, and the best motion so far as each warp would express it.
    pub(super) fn try_warps(&mut self, state: &mut BlockSearch) {
        let (warps, centre) = (self.syntax.temporal.warps(), state.block.centre());
        let mut rival = state.clone();
        if warps.used_by(state.best).is_none() {
            (rival.loss, rival.price) = (PROMISING * (state.loss + state.price), 0.0);
        }
        for &motion in self.syntax.warped_bases(&state.candidates).all() {
            self.try_motion(&mut rival, motion);
        }
        if state.loss > self.effort.early_exit_bits * state.lambda {
            let real = warps.resolve(state.best, centre);
            for motion in (0..warps.all.len()).filter_map(|warp| warps.express(warp, real, centre)) {
                self.try_motion(&mut rival, motion);
            }
            if rival.best != state.best {
                for &side in { rival.best }.hypotheses() {
                    self.try_motion(&mut rival, Motion::one(side));
                }
                self.refine(&mut rival);
            }
        }
        if rival.loss + rival.price < state.loss + state.price {
            *state = rival;
        }
    }
}
