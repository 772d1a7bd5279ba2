//! The greedy search takes the atom that gains most, subtracts it, and repeats while an atom pays for its
//! bits. Later passes fit each atom again with all the others in place.

use std::collections::BinaryHeap;

use rayon::prelude::*;

use super::context::{AREA, CELL, Texture};
use super::models::{AFTER_FIRST_ATOM, Cell};
use super::search::{AtomSearch, Limits, TILE, energy};
use super::syntax::{MAX_PER_CELL, coding_order};
use super::{Atom, AtomContext, Density, Models};
use crate::Plane;
use crate::entropy::Counter;
use crate::parts::Parts;
use crate::plane::MARGIN;
use crate::simd::dispatch;

const MAX_RD_CANDIDATES: usize = 4;
/// An atom within this many bits' worth of a tile's strongest may win once it is priced exactly.
const RD_CANDIDATE_BITS: f32 = 3.0;
/// An atom costs at least this many bits besides its functions, so a weaker row or match cannot pay.
const LEAST_ROW_BITS: f32 = 6.0;
/// Each part sets up a search of its own, and fewer tiles would not pay for that.
const TILES_PER_PART: usize = 512;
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

struct Pursuit<'a> {
    context: &'a AtomContext<'a>,
    effort: &'a Effort,
    models: Models,
    guide: Option<&'a Density>,
    residual: Plane<i16>,
    density: Density,
    counts: Plane<u8>,
    textures: Vec<Option<Texture>>,
    function_bits: [Vec<f32>; 2],
    atom_search: Option<Box<AtomSearch>>,
    tiles: Vec<Tile>,
    atoms: Vec<Atom>,
}

/// Returns the atoms, in coding order, that pay for their bits in a residual whose margins are zero.
pub fn pursue(
    residual: Plane<i16>,
    context: &AtomContext,
    models: &Models,
    guide: Option<&Density>,
    effort: &Effort,
) -> Vec<Atom> {
    let (width, height) = residual.size();
    let mut models = *models;
    let usual = Cell {
        activity: 7,
        density: 3,
        extended: context.extended,
        mismatch: 7,
        depth: 3,
        ..Cell::default()
    };
    let function_bits = [(context.dictionary.horizontal(), None), (context.dictionary.vertical(), Some(1))]
        .map(|(bases, horizontal)| {
            let mut bits =
                |index| Counter::measure(|c| models.code_function(c, usual, horizontal, bases.len(), index));
            bases.iter().zip(0..).map(|(basis, index)| bits(index) + (2 - basis.spacing) as f32).collect()
        });
    let mut pursuit = Pursuit {
        context,
        effort,
        models,
        guide,
        residual,
        density: Density::new(context),
        counts: Plane::new(width.div_ceil(CELL), height.div_ceil(CELL)),
        textures: vec![None; width.div_ceil(AREA) * height.div_ceil(AREA)],
        function_bits,
        atom_search: None,
        tiles: vec![Tile { candidate: None, stale: true }; width.div_ceil(TILE) * height.div_ceil(TILE)],
        atoms: Vec::new(),
    };
    pursuit.gather();
    for _ in 0..effort.swaps {
        pursuit.refit(true);
        pursuit.gather();
    }
    if effort.refit {
        pursuit.refit(false);
    }
    pursuit.atoms.sort_by_key(coding_order);
    pursuit.atoms
}

