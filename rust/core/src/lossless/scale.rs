//! Predicts the scale of a residual, its expected magnitude, as a weighted sum of features.
//!
//! The features are the magnitudes of errors nearby, in the last picture and in other planes, and how much
//! the picture and its references vary and disagree. Each mode has its own weights, which the encoder and the
//! decoder both learn as they go.

use super::predictors::MODES;
use super::taps::{COMPENSATED, CURRENT};
use super::wavefront::{EARLIER_MAGNITUDE, MAGNITUDE, Neighbourhood, RUNNING_MEAN};
use crate::simd::{LANES, Simd, Sums, Words};

/// Magnitudes are in fractions of a level with this many bits.
pub const MAGNITUDE_BITS: i32 = 3;
/// Weights are used with this many fractional bits, and learnt with [`FINE_BITS`] more.
pub const WEIGHT_BITS: i32 = 10;
const FINE_BITS: i32 = 4;
/// The learning rate, in 1/512. Faster follows changes sooner, with noisier weights.
const RATE: i32 = 1;

pub const FEATURES: usize = 14;
/// The initial weights, in 64ths.
const FIRST_WEIGHTS: [i16; FEATURES] = [6, 6, 8, 8, 6, 14, 8, 10, 3, 1, 1, 0, 1, 1];

/// Which of the layers that features are taken from a plane has.
#[derive(Debug, Clone, Copy)]
pub struct Available {
    pub references: usize,
    pub guides: usize,
    pub last_magnitudes: bool,
}

#[inline(always)]
fn mean_of_four<W: Words>([a, b, c, d]: [W; 4]) -> W {
    a.unsigned_mean(b).unsigned_mean(c.unsigned_mean(d))
}

/// Blurs a layer, with half the weight on the sample and half on its four neighbours.
#[inline(always)]
fn blurred<S: Simd>(near: &Neighbourhood<S>, layer: usize) -> S::Words {
    let around =
        [near.get(layer, -1, 0), near.get(layer, 1, 0), near.get(layer, 0, -1), near.get(layer, 0, 1)];
    mean_of_four(around).unsigned_mean(near.get(layer, 0, 0))
}

/// Returns the distance between two taps, each a layer and a place, in fractions of a level.
#[inline(always)]
fn gap<S: Simd>(near: &Neighbourhood<S>, a: (usize, isize, isize), b: (usize, isize, isize)) -> S::Words {
    let difference = near.get(a.0, a.1, a.2) - near.get(b.0, b.1, b.2);
    (difference.abs() & near.simd.splat(i16::MAX)).min(near.simd.splat(i16::MAX >> 1)).shl(1)
}

/// Returns the running mean of magnitudes, before it takes in the sample's own.
#[inline(always)]
fn running_mean<S: Simd>(near: &Neighbourhood<S>) -> S::Words {
    near.get(RUNNING_MEAN, -1, 0).unsigned_mean(near.get(RUNNING_MEAN, 1, -1))
}

