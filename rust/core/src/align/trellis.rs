//! The recursion and backtracking of DP alignment, for any cost.

use crate::simd::dispatch;

/// The largest total that a path may reach; it also stands for states that no path reaches.
const UNREACHABLE: u32 = u32::MAX / 2;
/// States are worked on in runs of this many, one vector of totals.
pub(super) const RUN: usize = 8;
/// The steps from a state to its predecessors.
const STEPS: [(isize, isize); 9] =
    [(0, 0), (-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (1, -1), (-1, 1), (1, 1)];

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

/// Finds cheapest paths, and keeps its work area from one search to the next.
#[derive(Debug, Clone)]
pub struct Trellis {
    window: Window,
    turn: u32,
    pinned: bool,
    lines: usize,
    /// The paper's g: for each position and row of the window, the least total into each state of each line.
    /// Unreachable states surround every row.
    totals: Vec<u32>,
}

impl Trellis {
    /// The cost of a displacement that a path must not take.
    pub const FORBIDDEN: u32 = UNREACHABLE;

    /// `turn` is added for each component that changes from one position to the next: the path's own
    /// bits, in the units of the costs. A `pinned` path starts and ends at no displacement.
    pub fn new(window: Window, turn: u32, pinned: bool) -> Self {
        Self { window, turn: turn.min(UNREACHABLE), pinned, lines: 1, totals: Vec::new() }
    }

    /// Searches several lines at once, which fills the vectors however narrow the window is. Paths and costs
    /// then have an entry for each line in place of each one.
    pub fn with_lines(self, lines: usize) -> Self {
        Self { lines, totals: Vec::new(), ..self }
    }

    /// Fills `path` with the cheapest displacements, each component changing by at most one a step,
    /// and returns the total of each line. Totals saturate at [`Self::FORBIDDEN`].
    ///
    /// `costs(position, y, row)` fills `row` with the costs, at most [`Self::FORBIDDEN`], of the
    /// displacements `(-window.x, y)` to `(window.x, y)`. It is compiled for the vector level in use
    /// if it is marked `#[inline(always)]`.
    pub fn search(
        &mut self,
        path: &mut [Displacement],
        mut costs: impl FnMut(usize, isize, &mut [u32]),
    ) -> Vec<u32> {
        if path.is_empty() {
            return vec![0; self.lines];
        }
        dispatch!(|_| self.recurse(path.len() / self.lines, &mut costs));
        self.backtrack(path)
    }

    fn stride(&self) -> usize {
        (self.window.columns() * self.lines).next_multiple_of(RUN) + 2 * self.lines
    }

    #[inline(always)]
    fn recurse(&mut self, length: usize, costs: &mut impl FnMut(usize, isize, &mut [u32])) {
        let (window, turn, lines, stride) = (self.window, self.turn, self.lines, self.stride());
        let (layer, states, inner) = (stride * window.rows(), window.columns() * lines, stride - 2 * lines);
        self.totals.resize(layer * length, UNREACHABLE);
        let mut own = vec![UNREACHABLE; inner];
        // The least totals after a horizontal step, with an unreachable row above and below.
        let mut across = vec![UNREACHABLE; layer + 2 * stride];
        for position in 0..length {
            let totals = &mut self.totals[position * layer..][..layer];
            if position == 0 && self.pinned {
                costs(0, 0, &mut own[..states]);
                totals.fill(UNREACHABLE);
                totals[window.y * stride + (1 + window.x) * lines..][..lines]
                    .copy_from_slice(&own[window.x * lines..][..lines]);
            } else {
                for row in 0..window.rows() {
                    costs(position, row as isize - window.y as isize, &mut own[..states]);
                    let totals = &mut totals[row * stride + lines..][..inner];
                    if position == 0 {
                        totals.copy_from_slice(&own);
                    } else {
                        least_of_three(totals, &across[row * stride..], stride, turn);
                        add(totals, &own);
                    }
                }
            }
            for row in 0..window.rows() {
                least_of_three(
                    &mut across[(row + 1) * stride..][..inner],
                    &totals[row * stride..][..stride],
                    lines,
                    turn,
                );
            }
        }
    }

    fn backtrack(&self, path: &mut [Displacement]) -> Vec<u32> {
        let (radius_x, radius_y) = (self.window.x as isize, self.window.y as isize);
        let (lines, stride, turn) = (self.lines, self.stride(), u64::from(self.turn));
        let (layer, last) = (stride * self.window.rows(), path.len() / lines - 1);
        let place = |line: usize, (x, y): (isize, isize)| {
            (y + radius_y) as usize * stride + (x + radius_x + 1) as usize * lines + line
        };
        let end = |line: usize| {
            let ends = (-radius_y..=radius_y).flat_map(|y| (-radius_x..=radius_x).map(move |x| (x, y)));
            let free_end = ends
                .min_by_key(|&(x, y)| (self.totals[last * layer + place(line, (x, y))], x.abs() + y.abs()));
            free_end.filter(|_| !self.pinned).unwrap_or((0, 0))
        };
        let mut states: Vec<_> = (0..lines).map(end).collect();
        let best = (0..lines).map(|line| self.totals[last * layer + place(line, states[line])]).collect();
        for position in (0..=last).rev() {
            let totals = &self.totals[position.saturating_sub(1) * layer..][..layer];
            for (line, state) in states.iter_mut().enumerate() {
                let (x, y) = *state;
                path[position * lines + line] = Displacement { x: x as i16, y: y as i16 };
                // The low bits of a key number its step. So of equal predecessors the first wins, which does not turn.
                let key = |step: usize| {
                    let (right, down) = STEPS[step];
                    let total = u64::from(totals[place(line, (x + right, y + down))]);
                    (total + (right.abs() + down.abs()) as u64 * turn) << 4 | step as u64
                };
                let mut least = key(0).min(key(1)).min(key(2));
                if y > -radius_y {
                    least = least.min(key(3)).min(key(5)).min(key(6));
                }
                if y < radius_y {
                    least = least.min(key(4)).min(key(7)).min(key(8));
                }
                let (right, down) = STEPS[least as usize & 15];
                *state = (x + right, y + down);
            }
        }
        best
    }
}

/// Adds costs to totals, with saturation.
#[inline(always)]
fn add(totals: &mut [u32], costs: &[u32]) {
    let costs = costs[..totals.len()].as_chunks::<RUN>().0;
    for (run, totals) in totals.as_chunks_mut::<RUN>().0.iter_mut().enumerate() {
        let mut lanes = costs[run];
        for n in 0..RUN {
            lanes[n] = (lanes[n] + totals[n]).min(UNREACHABLE);
        }
        *totals = lanes;
    }
}

/// For each state, takes the least of three totals, `gap` apart. The outer two are charged for a turn.
#[inline(always)]
fn least_of_three(least: &mut [u32], totals: &[u32], gap: usize, turn: u32) {
    let length = least.len();
    let runs = |start: usize| totals[start..][..length].as_chunks::<RUN>().0;
    let (before, straight, after) = (runs(0), runs(gap), runs(2 * gap));
    for (run, least) in least.as_chunks_mut::<RUN>().0.iter_mut().enumerate() {
        let (before, mut lanes, after) = (before[run], straight[run], after[run]);
        for n in 0..RUN {
            lanes[n] = lanes[n].min(before[n].min(after[n]) + turn);
        }
        *least = lanes;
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
                (total[0], path)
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
