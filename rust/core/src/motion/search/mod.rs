//! The quadtree motion search. It chooses partitions and motions together, in coding order, by the loss under
//! OBMC plus lambda times the exact bits.

mod leaf;
pub(super) mod obmc_cost;
mod warped;

use rayon::prelude::*;

use self::leaf::{Decision, Scope};
use self::obmc_cost::{ObmcCost, View};
use super::flow::Flow;
use super::matcher::{MAX_KNEE, Matcher};
use super::syntax::{PARTITION_NONE, PARTITION_SPLIT};
use super::{Block, Field, Leaf, MAX_REFERENCES, Motion, SUPERBLOCK, SubpelPlanes, Syntax, Vector};
use crate::entropy::{AdaptiveCounter, Counter};
use crate::parts::Parts;
use crate::quantiser::StepMap;
use crate::{Layout, Plane};

/// The loss that a bit is worth, in squared steps. More gives smoother fields and larger residuals.
const LAMBDA: f32 = 0.09;
/// The knee of the Huber loss, in steps.
pub const KNEE: f32 = 0.12;
/// The weight of a node's promise, by how many of its three neighbours are more finely split.
const FINER_NEIGHBOURS: [f32; 4] = [0.06, 0.1, 0.16, 0.25];
/// A partition is given up when its other parts would have to save more than this share of their loss.
const MOST_GAIN: f32 = 0.15;
/// Halves seldom pay in a superblock, or where the quarters cost this many bits more than the whole node.
const HALVES_WITHIN_BITS: f32 = 2.0;
/// Bands of at least this many samples are searched in parallel, each without the band above it. That costs some
/// bits, so only an anchor, which all other pictures wait for, has the smaller of the two sizes.
const BAND_SAMPLES: [usize; 2] = [500_000, 230_000];

/// How hard the search works.
#[derive(Debug, Clone, Copy)]
pub struct Effort {
    /// The furthest overlap that the search models.
    pub overlap: usize,
    /// Whether chroma counts in the loss. It takes half as much memory again.
    pub chroma: bool,
    /// Whether a weighted reference is interpolated anew. That is more exact, and takes time and memory.
    pub exact_weights: bool,
    /// The side of the smallest block.
    pub smallest: usize,
    /// The loss is measured on one row in this many, in blocks of up to 16 rows, of 32 and of 64.
    pub row_skips: [usize; 3],
    /// A block is also tried in halves if its quarters came to no more leaves than this.
    pub halves: usize,
    /// How many merge candidates are priced.
    pub candidates: usize,
    /// How many references are searched.
    pub references: usize,
    /// Block matching looks at no more than this many rows of a block.
    pub match_rows: usize,
    /// A match that costs more bits a sample than this is improved by a descent in whole samples.
    pub far_bits: f32,
    /// A match that costs more bits a sample than this is also searched for in wide rings.
    pub wide_bits: f32,
    /// The number of rounds that refine the winning motion under OBMC.
    pub refine: usize,
    /// A merge candidate that won is refined only if its loss is worth more bits than this.
    pub refine_bits: f32,
    /// A block whose loss is worth fewer bits than this keeps its best merge candidate.
    pub early_exit_bits: f32,
    /// A block whose loss, weighted by the signs of an edge, is worth fewer bits than this is not split.
    pub no_split_bits: f32,
    /// Each block is charged this many bits more than it takes. Fewer blocks decode faster.
    pub toll_bits: f32,
}

impl Effort {
    /// Interpolates the planes of a reference that the search will read.
    pub fn subpel(&self, planes: &[Plane<i16>]) -> Vec<SubpelPlanes> {
        let counted = if self.chroma && planes.len() >= 3 { 3 } else { 1 };
        planes[..counted].iter().map(SubpelPlanes::new).collect()
    }
}

/// The picture whose motion is searched for, with its references.
#[derive(Clone, Copy)]
pub struct SearchInput<'a> {
    pub layout: &'a Layout,
    pub source: &'a [Plane<i16>],
    /// Each reference has the planes that [`Effort::subpel`] gives.
    pub references: &'a [&'a [SubpelPlanes]],
    /// Rough motion toward the first references.
    pub flows: &'a [&'a Flow],
    pub steps: &'a StepMap,
    pub overlap: usize,
}

/// The best vector toward each reference with its cost, handed down from a block to its parts.
type Seeds = [(Vector, f32); MAX_REFERENCES];

