//! The trained networks that choose each coefficient's mixture from its neighbours.
//!
//! They see everything but the current row, so they work on a whole run at once. The coefficients
//! to the left come in afterwards, through weights that are among the network's outputs.

use std::sync::LazyLock;

use super::band::RUN;
use super::neighbours::{MAX_TAPS, Tap, taps};
use super::symbols::{EntropyParameters, Probabilities, RUN_CLASSES};
use crate::neural::{GROUP, Layer, Pair, Table};
use crate::simd::{Simd, Words};

/// The most outputs of any layer.
const WIDEST: usize = 48;
/// The number of inputs that are constant over a band, such as its level.
pub const BAND_FLAGS: usize = 6;

/// The trained tables for each kind of plane: key luma, key chroma, residual luma and residual chroma.
#[derive(Debug)]
pub struct Tables {
    pub(super) kinds: Vec<Kind>,
}

#[derive(Debug)]
pub struct Kind {
    /// Each orientation has its own network.
    pub networks: Vec<Network>,
    pub probabilities: Probabilities,
}

impl Tables {
    /// Returns the tables of the format. `python -m training.contextual` remakes them.
    pub fn built_in() -> &'static Self {
        static TABLES: LazyLock<Tables> =
            LazyLock::new(|| Tables::read(include_bytes!("tables.bin")).expect("whole tables"));
        &TABLES
    }

    pub fn read(bytes: &[u8]) -> Option<Self> {
        let table = &mut Table(bytes);
        let read_kind = |kind: usize| {
            let read_network = |orientation| Network::read(table, taps(kind < 2, kind % 2 == 1, orientation));
            let networks = (0..3).map(read_network).collect::<Option<_>>()?;
            Some(Kind { networks, probabilities: Probabilities::read(table)? })
        };
        Some(Self { kinds: (0..4).map(read_kind).collect::<Option<_>>()? })
    }
}

/// For each orientation in a kind of plane, returns the scale of each tap of coefficients, and the number of
/// taps of runs.
pub fn tap_scales(kind: usize) -> [(Vec<usize>, usize); 3] {
    let all = [0, 1, 2].map(|orientation| taps(kind < 2, kind % 2 == 1, orientation));
    all.map(|[taps, run_taps]| (taps.into_iter().map(Tap::scale).collect(), run_taps.len()))
}

#[derive(Debug)]
pub struct Network {
    pub taps: Vec<Tap>,
    pub run_taps: Vec<Tap>,
    /// `projections` is linear in the signed taps, and `sums` in their magnitudes.
    projections: Layer,
    sums: Layer,
    hidden: Layer,
    /// The outputs are four for the scale, four for the sign, and a gate for each projection.
    output: Layer,
    run_hidden: Layer,
    run_output: Layer,
}

/// Buffers for the layers' inputs. They are reused, so that they are cleared only once for a strip.
pub struct Workspace<S: Simd> {
    band_flags: [Pair<S>; BAND_FLAGS / 2],
    signed: [Pair<S>; MAX_TAPS / 2],
    magnitudes: [Pair<S>; MAX_TAPS / 2],
    projections: [S::Words; WIDEST],
    features: [Pair<S>; WIDEST + BAND_FLAGS / 2],
    hidden: [Pair<S>; WIDEST / 2],
}

impl<S: Simd> Workspace<S> {
    #[inline(always)]
    pub fn new(simd: S, band_flags: [i16; BAND_FLAGS]) -> Self {
        let zero = simd.splat(0);
        Self {
            band_flags: std::array::from_fn(|n| {
                [simd.splat_pair([band_flags[2 * n], band_flags[2 * n + 1]]); 2]
            }),
            signed: [[zero; 2]; _],
            magnitudes: [[zero; 2]; _],
            projections: [zero; _],
            features: [[zero; 2]; _],
            hidden: [[zero; 2]; _],
        }
    }
}

/// Loads sixteen columns of each row from `x` on, in pairs.
#[inline(always)]
fn gather<S: Simd>(simd: S, rows: &[&[i16]], x: usize, pairs: &mut [Pair<S>]) {
    for (pair, rows) in pairs.iter_mut().zip(rows.chunks(2)) {
        *pair = simd.load(&rows[0][x..]).interleave(simd.load(&rows[rows.len() - 1][x..]));
    }
}

