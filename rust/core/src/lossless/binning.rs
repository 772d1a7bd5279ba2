//! Chooses the bins of direct coding, and the predictions for which it beats coding the residual.

use super::direct::{Bin, DirectModel, MAX_BINS, PARTS, REFINED_BITS};
use super::residual::{CONTEXTS, Observation, SCALE_CLASSES};
use crate::Plane;
use crate::entropy::log2;
use crate::entropy::rans::TOKENS;

/// Direct coding must save this many bits a sample in a bin, to be worth its time.
const LEAST_SAVING: f32 = 0.004;
/// What a context of its own must save on one picture, in bits for each token in use.
const LEARNING_BITS: f32 = 1.2;

/// The cumulative histogram of a plane.
pub struct Counts {
    pub least: u32,
    below: Vec<u32>,
}

impl Counts {
    pub fn new(plane: &Plane<u16>) -> Self {
        let least = plane.rows().filter_map(|row| row.iter().copied().min()).min().unwrap_or(0);
        let most = plane.rows().filter_map(|row| row.iter().copied().max()).max().unwrap_or(0);
        let mut below = vec![0; usize::from(most - least) + 2];
        plane.rows().for_each(|row| row.iter().for_each(|&level| below[usize::from(level - least) + 1] += 1));
        (1..below.len()).for_each(|n| below[n] += below[n - 1]);
        Self { least: least.into(), below }
    }

    /// Returns the level after the highest in use.
    pub fn end(&self) -> u32 {
        self.least + self.below.len() as u32 - 1
    }

    /// Returns the number of samples in `count` levels from `first` on.
    pub fn within(&self, first: u32, count: u32) -> u32 {
        let below = |level: u32| self.below[(level.clamp(self.least, self.end()) - self.least) as usize];
        below(first + count) - below(first)
    }

    /// Returns the bits of the samples in a bin for telling which of its 2^`part_bits` parts they are in.
    fn entropy(&self, first: u32, bits: u32, part_bits: u32) -> f32 {
        let width = 1 << (bits - part_bits);
        let parts = (0..1 << part_bits).map(|part| times_log(self.within(first + part * width, width)));
        times_log(self.within(first, 1 << bits)) - parts.sum::<f32>()
    }

    /// Returns the bits that are lost by taking the parts of a bin as equally likely.
    fn unevenness(&self, first: u32, bits: u32, part_bits: u32) -> f32 {
        let part_bits = part_bits.min(bits);
        (self.within(first, 1 << bits) * part_bits) as f32 - self.entropy(first, bits, part_bits)
    }

    /// Returns the entropy of the plain histogram, in bits a sample.
    pub fn bits_per_sample(&self) -> f32 {
        let total = self.below[self.below.len() - 1];
        let levels: f32 = self.below.windows(2).map(|pair| times_log(pair[1] - pair[0])).sum();
        (times_log(total) - levels) / total as f32
    }

    /// Cuts the levels into the narrowest bins that there are tokens for, each about equally uneven.
    pub fn bins(&self) -> Vec<Bin> {
        let cut = |tolerance: f32| {
            let (mut bins, mut first) =
                (Vec::new(), self.least.saturating_sub((self.end() - self.least) >> 6));
            while first < self.end() && bins.len() < MAX_BINS {
                let grows = |bits: &u32| {
                    first + (1 << (bits - 1)) < self.end() && self.unevenness(first, *bits, 2) <= tolerance
                };
                let bits = (1..16).take_while(grows).last().unwrap_or(0);
                // The parts of an even bin differ by about 0.7 bits each at random.
                let noise =
                    (1 << bits.min(REFINED_BITS)) as f32 + 0.002 * self.within(first, 1 << bits) as f32;
                let refined = self.unevenness(first, bits, REFINED_BITS) > noise + 6.0;
                bins.push(Bin { first, bits, refined, ..Bin::default() });
                first += 1 << bits;
            }
            (first >= self.end()).then_some(bins)
        };
        std::iter::successors(Some(0.5), |tolerance| Some(1.5 * tolerance))
            .take(64)
            .find_map(cut)
            .unwrap_or_default()
    }
}

fn times_log(count: u32) -> f32 {
    count as f32 * log2(count.max(1) as f32)
}

type TokenCounts = [u32; TOKENS];

