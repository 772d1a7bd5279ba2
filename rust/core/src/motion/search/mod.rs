//! The quadtree search: cuts and motions are chosen together, in coding order, by loss under the
//! overlap plus lambda times true bits.

mod leaf;
pub mod matcher;
pub(super) mod probe;
pub mod walk;

use rayon::prelude::*;

use self::leaf::Scope;
use self::matcher::{MAX_KNEE, Matcher};
use self::probe::{Probe, View};
use super::flow::Flow;
use super::syntax::{QUARTERS, WHOLE};
use super::{Block, Field, Lattice, Leaf, MAX_REFERENCES, Motion, ROOT, Syntax, Vector};
use crate::entropy::{Counter, Rehearsal};
use crate::quantiser::StepMap;
use crate::{Layout, Plane};

/// The loss that a bit is worth, in squared steps. More gives smoother fields and larger residuals.
const LAMBDA: f32 = 0.12;
/// The knee of the loss, in steps.
const KNEE: f32 = 0.2;
/// How many times a block's own gain counts toward cutting it.
const PROMISE: f32 = 10.0;
/// The least rows of roots in a band that is searched by itself. Its first row cannot see what lies above.
const BAND_ROWS: usize = 5;

/// How hard the search works.
#[derive(Debug, Clone, Copy)]
pub struct Effort {
    /// The furthest overlap that the search models.
    pub reach: usize,
    /// Chroma counts in the loss of pictures up to this area. It takes half as much memory again.
    pub chroma_up_to: usize,
    /// The side of the smallest block.
    pub smallest: usize,
    /// A block is also tried in halves if its quarters came to no more leaves than this.
    pub halves: usize,
    /// How many merge candidates are priced.
    pub candidates: usize,
    /// How many references are searched.
    pub references: usize,
    /// How many rows of a block, at most, plain matching looks at.
    pub match_rows: usize,
    /// A match whose loss is worth more bits than this for each sample is walked a sample at a time.
    pub far_bits: f32,
    /// Past this many, it is looked for in rings further away.
    pub wide_bits: f32,
    /// Turns of small moves, under the overlap, of the motion that won.
    pub polish: usize,
    /// A merge candidate that won is polished only if its loss is worth more bits than this.
    pub polish_bits: f32,
    /// A block whose loss is worth fewer bits than this keeps its best merge candidate.
    pub settle_bits: f32,
    /// A block whose loss is worth fewer bits than this is not cut.
    pub whole_bits: f32,
}

impl Effort {
    /// What the search needs of a reference.
    pub fn lattices(&self, planes: &[Plane<i16>]) -> Vec<Lattice> {
        let is_small = planes[0].width() * planes[0].height() <= self.chroma_up_to;
        let counted = if is_small && planes.len() >= 3 { 3 } else { 1 };
        planes[..counted].iter().map(Lattice::new).collect()
    }
}

/// The picture whose motion is sought.
#[derive(Clone, Copy)]
pub struct Scene<'a> {
    pub layout: &'a Layout,
    pub source: &'a [Plane<i16>],
    /// For each reference, the planes that the effort counts.
    pub references: &'a [&'a [Lattice]],
    /// Rough motion toward the first references.
    pub hints: &'a [&'a Flow],
    pub steps: &'a StepMap,
    pub reach: usize,
}

/// The best vector toward each reference with its cost, handed down from a block to its parts.
type Seeds = [(Vector, f32); MAX_REFERENCES];

struct Search<'a> {
    scene: Scene<'a>,
    effort: &'a Effort,
    syntax: Syntax<'a>,
    field: Field,
    /// A field to start from, by which a block sees its neighbours to the right and below too.
    earlier: Option<Field>,
    probes: Vec<Probe<'a>>,
    matcher: Matcher,
    /// A stack of saved errors.
    saved: Vec<i16>,
    /// The keys of the motions tried in the open block.
    tried: Vec<u128>,
}

/// Finds a picture's motion. The motions of a `start` field are tried as well.
pub fn search<'a>(scene: Scene<'a>, syntax: &Syntax<'a>, effort: &'a Effort, start: Option<Field>) -> Field {
    let size = scene.source[0].size();
    let roots: Vec<_> = Block::tiling(size, ROOT).collect();
    // Pictures between two others are many enough to keep the cores busy as they are.
    let is_awaited = syntax.timeline.distances.iter().all(|&distance| distance > 0);
    let (columns, rows) = (size.0.div_ceil(ROOT), size.1.div_ceil(ROOT));
    let bands = if is_awaited && start.is_none() { (rows / BAND_ROWS).max(1) } else { 1 };
    let mut parts: Vec<_> = (roots.par_chunks(columns * rows.div_ceil(bands)))
        .map(|roots| search_roots(scene, syntax, effort, start.clone(), roots))
        .collect();
    let mut field = parts.remove(0);
    parts.iter().flat_map(Field::leaves).for_each(|&leaf| field.push(leaf));
    field
}

