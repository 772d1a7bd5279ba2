//! The pursuit itself: take the atom that gains most, subtract it, and repeat while one pays for its
//! bits. Later passes fit each atom again with all the others in place.

use std::collections::BinaryHeap;

use super::context::{AREA, AREA_CELLS, CELL, Texture};
use super::finder::{Finder, Quest, TILE, energy};
use super::models::{Cell, UNDER_WAY};
use super::syntax::{MAX_PER_CELL, coding_order};
use super::{Atom, Heat, Models, Site};
use crate::Plane;
use crate::entropy::Counter;
use crate::plane::MARGIN;
use crate::simd::dispatch;

const MAX_FINALISTS: usize = 4;
/// An atom within this many bits' worth of a tile's strongest may win once it is priced exactly.
const FINALIST_BITS: f32 = 3.0;
/// About the least that an atom costs besides its functions: a weaker row or find cannot pay.
const LEAST_ROW_BITS: f32 = 6.0;
const SCOUT_ROWS: usize = 4;
/// An offer that still gains this share of what it did is taken without another search.
const UNSPOILT: f32 = 0.8;
/// An atom's share of the flags of its area and region: beside others, and alone.
const FLAG_BITS: [f32; 2] = [1.0, 2.0];
/// Caps the price of a cell, so that the models can learn that atoms have come back.
const MOST_CELL_BITS: f32 = 10.0;

/// How hard the pursuit works.
#[derive(Debug, Clone, Copy)]
pub struct Effort {
    /// How many of the dictionary's functions, from the first on, are tried each way.
    pub functions: usize,
    /// A tile is searched in full only if this many functions find an atom that gains there.
    pub scouts: usize,
    /// How many of a tile's strongest atoms are priced exactly.
    pub finalists: usize,
    /// Rows of a tile that are filtered across, of about 250.
    pub rows: usize,
    /// A tile whose energy is worth fewer bits than this is not searched.
    pub quiet_bits: f32,
    /// Passes in which each atom may be swapped for a better one.
    pub swaps: usize,
    /// Whether each atom's level is fitted again at the end.
    pub refit: bool,
}

/// An atom and what it gains: the fall in squared error, less lambda times its bits.
#[derive(Debug, Clone, Copy)]
struct Offer {
    atom: Atom,
    gain: f32,
}

#[derive(Debug, Clone, Copy, Default)]
struct Tile {
    offer: Option<Offer>,
    /// The residual has changed here since the last search.
    stale: bool,
}

struct Pursuit<'a> {
    site: &'a Site<'a>,
    effort: &'a Effort,
    models: Models,
    guide: Option<&'a Heat>,
    residual: Plane<i16>,
    heat: Heat,
    counts: Plane<u8>,
    textures: Vec<Option<Texture>>,
    function_bits: [Vec<f32>; 2],
    finder: Finder,
    tiles: Vec<Tile>,
    atoms: Vec<Atom>,
}

