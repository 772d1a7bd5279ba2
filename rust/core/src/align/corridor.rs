//! DP alignment in a corridor. Each position of a line offers a few displacements in place of a whole window, so
//! a path can follow large motion in two dimensions. The states of a position fill one vector.

use super::Displacement;
use crate::simd::{LANES, Simd, Words};

/// The greatest magnitude of a component of a displacement, and the most that a state costs.
pub const CORRIDOR_LIMIT: i16 = 4095;
/// A turn costs the length of the change in displacement up to this, so that a path can jump at an object's edge.
const DEAREST_TURN: i16 = 128;

/// The displacements that one position of a line may take, with their costs.
#[derive(Debug, Clone, Copy)]
pub struct States {
    x: [i16; LANES],
    y: [i16; LANES],
    /// These are the states' own costs, until the recursion turns them into the paper's g.
    totals: [i16; LANES],
    count: usize,
}

impl Default for States {
    fn default() -> Self {
        Self { x: [0; LANES], y: [0; LANES], totals: [i16::MAX; LANES], count: 0 }
    }
}

impl States {
    /// Adds a state unless it is there already. A position has at most sixteen.
    #[inline(always)]
    pub fn offer(&mut self, state: Displacement, cost: impl FnOnce() -> i16) {
        if !(0..self.count).any(|n| self.get(n) == state) {
            (self.x[self.count], self.y[self.count], self.totals[self.count]) = (state.x, state.y, cost());
            self.count += 1;
        }
    }

    #[inline(always)]
    fn get(&self, n: usize) -> Displacement {
        Displacement { x: self.x[n], y: self.y[n] }
    }
}

/// Returns the cost of a turn from one displacement to another.
#[inline(always)]
pub fn turn(from: Displacement, to: Displacement) -> i16 {
    ((from.x - to.x).abs() + (from.y - to.y).abs()).min(DEAREST_TURN)
}

/// Calls `visit` with each position, from the last, and its displacement on the cheapest path. Of equal states
/// the first wins.
#[inline(always)]
pub fn cheapest_path<S: Simd>(simd: S, line: &mut [States], mut visit: impl FnMut(usize, Displacement)) {
    for position in 1..line.len() {
        let (before, here) = (line[position - 1], &mut line[position]);
        let (x, y, mut least) = (simd.load(&here.x), simd.load(&here.y), simd.splat(i16::MAX));
        for n in 0..before.count {
            let change = (x - simd.splat(before.x[n])).abs() + (y - simd.splat(before.y[n])).abs();
            least = least.min(change.min(simd.splat(DEAREST_TURN)) + simd.splat(before.totals[n]));
        }
        let totals = least.saturating_add(simd.load(&here.totals));
        // Taking the least total from all keeps them within 16 bits.
        (totals + simd.splat((simd.splat(0) - totals).largest())).store(&mut here.totals);
    }
    let mut next = None;
    for (position, states) in line.iter().enumerate().rev() {
        let total = |&n: &usize| states.totals[n] + next.map_or(0, |next| turn(states.get(n), next));
        let state = states.get((0..states.count).min_by_key(total).unwrap_or(0));
        visit(position, state);
        next = Some(state);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{dispatch, same_everywhere};

    /// Returns the least total over every path that continues from a state.
    fn brute_force(from: Option<Displacement>, line: &[States]) -> i32 {
        let Some((states, rest)) = line.split_first() else { return 0 };
        let onward = |n: usize| {
            let own = states.totals[n] + from.map_or(0, |from| turn(from, states.get(n)));
            i32::from(own) + brute_force(Some(states.get(n)), rest)
        };
        (0..states.count).map(onward).min().unwrap()
    }

    #[test]
    fn the_path_found_costs_the_brute_force_optimum() {
        let mut random = fastrand::Rng::with_seed(5);
        for round in 0..120 {
            let reach = [3, 90, CORRIDOR_LIMIT][round % 3];
            let mut line = vec![States::default(); random.usize(1..=4)];
            for states in &mut line {
                for _ in 0..random.usize(1..=LANES) {
                    let [x, y] = [(); 2].map(|_| random.i16(-reach..=reach));
                    states.offer(Displacement { x, y }, || random.i16(0..=reach));
                }
            }
            let path = same_everywhere(|| {
                let mut path = vec![Displacement::default(); line.len()];
                dispatch!(|simd| cheapest_path(simd, &mut line.clone(), |n, state| path[n] = state));
                path
            });
            let own = |(states, state): (&States, &Displacement)| {
                states.totals[(0..states.count).find(|&n| states.get(n) == *state).unwrap()]
            };
            let turns = path.windows(2).map(|pair| turn(pair[0], pair[1]));
            let total: i32 = line.iter().zip(&path).map(own).chain(turns).map(i32::from).sum();
            assert_eq!(total, brute_force(None, &line));
        }
    }
}
