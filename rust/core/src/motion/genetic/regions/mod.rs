//! Evolves regions of any shape that each share one affine model.
//!
//! A gene names the region of a cell of 16x16 samples, or leaves the cell to the quadtree's own vectors. A region's
//! model is fitted to its cells. Fitness is the bits that the cells save, less those of the models and the borders.
//! Selection and crossover are the paper's.

mod cells;

use std::rc::Rc;

use fastrand::Rng;

use self::cells::{Cells, Moments};
use super::{Settings, breeding};
use crate::Plane;
use crate::entropy::Counter;
use crate::motion::warped::affine::{Affine, MAX_REGIONS};
use crate::motion::warped::sides;
use crate::motion::{Field, Syntax};
use crate::quantiser::StepMap;
use crate::simd::dispatch;

/// More chromosomes or generations find no better models.
const SETTINGS: Settings = Settings { population: 6, generations: 10, ..Settings::PUBLISHED };
/// The gene of a cell in no region.
const NONE: u8 = MAX_REGIONS as u8;
/// The bits of a border between two cells.
const BORDER_BITS: f32 = 0.5;
/// A model's bits count this many times, because it also makes the choice among the others dearer.
const MODEL_WEIGHT: f32 = 1.5;
/// When a cell chooses its region, the gain of each of its four neighbours counts this much.
const NEIGHBOUR_WEIGHT: f32 = 0.25;

struct Region {
    model: Affine,
    bits: f32,
    /// The bits that each cell would save in this region.
    gains: Vec<f32>,
    /// The same with the gains of each cell's neighbours.
    appeal: Vec<f32>,
}

#[derive(Clone)]
struct Chromosome {
    genes: Vec<u8>,
    regions: [Option<Rc<Region>>; MAX_REGIONS],
    fitness: f32,
}

struct Breeder<'a> {
    cells: Cells,
    distances: &'a [i32],
    random: Rng,
}

/// Returns the models of the regions that are likely to pay, the largest region first. The search starts from the
/// motion of a field.
pub fn evolve(
    source: &Plane<i16>,
    references: &[impl AsRef<[Plane<i16>]>],
    steps: &StepMap,
    syntax: &Syntax,
    field: &Field,
) -> Vec<Affine> {
    let distances = syntax.temporal.distances;
    let references = sides(distances).map(|reference| &references[usize::from(reference)].as_ref()[0]);
    let cells = Cells::new((source, references), steps, syntax, field);
    let empty =
        Chromosome { genes: vec![NONE; cells.moments.len()], regions: Default::default(), fitness: 0.0 };
    let mut breeder = Breeder { cells, distances, random: Rng::with_seed(SETTINGS.seed) };
    let mut population = vec![empty; SETTINGS.population];
    population.iter_mut().for_each(|chromosome| breeder.mutate(chromosome));
    for _ in 0..SETTINGS.generations {
        population = breeder.next_generation(&population);
    }
    let Chromosome { genes, regions, fitness } = &population[breeder.select(&population)[0]];
    let area = |region: usize| genes.iter().filter(|&&gene| usize::from(gene) == region).count();
    let mut order: Vec<_> = (0..MAX_REGIONS).filter(|&region| *fitness > 0.0 && area(region) > 0).collect();
    order.sort_by_key(|&region| std::cmp::Reverse(area(region)));
    order.into_iter().filter_map(|region| Some(regions[region].as_ref()?.model)).collect()
}

