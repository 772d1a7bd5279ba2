//! The encoder's choice of quantised values along a row, by the Viterbi algorithm.
//!
//! Trellis-coded quantisation (Marcellin and Fischer, IEEE Transactions on Communications, 1990)
//! switches between a quantiser of even values and one of odd values and zero, by the parities of
//! the indices so far. Without it the same search runs on one state. Costs are in bits.

use std::array::from_fn;

use super::band::RUN;
use super::symbols::{EntropyParameters, History, MAX_INDEX, Magnitude, RateTable, TRANSITIONS};
use crate::simd::dispatch;

/// Nodes are the eight states, then the same for paths that are all zero so far in their run.
const NODES: usize = 16;
const LEADING: usize = 8;

/// The settings of the search.
#[derive(Debug, Clone, Copy)]
pub struct Search {
    pub trellis: bool,
    /// The bits that a squared error of one unit is worth.
    pub distortion_weight: f32,
    /// Paths this many bits behind the best are dropped.
    pub beam: f32,
}

#[derive(Clone, Copy)]
struct Path {
    cost: f32,
    history: History,
}

/// The surviving path into each node. Within a run, a search on one state keeps only its two nodes.
#[derive(Clone, Copy)]
struct Survivors<const N: usize = NODES> {
    paths: [Path; N],
}

impl<const N: usize> Survivors<N> {
    const STATES: usize = N / 2;
    const EMPTY: Self = Self {
        paths: [Path { cost: f32::INFINITY, history: History { last: 0, second: 0, decayed: 0 } }; N],
    };

    /// Returns the node of the path at a place in `paths`.
    #[inline(always)]
    fn node(place: usize) -> usize {
        (place / Self::STATES * LEADING + place % Self::STATES) % NODES
    }

    /// Returns a mask of the nodes within `beam` of the best. Paths of leading zeros do not set the limit,
    /// because they have yet to pay for a value.
    #[inline(always)]
    fn alive(&self, beam: f32) -> u32 {
        let least = |paths: &[Path]| paths.iter().fold(f32::MAX, |a, p| if p.cost < a { p.cost } else { a });
        let limit = least(&self.paths[..Self::STATES]) + beam;
        self.paths.iter().enumerate().fold(0, |mask, (n, path)| mask | u32::from(path.cost <= limit) << n)
    }
}

/// How each node was reached over one run.
#[derive(Clone)]
struct Trace {
    run: usize,
    /// The value and the node before it.
    steps: [[(i16, u8); NODES]; RUN],
    count: usize,
    /// The node from which the run is best left empty.
    skipped_from: u8,
    /// Whether node `LEADING` was entered from an empty run, and not from state 0.
    after_empty: bool,
}

/// A search over consecutive runs. Between runs, node `LEADING` is the path whose last run is empty.
pub struct Trellis {
    search: Search,
    survivors: Survivors,
    traces: Vec<Trace>,
}

impl Trellis {
    pub fn new(search: Search) -> Self {
        let mut trellis = Self { search, survivors: Survivors::EMPTY, traces: Vec::new() };
        trellis.survivors.paths[LEADING].cost = 0.0;
        trellis
    }

    /// Returns whether a run could repay the `extra` bits of not being empty. `targets` are in units.
    #[inline(always)]
    pub fn promising(&self, targets: &[f32; RUN], extra: f32) -> bool {
        let least = if self.search.trellis { 3.0 } else { 3.5 };
        let mut gains = targets.map(|target| target * target * self.search.distortion_weight - least);
        gains.iter_mut().for_each(|gain| *gain = if *gain > 0.0 { *gain } else { 0.0 });
        for half in [8, 4, 2, 1] {
            (0..half).for_each(|n| gains[n] += gains[n + half]);
        }
        gains[0] > extra.min(0.5 * extra) + 1.0
    }

    /// Returns whether the run before the next is certainly empty.
    pub fn is_idle(&self) -> bool {
        self.traces.is_empty()
    }

    /// Takes the search through a run. `flags[a][b]` is the price of its being empty (`b` 0) or not,
    /// after a run that is empty (`a` 0) or not.
    pub fn advance(
        &mut self,
        run: usize,
        targets: &[f32],
        parameters: &EntropyParameters,
        flags: [[f32; 2]; 2],
        rates: &RateTable,
    ) {
        let (skipped_from, skip_cost) = self.cheapest([flags[0][0], flags[1][0]]);
        let mut survivors = Survivors::<NODES>::EMPTY;
        for (leading, path) in survivors.paths[LEADING..].iter_mut().zip(&self.survivors.paths) {
            *leading = Path { cost: path.cost + flags[1][1] - skip_cost, ..*path };
        }
        let fresh = self.survivors.paths[LEADING].cost + flags[0][1] - skip_cost;
        let after_empty = fresh < survivors.paths[LEADING].cost;
        if after_empty {
            survivors.paths[LEADING] = Path { cost: fresh, history: History::default() };
        }
        let steps = [[(0, 0); NODES]; RUN];
        let mut trace =
            Trace { run, steps, count: targets.len(), skipped_from: skipped_from as u8, after_empty };
        if self.search.trellis {
            self.search_run::<NODES>(&survivors, targets, parameters, rates, &mut trace);
        } else {
            self.search_run::<2>(&survivors, targets, parameters, rates, &mut trace);
        }
        self.traces.push(trace);
    }

