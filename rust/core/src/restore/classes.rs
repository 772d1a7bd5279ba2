//! Classifies samples by the strength and direction of their gradients, as VVC's adaptive loop filter does.

use crate::Plane;
use crate::quantiser::Step;
use crate::simd::{LANES, Simd, Words};

/// The classes are flat, three strengths without a direction, and horizontal, vertical and two diagonal
/// edges.
pub const CLASSES: usize = 8;
const DIRECTIONS: [(isize, isize); 4] = [(1, 0), (0, 1), (1, 1), (-1, 1)];
/// The activities, in eighths of the step, from which each strength begins.
const STRENGTHS: [i32; 3] = [8, 24, 64];

/// Holds the classes of a pair of rows, which share them.
pub struct Classifier<'a> {
    plane: &'a Plane<i16>,
    classes: Vec<i16>,
}

impl<'a> Classifier<'a> {
    pub fn new(plane: &'a Plane<i16>) -> Self {
        Self { plane, classes: vec![0; plane.stride()] }
    }

    #[inline(always)]
    pub fn classes(&self, x: usize) -> &[i16] {
        &self.classes[x..]
    }

    /// Classifies the even row `y` and the next, for sixteen samples from each of the given columns.
    #[inline(always)]
    pub fn classify<S: Simd>(&mut self, simd: S, y: usize, spans: &[(usize, Step)]) {
        let rows = [-1, 0, 1, 2].map(|down| self.plane.at(-2, y as isize + down));
        for &(x, step) in spans {
            let mut changes = [simd.splat(0); 4];
            for (column, row) in [(1, 1), (3, 1), (2, 2)] {
                macro_rules! at {
                    ($across:expr, $down:expr) => {
                        simd.load(
                            &rows[(row + $down) as usize][x..x + LANES + 4][(column + $across) as usize..],
                        )
                    };
                }
                for (change, (across, down)) in changes.iter_mut().zip(DIRECTIONS) {
                    *change = *change
                        + (at!(across, down) - at!(0, 0)).abs()
                        + (at!(-across, -down) - at!(0, 0)).abs();
                }
            }
            // A diagonal neighbour is further away, so it counts three quarters.
            let [across, down] = [changes[0], changes[1]];
            let [falling, rising] = [changes[2] - changes[2].shr(2), changes[3] - changes[3].shr(2)];
            let (straight, diagonal) = (across.min(down), falling.min(rising));
            let (least, most) = (straight.min(diagonal), across.max(down).max(falling.max(rising)));

            // A comparison gives -1 where it holds.
            let mut strength = simd.splat(0);
            for eighths in STRENGTHS {
                let threshold = ((step.size() * eighths) >> (Step::FRACTION_BITS + 3)).min(i16::MAX.into());
                strength = strength - most.greater(simd.splat(threshold as i16));
            }
            let slanted = straight.greater(diagonal);
            let straight_class = simd.splat(4) - across.greater(down);
            let edge =
                straight_class + (slanted & (simd.splat(6) - falling.greater(rising) - straight_class));
            let is_edge = (most.shr(1) - most.shr(3)).greater(least) & strength.greater(simd.splat(0));
            (strength + (is_edge & (edge - strength))).store(&mut self.classes[x..]);
        }
    }
}