fn joint_counts(contexts: usize, pairs: impl Iterator<Item = (usize, usize)>) -> Vec<TokenCounts> {
    let mut counts = vec![[0; TOKENS]; contexts];
    pairs.for_each(|(context, token)| counts[context][token] += 1);
    counts
}

/// Merges neighbouring parts into one context while that loses fewer bits than a histogram takes to learn.
/// Returns the context of each part, and the counts of each context.
fn merge(parts: &[TokenCounts]) -> (Vec<usize>, Vec<TokenCounts>) {
    let entropy =
        |counts: TokenCounts| times_log(counts.iter().sum()) - counts.map(times_log).iter().sum::<f32>();
    let mut merged = vec![[0; TOKENS]];
    let assign = |&part: &TokenCounts| {
        let last = merged.len() - 1;
        let both: TokenCounts = std::array::from_fn(|token| merged[last][token] + part[token]);
        let learning = LEARNING_BITS * both.iter().filter(|&&count| count > 0).count() as f32;
        if both != merged[last] && entropy(both) - entropy(part) - entropy(merged[last]) > learning + 0.1 {
            merged.push(part);
        } else {
            merged[last] = both;
        }
        merged.len() - 1
    };
    (parts.iter().map(assign).collect(), merged)
}

/// Estimates the bits of each token in each context.
fn token_bits(counts: Vec<TokenCounts>) -> Vec<[f32; TOKENS]> {
    let bits = |counts: [u32; TOKENS]| {
        // Each sample is priced as if the histogram had seen only the others.
        let total = log2(counts.iter().sum::<u32>() as f32 + 7.0);
        counts.map(|count| if count > 0 { total - log2(count as f32 - 0.75) } else { 0.0 })
    };
    counts.into_iter().map(bits).collect()
}

/// Gives each bin the limit that saves most on the observed samples. Returns no bins if none saves, and the
/// share of the samples that will be coded directly.
pub fn choose_limits(mut bins: Vec<Bin>, counts: &Counts, observations: &[Observation]) -> (Vec<Bin>, f32) {
    let model = DirectModel::new(bins.clone());
    let direct: Vec<_> = (observations.iter())
        .filter_map(|o| Some((o, model.part_of(o.prediction, o.remainder)?, model.bin_of(o.level))))
        .collect();
    let parts = joint_counts(PARTS * bins.len(), direct.iter().map(|&(_, part, token)| (part, token)));
    let (contexts, merged) = merge(&parts);
    let direct_bits = token_bits(merged);
    let residual_bits =
        token_bits(joint_counts(CONTEXTS, observations.iter().map(|o| (o.context.into(), o.token.into()))));
    let within = |bin: &Bin| {
        let saved = if bin.refined { counts.unevenness(bin.first, bin.bits, REFINED_BITS) } else { 0.0 };
        bin.bits as f32 - saved / counts.within(bin.first, 1 << bin.bits).max(1) as f32
    };
    let within: Vec<_> = bins.iter().map(within).chain([16.0]).collect();

    let mut savings = vec![[(0.0, 0); SCALE_CLASSES]; bins.len()];
    for (sample, part, token) in direct {
        let before = residual_bits[usize::from(sample.context)][usize::from(sample.token)];
        let (saving, count) = &mut savings[part / PARTS][usize::from(sample.scale_class)];
        *saving += before + f32::from(sample.bypass_bits)
            - direct_bits[contexts[part]][token]
            - within[token]
            - LEAST_SAVING;
        *count += 1;
    }
    let (mut total, mut covered) = (0.0, 0);
    for (bin, savings) in bins.iter_mut().zip(savings) {
        let (mut sum, mut count, mut best) = (0.0, 0, (8.0, 0, 0));
        for (limit, (saving, more)) in (1..).zip(savings) {
            (sum, count) = (sum + saving, count + more);
            // A higher limit wins unless it is clearly worse, so that chance does not cut off the top classes.
            if sum > 8.0 && sum + 4.0 > best.0 {
                best = (sum.max(best.0), limit, count);
            }
        }
        (bin.limit, total, covered) = (best.1, total + best.0 - 8.0, covered + best.2);
    }
    let mut last = None;
    for (bin, contexts) in bins.iter_mut().zip(contexts.as_chunks::<PARTS>().0) {
        bin.starts = contexts.map(|context| bin.limit > 0 && last.replace(context) != Some(context));
    }
    if total < 40.0 { (Vec::new(), 0.0) } else { (bins, covered as f32 / observations.len() as f32) }
}