impl Pursuit<'_> {
    fn columns(&self) -> usize {
        self.residual.width().div_ceil(TILE)
    }

    fn tile_of(&self, atom: Atom) -> usize {
        usize::from(atom.y) / TILE * self.columns() + usize::from(atom.x) / TILE
    }

    /// Takes atoms, best first, from the stale tiles. A tile is searched again only when its candidate is
    /// taken, or has lost its gain to an overlapping atom.
    fn gather(&mut self) {
        // Gains are positive, so their bits sort as they do.
        let mut queue = BinaryHeap::new();
        let stale: Vec<_> = (0..self.tiles.len()).filter(|&tile| self.tiles[tile].stale).collect();
        // No atom is taken until all these tiles have been searched, so they are searched side by side.
        let found: Vec<Vec<_>> = (stale.par_chunks(TILES_PER_PART))
            .map_parts(|tiles| {
                let mut atom_search = AtomSearch::default();
                let strongest = |&tile| self.rd_candidates(&mut atom_search, tile);
                tiles.iter().map(strongest).collect()
            })
            .collect();
        for (tile, rd_candidates) in stale.into_iter().zip(found.into_iter().flatten()) {
            queue.extend(self.choose(tile, rd_candidates).map(|candidate| (candidate.gain.to_bits(), tile)));
        }
        while let Some((_, tile)) = queue.pop() {
            let Some(candidate) = self.tiles[tile].candidate else { continue };
            if let Some(now) =
                self.candidate(candidate.atom).filter(|now| now.gain > MIN_GAIN_KEPT * candidate.gain)
            {
                self.take(now.atom);
            }
            queue.extend(self.search(tile).map(|candidate| (candidate.gain.to_bits(), tile)));
        }
    }

    /// Removes each atom in turn, and replaces it with itself at its best level, a better atom, or nothing.
    fn refit(&mut self, swap: bool) {
        self.atoms.sort_by_key(coding_order);
        for atom in std::mem::take(&mut self.atoms) {
            self.apply(atom, false);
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
        self.apply(atom, true);
        self.density.note_functions(atom.x.into(), atom.y.into(), atom);
        self.atoms.push(atom);
        let tile = self.tile_of(atom);
        self.tiles[tile].stale = true;
    }

    /// Subtracts an atom from the residual, or adds it back.
    fn apply(&mut self, atom: Atom, taken: bool) {
        let (x, y) = (usize::from(atom.x), usize::from(atom.y));
        let amplitude = Atom::amplitude(atom.level, self.context.step(x, y));
        dispatch!(|simd| atom.add(
            simd,
            self.context.dictionary,
            if taken { -amplitude } else { amplitude },
            &mut self.residual
        ));
        let (width, height) = self.residual.size();
        if x < MARGIN || x + MARGIN >= width {
            let radius = atom.bases(self.context.dictionary).1.radius;
            for y in y.saturating_sub(radius)..height.min(y + radius + 1) {
                self.residual.at_mut(-(MARGIN as isize), y)[..MARGIN].fill(0);
                self.residual.at_mut(width as isize, y)[..MARGIN].fill(0);
            }
        }
        self.density.change(x, y, taken);
        let count = &mut self.counts.row_mut(y / CELL)[x / CELL];
        *count = if taken { *count + 1 } else { *count - 1 };
    }

    /// Finds and stores a tile's best candidate.
    fn search(&mut self, tile: usize) -> Option<Candidate> {
        let mut atom_search = self.atom_search.take().unwrap_or_default();
        let rd_candidates = self.rd_candidates(&mut atom_search, tile);
        self.atom_search = Some(atom_search);
        self.choose(tile, rd_candidates)
    }

    /// Stores the best of a tile's strongest atoms, by their exact prices.
    fn choose(&mut self, tile: usize, rd_candidates: [Option<Atom>; MAX_RD_CANDIDATES]) -> Option<Candidate> {
        let candidates = rd_candidates.into_iter().flatten().filter_map(|atom| self.candidate(atom));
        let best = candidates.max_by(|a, b| a.gain.total_cmp(&b.gain));
        self.tiles[tile] = Tile { candidate: best, stale: false };
        best
    }

    /// Returns the strongest atoms of a tile, if any is likely to pay.
    fn rd_candidates(&self, atom_search: &mut AtomSearch, tile: usize) -> [Option<Atom>; MAX_RD_CANDIDATES] {
        let corner = (tile % self.columns() * TILE, tile / self.columns() * TILE);
        let (effort, dictionary) = (self.effort, self.context.dictionary);
        let lambda = self.context.step(corner.0, corner.1).lambda();
        let mut rd_candidates = [None; MAX_RD_CANDIDATES];
        if energy(&self.residual, corner) <= effort.skip_bits * lambda {
            return rd_candidates;
        }
        let limits = |functions: usize, rows: usize| {
            let bits = self.function_bits.each_ref().map(|bits| &bits[..bits.len().min(functions)]);
            Limits { corner, rows, floor: LEAST_ROW_BITS * lambda, lambda, bits }
        };
        atom_search.load(&self.residual, corner);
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
        let count = usize::from(self.counts.row(y / CELL)[x / CELL]);
        if count == MAX_PER_CELL {
            return None;
        }
        let step = self.context.step(x, y);
        let product = dispatch!(|simd| shape.product(simd, self.context.dictionary, &self.residual));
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
        let known = &mut self.textures[y / AREA * self.residual.width().div_ceil(AREA) + x / AREA];
        let guide = self.guide.map_or(0, |guide| guide.at(corner.0, corner.1, context.shift));
        dispatch!(|simd| {
            let texture = match known {
                Some(texture) => texture,
                None => known.insert(context.texture(simd, x - x % AREA, y - y % AREA)),
            };
            let cell = Cell::new(context, texture, corner, guide);
            let (density, direction) =
                (self.density.at(x, y, context.shift), context.direction(simd, corner, cell.activity));
            Cell { density, direction, neighbour: self.density.neighbour(x, y), ..cell }
        })
    }
}
