//! The greedy search takes the atom that gains most, subtracts it, and repeats while an atom pays for its
//! bits. Later passes fit each atom again with all the others in place.

use std::collections::BinaryHeap;
use std::ops::Range;

use super::context::{AREA, CELL, Texture};
use super::models::{AFTER_FIRST_ATOM, Cell};
use super::search::{AtomSearch, Limits, TILE, energy};
use super::syntax::{MAX_PER_CELL, coding_order};
use super::{Atom, AtomContext, Density, Models};
use crate::Plane;
use crate::entropy::Counter;
use crate::plane::MARGIN;
use crate::simd::dispatch;

const MAX_RD_CANDIDATES: usize = 4;
/// An atom within this many bits' worth of a tile's strongest may win once it is priced exactly.
const RD_CANDIDATE_BITS: f32 = 3.0;
/// An atom costs at least this many bits besides its functions, so a weaker row or match cannot pay.
const LEAST_ROW_BITS: f32 = 6.0;
/// A band also keeps this many rows above and below it. Atoms that lie further out cannot overlap its own.
const HALO: usize = 2 * TILE;
const PRESCREEN_ROWS: usize = 4;
/// A queued candidate that keeps this share of its gain is taken without another search.
const MIN_GAIN_KEPT: f32 = 0.8;
/// An atom's share of the flags of its area and region, when it is near other atoms and when it is alone.
const FLAG_BITS: [f32; 2] = [1.0, 2.0];
/// Caps the bits charged for a cell's flag. Otherwise models that have seen no atoms would forbid new ones.
const MOST_CELL_BITS: f32 = 10.0;

/// How hard the pursuit works.
#[derive(Debug, Clone, Copy)]
pub struct Effort {
    /// How many of the dictionary's functions, from the first on, are tried each way.
    pub functions: usize,
    /// A tile is searched in full only if this many functions find an atom that gains there.
    pub prescreen: usize,
    /// How many of a tile's strongest atoms are priced exactly.
    pub rd_candidates: usize,
    /// How many of a tile's 250 or so vertically filtered rows are also filtered horizontally.
    pub rows: usize,
    /// A tile whose energy is worth fewer bits than this is not searched.
    pub skip_bits: f32,
    /// The number of passes in which each atom may be swapped for a better one.
    pub swaps: usize,
    /// Whether each atom's level is fitted again at the end.
    pub refit: bool,
}

/// An atom and its gain, which is the fall in squared error minus lambda times its bits.
#[derive(Debug, Clone, Copy)]
struct Candidate {
    atom: Atom,
    gain: f32,
}

#[derive(Debug, Clone, Copy, Default)]
struct Tile {
    candidate: Option<Candidate>,
    /// The residual has changed here since the last search.
    stale: bool,
}

/// Makes any rows of a residual, with margins of zero. Each band makes its own, which leaves them in its cache.
pub type ResidualRows<'a> = &'a (dyn Fn(Range<usize>) -> Plane<i16> + Sync);

/// What the searches in all bands of a plane share.
pub(super) struct Setup<'a> {
    pub residual: ResidualRows<'a>,
    pub context: &'a AtomContext<'a>,
    pub models: &'a Models,
    pub guide: Option<&'a Density>,
    pub effort: &'a Effort,
    pub function_bits: [Vec<f32>; 2],
}

/// The search in one band of a plane.
pub(super) struct Pursuit<'a> {
    context: &'a AtomContext<'a>,
    effort: &'a Effort,
    models: Box<Models>,
    guide: Option<&'a Density>,
    /// The band's own rows of the plane.
    rows: Range<usize>,
    /// The four fields below cover the band and its halo, from this row of the plane on.
    top: usize,
    residual: Plane<i16>,
    density: Density,
    counts: Plane<u8>,
    textures: Vec<Option<Texture>>,
    function_bits: &'a [Vec<f32>; 2],
    atom_search: Box<AtomSearch>,
    tiles: Vec<Tile>,
    /// The tiles that have a candidate, by its gain. Gains are positive, so their bits sort as they do.
    queue: BinaryHeap<(u32, usize)>,
    pub atoms: Vec<Atom>,
    /// The atoms that were taken (true) or removed in the halo of another band, which has yet to learn of them.
    pub edge_changes: Vec<(Atom, bool)>,
}

impl<'a> Pursuit<'a> {
    /// Searches every tile in some rows of the plane.
    pub fn new(setup: &'a Setup<'a>, rows: Range<usize>) -> Self {
        let &Setup { residual, context, models, guide, effort, ref function_bits } = setup;
        let top = rows.start.saturating_sub(HALO);
        let residual = residual(top..context.base.height().min(rows.end + HALO));
        let (width, height) = residual.size();
        let mut pursuit = Self {
            context,
            effort,
            function_bits,
            models: Box::new(*models),
            guide,
            top,
            residual,
            density: Density::new((width, height), context.shift),
            counts: Plane::new(width.div_ceil(CELL), height.div_ceil(CELL)),
            textures: vec![None; width.div_ceil(AREA) * height.div_ceil(AREA)],
            atom_search: Box::default(),
            tiles: vec![
                Tile { candidate: None, stale: true };
                width.div_ceil(TILE) * rows.len().div_ceil(TILE)
            ],
            rows,
            queue: BinaryHeap::new(),
            atoms: Vec::new(),
            edge_changes: Vec::new(),
        };
        pursuit.search_stale_tiles();
        pursuit
    }

