//! The inputs of the networks.

use super::matches::Matches;
use super::network::INPUTS;
use super::odds::log2;
use super::template::View;
use crate::simd::{LANES, Simd, Sums, Words};

/// The first inputs are differences of samples.
const DIFFERENCES: usize = 48;
/// The inputs of a forecast without guides that come from the first match, and from the second.
const OF_MATCHES: [&[usize]; 2] = [&[22, 23, 24, 25, 26, 27, 28, 45, 46], &[29, 30, 31, 47]];

/// The network's inputs for one sample.
pub struct Features {
    pub inputs: [i16; INPUTS],
    /// Samples enter and leave the network as differences from `base`, in units of `spread`.
    pub base: i16,
    pub spread: i32,
}

/// What the network is told besides samples.
pub struct Facts {
    pub step: i16,
    pub unit: i16,
    pub is_intra: bool,
    /// Whether the sample was offered a shortcut, and did not take it.
    pub refused: bool,
    /// How surprising the samples to the left, above and above right were.
    pub surprises: [u8; 3],
}

impl Features {
    /// Fills in the differences. The spread is about the mean magnitude of the first 32, plus half a step.
    #[inline(always)]
    fn normalised<S: Simd>(simd: S, samples: [i16; DIFFERENCES], base: i16, step: i16) -> Self {
        let distances = (simd.load(&samples) - simd.splat(base)).abs()
            + (simd.load(&samples[LANES..]) - simd.splat(base)).abs();
        let spread = i32::from(step) / 2 + distances.dot(simd.splat(1)).total() as i32 / 32 + 8;
        let (mut inputs, gain) = ([0; INPUTS], (1 << 20) / spread);
        for (input, sample) in inputs.iter_mut().zip(samples) {
            *input = ((i32::from(sample - base) * gain + 2048) >> 12).clamp(-2048, 2048) as i16;
        }
        Self { inputs, base, spread }
    }

    #[inline(always)]
    pub fn for_smoothing<S: Simd>(
        simd: S,
        view: View,
        surprises: &[u8],
        position: usize,
        step: i16,
        is_intra: bool,
    ) -> Self {
        let (own, stride) = (&view.canvas.samples[..], view.canvas.stride);
        let (base, predicted) = (own[position], position + view.canvas.layer);
        let mut samples = [base; DIFFERENCES];
        for row in 0..5 {
            samples[5 * row..][..5].copy_from_slice(&own[position + row * stride - 2 * stride - 2..][..5]);
        }
        for row in 0..if is_intra { 0 } else { 3 } {
            samples[25 + 3 * row..][..3].copy_from_slice(&own[predicted + row * stride - stride - 1..][..3]);
        }
        let cross = |reach: usize| {
            [position - reach, position + reach, position - reach * stride, position + reach * stride]
        };
        if let Some([luma, other]) = view.guides {
            for n in 0..9 {
                samples[34 + n] +=
                    luma.samples[position + n / 3 * stride + n % 3 - stride - 1] - luma.samples[position];
            }
            for (sample, place) in samples[43..].iter_mut().zip(cross(1)) {
                *sample += other.samples[place] - other.samples[position];
            }
        } else {
            for (sample, place) in samples[34..].iter_mut().zip(cross(3)) {
                *sample = own[place];
            }
        }
        let mut features = Self::normalised(simd, samples, base, step);
        let facts = &mut features.inputs[DIFFERENCES..];
        for n in 0..9 {
            facts[n] = 64 * i16::from(surprises[position + n / 3 * stride + n % 3 - stride - 1]);
        }
        facts[9..].copy_from_slice(&[
            ((log2(features.spread as u32) - log2(step as u32)) / 2) as i16,
            (log2(step as u32) / 2 - 896) as i16,
            base / 8,
            256 * i16::from(is_intra),
            256 * i16::from(base == own[predicted]),
            256 * i16::from(base == own[position - 1]),
            256 * i16::from(base == own[position - stride]),
        ]);
        features
    }

