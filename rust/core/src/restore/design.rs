//! Designs the Wiener filters: solves least squares for each class, then merges classes and rounds weights by
//! rate and distortion. Errors are converted to bits throughout.

use rayon::prelude::*;

use super::classes::{CLASSES, Classifier};
use super::wiener::{FilterBank, FilterInput, MAX_WEIGHT, Shape, TAPS, TILE, WEIGHT_BITS, Weights};
use super::{Effort, Mode, WienerPlane, code_weight};
use crate::entropy::{AdaptiveCounter, Counter};
use crate::parts::Parts;
use crate::simd::{LANES, Simd, Sums, Words, dispatch};
use crate::{Plane, linear};

/// The taps, the error that they should remove, and padding to a vector.
const COLUMNS: usize = 16;
const TARGET: usize = TAPS;
const ONE: f64 = (1 << WEIGHT_BITS) as f64;
/// The estimated bits of a weight, for merging classes before the weights are rounded.
const ESTIMATED_WEIGHT_BITS: f64 = 4.5;

/// The sums of products of taps and error over some samples.
#[derive(Clone, Copy, Default)]
struct Covariance([[f64; COLUMNS]; TAPS]);

impl Covariance {
    fn plus(mut self, other: &Self) -> Self {
        self.0.as_flattened_mut().iter_mut().zip(other.0.as_flattened()).for_each(|(a, b)| *a += b);
        self
    }

    /// Returns the best weights, and the error that they remove.
    fn solve(&self, taps: usize) -> (Vec<f64>, f64) {
        let matrix: Vec<_> = self.0[..taps].iter().flat_map(|row| &row[..taps]).copied().collect();
        let target: Vec<_> = self.0[..taps].iter().map(|row| row[TARGET]).collect();
        let weights = linear::solve(&matrix, &target, 20.0);
        let gain = weights.iter().zip(&target).map(|(weight, target)| weight * target).sum();
        (weights, gain)
    }

    /// Returns the part of a tap's correlation with the error that some weights leave.
    fn left(&self, tap: usize, weights: &Weights) -> f64 {
        self.0[tap][TARGET]
            - self.0[tap].iter().zip(weights).map(|(m, &w)| m * f64::from(w)).sum::<f64>() / ONE
    }

    fn gain(&self, weights: &Weights) -> f64 {
        (0..TAPS)
            .map(|tap| f64::from(weights[tap]) / ONE * (self.0[tap][TARGET] + self.left(tap, weights)))
            .sum()
    }

    /// Rounds the weights, and then adjusts each while that lowers the rate-distortion cost.
    fn round(&self, taps: usize) -> Weights {
        let bits = |weight| f64::from(Counter::measure(|counter| code_weight(counter, weight)));
        let mut weights = Weights::default();
        for (weight, exact) in weights.iter_mut().zip(self.solve(taps).0) {
            *weight = ((exact * ONE).round() as i16).clamp(-MAX_WEIGHT, MAX_WEIGHT);
        }
        for tap in (0..4 * taps).map(|n| taps - 1 - n % taps) {
            let (now, left, energy) = (weights[tap], self.left(tap, &weights), self.0[tap][tap]);
            let cost = |weight: i16| {
                let change = f64::from(weight - now) / ONE;
                change * (change * energy - 2.0 * left) + bits(weight)
            };
            let choices = [now, now - 1, now + 1, now / 2, 0].into_iter().filter(|w| w.abs() <= MAX_WEIGHT);
            weights[tap] = choices.min_by(|&a, &b| cost(a).total_cmp(&cost(b))).unwrap_or(now);
        }
        weights
    }
}

/// Buffers samples of one class for its covariance, with a row for each tap and one for the error.
#[derive(Clone, Copy)]
struct Queue {
    rows: [[i16; Self::LENGTH]; TAPS + 1],
    count: usize,
}

impl Queue {
    const LENGTH: usize = 128;

    #[inline(always)]
    fn empty_into<S: Simd>(&mut self, simd: S, taps: usize, covariance: &mut Covariance) {
        self.rows[..taps].iter_mut().for_each(|row| row[self.count..].fill(0));
        for (a, b) in (0..taps).flat_map(|a| (a..taps).chain([TARGET]).map(move |b| (a, b))) {
            let mut sums = simd.splat_sums(0);
            for x in (0..Self::LENGTH).step_by(LANES) {
                sums = sums + simd.load(&self.rows[a][x..]).dot(simd.load(&self.rows[b][x..]));
            }
            covariance.0[a][b] += sums.total() as f64;
        }
        self.count = 0;
    }
}

/// Designs the filters of one plane from its source.
#[derive(Clone, Copy)]
pub struct Designer<'a> {
    pub input: FilterInput<'a>,
    pub source: &'a Plane<i16>,
    pub chroma: bool,
}

