//! Region segmentation and motion together, by a genetic algorithm.
//!
//! After K. Takagi, A. Koike and S. Matsumoto, "Moving Picture Coding Based on Region Segmentation
//! Using Genetic Algorithm", KDD R&D Laboratories. A chromosome gives each 4x4 cell a motion, and cells
//! that move alike make a region. The winner is coded like any other field. [`regions`] evolves the affine models that
//! such a region may follow.

mod breeding;
mod chromosome;
mod fitness;
mod initialisation;
mod loss;
mod mutation;
pub mod regions;
mod table;

use fastrand::Rng;

use self::chromosome::Chromosome;
use self::fitness::Evaluator;
use self::initialisation::BlockMatches;
use self::mutation::Mutator;
use super::exhaustive::Pair;
use super::search::SearchInput;
use super::{Block, Field, Motion, SUPERBLOCK, Syntax};
use crate::{Error, Result};

/// Which genes two parents exchange (section 2.5).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Crossover {
    Uniform,
    Rectangle,
    /// The parents exchange the largest connected area in which they differ.
    Region,
}

#[derive(Debug, Clone, Copy)]
pub struct Settings {
    /// Whether each superblock has a population of its own, whose mutations move whole blocks and are kept
    /// only where they gain. Otherwise one population spans the picture, as published.
    pub local: bool,
    pub crossover: Crossover,
    /// The number of chromosomes (the paper's N).
    pub population: usize,
    /// The search ends after this many generations, or when the elite has stood for `patience`.
    pub generations: usize,
    pub patience: usize,
    /// The share of a duplicate's genes that mutate.
    pub mutation: f32,
    /// The paper's m: a mutated gene is one of its cell's best so many vectors.
    pub shortlist: usize,
    /// The paper's c: how much likelier the best is to be drawn than the mean.
    pub scaling: f32,
    /// The threshold for merging regions in equation 2.
    pub alpha: f32,
    /// T1 and T2 of equations 6 and 7.
    pub thresholds: (f32, f32),
    /// The longest component of a vector, in samples.
    pub range: usize,
    pub seed: u64,
}

impl Settings {
    /// The paper's table 1. It gives neither m nor the range.
    pub const PUBLISHED: Self = Self {
        local: false,
        crossover: Crossover::Region,
        population: 10,
        generations: 100,
        patience: 10,
        mutation: 0.03,
        shortlist: 4,
        scaling: 1.5,
        alpha: 0.7,
        thresholds: (0.01, 100.0),
        range: 15,
        seed: 0,
    };
    pub const IMPROVED: Self = Self { local: true, mutation: 0.1, ..Self::PUBLISHED };
    /// This smaller search gains nearly as much from a good start.
    pub const BRIEF: Self =
        Self { population: 4, generations: 8, patience: 2, mutation: 0.4, ..Self::IMPROVED };

    pub fn checked(self) -> Result<Self> {
        Error::check_range("population", self.population as f32, 2.0, 1000.0)?;
        Error::check_range("mutation", self.mutation, 0.0, 1.0)?;
        Error::check_range("shortlist", self.shortlist as f32, 1.0, 64.0)?;
        Error::check_range("scaling", self.scaling, 1.0, 100.0)?;
        Error::check_range("alpha", self.alpha, 0.0, 1.0)?;
        Error::check_range("the range", self.range as f32, 1.0, 48.0)?;
        Ok(self)
    }
}

#[derive(Debug, Clone)]
pub struct Evolution {
    pub field: Field,
    /// The elite's fitness in each generation: the bits that it saves, with distortion at its worth in
    /// bits, over the first chromosome. That is the `start`, or else 16x16 block matching.
    pub fitness: Vec<f32>,
}

/// Evolves a field from copies of `start`, or else from the paper's three initialisations.
pub fn evolve<'a>(
    input: SearchInput<'a>,
    syntax: &Syntax<'a>,
    settings: &Settings,
    start: Option<Field>,
) -> Evolution {
    let pair = Pair { source: &input.source[0], reference: &input.references[0][0] };
    let (size, is_seeded) = (pair.source.size(), start.is_some());
    let superblocks: Vec<_> = Block::tiling(size, SUPERBLOCK).collect();
    let searched = if is_seeded && settings.local { &[] } else { &superblocks[..] };
    let matches = BlockMatches::new(pair, settings, searched);
    let base_field = start.unwrap_or_else(|| matches.macroblocks());
    let whole = Block { x: 0, y: 0, width: size.0, height: size.1 };
    let extents = if settings.local { superblocks } else { vec![whole] };

    let mut evaluator = Evaluator::new(input, syntax, &base_field);
    let temporal = syntax.temporal;
    let mutator = Mutator { settings, matches: &matches, base_field: &base_field, is_seeded, temporal };
    let (mut random, mut histories) = (Rng::with_seed(settings.seed), Vec::new());
    for extent in extents {
        let first = Chromosome::new(extent, size, |x, y| motion_at(&base_field, x, y));
        let population = match is_seeded {
            true => vec![first; settings.population],
            false => matches.population(first, settings.population),
        };
        let (elite, history) = breed(population, &mut evaluator, &mutator, &mut random);
        evaluator.accept(&elite);
        histories.push(history);
    }
    let generations = histories.iter().map(Vec::len).max().unwrap_or(0);
    let total = |n: usize| histories.iter().map(|history| history[n.min(history.len() - 1)]).sum();
    Evolution { field: evaluator.into_field(), fitness: (0..generations).map(total).collect() }
}

fn motion_at(field: &Field, x: usize, y: usize) -> Motion {
    field.at(x as isize, y as isize).map_or(Motion::STILL, |leaf| leaf.motion)
}

/// Runs the loop of the paper's figure 3. Returns the elite, and its fitness in each generation.
fn breed(
    mut population: Vec<Chromosome>,
    evaluator: &mut Evaluator,
    mutator: &Mutator,
    random: &mut Rng,
) -> (Chromosome, Vec<f32>) {
    let settings = mutator.settings;
    let baseline = evaluator.fitness(&mut population[0]);
    let mut history: Vec<f32> = Vec::new();
    loop {
        let mut fitness = Vec::new();
        for n in 0..population.len() {
            // A chromosome of one superblock takes the score of an earlier twin.
            if matches!(population[n].scores[..], [None])
                && let Some(twin) = population[..n].iter().find(|twin| twin.is_twin_of(&population[n]))
            {
                population[n].scores = twin.scores.clone();
            }
            fitness.push(evaluator.fitness(&mut population[n]));
        }
        let drawn = breeding::select(&fitness, settings, random);
        history.push(fitness[drawn[0]] - baseline);
        let age = history.iter().rev().take_while(|&past| Some(past) == history.last()).count();
        if history.len() > settings.generations || age > settings.patience {
            return (population.swap_remove(drawn[0]), history);
        }
        let mut parents: Vec<Chromosome> = Vec::new();
        for &index in &drawn {
            let mut parent = population[index].clone();
            if parents.iter().any(|earlier| earlier.is_twin_of(&parent)) {
                mutator.mutate(&mut parent, evaluator, random);
            }
            parents.push(parent);
        }
        population = parents.clone();
        random.shuffle(&mut parents);
        for [mother, father] in parents.as_chunks_mut().0 {
            breeding::cross(mother, father, settings.crossover, random);
        }
        population.append(&mut parents);
    }
}