/// The atoms, in coding order, that pay for their bits in a residual whose margins are zero.
pub fn pursue(
    residual: Plane<i16>,
    site: &Site,
    models: &Models,
    guide: Option<&Heat>,
    effort: &Effort,
) -> Vec<Atom> {
    let (width, height) = residual.size();
    let mut models = *models;
    let usual = Cell { activity: 7, heat: 3, ..Cell::default() };
    let function_bits = [(site.dictionary.horizontal(), None), (site.dictionary.vertical(), Some(1))].map(
        |(waves, horizontal)| {
            let mut bits =
                |index| Counter::measure(|c| models.code_function(c, usual, horizontal, waves.len(), index));
            waves.iter().zip(0..).map(|(wave, index)| bits(index) + (2 - wave.spacing) as f32).collect()
        },
    );
    let mut pursuit = Pursuit {
        site,
        effort,
        models,
        guide,
        residual,
        heat: Heat::new(site),
        counts: Plane::new(width.div_ceil(CELL), height.div_ceil(CELL)),
        textures: vec![None; width.div_ceil(AREA) * height.div_ceil(AREA)],
        function_bits,
        finder: Finder::default(),
        tiles: vec![Tile { offer: None, stale: true }; width.div_ceil(TILE) * height.div_ceil(TILE)],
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

    /// Takes atoms, best first, from the stale tiles. A tile is searched again only when its own atom
    /// is taken or a neighbour's has spoilt it.
    fn gather(&mut self) {
        // Gains are positive, so their bits sort as they do.
        let mut queue = BinaryHeap::new();
        for tile in 0..self.tiles.len() {
            if self.tiles[tile].stale {
                queue.extend(self.search(tile).map(|offer| (offer.gain.to_bits(), tile)));
            }
        }
        while let Some((_, tile)) = queue.pop() {
            let Some(offer) = self.tiles[tile].offer else { continue };
            if let Some(now) = self.offer(offer.atom).filter(|now| now.gain > UNSPOILT * offer.gain) {
                self.take(now.atom);
            }
            queue.extend(self.search(tile).map(|offer| (offer.gain.to_bits(), tile)));
        }
    }

    /// Puts each atom back, and takes it again at its best level, or a better one, or none.
    fn refit(&mut self, swap: bool) {
        self.atoms.sort_by_key(coding_order);
        for atom in std::mem::take(&mut self.atoms) {
            self.apply(atom, false);
            let kept = self.offer(atom);
            let rival = if swap { self.search(self.tile_of(atom)) } else { None };
            let best = rival.filter(|rival| kept.is_none_or(|kept| rival.gain > kept.gain)).or(kept);
            if let Some(best) = best {
                self.take(best.atom);
            }
        }
    }

    fn take(&mut self, atom: Atom) {
        self.apply(atom, true);
        self.atoms.push(atom);
        let tile = self.tile_of(atom);
        self.tiles[tile].stale = true;
    }

    /// Subtracts an atom from the residual, or adds it back.
    fn apply(&mut self, atom: Atom, taken: bool) {
        let (x, y) = (usize::from(atom.x), usize::from(atom.y));
        let amplitude = Atom::amplitude(atom.level, self.site.step(x, y));
        dispatch!(|simd| atom.add(
            simd,
            self.site.dictionary,
            if taken { -amplitude } else { amplitude },
            &mut self.residual
        ));
        let (width, height) = self.residual.size();
        if x < MARGIN || x + MARGIN >= width {
            let radius = atom.waves(self.site.dictionary).1.radius;
            for y in y.saturating_sub(radius)..height.min(y + radius + 1) {
                self.residual.at_mut(-(MARGIN as isize), y)[..MARGIN].fill(0);
                self.residual.at_mut(width as isize, y)[..MARGIN].fill(0);
            }
        }
        self.heat.change(x, y, taken);
        let count = &mut self.counts.row_mut(y / CELL)[x / CELL];
        *count = if taken { *count + 1 } else { *count - 1 };
    }

    /// Finds and remembers a tile's best offer.
    fn search(&mut self, tile: usize) -> Option<Offer> {
        let finalists = self.finalists((tile % self.columns() * TILE, tile / self.columns() * TILE));
        let offers = finalists.into_iter().flatten().filter_map(|atom| self.offer(atom));
        let best = offers.max_by(|a, b| a.gain.total_cmp(&b.gain));
        self.tiles[tile] = Tile { offer: best, stale: false };
        best
    }

    /// The strongest atoms of the tile at a corner, if any is likely to pay.
    fn finalists(&mut self, corner: (usize, usize)) -> [Option<Atom>; MAX_FINALISTS] {
        let (effort, dictionary) = (self.effort, self.site.dictionary);
        let lambda = self.site.step(corner.0, corner.1).lambda();
        let mut finalists = [None; MAX_FINALISTS];
        if energy(&self.residual, corner) <= effort.quiet_bits * lambda {
            return finalists;
        }
        let quest = |functions: usize, rows: usize| {
            let bits = self.function_bits.each_ref().map(|bits| &bits[..bits.len().min(functions)]);
            Quest { corner, rows, floor: LEAST_ROW_BITS * lambda, lambda, bits }
        };
        self.finder.load(&self.residual, corner);
        if effort.scouts < effort.functions {
            let finds = self.finder.search(dictionary, quest(effort.scouts, SCOUT_ROWS));
            if !finds.iter().any(|find| find.merit > 0.0) {
                return finalists;
            }
        }
        let finds = self.finder.search(dictionary, quest(effort.functions, effort.rows));
        finds.sort_unstable_by(|a, b| b.merit.total_cmp(&a.merit));
        let near = finds.first().map_or(0.0, |find| find.merit - FINALIST_BITS * lambda);
        let strong = finds.iter().take_while(|find| find.merit >= near.max(LEAST_ROW_BITS * lambda));
        for (finalist, find) in finalists.iter_mut().zip(strong).take(effort.finalists) {
            *finalist = Some(find.atom);
        }
        finalists
    }

    /// An atom's shape at its best level, if that pays.
    fn offer(&mut self, shape: Atom) -> Option<Offer> {
        let (x, y) = (usize::from(shape.x), usize::from(shape.y));
        let count = usize::from(self.counts.row(y / CELL)[x / CELL]);
        if count == MAX_PER_CELL {
            return None;
        }
        let step = self.site.step(x, y);
        let product = dispatch!(|simd| shape.product(simd, self.site.dictionary, &self.residual));
        let (cell, models) = (self.cell(x, y), &mut self.models);
        let mut presence =
            |more| Counter::measure(|c| models.code_more(c, cell, UNDER_WAY + count.min(2), more));
        let flag_bits = FLAG_BITS[usize::from(cell.heat == 0)];
        let place_bits = flag_bits + (presence(true) - presence(false)).clamp(0.0, MOST_CELL_BITS);
        let shape_bits =
            Counter::measure(|c| models.code_shape(c, self.site.dictionary, cell, (0, 0), shape));
        let nearest = Atom::nearest_level(product, step);
        let offers =
            [nearest, nearest - nearest.signum()].into_iter().filter(|&level| level != 0).map(|level| {
                let (atom, amplitude) = (Atom { level, ..shape }, Atom::amplitude(level, step) as f32);
                let bits = place_bits + shape_bits + Counter::measure(|c| models.code_level(c, cell, atom));
                Offer { atom, gain: amplitude * (2.0 * product - amplitude) - step.lambda() * bits }
            });
        offers.max_by(|a, b| a.gain.total_cmp(&b.gain)).filter(|offer| offer.gain > 0.0)
    }

    fn cell(&mut self, x: usize, y: usize) -> Cell {
        let (site, corner) = (self.site, (x - x % CELL, y - y % CELL));
        let known = &mut self.textures[y / AREA * self.residual.width().div_ceil(AREA) + x / AREA];
        let guide = self.guide.map_or(0, |guide| guide.at(corner.0, corner.1, site.shift));
        dispatch!(|simd| {
            let texture = match known {
                Some(texture) => texture,
                None => known.insert(site.texture(simd, x - x % AREA, y - y % AREA)),
            };
            let activity = texture.activity(y % AREA / CELL * AREA_CELLS + x % AREA / CELL);
            let (heat, direction) = (self.heat.at(x, y, site.shift), site.direction(simd, corner, activity));
            Cell { heat, direction, ..Cell::new(site, activity, texture.peak(), corner, guide) }
        })
    }
}