struct Search<'a> {
    input: SearchInput<'a>,
    effort: &'a Effort,
    syntax: Syntax<'a>,
    field: Field,
    /// The starting field, which also tells a block the motion to its right and below it.
    earlier: Option<Field>,
    obmc_planes: Vec<ObmcCost<'a>>,
    matcher: Matcher,
    /// A stack of saved errors.
    saved: Vec<i16>,
    /// The keys of the motions tried in the open block.
    tried: Vec<u128>,
}

/// Finds a picture's motion. The motions of a `start` field are tried as well.
pub fn search<'a>(
    input: SearchInput<'a>,
    syntax: &Syntax<'a>,
    effort: &'a Effort,
    start: Option<Field>,
) -> Field {
    let size = input.source[0].size();
    let superblocks: Vec<_> = Block::tiling(size, SUPERBLOCK).collect();
    let is_anchor = syntax.temporal.distances.iter().all(|&distance| distance > 0);
    let (columns, rows) = (size.0.div_ceil(SUPERBLOCK), size.1.div_ceil(SUPERBLOCK));
    let bands =
        if start.is_none() { (size.0 * size.1 / BAND_SAMPLES[usize::from(is_anchor)]).max(1) } else { 1 };
    let mut parts: Vec<_> = (superblocks.par_chunks(columns * rows.div_ceil(bands)))
        .map_parts(|superblocks| search_superblocks(input, syntax, effort, start.clone(), superblocks))
        .collect();
    let mut field = parts.remove(0);
    parts.iter().flat_map(Field::leaves).for_each(|&leaf| field.push(leaf));
    field
}

fn search_superblocks<'a>(
    input: SearchInput<'a>,
    syntax: &Syntax<'a>,
    effort: &'a Effort,
    start: Option<Field>,
    superblocks: &[Block],
) -> Field {
    let rows = superblocks[0].y..superblocks[superblocks.len() - 1].y + SUPERBLOCK;
    let obmc = |plane: usize| {
        let references = input.references.iter().map(|planes| &planes[plane]).collect();
        let (shift, overlap) = (input.layout.plane_shift(plane), input.overlap.min(effort.overlap));
        let (source, row_skips) = (&input.source[plane], effort.row_skips);
        ObmcCost::new(View { source, references, plane, shift, overlap, row_skips }, rows.clone())
    };
    let size = input.source[0].size();
    let mut search = Search {
        input,
        effort,
        syntax: syntax.clone(),
        field: Field::new(size),
        earlier: start,
        obmc_planes: (0..input.references[0].len()).map(obmc).collect(),
        matcher: Matcher::default(),
        saved: Vec::new(),
        tried: Vec::new(),
    };
    for leaf in search.earlier.as_ref().map_or(Vec::new(), |field| field.leaves().to_vec()) {
        search.replace(leaf.block, None, Some(leaf.motion));
    }
    search.pass(superblocks);
    search.field
}

