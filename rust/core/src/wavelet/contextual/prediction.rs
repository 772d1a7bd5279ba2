//! Intra prediction of the detail bands of a key picture. Only the difference from it is coded.
//!
//! A sharp or slanted edge leaves aliasing in the low band, from which a trained network predicts the
//! details. Chroma adds a second prediction from the earlier planes (see `chroma_from_luma`).

use std::sync::LazyLock;

use rayon::prelude::*;

use super::super::steps::{BandId, Units};
use super::super::transform::{Details, FRACTION_BITS, gain};
use super::super::{Effort, Setup};
use super::band::{Band, FINE_BITS, RUN};
use super::chroma_from_luma::{ReferenceLevel, predict};
use crate::Plane;
use crate::entropy::Coder;
use crate::neural::{Network, OUTPUT_BITS, Size};
use crate::parts::Parts;
use crate::quantiser::{Step, StepMap};
use crate::simd::dispatch;

/// Holds the small and the large network. `python -m training.detail_prediction` remakes it.
static NETWORKS: LazyLock<Vec<Network>> =
    LazyLock::new(|| Network::read_all(include_bytes!("prediction.bin")));
/// A level is predicted only if its low band has at least this many coefficients.
const SMALLEST: usize = 64;
/// The weights, in 16ths, that the network's prediction and chroma from luma may have.
const WEIGHTS: [[i32; 4]; 2] = [[6, 11, 16, 20], [0, 6, 11, 16]];

/// The prediction of a level's details, in fine units.
#[derive(Default)]
pub struct Prediction {
    pub values: Option<Details<Band>>,
    /// The error that the network expects of itself.
    pub deviations: Option<Details<Band>>,
}

/// A level of a key picture whose details come next.
pub struct Level<'a> {
    pub setup: Setup<'a>,
    pub ids: Details<BandId>,
    pub units: &'a Details<Units>,
    /// The unit in 256ths of the step.
    pub share: i64,
    pub low: &'a Plane<i32>,
    pub gradients: &'a [Band; 2],
    /// The levels of this size in the planes before.
    pub references: Vec<&'a ReferenceLevel>,
}