    fn columns(&self) -> usize {
        self.residual.width().div_ceil(TILE)
    }

    fn tile_of(&self, atom: Atom) -> usize {
        (usize::from(atom.y) - self.rows.start) / TILE * self.columns() + usize::from(atom.x) / TILE
    }

    /// Moves an atom from the plane's rows to those of `residual`.
    fn local(&self, atom: Atom) -> Atom {
        Atom { y: atom.y - self.top as u16, ..atom }
    }

    pub fn search_stale_tiles(&mut self) {
        for tile in 0..self.tiles.len() {
            if self.tiles[tile].stale {
                self.enqueue(tile);
            }
        }
    }

    fn enqueue(&mut self, tile: usize) {
        let found = self.search(tile);
        self.queue.extend(found.map(|candidate| (candidate.gain.to_bits(), tile)));
    }

    pub fn greatest_gain(&self) -> Option<f32> {
        self.queue.peek().map(|&(gain, _)| f32::from_bits(gain))
    }

    /// Takes atoms, best first, while they gain at least `floor`. A tile is searched again only when its
    /// candidate is taken, or has lost its gain to an overlapping atom.
    pub fn gather(&mut self, floor: f32) {
        while self.greatest_gain().is_some_and(|gain| gain >= floor)
            && let Some((_, tile)) = self.queue.pop()
        {
            let Some(candidate) = self.tiles[tile].candidate else { continue };
            if let Some(now) =
                self.candidate(candidate.atom).filter(|now| now.gain > MIN_GAIN_KEPT * candidate.gain)
            {
                self.take(now.atom);
            }
            self.enqueue(tile);
        }
    }

    /// Removes each atom in turn, and replaces it with itself at its best level, a better atom, or nothing.
    pub fn refit(&mut self, swap: bool) {
        self.atoms.sort_by_key(coding_order);
        for atom in std::mem::take(&mut self.atoms) {
            self.change(atom, false);
            let kept = self.candidate(atom);
            let alternative = if swap { self.search(self.tile_of(atom)) } else { None };
            let best = alternative
                .filter(|alternative| kept.is_none_or(|kept| alternative.gain > kept.gain))
                .or(kept);
            if let Some(best) = best {
                self.take(best.atom);
            }
        }
    }

    fn take(&mut self, atom: Atom) {
        self.change(atom, true);
        self.atoms.push(atom);
        let tile = self.tile_of(atom);
        self.tiles[tile].stale = true;
    }

    fn change(&mut self, atom: Atom, is_taken: bool) {
        self.apply(atom, is_taken);
        if !(self.rows.start + HALO..self.rows.end.saturating_sub(HALO)).contains(&atom.y.into()) {
            self.edge_changes.push((atom, is_taken));
        }
    }

    /// Subtracts an atom from the residual, or adds it back. One that lies beyond the halo changes nothing.
    pub fn apply(&mut self, atom: Atom, is_taken: bool) {
        let (width, height) = self.residual.size();
        if !(self.top..self.top + height).contains(&atom.y.into()) {
            return;
        }
        let amplitude = Atom::amplitude(atom.level, self.context.step(atom.x.into(), atom.y.into()));
        let atom = self.local(atom);
        let (x, y) = (usize::from(atom.x), usize::from(atom.y));
        dispatch!(|simd| atom.add(
            simd,
            self.context.dictionary,
            if is_taken { -amplitude } else { amplitude },
            &mut self.residual
        ));
        if x < MARGIN || x + MARGIN >= width {
            let radius = atom.bases(self.context.dictionary).1.radius;
            for y in y.saturating_sub(radius)..height.min(y + radius + 1) {
                self.residual.at_mut(-(MARGIN as isize), y)[..MARGIN].fill(0);
                self.residual.at_mut(width as isize, y)[..MARGIN].fill(0);
            }
        }
        self.density.change(x, y, is_taken);
        if is_taken {
            self.density.note_functions(x, y, atom);
        }
        let count = &mut self.counts.row_mut(y / CELL)[x / CELL];
        *count = if is_taken { *count + 1 } else { *count - 1 };
    }

    /// Finds and stores the best of a tile's strongest atoms, by their exact prices.
    fn search(&mut self, tile: usize) -> Option<Candidate> {
        let candidates =
            self.rd_candidates(tile).into_iter().flatten().filter_map(|atom| self.candidate(atom));
        let best = candidates.max_by(|a, b| a.gain.total_cmp(&b.gain));
        self.tiles[tile] = Tile { candidate: best, stale: false };
        best
    }