impl Breeder<'_> {
    fn select(&mut self, population: &[Chromosome]) -> Vec<usize> {
        let fitness: Vec<_> = population.iter().map(|chromosome| chromosome.fitness).collect();
        breeding::select(&fitness, &SETTINGS, &mut self.random)
    }

    /// Returns the selected chromosomes, mutated if they were drawn before, and their children.
    fn next_generation(&mut self, population: &[Chromosome]) -> Vec<Chromosome> {
        let drawn = self.select(population);
        let mut parents: Vec<_> = drawn.iter().map(|&n| population[n].clone()).collect();
        for (n, parent) in parents.iter_mut().enumerate() {
            if drawn[..n].contains(&drawn[n]) {
                self.mutate(parent);
            }
        }
        let mut children = parents.clone();
        self.random.shuffle(&mut children);
        for [mother, father] in children.as_chunks_mut().0 {
            let differs = mother.genes.iter().zip(&father.genes).map(|(a, b)| a != b).collect();
            for locus in breeding::largest_region(differs, self.cells.columns) {
                std::mem::swap(&mut mother.genes[locus], &mut father.genes[locus]);
            }
            self.develop(mother);
            self.develop(father);
        }
        [parents, children].concat()
    }

    /// Clears a region, and mostly grows it again from a random square of cells.
    fn mutate(&mut self, chromosome: &mut Chromosome) {
        let (Cells { columns, rows, .. }, random) = (&self.cells, &mut self.random);
        let region = random.u8(..NONE);
        chromosome.genes.iter_mut().filter(|gene| **gene == region).for_each(|gene| *gene = NONE);
        if random.u32(..6) > 0 {
            let side = 3 + random.usize(..=columns.max(rows) / 2) * random.usize(..=8) / 8;
            let [across, down] = [*columns, *rows].map(|length| {
                let start = random.usize(..=length.saturating_sub(side));
                start..length.min(start + side)
            });
            down.for_each(|row| chromosome.genes[row * columns..][across.clone()].fill(region));
            self.develop(chromosome);
            self.develop(chromosome);
        }
        self.develop(chromosome);
    }

    /// Fits each region's model to its cells, moves each cell to the region that suits it, and scores the result.
    fn develop(&self, chromosome: &mut Chromosome) {
        let Chromosome { genes, regions, fitness } = chromosome;
        let mut sums: [Moments; MAX_REGIONS] = [[0.0; _]; _];
        dispatch!(|_| for (&gene, moments) in genes.iter().zip(&self.cells.moments) {
            if let Some(sums) = sums.get_mut(usize::from(gene)) {
                sums.iter_mut().zip(moments).for_each(|(sum, moment)| *sum += moment);
            }
        });
        for ((n, region), sums) in (0..).zip(regions.iter_mut()).zip(&sums) {
            let model = genes.contains(&n).then(|| cells::fit(sums, self.distances));
            if model != region.as_ref().map(|region| region.model) {
                *region = model.map(|model| Rc::new(self.region(model)));
            }
        }
        let (mut best, mut gains) = (vec![0.0; genes.len()], vec![0.0; genes.len()]);
        genes.fill(NONE);
        for (n, region) in (0..).zip(regions.iter()) {
            let Some(Region { gains: own, appeal, .. }) = region.as_deref() else { continue };
            let cells = genes.iter_mut().zip(&mut best).zip(&mut gains).zip(appeal.iter().zip(own));
            dispatch!(|_| for (((gene, best), gain), (&appeal, &own)) in cells {
                (*gene, *best, *gain) = if appeal > *best { (n, appeal, own) } else { (*gene, *best, *gain) };
            });
        }
        let borders = |gap: usize| genes.iter().zip(&genes[gap..]).filter(|(a, b)| a != b).count();
        let model_bits: f32 = regions.iter().flatten().map(|region| region.bits).sum();
        let border_bits = BORDER_BITS * (borders(1) + borders(self.cells.columns)) as f32;
        *fitness = gains.iter().sum::<f32>() - MODEL_WEIGHT * model_bits - border_bits;
    }

    fn region(&self, model: Affine) -> Region {
        let (gains, columns) = (self.cells.gains(&model), self.cells.columns);
        let padded = [&vec![0.0; columns][..], &gains, &vec![0.0; columns]].concat();
        let [above, left, right, below] =
            [0, columns - 1, columns + 1, 2 * columns].map(|n| &padded[n..][..gains.len()]);
        let with_neighbours =
            |n: usize| gains[n] + NEIGHBOUR_WEIGHT * (above[n] + left[n] + right[n] + below[n]);
        let appeal = (0..gains.len()).map(with_neighbours).collect();
        Region { model, bits: Counter::measure(|coder| model.code(coder, self.distances)), gains, appeal }
    }
}