impl Level<'_> {
    /// Codes the parameters of the prediction, and computes it. The encoder passes the true details.
    pub fn code(&self, coder: &mut impl Coder, source: Option<(&Details<Plane<i32>>, Effort)>) -> Prediction {
        let area = self.low.width() * self.low.height();
        if area < SMALLEST {
            return Prediction::default();
        }
        let cfl = (!self.references.is_empty()).then(|| predict(self.gradients, &self.references));
        let (mut size, mut choices, mut outputs) = (None, [0; 2], None);
        if let Some((source, effort)) = source {
            let large = usize::from(self.setup.layout.width * self.setup.layout.height > 1 << 19);
            size = Size::within(area, [effort.small_network_up_to, effort.large_network_up_to[large]]);
            outputs = size.map(|size| self.run_network(size));
            let gain;
            (choices, gain) =
                self.choose_weights(source, [outputs.as_deref(), cfl.as_ref().map(|planes| &planes[..])]);

            size = size.filter(|_| gain + 4.0 > area as f32 / effort.samples_per_bit[large]);
        }
        let outputs = Size::code(coder, size).map(|size| outputs.unwrap_or_else(|| self.run_network(size)));
        let mut parts = Vec::new();
        for (n, planes) in
            [outputs.as_deref(), cfl.as_ref().map(|planes| &planes[..])].into_iter().enumerate()
        {
            parts.extend(planes.map(|planes| (planes, WEIGHTS[n][coder.raw(2, choices[n] as u32) as usize])));
        }
        let mix = |orientation: usize| {
            let [(first, weight), (second, other_weight)] =
                [parts[0], parts.get(1).copied().unwrap_or((parts[0].0, 0))];
            let planes = [&first[orientation], &second[orientation]];
            let sum = |a: i16, b: i16| (i32::from(a) * weight + i32::from(b) * other_weight + 8) >> 4;
            Band::combine(self.ids[orientation].size, planes, sum)
        };
        let deviation = |planes: &Vec<Plane<i16>>, n: usize| {
            Band::combine(self.ids[n].size, [&planes[3 + n]; 2], |deviation, _| i32::from(deviation).abs())
        };
        let (values, deviations) = crate::parts::join(
            || (!parts.is_empty()).then(|| [0, 1, 2].map(mix)),
            || outputs.as_ref().map(|planes| [0, 1, 2].map(|n| deviation(planes, n))),
        );
        Prediction { values, deviations }
    }

    /// Returns the network's three predictions and their three expected deviations.
    fn run_network(&self, size: Size) -> Vec<Plane<i16>> {
        let BandId { plane, level, .. } = self.ids[0];
        let (steps, (across, down)) = (&self.setup.steps[plane], self.setup.layout.plane_shift(plane));
        let (across, down, excess) =
            (across + level as u32, down + level as u32, level.saturating_sub(2) as u32);
        // The input keeps the picture's energy, except where that would not fit in 16 bits.
        let factor = ((1 << (24 - FRACTION_BITS - excess)) / gain(level, None)) as i32;
        let mut input = dispatch!(|_| self.low.map(|value| (value.wrapping_mul(factor) >> 12) as i16));
        input.extend_edges();
        let step = |x, y| steps.at(x << across, y << down).size() >> (Step::FRACTION_BITS - 4 + excess);
        let step_shift = StepMap::AREA_SHIFT.saturating_sub(down);
        let mut outputs = NETWORKS[size as usize].apply(&[&input], 6, (step, step_shift));
        let factor = ((1 << (24 + FINE_BITS - OUTPUT_BITS)) / self.share) as i32;
        outputs.par_iter_mut().for_each_part(|plane| {
            dispatch!(|_| plane
                .data_mut()
                .iter_mut()
                .for_each(|n| *n = ((i32::from(*n) * factor + (1 << 15)) >> 16) as i16));
        });
        outputs
    }

    /// Chooses the weights of the two predictions, and estimates the bits that the network's saves.
    fn choose_weights(
        &self,
        source: &Details<Plane<i32>>,
        predictions: [Option<&[Plane<i16>]>; 2],
    ) -> ([usize; 2], f32) {
        // Gathers, for a sample of runs, the inner products among the details and the two predictions.
        let mut runs: Vec<[[f32; 3]; 3]> = Vec::new();
        let stride = (self.low.width() * self.low.height()).div_ceil(1 << 13);
        for (n, band) in source.iter().enumerate() {
            for (x, y) in (0..band.height())
                .step_by(stride)
                .flat_map(|y| (0..band.width()).step_by(RUN / 2).map(move |x| (x, y)))
            {
                let mut products = [[0.0; 3]; 3];
                for x in x..band.width().min(x + RUN / 2) {
                    let [first, second] = predictions.map(|planes| {
                        planes.map_or(0.0, |p| f32::from(p[n].row(y)[x]) / f32::from(1u8 << FINE_BITS))
                    });
                    let values = [band.row(y)[x] as f32 * self.units[n].inverses(x, y)[0], first, second];
                    (0..9).for_each(|k| products[k / 3][k % 3] += values[k / 3] * values[k % 3]);
                }
                runs.push(products);
            }
        }
        // The estimate treats values as Gaussian; below the step their bits are nearly linear in their
        // energy.
        let bits = |[first, second]: [i32; 2]| {
            let factors = [1.0, -first as f32 / 16.0, -second as f32 / 16.0];
            let energy = |run: &[[f32; 3]; 3]| {
                (0..9).map(|k| run[k / 3][k % 3] * factors[k / 3] * factors[k % 3]).sum::<f32>()
            };
            runs.iter().map(|run| (1.0 + 0.35 * energy(run).max(0.0)).log2()).sum::<f32>()
                * (stride * RUN / 4) as f32
        };
        let [firsts, seconds] = predictions.map(|planes| if planes.is_some() { 0..4 } else { 0..1 });
        let choices = firsts.flat_map(|first| seconds.clone().map(move |second| [first, second]));
        let priced = choices.map(|choice| (choice, bits([0, 1].map(|n| WEIGHTS[n][choice[n]]))));
        let (choice, least) = priced.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
        (choice, bits([0, WEIGHTS[1][choice[1]]]) - least)
    }
}
