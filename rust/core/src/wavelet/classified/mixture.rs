//! The mixture's classes, and their regularised training (equations 5 and 6, table 1).

use std::sync::LazyLock;

use rayon::prelude::*;

use super::super::transform::{Decomposition, FRACTION_BITS, MAX_LEVELS, gain};
use super::vectors::{Grid, MAX_ZONES, TYPES, ZONES};
use crate::quantiser::{Step, WORKING_DEPTH};
use crate::{Error, Plane, Result};

pub const MAX_CLASSES: usize = 256;
/// A mixture has one set of classes for each range of steps in table 1.
pub const SETS: usize = 5;
/// The step indices at which the later ranges begin: steps of 15, 37, 50 and 65 levels of 8 bits.
const RANGES: [i32; SETS - 1] = [158, 190, 200, 209];
/// The zones of one class of every type together.
pub const CLASS_BYTES: usize = ZONES[0] + ZONES[1] + ZONES[2] + ZONES[3];

/// Standard deviations by set, type, class and zone. A byte `n` is 2^((n - 64) / 12) levels of 8 bits.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Mixture(Vec<u8>);

/// One set of a mixture.
#[derive(Debug, Clone, Copy)]
pub struct Set<'a>(pub &'a [u8]);

impl<'a> Set<'a> {
    /// Returns the deviations of each class of a type.
    pub fn classes(self, kind: usize) -> impl Iterator<Item = &'a [u8]> {
        let count = self.0.len() / CLASS_BYTES;
        self.0[count * ZONES[..kind].iter().sum::<usize>()..].chunks(ZONES[kind]).take(count)
    }
}

/// Returns the variance that a byte of a mixture stands for.
pub fn variance(deviation: u8) -> f32 {
    ((f32::from(deviation) - 64.0) / 6.0).exp2()
}

/// Equation 6 for one class, as a cost: twice the negative logarithm, less a constant.
pub struct Likelihood {
    /// Each zone has the cost of a unit of energy and the cost of a coefficient.
    weights: [[f32; 2]; MAX_ZONES],
}

/// Each zone of a vector has the sum of its squares and their number.
pub type Energies = [[f32; 2]; MAX_ZONES];

impl Likelihood {
    pub fn new(variances: impl Iterator<Item = f32>, regulariser: f32) -> Self {
        let mut weights = [[0.0; 2]; MAX_ZONES];
        for (weights, variance) in weights.iter_mut().zip(variances) {
            let widened = variance + regulariser.powi(2);
            *weights = [widened.recip(), widened.ln() + regulariser.powi(2) / widened];
        }
        Self { weights }
    }

    pub fn cost(&self, energies: &Energies) -> f32 {
        let mut sums = [0.0; 2];
        for (weights, energies) in self.weights.iter().zip(energies) {
            sums = [sums[0] + weights[0] * energies[0], sums[1] + weights[1] * energies[1]];
        }
        sums[0] + sums[1]
    }
}