/// Computes the features. None is negative, and those from missing layers are zero.
#[inline(always)]
pub fn features<S: Simd>(near: &Neighbourhood<S>, available: Available) -> [S::Words; FEATURES] {
    const M: usize = MAGNITUDE;
    let (own, first, second) = (CURRENT, COMPENSATED, COMPENSATED + 1);
    let mut features = [near.simd.splat(0); FEATURES];
    features[0] = near.get(M, -1, 0);
    features[1] = near.get(M, 0, -1);
    features[2] = near.get(M, -1, -1).unsigned_mean(near.get(M, 1, -1));
    features[3] = near.get(M, -2, 0).unsigned_mean(near.get(M, 0, -2));
    features[4] =
        mean_of_four([near.get(M, -2, -1), near.get(M, -1, -2), near.get(M, 1, -2), near.get(M, 2, -2)]);
    features[5] = running_mean(near);
    features[6] = near.simd.splat(2);
    if available.last_magnitudes {
        features[7] = blurred(near, EARLIER_MAGNITUDE);
    }
    for guide in 0..2 {
        if guide < available.guides {
            features[8 + guide] = blurred(near, EARLIER_MAGNITUDE + 1 + guide);
        }
    }
    features[10] =
        gap(near, (own, -1, 0), (own, 0, -1)).unsigned_mean(gap(near, (own, 1, -1), (own, -1, -1)));
    if available.references > 0 {
        features[11] =
            gap(near, (first, -1, 0), (first, 1, 0)).unsigned_mean(gap(near, (first, 0, -1), (first, 0, 1)));
        features[12] =
            gap(near, (own, -1, 0), (first, -1, 0)).unsigned_mean(gap(near, (own, 0, -1), (first, 0, -1)));
    }
    if available.references > 1 {
        let ahead =
            gap(near, (first, 1, 0), (second, 1, 0)).unsigned_mean(gap(near, (first, 0, 1), (second, 0, 1)));
        features[13] = ahead.unsigned_mean(gap(near, (first, 0, 0), (second, 0, 0)));
    }
    features
}

/// Notes the magnitudes of the errors of samples that have been coded.
#[inline(always)]
pub fn record<S: Simd>(near: &mut Neighbourhood<S>, magnitudes: S::Words) {
    let before = running_mean(near);
    near.set(RUNNING_MEAN, before + (magnitudes - before).shr(3));
    near.set(MAGNITUDE, magnitudes);
}

#[derive(Debug, Clone)]
pub struct ScaleModel {
    fine: [[i16; LANES]; MODES],
    coarse: [[[i16; 2]; LANES / 2]; MODES],
}

impl Default for ScaleModel {
    fn default() -> Self {
        let first =
            |feature: usize| FIRST_WEIGHTS.get(feature).map_or(0, |weight| weight << (WEIGHT_BITS - 6));
        let coarse: [i16; LANES] = std::array::from_fn(first);
        Self {
            fine: [coarse.map(|weight| weight << FINE_BITS); MODES],
            coarse: [bytemuck::cast(coarse); MODES],
        }
    }
}

impl ScaleModel {
    #[inline(always)]
    pub fn weights(&self, mode: u8) -> &[[i16; 2]] {
        &self.coarse[usize::from(mode)][..FEATURES / 2]
    }

    /// Takes one step down the gradient of the code length of the sample in one lane.
    #[inline(always)]
    pub fn learn<S: Simd>(
        &mut self,
        simd: S,
        mode: u8,
        features: &[S::Words; FEATURES],
        magnitudes: S::Words,
        lane: usize,
    ) {
        let (mut lanes, mut values) = ([0; LANES], [0; LANES]);
        for (value, feature) in values.iter_mut().zip(features) {
            feature.store(&mut lanes);
            *value = lanes[lane];
        }
        magnitudes.store(&mut lanes);
        let (fine, coarse) =
            (&mut self.fine[usize::from(mode)], self.coarse[usize::from(mode)].as_flattened_mut());
        let sum = simd.load(&values).dot(simd.load(coarse)).total();
        let expected = (sum >> WEIGHT_BITS).min(i64::from(i16::MAX / 4) - 1) as i32 + 1;
        // Values count up to four times the expected one, and are scaled up as far as they fit.
        let (limit, room) = (4 * expected, expected.leading_zeros() as i32 - 19);
        let scale_error = i32::from(lanes[lane]).min(limit) * 64
            - (sum >> (WEIGHT_BITS - 6)).min((64 * expected).into()) as i32;
        let scaled = expected << room;
        let gain = ((scale_error << room) * RATE) / ((scaled * scaled) >> 14);
        let steps = simd.load(&values).min(simd.splat(limit as i16)).shl(room).scale(simd.splat(gain as i16));
        let weights = simd.load(fine).saturating_add(steps).max(simd.splat(0));
        weights.store(fine);
        weights.shr(FINE_BITS).store(coarse);
    }
}