    /// Takes paths through the coefficients of a run, and keeps those that have a value in it.
    fn search_run<const N: usize>(
        &mut self,
        start: &Survivors,
        targets: &[f32],
        parameters: &EntropyParameters,
        rates: &RateTable,
        trace: &mut Trace,
    ) {
        let mut survivors =
            Survivors::<N> { paths: from_fn(|place| start.paths[Survivors::<N>::node(place)]) };
        dispatch!(|_| for (lane, (&target, steps)) in targets.iter().zip(&mut trace.steps).enumerate() {
            survivors = self.step(&survivors, target, (parameters, lane), rates, steps);
        });
        self.survivors = Survivors::EMPTY;
        self.survivors.paths[..N / 2].copy_from_slice(&survivors.paths[..N / 2]);
        self.survivors.paths[LEADING].cost = 0.0;
    }

    /// Extends every path by one coefficient. Errors count from that of a zero.
    #[inline(always)]
    fn step<const N: usize>(
        &self,
        survivors: &Survivors<N>,
        target: f32,
        (parameters, lane): (&EntropyParameters, usize),
        rates: &RateTable,
        steps: &mut [(i16, u8); NODES],
    ) -> Survivors<N> {
        let (Search { distortion_weight, beam, .. }, states, trellis) = (self.search, N / 2, N == NODES);
        let (size, negative) = (target.abs(), target < 0.0);
        // For the even and the odd quantiser, the two nearest indices above zero.
        let mut candidates = [[(0, 0, 0, 0.0); 2]; 2];
        for (odd, candidates) in (0..).zip(&mut candidates[..states.min(2)]) {
            let lower = ((0.5 * (size + odd as f32)) as u32).clamp(1, MAX_INDEX - 1);
            for (index, candidate) in (lower..).zip(candidates) {
                let magnitude = 2 * index as i32 - odd;
                let value = if negative { -magnitude } else { magnitude };
                let error = distortion_weight * magnitude as f32 * (magnitude as f32 - 2.0 * size);
                *candidate = (index, value as i16, History::compand(value), error);
            }
        }
        let mut next = Survivors::<N>::EMPTY;
        let mut alive = survivors.alive(beam);
        while alive != 0 {
            let place = alive.trailing_zeros() as usize % N;
            alive &= alive - 1;
            let (Path { cost, history }, state) = (survivors.paths[place], place % states);
            let leading = (place >= states).then_some(parameters.leading[lane]);
            let quantiser = if trellis { 1 + state % 2 } else { 0 };
            let magnitude = Magnitude::new(quantiser, history.class(parameters, lane), leading);
            let targets = if trellis { TRANSITIONS[state] } else { [0; 2] }.map(usize::from);
            let mut relax = |to: usize, cost: f32, value: i16, companded: i32| {
                if cost < next.paths[to % N].cost {
                    next.paths[to % N] = Path { cost, history: history.then(companded) };
                    steps[Survivors::<N>::node(to)] = (value, Survivors::<N>::node(place) as u8);
                }
            };
            if size < 4.0 || place >= states {
                relax(targets[0] + (place & states), cost + rates.zero(magnitude), 0, 0);
            }
            if size > if state % 2 == 0 { 0.6 } else { 0.1 } {
                let sign = history.sign(parameters, lane);
                let tried = if size > 2.0 - (state % 2) as f32 { 2 } else { 1 };
                for &(index, value, companded, error) in &candidates[state % 2][..tried] {
                    let bits = rates.nonzero(magnitude, sign, index, negative);
                    relax(targets[index as usize % 2], cost + error + bits, value, companded);
                }
            }
        }
        next
    }

    /// Returns the best node between runs and its cost, with a price added after an empty run and after
    /// another.
    #[inline(always)]
    fn cheapest(&self, added: [f32; 2]) -> (usize, f32) {
        let costs = (0..LEADING).map(|node| (node, self.survivors.paths[node].cost + added[1]));
        costs.fold(
            (LEADING, self.survivors.paths[LEADING].cost + added[0]),
            |a, b| if b.1 < a.1 { b } else { a },
        )
    }

    /// Ends the search before an empty run of these prices, and writes the best values over the zeros of `row`.
    pub fn finish(&mut self, added: [f32; 2], row: &mut [i16]) {
        let mut node = self.cheapest(added).0;
        for trace in self.traces.iter().rev() {
            if node == LEADING {
                node = trace.skipped_from.into();
                continue;
            }
            for (value, steps) in row[trace.run * RUN..].iter_mut().zip(&trace.steps[..trace.count]).rev() {
                (*value, node) = (steps[node].0, steps[node].1.into());
            }
            if node != LEADING || !trace.after_empty {
                node -= LEADING;
            }
        }
        self.traces.clear();
        self.survivors = Survivors::EMPTY;
        self.survivors.paths[LEADING].cost = 0.0;
    }
}
