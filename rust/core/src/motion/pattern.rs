//! Pattern search: moves a vector toward the least cost, for any measure of loss.

use crate::motion::Vector;

/// The four neighbours of a point, then its four corners.
pub const AROUND: [(i32, i32); 8] = [(-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (1, -1), (-1, 1), (1, 1)];
/// Limits a descent on pictures where the loss has no clear minimum.
const MAX_STEPS: usize = 24;

/// Holds the best vector so far, by its loss plus lambda times its estimated bits.
pub struct PatternSearch<F> {
    pub best: Vector,
    pub cost: f32,
    loss: F,
    predicted: Vector,
    lambda: f32,
}

impl<F: FnMut(Vector) -> f32> PatternSearch<F> {
    /// Begins at the best of some seeds.
    pub fn new(loss: F, predicted: Vector, lambda: f32, seeds: &[Vector]) -> Self {
        let mut pattern = Self { best: predicted, cost: f32::MAX, loss, predicted, lambda };
        for (n, seed) in seeds.iter().enumerate() {
            if !seeds[..n].contains(seed) {
                pattern.visit(*seed);
            }
        }
        pattern
    }

    /// Moves to a vector if it is better, and says whether it was.
    #[inline]
    fn visit(&mut self, vector: Vector) -> bool {
        let penalty = self.lambda * (vector - self.predicted).rough_bits() as f32;
        if penalty >= self.cost {
            return false;
        }
        let cost = penalty + (self.loss)(vector);
        let better = cost < self.cost;
        if better {
            (self.best, self.cost) = (vector, cost);
        }
        better
    }

    /// Takes one step of some units along each axis, if that is downhill. Says whether it moved.
    pub fn step(&mut self, units: i32) -> bool {
        let start = self.best;
        for by in [Vector::new(units, 0), Vector::new(0, units)] {
            let _ = self.visit(self.best + by) || self.visit(self.best - by);
        }
        self.best != start
    }

    /// Repeats [`Self::step`] until it reaches a local minimum.
    pub fn descend(&mut self, units: i32) {
        for _ in 0..MAX_STEPS {
            if !self.step(units) {
                break;
            }
        }
    }

    /// Tries rings of doubling radius, up to `range` samples, to escape a local minimum.
    pub fn widen(&mut self, range: i32) {
        let centre = self.best;
        for radius in (1..=range.ilog2()).map(|octave| Vector::UNIT << octave) {
            for (x, y) in AROUND {
                self.visit(centre + Vector::new(x * radius, y * radius));
            }
        }
        if self.best != centre {
            self.descend(Vector::UNIT);
        }
    }
}