fn search_roots<'a>(
    scene: Scene<'a>,
    syntax: &Syntax<'a>,
    effort: &'a Effort,
    start: Option<Field>,
    roots: &[Block],
) -> Field {
    let probe = |plane: usize| {
        let references = scene.references.iter().map(|planes| &planes[plane]).collect();
        let (shift, reach) = (scene.layout.plane_shift(plane), scene.reach.min(effort.reach));
        Probe::new(View { source: &scene.source[plane], references, plane, shift, reach })
    };
    let size = scene.source[0].size();
    let mut search = Search {
        scene,
        effort,
        syntax: syntax.clone(),
        field: Field::new(size),
        earlier: start,
        probes: (0..scene.references[0].len()).map(probe).collect(),
        matcher: Matcher::default(),
        saved: Vec::new(),
        tried: Vec::new(),
    };
    for leaf in search.earlier.as_ref().map_or(Vec::new(), |field| field.leaves().to_vec()) {
        search.replace(leaf.block, None, Some(leaf.motion));
    }
    search.pass(roots);
    search.field
}

impl Search<'_> {
    fn pass(&mut self, roots: &[Block]) {
        let earlier = self.earlier.as_ref().map_or(Vec::new(), |field| field.leaves().to_vec());
        let mut earlier = earlier.iter().peekable();
        for &root in roots {
            while let Some(leaf) =
                earlier.next_if(|l| (l.block.x / ROOT, l.block.y / ROOT) == (root.x / ROOT, root.y / ROOT))
            {
                self.replace(leaf.block, Some(leaf.motion), None);
            }
            let start = self.field.leaves().len();
            self.node(root, None, Seeds::default());
            let chosen = self.field.leaves()[start..].to_vec();
            self.field.truncate(start);
            self.syntax.code_node(&mut Rehearsal::default(), root, &mut self.field, &mut &chosen[..]);
        }
    }

    fn replace(&mut self, block: Block, old: Option<Motion>, new: Option<Motion>) {
        for probe in &mut self.probes {
            probe.open(block, old, 0);
            probe.commit(new);
        }
    }

    /// The loss that a bit is worth in a block, and the knee of that loss.
    fn trade(&self, block: Block) -> (f32, i16) {
        let inset = |n: usize| {
            (block.x + block.width * (1 + n % 2 * 2) / 4, block.y + block.height * (1 + n / 2 * 2) / 4)
        };
        let step = (0..4).map(inset).map(|(x, y)| self.scene.steps.at(x, y).samples()).sum::<f32>() / 4.0;
        (LAMBDA * step * step, ((KNEE * step) as i16).clamp(1, MAX_KNEE))
    }

    /// Decides a node that now moves by `standing`. Returns the change in loss plus the price of its bits.
    fn node(&mut self, node: Block, standing: Option<Motion>, mut seeds: Seeds) -> f32 {
        let lambda = self.trade(node).0;
        let start = self.field.leaves().len();
        let whole = self.leaf(node, standing, Scope::Open(&mut seeds));
        let cut_price = |search: &mut Self, cut| {
            lambda * Counter::measure(|c| search.syntax.code_cut(c, node, &search.field, cut))
        };
        let whole_price = whole.price + cut_price(self, WHOLE);
        // Where a block gained by leaving its parent's motion, its own parts are likely to gain too.
        let promise = whole.loss - PROMISE * whole.change.min(0.0);
        if node.width <= self.effort.smallest || promise < self.effort.whole_bits * lambda {
            return whole.change + whole_price;
        }
        let uncut = self.save(node);
        let (mut best_cost, mut best_error, mut best_leaves) =
            (whole_price, uncut, vec![self.field.leaves()[start]]);
        let mut quarters = Vec::new();
        for cut in [QUARTERS, (1, 2), (2, 1)] {
            self.field.truncate(start);
            let mut cost = cut_price(self, cut);
            for part in node.parts(cut, self.field.size()) {
                cost += if cut == QUARTERS {
                    self.node(part, Some(whole.motion), seeds)
                } else {
                    let half = self.leaf(part, Some(whole.motion), Scope::Among(&quarters));
                    half.change + half.price
                };
            }
            if cost < best_cost {
                (best_cost, best_error, best_leaves) =
                    (cost, self.save(node), self.field.leaves()[start..].to_vec());
            }
            if cut == QUARTERS {
                quarters = self.field.leaves()[start..].to_vec();
                let is_plain = quarters.iter().all(|leaf| leaf.motion == whole.motion);
                if is_plain || quarters.len() > self.effort.halves {
                    break;
                }
            }
            self.restore(node, uncut);
        }
        self.restore(node, best_error);
        self.saved.truncate(uncut);
        self.field.truncate(start);
        best_leaves.into_iter().for_each(|leaf: Leaf| self.field.push(leaf));
        whole.change + best_cost
    }

    /// Pushes the error around a block on the stack, and returns its place there.
    fn save(&mut self, block: Block) -> usize {
        let place = self.saved.len();
        self.probes.iter().for_each(|probe| probe.save(block, &mut self.saved));
        place
    }

    fn restore(&mut self, block: Block, place: usize) {
        let mut saved = &self.saved[place..];
        self.probes.iter_mut().for_each(|probe| probe.restore(block, &mut saved));
    }
}