impl Mixture {
    /// The file is a model file, with 6 bytes before its table and 4 after. It is remade by `pycodec
    /// train mixture IMAGE... --classes 128`.
    pub fn built_in() -> &'static Self {
        const FILE: &[u8] = include_bytes!("mixture.bin");
        static MIXTURE: LazyLock<Mixture> = LazyLock::new(|| Mixture(FILE[6..FILE.len() - 4].into()));
        &MIXTURE
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let (size, class) = (bytes.len(), SETS * CLASS_BYTES);
        if !size.is_multiple_of(class) || !(1..=MAX_CLASSES).contains(&(size / class)) {
            return Err(Error::MixtureSize { class_bytes: class, most: MAX_CLASSES, bytes: size });
        }
        Ok(Self(bytes.into()))
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// Returns the set that serves a step.
    pub(super) fn set(&self, step: Step) -> Set<'_> {
        let size = self.0.len() / SETS;
        Set(&self.0[RANGES.partition_point(|&first| first <= step.index()) * size..][..size])
    }

    /// Trains `classes` classes of each type for each regulariser, for at most `iterations` rounds.
    pub fn train(
        pictures: &[Plane<i16>],
        classes: usize,
        regularisers: [f32; SETS],
        iterations: usize,
    ) -> Result<Self> {
        Error::check_range("the number of classes", classes as f32, 1.0, MAX_CLASSES as f32)?;
        regularisers.iter().try_for_each(|&value| Error::check_range("a regulariser", value, 0.0, 1e4))?;
        let measured: Vec<_> = pictures.par_iter().map(whole_vectors).collect();
        let mut vectors: [Vec<Energies>; TYPES] =
            std::array::from_fn(|kind| measured.iter().flat_map(|types| &types[kind]).copied().collect());
        if vectors[0].is_empty() {
            return Err(Error::NoTrainingPicture);
        }
        let total = |vector: &Energies| vector.iter().map(|zone| zone[0]).sum::<f32>();
        vectors.iter_mut().for_each(|vectors| vectors.sort_by(|a, b| total(a).total_cmp(&total(b))));
        let mut bytes = Vec::new();
        for regulariser in regularisers {
            for (vectors, zones) in vectors.iter().zip(ZONES) {
                for class in cluster(vectors, classes, regulariser, iterations) {
                    bytes.extend(class[..zones].iter().map(|variance| (6.0 * variance.log2() + 64.5) as u8));
                }
            }
        }
        Ok(Self(bytes))
    }
}

/// Returns the vectors of each type that lie wholly within a picture, in levels of 8 bits.
fn whole_vectors(picture: &Plane<i16>) -> [Vec<Energies>; TYPES] {
    let bands = Decomposition::new(picture, MAX_LEVELS);
    std::array::from_fn(|kind| {
        let grid = Grid::new(kind, picture.size());
        let measure = |n| {
            let (mut energies, mut count) = (Energies::default(), 0);
            for member in grid.vector(n, &bands) {
                let value = bands.details[member.level - 1][member.orientation].row(member.y)[member.x];
                let unit =
                    gain(member.level, Some(member.orientation)) << (FRACTION_BITS + WORKING_DEPTH - 8);
                energies[member.zone][0] += (value as f32 * 4096.0 / unit as f32).powi(2);
                energies[member.zone][1] += 1.0;
                count += 1;
            }
            (count == grid.members.len()).then_some(energies)
        };
        (0..grid.columns * grid.rows).filter_map(measure).collect()
    })
}

/// Returns the variances of each class. `vectors` come sorted by energy, and start in equal shares.
fn cluster(
    vectors: &[Energies],
    classes: usize,
    regulariser: f32,
    iterations: usize,
) -> Vec<[f32; MAX_ZONES]> {
    let mut membership: Vec<usize> = (0..vectors.len()).map(|n| n * classes / vectors.len()).collect();
    let mut variances = vec![[1.0; MAX_ZONES]; classes];
    for round in 0.. {
        let mut sums = vec![[[0.0f64; 2]; MAX_ZONES]; classes];
        for (vector, &class) in vectors.iter().zip(&membership) {
            let totals = sums[class].as_flattened_mut().iter_mut();
            totals.zip(vector.as_flattened()).for_each(|(total, &value)| *total += f64::from(value));
        }
        for (variance, [energy, count]) in variances.as_flattened_mut().iter_mut().zip(sums.concat()) {
            if count > 0.0 {
                *variance = ((energy / count) as f32).max(self::variance(0));
            }
        }
        if round == iterations {
            break;
        }
        let models: Vec<_> =
            variances.iter().map(|class| Likelihood::new(class.iter().copied(), regulariser)).collect();
        let moved: Vec<_> = vectors.par_iter().map(|vector| likeliest(&models, vector)).collect();
        if std::mem::replace(&mut membership, moved) == membership {
            break;
        }
    }
    variances
}

pub fn likeliest(classes: &[Likelihood], vector: &Energies) -> usize {
    let costs = classes.iter().map(|class| class.cost(vector)).enumerate();
    costs.fold((0, f32::INFINITY), |best, next| if next.1 < best.1 { next } else { best }).0
}
