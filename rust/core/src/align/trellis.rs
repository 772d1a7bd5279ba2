//! The recursion and backtracking of DP alignment, for any cost.

use crate::simd::dispatch;

/// The largest total that a path may reach; it also stands for states that no path reaches.
const UNREACHABLE: u32 = u32::MAX / 2;
/// States are worked on in runs of this many, one vector of totals.
const RUN: usize = 8;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Displacement {
    pub x: i16,
    pub y: i16,
}

/// The displacements from `-x` to `x` and from `-y` to `y`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Window {
    pub x: usize,
    pub y: usize,
}

impl Window {
    pub fn columns(self) -> usize {
        2 * self.x + 1
    }

    pub fn rows(self) -> usize {
        2 * self.y + 1
    }
}

/// Finds cheapest paths, and keeps its work area from one line to the next.
#[derive(Debug, Clone)]
pub struct Trellis {
    window: Window,
    turn: u32,
    pinned: bool,
    /// The paper's g: for each position and row of the window, the least total into each state.
    /// Unreachable states surround every row.
    totals: Vec<u32>,
}

impl Trellis {
    /// The cost of a displacement that a path must not take.
    pub const FORBIDDEN: u32 = UNREACHABLE;

    /// `turn` is added for each component that changes from one position to the next: the path's own
    /// bits, in the units of the costs. A `pinned` path starts and ends at no displacement.
    pub fn new(window: Window, turn: u32, pinned: bool) -> Self {
        Self { window, turn: turn.min(UNREACHABLE), pinned, totals: Vec::new() }
    }

    /// Fills `path` with the cheapest displacements, each component changing by at most one a step,
    /// and returns their total. Totals saturate at [`Self::FORBIDDEN`].
    ///
    /// `costs(position, y, row)` fills `row` with the costs, at most [`Self::FORBIDDEN`], of the
    /// displacements `(-window.x, y)` to `(window.x, y)`. It is compiled for the vector level in use
    /// if it is marked `#[inline(always)]`.
    pub fn search(
        &mut self,
        path: &mut [Displacement],
        mut costs: impl FnMut(usize, isize, &mut [u32]),
    ) -> u32 {
        if path.is_empty() {
            return 0;
        }
        dispatch!(|_| self.recurse(path.len(), &mut costs));
        self.backtrack(path)
    }

    fn stride(&self) -> usize {
        self.window.columns().next_multiple_of(RUN) + 2
    }

    #[inline(always)]
    fn recurse(&mut self, length: usize, costs: &mut impl FnMut(usize, isize, &mut [u32])) {
        let (window, turn, stride) = (self.window, self.turn, self.stride());
        let layer = stride * window.rows();
        self.totals.resize(layer * length, UNREACHABLE);
        let mut own = vec![UNREACHABLE; stride - 2];
        // The least totals after a horizontal step, with an unreachable row above and below.
        let mut across = vec![UNREACHABLE; layer + 2 * stride];
        for (position, totals) in self.totals.chunks_exact_mut(layer).enumerate() {
            if position == 0 && self.pinned {
                costs(0, 0, &mut own[..window.columns()]);
                totals.fill(UNREACHABLE);
                totals[window.y * stride + 1 + window.x] = own[window.x];
            } else {
                for (row, totals) in totals.chunks_exact_mut(stride).enumerate() {
                    costs(position, row as isize - window.y as isize, &mut own[..window.columns()]);
                    let totals = &mut totals[1..stride - 1];
                    if position == 0 {
                        totals.copy_from_slice(&own);
                    } else {
                        least_of_three(totals, &across[row * stride..], stride, turn);
                        for (total, own) in totals.iter_mut().zip(&own) {
                            *total = (*total + own).min(UNREACHABLE);
                        }
                    }
                }
            }
            for (across, totals) in across[stride..].chunks_exact_mut(stride).zip(totals.chunks_exact(stride))
            {
                least_of_three(&mut across[..stride - 2], totals, 1, turn);
            }
        }
    }

