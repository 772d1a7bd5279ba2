//! The distribution of one sample, as a chain of binary decisions. The sample is one of a few candidates,
//! offered in falling order of probability, or else a level of the palette, which is found by bisection.

use super::features::Features;
use super::matches::Matches;
use super::mixer::{CONTEXTS, Decision, Mixer};
use super::network::OUTPUTS;
use super::odds::{exp2, hash, log_odds, log2, probability};
use super::palette::Levels;
use super::template::View;
use crate::entropy::Coder;
use crate::quantiser::{SAMPLE_MAX, SAMPLE_MIN};

/// The candidates are the prediction, two matches, the left and upper neighbours, and the network's estimate.
pub const CANDIDATES: usize = 6;
/// The number of logistic distributions in the mixture over the levels.
const COMPONENTS: usize = 3;
const SORTING_NETWORK: [(usize, usize); 12] =
    [(0, 5), (1, 3), (2, 4), (1, 2), (3, 4), (0, 3), (2, 5), (0, 1), (2, 3), (4, 5), (1, 2), (3, 4)];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Symbol {
    /// The candidate of this rank.
    Candidate(usize),
    Level(usize),
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Candidate {
    pub value: i16,
    /// A bit for each source that offers this value.
    sources: u8,
    mass: u32,
    /// The mass of the later candidates and the levels.
    rest: u32,
}

pub struct Forecast {
    candidates: [Candidate; CANDIDATES],
    count: usize,
    outputs: [i16; OUTPUTS],
    base: i32,
    spread: i32,
    contexts: [u32; CONTEXTS],
}

/// Returns the mixer's contexts for a sample.
#[inline(always)]
pub fn contexts(
    view: View,
    position: usize,
    matches: &Matches,
    step: i16,
    is_ruled_out: bool,
) -> [u32; CONTEXTS] {
    let [predicted, first, second, left, above] =
        copies(view, position, matches).map(|value| i32::from(value >> 5));
    let beside_prediction = i32::from(view.canvas.samples[position + view.canvas.layer - 1] >> 5);
    let quality = (log2(matches.best[0].error.min(1 << 19)) - log2(step as u32)).max(-256) >> 8;
    let colour = match view.guides {
        Some([luma, other]) => {
            i32::from(luma.samples[position] >> 7) << 8 ^ i32::from(other.samples[position] >> 6)
        }
        None => 0,
    };
    let mut contexts = [
        matches.hashes[0] as i32,
        matches.hashes[1] as i32,
        matches.hashes[2] as i32,
        left << 8 ^ above,
        predicted << 16 ^ left << 8 ^ beside_prediction,
        first << 16 ^ second << 8 ^ quality,
        colour,
        quality << 1 | i32::from(is_ruled_out),
    ]
    .map(|context| context as u32);
    for (n, context) in contexts.iter_mut().enumerate() {
        *context = hash(hash(2 * n as u32 + u32::from(view.guides.is_some()), *context as i32), 0);
    }
    contexts
}

/// Returns the values of all the candidates but the network's estimate.
#[inline(always)]
pub fn copies(view: View, position: usize, matches: &Matches) -> [i16; CANDIDATES - 1] {
    let (canvas, [first, second]) = (view.canvas, matches.best);
    let predicted = canvas.samples[position + canvas.layer];
    [predicted, first.value, second.value, canvas.near(position, -1, 0), canvas.near(position, 0, -1)]
}

impl Forecast {
    /// Reads the network's outputs. The value `ruled_out` is not offered.
    #[inline(always)]
    pub fn new(
        (copies, contexts): ([i16; CANDIDATES - 1], [u32; CONTEXTS]),
        features: &Features,
        outputs: [i16; OUTPUTS],
        levels: &Levels,
        ruled_out: Option<i16>,
    ) -> Self {
        let (base, spread) = (i32::from(features.base), features.spread);
        let estimate =
            base + ((i32::from(outputs[CANDIDATES + 1]) * spread) >> 8) + i32::from(levels.unit / 2);
        let estimate = estimate.clamp(SAMPLE_MIN.into(), SAMPLE_MAX.into()) as i16 & -levels.unit;
        let nearest = copies.into_iter().min_by_key(|copy| (copy - estimate).abs()).unwrap_or(estimate);
        let mut values =
            [if (nearest - estimate).abs() <= levels.step / 4 { nearest } else { estimate }; CANDIDATES];
        values[..CANDIDATES - 1].copy_from_slice(&copies);

        // All that follows is free of branches, because they would be mispredicted.
        let highest = outputs[..=CANDIDATES].iter().fold(i16::MIN, |highest, &score| highest.max(score));
        let mass = |source: usize| exp2(24 * 256 + i32::from(outputs[source]) - i32::from(highest));
        let (mut masses, mut sources, mut rest) = ([0; CANDIDATES], [0; CANDIDATES], mass(CANDIDATES));
        for source in 0..CANDIDATES {
            let mass = mass(source) * u32::from(Some(values[source]) != ruled_out);
            rest += mass;
            for n in 0..CANDIDATES {
                let is_same = u32::from(values[n] == values[source]);
                masses[n] += mass * is_same;
                sources[n] |= is_same << source;
            }
        }
        let mut keys = [0; CANDIDATES];
        for n in 0..CANDIDATES {
            keys[n] = (masses[n] << 3 | (7 - n) as u32) * u32::from(sources[n].trailing_zeros() == n as u32);
        }
        for (a, b) in SORTING_NETWORK {
            (keys[a], keys[b]) = (keys[a].max(keys[b]), keys[a].min(keys[b]));
        }
        let (mut candidates, mut count) = ([Candidate::default(); CANDIDATES], 0);
        for (candidate, key) in candidates.iter_mut().zip(keys) {
            let (source, mass) = ((7 - key as usize % 8).min(CANDIDATES - 1), key >> 3);
            (rest, count) = (rest - mass, count + usize::from(mass > 0));
            *candidate = Candidate { value: values[source], sources: sources[source] as u8, mass, rest };
        }
        Self { candidates, count, outputs, base, spread, contexts }
    }

    /// Returns whether the network gave the first candidate odds of at least sixteen to one.
    #[inline(always)]
    pub fn is_sure(&self) -> bool {
        self.candidates[0].mass >> 4 >= self.candidates[0].rest
    }

    #[inline(always)]
    pub fn candidates(&self) -> &[Candidate] {
        &self.candidates[..self.count]
    }

    /// Returns the decision whether the sample is the candidate of a rank, given that it is none before it.
    #[inline(always)]
    pub fn is_candidate(&self, rank: usize) -> Decision {
        let Candidate { value, sources, mass, rest } = self.candidates[rank];
        let prior = log_odds(mass, rest);
        let subject = i32::from(value >> 4) << 2 | i32::from(rank > 0);
        let role = (prior >> 8) << 10 | i32::from(sources) << 4 | (rank as i32) << 1;
        Decision::new(&self.contexts, prior, subject, role)
    }

    /// Finds a level by bisection. `decide` takes each decision, with whether `wanted` is in its upper part.
    #[inline(always)]
    pub fn bisect(
        &self,
        levels: &Levels,
        wanted: usize,
        mut decide: impl FnMut(&Decision, bool) -> bool,
    ) -> usize {
        let outputs = self.outputs[CANDIDATES + 2..].as_chunks::<COMPONENTS>();
        let (means, scales) = (outputs.0[0], outputs.0[1]);
        let scores = [0, i32::from(outputs.1[0]), i32::from(outputs.1[1])];
        let highest = scores[1].max(scores[2]).max(0);
        let components: [_; COMPONENTS] = std::array::from_fn(|n| {
            let mean = self.base + ((i32::from(means[n]) * self.spread) >> 8);
            let slope = exp2(24 * 256 - log2(self.spread as u32) - i32::from(scales[n]).clamp(-1280, 1280));
            (exp2(12 * 256 + scores[n] - highest), mean, i64::from(slope))
        });
        // The mass below a value. A thin uniform part leaves no level without any.
        let below = |value: i16| {
            let logistic = |&(weight, mean, slope): &(u32, i32, i64)| {
                weight * u32::from(probability(((i64::from(i32::from(value) - mean) * slope) >> 16) as i32))
            };
            components.iter().map(logistic).sum::<u32>() + 256 * (value - SAMPLE_MIN) as u32
        };
        let (mut low, mut high) = ((0, 0), (levels.values.len(), 0));
        high.1 = components.iter().map(|component| component.0 << 16).sum::<u32>() + 256 * 4096;
        let mut depth = 0;
        while high.0 - low.0 > 1 {
            let middle = (low.0 + high.0) / 2;
            let boundary = (levels.values[middle - 1] + levels.values[middle]) >> 1;
            let mass = below(boundary);
            let prior = log_odds(high.1 - mass, mass - low.1);
            let side =
                (i32::from(boundary - self.candidates[0].value) * 2 / i32::from(levels.step)).clamp(-6, 6);
            let subject = i32::from(boundary >> 4) << 2 | 2;
            let role = ((prior >> 9) << 8 ^ side << 4) | depth.min(3) << 1 | 1;
            if decide(&Decision::new(&self.contexts, prior, subject, role), wanted >= middle) {
                low = (middle, mass);
            } else {
                high = (middle, mass);
            }
            depth += 1;
        }
        low.0
    }

    /// Codes a symbol, and returns the one that was coded.
    #[inline(always)]
    pub fn code(&self, coder: &mut impl Coder, mixer: &mut Mixer, levels: &Levels, symbol: Symbol) -> Symbol {
        for rank in 0..self.count {
            if mixer.code(coder, &self.is_candidate(rank), symbol == Symbol::Candidate(rank)) {
                return Symbol::Candidate(rank);
            }
        }
        let wanted = if let Symbol::Level(level) = symbol { level } else { 0 };
        Symbol::Level(self.bisect(
            levels,
            wanted,
            #[inline(always)]
            |decision, bit| mixer.code(coder, decision, bit),
        ))
    }
}
