//! The affine models of a picture's regions, and their syntax.

use super::{TILE, Warp, sides};
use crate::entropy::Coder;
use crate::motion::Vector;

/// The most regions in a picture.
pub const MAX_REGIONS: usize = 3;
/// The greatest magnitude of a parameter.
pub const LIMIT: i32 = 8191;

/// For each side and each component of its vector: the value at the picture's centre, and its change over the
/// [`radius`] across and down. All are in sixteenths of a sample.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Affine(pub [[[i32; 3]; 2]; 2]);

/// Returns the distance, a power of two, over which a model's changes are measured.
pub fn radius((width, height): (usize, usize)) -> usize {
    (width.max(height).next_power_of_two() / 2).max(1)
}

impl Affine {
    /// Returns what a parameter of the second side would be if the first side's motion were steady.
    pub fn steady(&self, component: usize, term: usize, distances: &[i32]) -> i32 {
        let [first, second] = sides(distances).map(|reference| distances[usize::from(reference)]);
        self.0[0][component][term] * second / first
    }

    pub fn warp(&self, size: (usize, usize), distances: &[i32]) -> Warp {
        let (columns, rows, shift) = (size.0.div_ceil(TILE), size.1.div_ceil(TILE), radius(size).ilog2());
        let from_centre = |tile: usize, length: usize| (tile * TILE + TILE / 2) as i32 - (length / 2) as i32;
        let mut nodes = Vec::with_capacity(columns * rows);
        for y in (0..rows).map(|row| from_centre(row, size.1)) {
            nodes.extend((0..columns).map(|column| from_centre(column, size.0)).map(|x| {
                let value = |[at, across, down]: [i32; 3]| {
                    at + ((across * x + down * y + (1 << shift >> 1)) >> shift)
                };
                self.0.map(|[horizontal, vertical]| Vector::new(value(horizontal), value(vertical)))
            }));
        }
        Warp { references: sides(distances), is_bilateral: false, columns, nodes }
    }

    /// Codes the model. Zoom and rotation predict the vertical component from the horizontal one, and steady
    /// motion predicts the second side from the first.
    pub fn code(&self, coder: &mut impl Coder, distances: &[i32]) -> Self {
        let mut coded = Self::default();
        let mut order = 2;
        for side in 0..2 {
            for (component, term) in [(0, 1), (0, 2), (1, 1), (1, 2), (0, 0), (1, 0)] {
                let steady =
                    |component: usize, term: usize| side as i32 * coded.steady(component, term, distances);
                let unsteady = |term: usize| coded.0[side][0][term] - steady(0, term);
                let predicted = steady(component, term)
                    + match (component, term) {
                        (1, 1) => -unsteady(2),
                        (1, 2) => unsteady(1),
                        _ => 0,
                    };
                let predicted = predicted.clamp(-LIMIT, LIMIT);
                let change = self.0[side][component][term] - predicted;
                let folded = coder.golomb(order, (change << 1 ^ change >> 31) as u32);
                order = (order + (folded + 1).ilog2()) / 2;
                let change = (folded >> 1) as i32 ^ -(folded as i32 & 1);
                coded.0[side][component][term] = (predicted + change).clamp(-LIMIT, LIMIT);
            }
        }
        coded
    }
}

/// Codes the models of a picture, and returns what was coded.
pub fn code_all(coder: &mut impl Coder, given: &[Affine], distances: &[i32]) -> Vec<Affine> {
    let mut coded = Vec::new();
    while coded.len() < MAX_REGIONS && coder.flag(coded.len() < given.len()) {
        coded.push(given.get(coded.len()).copied().unwrap_or_default().code(coder, distances));
    }
    coded
}