    fn backtrack(&self, path: &mut [Displacement]) -> u32 {
        let (radius_x, radius_y, stride) = (self.window.x as isize, self.window.y as isize, self.stride());
        let total = |position: usize, (x, y): (isize, isize)| {
            self.totals[(position * self.window.rows() + (y + radius_y) as usize) * stride
                + (x + radius_x + 1) as usize]
        };
        let last = path.len() - 1;
        let ends = (-radius_y..=radius_y).flat_map(|y| (-radius_x..=radius_x).map(move |x| (x, y)));
        let free_end = ends.min_by_key(|&(x, y)| (total(last, (x, y)), x.abs() + y.abs()));
        let mut state = free_end.filter(|_| !self.pinned).unwrap_or((0, 0));
        let best = total(last, state);
        for position in (0..=last).rev() {
            path[position] = Displacement { x: state.0 as i16, y: state.1 as i16 };
            if position > 0 {
                // Of equal predecessors the first wins, which is the one that does not turn.
                let steps = [(0, 0), (-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (1, -1), (-1, 1), (1, 1)];
                let sources = steps.into_iter().map(|(x, y)| ((state.0 + x, state.1 + y), x.abs() + y.abs()));
                let cheapest = sources
                    .filter(|&((x, y), _)| x.abs() <= radius_x && y.abs() <= radius_y)
                    .min_by_key(|&(source, turns)| {
                        u64::from(total(position - 1, source)) + turns as u64 * u64::from(self.turn)
                    });
                state = cheapest.map_or(state, |(source, _)| source);
            }
        }
        best
    }
}

/// For each state, takes the least of three totals, `gap` apart. The outer two are charged for a turn.
#[inline(always)]
fn least_of_three(least: &mut [u32], totals: &[u32], gap: usize, turn: u32) {
    let runs = |start: usize| totals[start..].as_chunks::<RUN>().0;
    let sources = runs(0).iter().zip(runs(gap)).zip(runs(2 * gap));
    for (least, ((before, straight), after)) in least.as_chunks_mut::<RUN>().0.iter_mut().zip(sources) {
        *least = std::array::from_fn(|n| straight[n].min(before[n].min(after[n]) + turn));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::same_everywhere;

    /// Returns the least total over every path that continues from `state` at `position`.
    fn brute_force(trellis: &Trellis, costs: &[[[u32; 9]; 3]], state: (isize, isize)) -> Option<u32> {
        let (x, y) = state;
        if x.unsigned_abs() > trellis.window.x || y.unsigned_abs() > trellis.window.y {
            return None;
        }
        let own = costs[0][(y + 1) as usize][(x + 4) as usize];
        if costs.len() == 1 {
            return (!trellis.pinned || state == (0, 0)).then_some(own);
        }
        let onward = |step: isize| {
            let (dx, dy) = (step % 3 - 1, step / 3 - 1);
            Some(
                brute_force(trellis, &costs[1..], (x + dx, y + dy))?
                    + trellis.turn * (dx.abs() + dy.abs()) as u32,
            )
        };
        Some(own + (0..9).filter_map(onward).min()?)
    }

    #[test]
    fn the_path_found_costs_the_brute_force_optimum() {
        let mut random = fastrand::Rng::with_seed(4);
        for _ in 0..150 {
            let window = Window { x: random.usize(..=4), y: random.usize(..=1) };
            let trellis = Trellis::new(window, random.u32(..3) * 7, random.bool());
            let costs: Vec<_> = (0..random.usize(1..=6))
                .map(|_| [[0; 9]; 3].map(|row| row.map(|_| random.u32(..50))))
                .collect();
            let (total, path) = same_everywhere(|| {
                let mut path = vec![Displacement::default(); costs.len()];
                let total = trellis.clone().search(&mut path, |position, y, row| {
                    row.copy_from_slice(&costs[position][(y + 1) as usize][4 - window.x..=4 + window.x]);
                });
                (total, path)
            });
            let starts = (0..27).map(|n| (n % 9 - 4, n / 9 - 1)).filter(|&s| !trellis.pinned || s == (0, 0));
            assert_eq!(Some(total), starts.filter_map(|start| brute_force(&trellis, &costs, start)).min());

            let own = path.iter().zip(&costs).map(|(d, costs)| costs[(d.y + 1) as usize][(d.x + 4) as usize]);
            let steps = path.windows(2).flat_map(|pair| [pair[1].x - pair[0].x, pair[1].y - pair[0].y]);
            assert!(steps.clone().all(|step| step.abs() <= 1));
            assert_eq!(
                total,
                own.sum::<u32>() + trellis.turn * steps.filter(|&step| step != 0).count() as u32
            );
        }
    }
}