/// Returns an odd function that grows as the logarithm does, from 16ths of a unit to at most 640.
#[inline(always)]
fn compand<S: Simd>(simd: S, value: S::Words) -> S::Words {
    let mut sum = value.min(simd.splat(16)).max(simd.splat(-16)).shl(3);
    sum = sum + value.min(simd.splat(64)).max(simd.splat(-64)).shl(1);
    for (limit, shift) in [(256, 1), (1024, 3), (4096, 5)] {
        sum = sum + value.min(simd.splat(limit)).max(simd.splat(-limit)).shr(shift);
    }
    sum
}

impl Network {
    fn read(table: &mut Table, [taps, run_taps]: [Vec<Tap>; 2]) -> Option<Self> {
        let mut layer = || Layer::read(table).filter(|layer| (GROUP..=WIDEST).contains(&layer.outputs()));
        let network = Self {
            taps,
            run_taps,
            projections: layer()?,
            sums: layer()?,
            hidden: layer()?,
            output: layer()?,
            run_hidden: layer()?,
            run_output: layer()?,
        };
        (network.output.outputs() == 2 * GROUP + network.projections.outputs()).then_some(network)
    }

    /// Classifies the probability that each of sixteen runs from `first` on is not empty, both after an empty
    /// run and after one that is not. `rows` are those of the run taps.
    #[inline(always)]
    pub fn run_classes<S: Simd>(
        &self,
        simd: S,
        space: &mut Workspace<S>,
        rows: &[&[i16]],
        first: usize,
    ) -> [[i16; RUN]; 2] {
        space.signed[..BAND_FLAGS / 2].copy_from_slice(&space.band_flags);
        gather(simd, rows, first, &mut space.signed[BAND_FLAGS / 2..]);
        self.run_hidden.rectified(simd, &space.signed, &mut space.hidden);
        let mut classes = [[0; RUN]; 2];
        for (classes, logistic) in classes.iter_mut().zip(self.run_output.group(simd, 0, &space.hidden)) {
            let class = logistic.shr(6) + simd.splat(RUN_CLASSES as i16 / 2 + 4);
            class.max(simd.splat(0)).min(simd.splat(RUN_CLASSES as i16 - 1)).store(classes);
        }
        classes
    }

    /// Fills in all but the hints for `count` coefficients from column `x`. `rows` are the taps'.
    #[inline(always)]
    pub fn parameters<S: Simd>(
        &self,
        simd: S,
        space: &mut Workspace<S>,
        rows: &[&[i16]],
        (x, count): (usize, usize),
        parameters: &mut EntropyParameters,
    ) {
        gather(simd, rows, x, &mut space.signed);
        for (magnitudes, signed) in space.magnitudes.iter_mut().zip(&space.signed[..rows.len().div_ceil(2)]) {
            *magnitudes = [signed[0].abs(), signed[1].abs()];
        }
        space.features[..BAND_FLAGS / 2].copy_from_slice(&space.band_flags);
        let mut made = 0;
        for (layer, inputs) in [(&self.projections, &space.signed), (&self.sums, &space.magnitudes)] {
            for index in 0..layer.outputs() / GROUP {
                let mut group = layer.group(simd, index, inputs);
                for value in &mut group {
                    *value = compand(simd, *value);
                }
                if let Some(kept) = space.projections.get_mut(made..made + GROUP) {
                    kept.copy_from_slice(&group);
                }
                space.features[(BAND_FLAGS + made) / 2] = group[0].abs().interleave(group[1].abs());
                space.features[(BAND_FLAGS + made) / 2 + 1] = group[2].abs().interleave(group[3].abs());
                made += GROUP;
            }
        }
        self.hidden.rectified(simd, &space.features, &mut space.hidden);

        let scale = self.output.group(simd, 0, &space.hidden);
        let mut sign_logit = self.output.group(simd, 1, &space.hidden);
        sign_logit[0] = simd.splat(0);
        for index in 0..self.projections.outputs() / GROUP {
            let gates = self.output.group(simd, 2 + index, &space.hidden);
            for (gate, projection) in gates.into_iter().zip(&space.projections[index * GROUP..]) {
                sign_logit[0] = sign_logit[0] + gate.scale(projection.shl(5));
            }
        }
        for n in 0..3 {
            scale[n].store(&mut parameters.scale[n]);
            sign_logit[n].store(&mut parameters.sign_logit[n]);
        }
        parameters.fill_leading(simd, count);
    }
}
