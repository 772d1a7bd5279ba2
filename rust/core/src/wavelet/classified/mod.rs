//! The classified mixture of Kataoka, Yamane and Morikawa, "DWT Coding Method for Images based on
//! Gaussian Mixture Distribution Model" (IPSJ SIG Notes, Audio Visual and Multimedia 31-13, 2000).
//!
//! Each vector of coefficients is sent with its class, and the class gives each zone its coder.

mod gaussian;
mod mixture;
mod vectors;

use std::sync::Arc;

use super::Setup;
use super::lowest::{self, Lengths};
use super::steps::{BandId, Units, dequantise};
use super::transform::{Decomposition, Details, pyramid};
use crate::Plane;
use crate::entropy::{Bit, Coder, Counter};
use crate::quantiser::{Step, WORKING_DEPTH};
use gaussian::Coders;
pub use mixture::Mixture;
use mixture::{CLASS_BYTES, Energies, Likelihood, Set, likeliest, variance};
use vectors::{Grid, MAX_ZONES, Member, TYPES};

/// Zones up to this ratio get no bits. The paper's limit is an entropy of one bit; rate-distortion optimised
/// quantisation makes narrower zones worth coding.
const ZERO_RATE_AS_PUBLISHED: u32 = 8;
const ZERO_RATE: u32 = 3;
/// The likeliest classes that are tried in full. More find a little better and take longer.
const SHORTLIST: usize = 6;
/// The squared error, in steps, that a bit is worth.
const LAMBDA: f32 = 0.1;
const CLASS_CONTEXTS: usize = 8;

/// How the classified mixture is used.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Method {
    /// Uses fixed coders, plain rounding and the class of least rate, in place of adaptive coders and choices
    /// by rate and distortion.
    pub as_published: bool,
    /// The paper's tau in twentieths, 1 to 16.
    pub precision: u32,
}

impl Default for Method {
    fn default() -> Self {
        Self { as_published: false, precision: 1 }
    }
}

/// The encoder's coefficients and settings.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    pub planes: &'a [Decomposition],
    pub mixture: Option<&'a Mixture>,
    pub method: Method,
}

/// The rate allocation table of one type: classes with equal ratios merged, the cheapest first.
struct Allocation {
    ratios: Vec<[u32; MAX_ZONES]>,
    /// For each class of the mixture, its place in `ratios`.
    merged: Vec<usize>,
}

impl Allocation {
    fn new(set: Set, kind: usize, step: Step, method: Method) -> Self {
        let zero_rate = if method.as_published { ZERO_RATE_AS_PUBLISHED } else { ZERO_RATE };
        let allocate = |deviations: &[u8]| {
            let ratio = |zone| {
                deviations.get(zone).map(|&deviation| gaussian::ratio(deviation, step, method.precision))
            };
            std::array::from_fn(|zone| ratio(zone).filter(|&ratio| ratio > zero_rate).unwrap_or(0))
        };
        let all: Vec<[u32; MAX_ZONES]> = set.classes(kind).map(allocate).collect();
        let order = |ratios: &[u32; MAX_ZONES]| (ratios.iter().sum::<u32>(), *ratios);
        let mut ratios = all.clone();
        ratios.extend((!method.as_published).then_some([0; MAX_ZONES]));
        ratios.sort_by_key(order);
        ratios.dedup();
        let merged =
            all.iter().map(|class| ratios.partition_point(|other| order(other) < order(class))).collect();
        Self { ratios, merged }
    }
}

/// The adaptive state of one type of vector in one plane.
struct Vectors<'a> {
    coders: &'a mut Coders,
    allocation: Allocation,
    trees: Vec<Vec<Bit>>,
    method: Method,
}

impl Vectors<'_> {
    fn code_class(&mut self, coder: &mut impl Coder, neighbours: [usize; 2], class: usize) -> usize {
        let count = self.allocation.ratios.len();
        let context = ((neighbours[0] + neighbours[1]) * (CLASS_CONTEXTS - 1)).div_ceil(2 * count);
        let tree = &mut self.trees[if self.method.as_published { 0 } else { context }];
        let size = tree.len();
        let descend = |node, n: u32| 2 * node + usize::from(coder.bit(&mut tree[node], class >> n & 1 == 1));
        ((0..size.ilog2()).rev().fold(1, descend) - size).min(count - 1)
    }

    /// Returns the value for a target in steps, and its cost in squared error.
    fn quantise(&mut self, ratio: u32, target: f32) -> (i32, f32) {
        if ratio == 0 {
            return (0, target * target);
        }
        let mut priced = |value: i32| {
            let bits = Counter::measure(|counter| self.coders.code(counter, ratio, value));
            (value, (target - value as f32).powi(2) + LAMBDA * bits)
        };
        let nearest = priced(target.round() as i32);
        if self.method.as_published || nearest.0 == 0 {
            return nearest;
        }
        let smaller = priced(nearest.0 - nearest.0.signum());
        if smaller.1 < nearest.1 { smaller } else { nearest }
    }

    /// `level` is the step in levels of 8 bits, in which `classes` are measured.
    fn classify(
        &mut self,
        vector: &[(Member, f32)],
        classes: &[Likelihood],
        level: f32,
        neighbours: [usize; 2],
    ) -> usize {
        let mut energies = Energies::default();
        for (member, target) in vector {
            energies[member.zone] =
                [energies[member.zone][0] + (target * level).powi(2), energies[member.zone][1] + 1.0];
        }
        if self.method.as_published {
            return self.allocation.merged[likeliest(classes, &energies)];
        }
        if vector.iter().all(|(_, target)| target.abs() < 0.6) {
            return 0;
        }
        let mut ranked: Vec<_> =
            classes.iter().map(|class| class.cost(&energies)).zip(&self.allocation.merged).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut tried: Vec<_> =
            ranked.iter().take(SHORTLIST).map(|(_, class)| **class).chain(neighbours).chain([0]).collect();
        tried.sort_unstable();
        tried.dedup();
        let priced = |class: usize| {
            let (ratios, bits) =
                (self.allocation.ratios[class], Counter::measure(|c| self.code_class(c, neighbours, class)));
            let values = vector.iter().map(|&(member, target)| self.quantise(ratios[member.zone], target).1);
            (class, LAMBDA * bits + values.sum::<f32>())
        };
        tried.into_iter().map(priced).min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |best| best.0)
    }
}