impl Designer<'_> {
    /// Estimates each class's covariance from every `stride`th span of sixteen samples.
    fn covariance(&self, shape: Shape, stride: usize) -> [Covariance; CLASSES] {
        let bands = (0..self.source.height()).into_par_iter().step_by(4 * TILE);
        let measure = |top| dispatch!(|simd| self.band_covariance(simd, shape, stride, top));
        let bands: Vec<_> = bands.map_parts(measure).collect();
        let scale = 4.0 * stride as f64 / f64::from(self.input.steps.base.lambda());
        std::array::from_fn(|class| {
            let Covariance(upper) =
                bands.iter().fold(Covariance::default(), |sum, band| sum.plus(&band[class]));
            Covariance(std::array::from_fn(|a| std::array::from_fn(|b| scale * upper[a.min(b)][a.max(b)])))
        })
    }

    /// Sums the upper triangles over one band. Values are scaled by half the ratio of the base step to their
    /// own.
    #[inline(always)]
    fn band_covariance<S: Simd>(
        &self,
        simd: S,
        shape: Shape,
        stride: usize,
        top: usize,
    ) -> [Covariance; CLASSES] {
        let (Self { input, source, .. }, taps) = (self, shape.taps(self.chroma));
        let mut covariance = [Covariance::default(); CLASSES];
        let mut queues = [Queue { rows: [[0; _]; _], count: 0 }; CLASSES];
        let (mut classifier, mut values) = (Classifier::new(input.plane), [[0; LANES]; TAPS + 1]);
        let mut spans = Vec::new();
        for y in top..source.height().min(top + 4 * TILE) {
            if y % 2 == 0 {
                let columns = (y / 2 % stride * LANES..source.width()).step_by(stride * LANES);
                spans.clear();
                spans.extend(columns.map(|x| (x, input.step(x, y))));
                classifier.classify(simd, y, &spans);
            }
            let rows = input.rows(y);
            for &(x, step) in &spans {
                let ratio = simd.splat((16384.0 * input.steps.base.samples() / step.samples()) as i16);
                let centre = rows.taps(
                    simd,
                    (shape, shape.limit(step)),
                    x,
                    #[inline(always)]
                    |tap, value| value.scale(ratio).store(&mut values[tap]),
                );
                let error = simd.load(source.at(x as isize, y as isize)) - centre;
                error.scale(ratio).store(&mut values[TARGET]);
                for (lane, &class) in
                    classifier.classes(x)[..LANES.min(source.width() - x)].iter().enumerate()
                {
                    let queue = &mut queues[class as usize % CLASSES];
                    for (row, values) in queue.rows.iter_mut().zip(&values) {
                        row[queue.count % Queue::LENGTH] = values[lane % LANES];
                    }
                    queue.count += 1;
                    if queue.count == Queue::LENGTH {
                        queue.empty_into(simd, taps, &mut covariance[class as usize]);
                    }
                }
            }
        }
        for (queue, covariance) in queues.iter_mut().zip(&mut covariance) {
            queue.empty_into(simd, taps, covariance);
        }
        covariance
    }

    /// Returns the error, converted to bits, that `changed` removes from each tile.
    pub fn tile_gains(&self, changed: &Plane<i16>) -> Vec<f32> {
        let (Self { input, source, .. }, (columns, rows)) = (self, self.input.tiles());
        let mut gains = vec![0.0; columns * rows];
        gains.par_chunks_mut(columns).enumerate().for_each_part(|(row, gains)| {
            dispatch!(|_| for y in row * TILE..source.height().min((row + 1) * TILE) {
                let [wanted, old, new] =
                    [source, input.plane, changed].map(|plane| plane.row(y).chunks(TILE / 2));
                for (n, ((wanted, old), new)) in wanted.zip(old).zip(new).enumerate() {
                    let gain = |((&wanted, &old), &new): ((&i16, &i16), &i16)| {
                        i32::from(new - old) * i32::from(2 * wanted - old - new)
                    };
                    let gain: i32 = wanted.iter().zip(old).zip(new).map(gain).sum();
                    gains[n / 2] += gain as f32 / input.step(n * TILE / 2, y).lambda();
                }
            });
        });
        gains
    }

    /// Fits new filters, and returns them with their gain net of their bits. `noise` is the gain that each
    /// weight would show at random, because the covariance comes from only some of the samples.
    fn fit(&self, covariance: &[Covariance; CLASSES], shape: Shape, noise: f64) -> (FilterBank, f64) {
        let taps = shape.taps(self.chroma);
        let net_gain = |covariance: &Covariance| {
            (covariance.solve(taps).1 - (ESTIMATED_WEIGHT_BITS + noise) * taps as f64).max(0.0)
        };
        let mut groups: Vec<_> =
            covariance.iter().map(|covariance| (*covariance, net_gain(covariance))).collect();
        let whole = groups.iter().fold(Covariance::default(), |sum, group| sum.plus(&group.0));
        let mut best = (net_gain(&whole), vec![whole]);
        while groups.len() > 1 {
            let total = groups.iter().map(|group| group.1).sum::<f64>() - 2.0 * groups.len() as f64;
            if total > best.0 {
                best = (total, groups.iter().filter(|group| group.1 > 0.0).map(|group| group.0).collect());
            }
            let merged = |(a, b): (usize, usize)| {
                let joined = net_gain(&groups[a].0.plus(&groups[b].0));
                (a, b, joined, joined - groups[a].1 - groups[b].1)
            };
            let pairs = (0..groups.len()).flat_map(|b| (0..b).map(move |a| (a, b)));
            let Some((a, b, joined, _)) = pairs.map(merged).max_by(|x, y| x.3.total_cmp(&y.3)) else { break };
            groups[a] = (groups[a].0.plus(&groups[b].0), joined);
            groups.remove(b);
        }
        let filters: Vec<_> = best.1.iter().map(|group| group.round(taps)).collect();
        let mut bank = FilterBank { shape, ..FilterBank::default() };
        for (choice, covariance) in bank.choices.iter_mut().zip(covariance) {
            let gains = filters.iter().map(|filter| (filter, covariance.gain(filter)));
            if let Some((filter, _)) = gains.filter(|pair| pair.1 > 0.0).max_by(|a, b| a.1.total_cmp(&b.1)) {
                bank.filters.extend((!bank.filters.contains(filter)).then_some(*filter));
                *choice = 1 + bank.filters.iter().position(|other| other == filter).unwrap_or(0);
            }
        }
        let bits = f64::from(Counter::measure(|counter| bank.code(counter, self.chroma)));
        let gain = bank_gain(&bank, covariance) - bits - noise * (taps * bank.filters.len()) as f64;
        (bank, gain)
    }

    /// Chooses between new filters, the inherited ones, and none. Also returns the filtered plane.
    pub fn design(
        &self,
        inherited: &FilterBank,
        key: bool,
        effort: Effort,
    ) -> (WienerPlane, Option<Plane<i16>>) {
        let Effort { samples, clips, .. } = effort;
        let area = self.source.width() * self.source.height();
        let stride = area.div_ceil(samples << (2 * usize::from(key)));
        let noise = 0.6 * (stride - 1) as f64;
        // The far taps cost a large inter picture more time in the decoder than they are worth.
        let wide = key || if self.chroma { effort.cross_component } else { area < effort.wide_luma_below };
        let first = if inherited.filters.is_empty() { 1 } else { inherited.shape.clip };
        let others = [2, 1, 0, 3].into_iter().filter(|&clip| clip != first);
        let mut best =
            (WienerPlane { mode: Mode::Off, bank: inherited.clone(), ..WienerPlane::default() }, 2.0);
        for clip in [first].into_iter().chain(others).take(clips) {
            let covariance = self.covariance(Shape { wide, clip }, stride);
            let mut offer = |mode, (bank, gain)| {
                if gain > best.1 {
                    best = (WienerPlane { mode, bank, ..WienerPlane::default() }, gain);
                }
            };
            if inherited.shape.clip == clip && (wide || !inherited.shape.wide) {
                offer(Mode::Inherited, (inherited.clone(), bank_gain(inherited, &covariance)));
            }
            for wide in [false, true].into_iter().take(1 + usize::from(wide)) {
                offer(Mode::New, self.fit(&covariance, Shape { wide, clip }, noise));
            }
            if best.0.mode == Mode::Off {
                break;
            }
        }

        if best.0.mode == Mode::Off {
            return (best.0, None);
        }
        let mut filtered = best.0.bank.apply(self.input, &[]);
        let wiener = self.switch_tiles(best.0, &filtered, inherited);
        if wiener.mode == Mode::Off {
            return (wiener, None);
        }
        self.input.copy_tiles_that_are_off(&wiener.tiles, &mut filtered);
        (wiener, Some(filtered))
    }

    /// Switches off the tiles where the filters do too little, or the whole stage.
    fn switch_tiles(
        &self,
        wiener: WienerPlane,
        filtered: &Plane<i16>,
        inherited: &FilterBank,
    ) -> WienerPlane {
        let gains = self.tile_gains(filtered);
        let some = WienerPlane { tiles: gains.iter().map(|&gain| gain > 0.0).collect(), ..wiener.clone() };
        let none = WienerPlane { mode: Mode::Off, bank: inherited.clone(), ..WienerPlane::default() };
        let net_gain = |wiener: &WienerPlane| {
            let mut counter = AdaptiveCounter::default();
            wiener.clone().code(&mut counter, self.input.tiles(), self.chroma, inherited);
            let on = |n: usize| wiener.mode != Mode::Off && wiener.tiles.get(n).is_none_or(|&on| on);
            (0..gains.len()).filter(|&n| on(n)).map(|n| gains[n]).sum::<f32>() - counter.bits()
        };
        [wiener, some, none]
            .into_iter()
            .max_by(|a, b| net_gain(a).total_cmp(&net_gain(b)))
            .unwrap_or_default()
    }
}

fn bank_gain(bank: &FilterBank, covariance: &[Covariance; CLASSES]) -> f64 {
    let gain = |(choice, covariance): (&usize, &Covariance)| {
        Some(covariance.gain(&bank.filters[choice.checked_sub(1)?]))
    };
    bank.choices.iter().zip(covariance).filter_map(gain).sum()
}
