//! Selection (section 2.4) and crossover (section 2.5).

use fastrand::Rng;

use super::chromosome::Chromosome;
use super::{Crossover, Settings};
use crate::motion::exhaustive::least;

/// Returns the elite, then the rest of a population drawn by roulette, on fitness scaled by equations 9 to
/// 11.
pub fn select(fitness: &[f32], settings: &Settings, random: &mut Rng) -> Vec<usize> {
    let elite = least(fitness.iter().map(|fitness| -fitness));
    let mean = fitness.iter().sum::<f32>() / fitness.len() as f32;
    let slope = (settings.scaling - 1.0) / (fitness[elite] - mean).max(1e-3);
    let mut total = 0.0;
    let edge = |fitness: &f32| {
        total += (1.0 + slope * (fitness - mean)).max(0.0);
        total
    };
    let wheel: Vec<f32> = fitness.iter().map(edge).collect();
    let spin = |_| {
        let ball = random.f32() * total;
        wheel.iter().position(|&edge| ball < edge).unwrap_or(elite)
    };
    [elite].into_iter().chain((1..settings.population).map(spin)).collect()
}

/// Turns two parents into their children.
pub fn cross(mother: &mut Chromosome, father: &mut Chromosome, crossover: Crossover, random: &mut Rng) {
    let (count, columns) = (mother.genes().len(), mother.columns());
    let loci = match crossover {
        Crossover::Uniform => (0..count).filter(|_| random.bool()).collect(),
        Crossover::Rectangle => {
            let [across, down] = [columns, count / columns].map(|length| {
                let (a, b) = (random.usize(..length), random.usize(..length));
                a.min(b)..=a.max(b)
            });
            down.flat_map(|row| across.clone().map(move |column| row * columns + column)).collect()
        }
        Crossover::Region => {
            largest_region(mother.genes().iter().zip(father.genes()).map(|(a, b)| a != b).collect(), columns)
        }
    };
    for locus in loci {
        let gene = mother.genes()[locus];
        mother.set(locus, father.genes()[locus]);
        father.set(locus, gene);
    }
}

/// Returns the cells to the left, to the right, above and below. The last may lie beyond the grid.
pub fn neighbours(cell: usize, columns: usize) -> impl Iterator<Item = usize> {
    let column = cell % columns;
    let (left, right) = ((column > 0).then(|| cell - 1), (column + 1 < columns).then_some(cell + 1));
    [left, right, cell.checked_sub(columns), Some(cell + columns)].into_iter().flatten()
}

/// Returns the largest set of marked cells that are joined by their sides (figure 2).
pub fn largest_region(mut marked: Vec<bool>, columns: usize) -> Vec<usize> {
    let mut largest = Vec::new();
    for start in 0..marked.len() {
        if !std::mem::take(&mut marked[start]) {
            continue;
        }
        let (mut region, mut visited) = (vec![start], 0);
        while let Some(&cell) = region.get(visited) {
            visited += 1;
            let around = neighbours(cell, columns);
            region.extend(around.filter(|&next| marked.get_mut(next).is_some_and(std::mem::take)));
        }
        if region.len() > largest.len() {
            largest = region;
        }
    }
    largest
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_largest_region_does_not_wrap_or_join_at_corners() {
        let marked = b"x..xx.xx.x.x".map(|cell| cell == b'x');
        let mut region = largest_region(marked.to_vec(), 4);
        region.sort_unstable();
        assert_eq!(region, [3, 6, 7, 11]);
    }

    #[test]
    fn the_best_is_drawn_at_the_scaling_times_the_mean_rate() {
        let settings = Settings { population: 20_000, ..Settings::PUBLISHED };
        let drawn = select(&[-103.0, -102.0, -101.0], &settings, &mut Rng::with_seed(1));
        let share = |index| drawn.iter().filter(|&&n| n == index).count() as f32 / drawn.len() as f32;
        assert_eq!(drawn[0], 2);
        assert!((share(2) - 1.5 / 3.0).abs() < 0.02 && (share(0) - 0.5 / 3.0).abs() < 0.02);
    }
}