    /// Returns the strongest atoms of a tile, if any is likely to pay.
    fn rd_candidates(&mut self, tile: usize) -> [Option<Atom>; MAX_RD_CANDIDATES] {
        let corner = (tile % self.columns() * TILE, self.rows.start + tile / self.columns() * TILE);
        let local_corner = (corner.0, corner.1 - self.top);
        let (effort, dictionary, atom_search) = (self.effort, self.context.dictionary, &mut self.atom_search);
        let lambda = self.context.step(corner.0, corner.1).lambda();
        let mut rd_candidates = [None; MAX_RD_CANDIDATES];
        if energy(&self.residual, local_corner) <= effort.skip_bits * lambda {
            return rd_candidates;
        }
        let limits = |functions: usize, rows: usize| {
            let bits = self.function_bits.each_ref().map(|bits| &bits[..bits.len().min(functions)]);
            Limits { corner, rows, floor: LEAST_ROW_BITS * lambda, lambda, bits }
        };
        atom_search.load(&self.residual, local_corner);
        if effort.prescreen < effort.functions {
            let matches = atom_search.search(dictionary, limits(effort.prescreen, PRESCREEN_ROWS));
            if !matches.iter().any(|found| found.score > 0.0) {
                return rd_candidates;
            }
        }
        let matches = atom_search.search(dictionary, limits(effort.functions, effort.rows));
        matches.sort_unstable_by(|a, b| b.score.total_cmp(&a.score));
        let near = matches.first().map_or(0.0, |found| found.score - RD_CANDIDATE_BITS * lambda);
        let strong = matches.iter().take_while(|found| found.score >= near.max(LEAST_ROW_BITS * lambda));
        for (rd_candidate, found) in rd_candidates.iter_mut().zip(strong).take(effort.rd_candidates) {
            *rd_candidate = Some(found.atom);
        }
        rd_candidates
    }

    /// Chooses the best level for an atom's shape, and returns the atom if it pays for its bits.
    fn candidate(&mut self, shape: Atom) -> Option<Candidate> {
        let (x, y) = (usize::from(shape.x), usize::from(shape.y));
        let count = usize::from(self.counts.row((y - self.top) / CELL)[x / CELL]);
        if count == MAX_PER_CELL {
            return None;
        }
        let step = self.context.step(x, y);
        let product =
            dispatch!(|simd| self.local(shape).product(simd, self.context.dictionary, &self.residual));
        let (cell, models) = (self.cell(x, y), &mut self.models);
        let mut presence =
            |more| Counter::measure(|c| models.code_more(c, cell, AFTER_FIRST_ATOM + count.min(2), more));
        let flag_bits = FLAG_BITS[usize::from(cell.density == 0)];
        let place_bits = flag_bits + (presence(true) - presence(false)).clamp(0.0, MOST_CELL_BITS);
        let shape_bits =
            Counter::measure(|c| models.code_shape(c, self.context.dictionary, cell, (0, 0), shape));
        let nearest = Atom::nearest_level(product, step);
        let candidates =
            [nearest, nearest - nearest.signum()].into_iter().filter(|&level| level != 0).map(|level| {
                let (atom, amplitude) = (Atom { level, ..shape }, Atom::amplitude(level, step) as f32);
                let bits = place_bits + shape_bits + Counter::measure(|c| models.code_level(c, cell, atom));
                Candidate { atom, gain: amplitude * (2.0 * product - amplitude) - step.lambda() * bits }
            });
        candidates.max_by(|a, b| a.gain.total_cmp(&b.gain)).filter(|candidate| candidate.gain > 0.0)
    }

    fn cell(&mut self, x: usize, y: usize) -> Cell {
        let (context, corner) = (self.context, (x - x % CELL, y - y % CELL));
        let row = y - self.top;
        let known = &mut self.textures[row / AREA * self.residual.width().div_ceil(AREA) + x / AREA];
        let guide = self.guide.map_or(0, |guide| guide.at(corner.0, corner.1, context.shift));
        dispatch!(|simd| {
            let texture = match known {
                Some(texture) => texture,
                None => known.insert(context.texture(simd, x - x % AREA, y - y % AREA)),
            };
            let cell = Cell::new(context, texture, corner, guide);
            let (density, direction) =
                (self.density.at(x, row, context.shift), context.direction(simd, corner, cell.activity));
            Cell { density, direction, neighbour: self.density.neighbour(x, row), ..cell }
        })
    }
}

/// Returns the usual bits of each horizontal and each vertical function, with those of an atom's place.
pub(super) fn function_bits(context: &AtomContext, mut models: Models) -> [Vec<f32>; 2] {
    let usual = Cell {
        activity: 7,
        density: 3,
        extended: context.extended,
        mismatch: 7,
        depth: 3,
        ..Cell::default()
    };
    [(context.dictionary.horizontal(), None), (context.dictionary.vertical(), Some(1))].map(
        |(bases, horizontal)| {
            let mut bits =
                |index| Counter::measure(|c| models.code_function(c, usual, horizontal, bases.len(), index));
            bases.iter().zip(0..).map(|(basis, index)| bits(index) + (2 - basis.spacing) as f32).collect()
        },
    )
}