/// Codes a picture. `carried` is the user's set, which the picture inherits and hands on. `seen` is called
/// with each coefficient's position and its class, scaled from 0 for the cheapest to 63 for the dearest.
pub fn code(
    coder: &mut impl Coder,
    setup: Setup,
    carried: &mut Option<Arc<[u8]>>,
    source: Option<Source>,
    seen: &mut dyn FnMut(BandId, (usize, usize), u8),
) -> Vec<Plane<i16>> {
    let wanted = source.map_or_else(Method::default, |source| source.method);
    let method = Method {
        as_published: coder.flag(wanted.as_published),
        precision: 1 + coder.raw(4, wanted.precision - 1),
    };
    let own = source.and_then(|source| source.mixture).map(|mixture| mixture.set(setup.steps[0].base).0);
    if !coder.flag(own.is_some()) {
        *carried = None;
    } else if carried.is_none() {
        let own = own.unwrap_or(&[0; CLASS_BYTES]);
        let size = CLASS_BYTES * (1 + coder.raw(8, (own.len() / CLASS_BYTES - 1) as u32) as usize);
        *carried =
            Some((0..size).map(|n| coder.raw(8, own.get(n).map_or(0, |&byte| byte.into())) as u8).collect());
    }
    let mut coders = Coders::new(!method.as_published);
    let code_plane = |plane: usize| {
        let (size, step) = (setup.layout.plane_size(plane), setup.steps[plane].base);
        let set = carried.as_deref().map_or_else(|| Mixture::built_in().set(step), Set);
        let source = source.map(|source| &source.planes[plane]);
        let (mut bands, ids) = blank(coder, setup, plane, source);
        let units: Vec<_> = ids.iter().map(|level| level.map(|id| Units::new(setup, id, 256))).collect();
        let level = step.samples() / (1 << (WORKING_DEPTH - 8)) as f32;
        for kind in 0..TYPES {
            let (grid, allocation) = (Grid::new(kind, size), Allocation::new(set, kind, step, method));
            let (count, mut chosen) = (allocation.ratios.len(), vec![0; grid.columns + 1]);
            let trees = vec![vec![Bit::default(); count.next_power_of_two()]; CLASS_CONTEXTS];
            let mut vectors = Vectors { coders: &mut coders, allocation, trees, method };
            let classes: Vec<_> = set
                .classes(kind)
                .map(|class| Likelihood::new(class.iter().map(|&d| variance(d)), 0.3))
                .collect();
            for n in 0..grid.columns * grid.rows {
                let aim = |member @ Member { level, orientation, x, y, .. }| {
                    let value = source.map_or(0, |source| source.details[level - 1][orientation].row(y)[x]);
                    (member, value as f32 * units[level - 1][orientation].inverses(x, y)[0])
                };
                let vector: Vec<_> = grid.vector(n, &bands).map(aim).collect();
                if vector.is_empty() {
                    continue;
                }
                let neighbours = [chosen[n % grid.columns], chosen[n % grid.columns + 1]];
                let class = source.map_or(0, |_| vectors.classify(&vector, &classes, level, neighbours));
                let class = vectors.code_class(coder, neighbours, class);
                chosen[n % grid.columns + 1] = class;
                for (Member { level, orientation, x, y, zone }, target) in vector {
                    let ratio = vectors.allocation.ratios[class][zone];
                    if ratio > 0 {
                        let wanted = source.map_or(0, |_| vectors.quantise(ratio, target).0);
                        let value = vectors.coders.code(coder, ratio, wanted);
                        let unit = units[level - 1][orientation].at(x, y)[0];
                        bands.details[level - 1][orientation].row_mut(y)[x] = dequantise(value, unit);
                        seen(ids[level - 1][orientation], (x, y), (64 * class / count) as u8);
                    }
                }
            }
        }
        bands.compose(size)
    };
    (0..setup.layout.planes).map(code_plane).collect()
}

/// Codes a plane's lowest band. Returns it with details that are all zero, and the ids of the detail bands.
fn blank(
    coder: &mut impl Coder,
    setup: Setup,
    plane: usize,
    source: Option<&Decomposition>,
) -> (Decomposition, Vec<Details<BandId>>) {
    let sizes = pyramid(setup.layout.plane_size(plane), setup.levels(plane));
    let id = BandId { plane, level: sizes.len() - 1, orientation: None, size: sizes[sizes.len() - 1] };
    let lowest =
        lowest::code(coder, &mut Lengths::new(setup.key), setup, id, source.map(|source| &source.lowest));
    let ids: Vec<_> = (1..sizes.len()).map(|level| BandId::details(plane, level, sizes[level - 1])).collect();
    let details = ids.iter().map(|level| level.map(|id| Plane::new(id.size.0, id.size.1))).collect();
    (Decomposition { lowest, details }, ids)
}