impl Search<'_> {
    fn pass(&mut self, superblocks: &[Block]) {
        let earlier = self.earlier.as_ref().map_or(Vec::new(), |field| field.leaves().to_vec());
        let mut earlier = earlier.iter().peekable();
        for &superblock in superblocks {
            while let Some(leaf) = earlier.next_if(|l| {
                (l.block.x / SUPERBLOCK, l.block.y / SUPERBLOCK)
                    == (superblock.x / SUPERBLOCK, superblock.y / SUPERBLOCK)
            }) {
                self.replace(leaf.block, Some(leaf.motion), None);
            }
            let start = self.field.leaves().len();
            self.node(superblock, None, Seeds::default());
            let chosen = self.field.leaves()[start..].to_vec();
            self.field.truncate(start);
            self.syntax.code_node(
                &mut AdaptiveCounter::default(),
                superblock,
                &mut self.field,
                &mut &chosen[..],
            );
        }
    }

    fn replace(&mut self, block: Block, old: Option<Motion>, new: Option<Motion>) {
        for obmc in &mut self.obmc_planes {
            obmc.open(block, old, 0);
            obmc.commit(new);
        }
    }

    /// Returns the loss that a bit is worth in a block, and the knee of that loss.
    fn lambda_and_knee(&self, block: Block) -> (f32, i16) {
        let inset = |n: usize| {
            (block.x + block.width * (1 + n % 2 * 2) / 4, block.y + block.height * (1 + n / 2 * 2) / 4)
        };
        let step = (0..4).map(inset).map(|(x, y)| self.input.steps.at(x, y).samples()).sum::<f32>() / 4.0;
        (LAMBDA * step * step, ((KNEE * step) as i16).clamp(1, MAX_KNEE))
    }

    /// Partitions a node whose motion is now `current`. Returns the change in loss plus lambda times its
    /// bits.
    fn node(&mut self, node: Block, current: Option<Motion>, mut seeds: Seeds) -> f32 {
        let lambda = self.lambda_and_knee(node).0;
        let start = self.field.leaves().len();
        let whole = self.leaf(node, current, Scope::Open(&mut seeds));
        let partition_price = |search: &mut Self, partition| {
            lambda * Counter::measure(|c| search.syntax.code_partition(c, node, &search.field, partition))
        };
        let whole_price = whole.price + partition_price(self, PARTITION_NONE);
        if node.width <= self.effort.smallest
            || self.promise(node, &whole, lambda) < self.effort.no_split_bits
        {
            return whole.change + whole_price;
        }
        let unsplit = self.save(node);
        let (mut best_cost, mut best_error, mut best_leaves) =
            (whole_price, unsplit, vec![self.field.leaves()[start]]);
        let mut quarters = Vec::new();
        for partition in [PARTITION_SPLIT, (1, 2), (2, 1)] {
            self.field.truncate(start);
            let mut cost = partition_price(self, partition);
            let mut hope = MOST_GAIN * whole.loss;
            for part in node.parts(partition, self.field.size()) {
                cost += if partition == PARTITION_SPLIT {
                    self.node(part, Some(whole.motion), seeds)
                } else {
                    let half = self.leaf(part, Some(whole.motion), Scope::Among(&quarters));
                    half.change + half.price
                };
                hope -= MOST_GAIN * whole.loss / (partition.0 * partition.1) as f32;
                if cost > best_cost + hope.max(0.0) {
                    break;
                }
            }
            if cost < best_cost {
                (best_cost, best_error, best_leaves) =
                    (cost, self.save(node), self.field.leaves()[start..].to_vec());
            }
            if partition == PARTITION_SPLIT {
                quarters = self.field.leaves()[start..].to_vec();
                let is_plain = quarters.iter().all(|leaf| leaf.motion == whole.motion);
                let is_hopeless =
                    node.width == SUPERBLOCK || cost > whole_price + HALVES_WITHIN_BITS * lambda;
                if is_plain || is_hopeless || quarters.len() > self.effort.halves {
                    break;
                }
            }
            self.restore(node, unsplit);
        }
        self.restore(node, best_error);
        self.saved.truncate(unsplit);
        self.field.truncate(start);
        best_leaves.into_iter().for_each(|leaf: Leaf| self.field.push(leaf));
        whole.change + best_cost
    }

    /// Rates how much a node is likely to gain from being split, in bits of loss. A node whose motion is dear, or
    /// which has smaller blocks to its left, above it or in the primary reference, is likely to be on an edge.
    fn promise(&self, node: Block, whole: &Decision, lambda: f32) -> f32 {
        let is_finer = |field: &Field, (x, y)| {
            field.at(x, y).is_some_and(|leaf| leaf.block.width.min(leaf.block.height) < node.width)
        };
        let (x, y) = (node.x as isize, node.y as isize);
        let finer = [
            is_finer(&self.field, (x - 1, y)),
            is_finer(&self.field, (x, y - 1)),
            self.syntax.temporal.collocated.is_none_or(|(stored, _)| is_finer(&stored.field, node.centre())),
        ];
        let by_neighbours = FINER_NEIGHBOURS[finer.into_iter().filter(|&finer| finer).count()];
        by_neighbours * (1.0 + whole.price / lambda).sqrt() * whole.loss / lambda
    }

    /// Pushes the error around a block on the stack, and returns its place there.
    fn save(&mut self, block: Block) -> usize {
        let place = self.saved.len();
        self.obmc_planes.iter().for_each(|obmc| obmc.save(block, &mut self.saved));
        place
    }

    fn restore(&mut self, block: Block, place: usize) {
        let mut saved = &self.saved[place..];
        self.obmc_planes.iter_mut().for_each(|obmc| obmc.restore(block, &mut saved));
    }
}