    #[inline(always)]
    pub fn for_forecast<S: Simd>(
        simd: S,
        view: View,
        position: usize,
        matches: &Matches,
        facts: &Facts,
    ) -> Self {
        let (canvas, [first, second]) = (view.canvas, matches.best);
        let (own, stride) = (&canvas.samples[..], canvas.stride);
        let at = |offset: i32| {
            position.wrapping_add_signed(if offset == 0 { canvas.layer as isize } else { offset as isize })
        };
        let (predicted, matched, other) = (at(0), at(first.offset), at(second.offset));
        // An intra picture has no prediction to look at, so the second match takes its place.
        let shown = if facts.is_intra { other } else { predicted };
        let base = if facts.is_intra || first.error < matches.prediction_error {
            first.value
        } else {
            own[predicted]
        };

        let mut samples = [base; DIFFERENCES];
        let mut copy = |to: usize, from: &[i16], start: usize, length: usize| {
            samples[to..to + length].copy_from_slice(&from[start..start + length]);
        };
        copy(0, own, position - 3, 3);
        copy(3, own, position - stride - 2, 5);
        copy(8, own, position - 2 * stride - 1, 4);
        copy(12, own, shown - stride - 1, 3);
        copy(15, own, shown - 2, 4);
        copy(19, own, shown + stride - 1, 3);
        copy(22, own, matched - stride - 1, 3);
        copy(25, own, matched - 1, 3);
        copy(28, own, matched + stride, 1);
        copy(29, own, other - 1, 2);
        copy(31, own, other - stride, 1);
        match view.guides {
            None => {
                copy(32, own, shown - 2 * stride - 1, 4);
                copy(36, own, shown - stride - 2, 1);
                copy(37, own, shown - stride + 2, 1);
                copy(38, own, shown + 2, 1);
                copy(39, own, shown + 2 * stride, 1);
                copy(40, own, position - 3 * stride - 1, 3);
                copy(43, own, position - 2 * stride - 2, 1);
                copy(44, own, position - stride + 3, 1);
                copy(45, own, matched - 2, 1);
                copy(46, own, matched - 2 * stride, 1);
                copy(47, own, other + 1, 1);
            }
            Some(guides) => {
                let places = [
                    position - 1,
                    position - stride,
                    position + 1,
                    position + stride,
                    position - stride + 1,
                    shown,
                    matched,
                    other,
                ];
                for (samples, guide) in samples[32..].chunks_exact_mut(8).zip(guides) {
                    for (sample, place) in samples.iter_mut().zip(places) {
                        *sample += guide.samples[place] - guide.samples[position];
                    }
                }
            }
        }
        if let Some((rank, recolouring)) = matches.recoloured {
            OF_MATCHES[rank].iter().for_each(|&n| samples[n] = recolouring.sample(samples[n], facts.unit));
        }
        let (matched_left, matched_above) = (samples[25], samples[23]);
        let Self { mut inputs, spread, .. } = Self::normalised(simd, samples, base, facts.step);
        let step = facts.step as u32;
        let in_steps = |value: u32| ((log2(value) - log2(step)) / 2) as i16;
        let error = |error: u32| in_steps(error.min(1 << 19) + step) - 512;
        let flag = |holds: bool| 256 * i16::from(holds);
        inputs[DIFFERENCES..].copy_from_slice(&[
            if facts.is_intra { 0 } else { error(matches.prediction_error) },
            error(first.error),
            error(second.error),
            in_steps(spread as u32),
            (log2(step) / 2 - 896) as i16,
            base / 8,
            flag(facts.is_intra),
            flag(facts.refused),
            flag(first.value == own[predicted]),
            flag(first.value == own[position - 1]),
            flag(first.value == own[position - stride]),
            flag(first.offset < 0) - flag(matches.is_from_dictionary),
            flag(own[position - 1] == own[predicted - 1])
                + flag(own[position - stride] == own[predicted - stride]),
            flag(own[position - 1] == matched_left) + flag(own[position - stride] == matched_above),
            64 * i16::from(facts.surprises[0]),
            32 * i16::from(facts.surprises[1] + facts.surprises[2]),
        ]);
        Self { inputs, base, spread }
    }
}
