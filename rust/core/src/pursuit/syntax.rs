//! The syntax of a plane's atoms: a flag for each region, a flag for each area of a flagged region, a
//! count for each cell of a flagged area, and for each atom its functions, its place and its level.

use bytemuck::{Pod, Zeroable};

use super::context::{ACTIVITIES, AREA, AREA_CELLS, CELL, DIRECTIONS, FINENESSES, HEATS, REGION, Texture};
use super::{Atom, Dictionary, Heat, Site};
use crate::entropy::{Coder, Term};
use crate::knob;
use crate::simd::{Simd, dispatch};

/// The most atoms in one cell: one for each sample.
pub const MAX_PER_CELL: usize = CELL * CELL;
const NODES: usize = Dictionary::MAX_FUNCTIONS;
const LEVELS: usize = 8;
/// The progress of a cell without atoms in an area that has some.
pub const UNDER_WAY: usize = AREA_CELLS * AREA_CELLS;

/// The models of luma or of chroma.
#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Models {
    any: Term,
    region: Term,
    region_by_neighbours: [Term; 9],
    region_by_fineness: [Term; FINENESSES],
    region_by_guide: [Term; HEATS],
    area: Term,
    area_by_activity: [Term; ACTIVITIES],
    area_by_fineness: [Term; FINENESSES],
    area_by_heat: [Term; HEATS],
    area_by_guide: [Term; HEATS],
    area_by_step: [Term; 8],
    /// While the region is still empty, by the row of areas; then by whether it has many atoms.
    area_by_progress: [Term; REGION / AREA + 2],
    cell: Term,
    cell_by_activity: [Term; ACTIVITIES],
    cell_by_fineness: [Term; FINENESSES],
    cell_by_heat: [Term; HEATS],
    cell_by_guide: [Term; HEATS],
    /// While the area is still empty, by the number of the cell; then by the cell's count so far.
    cell_by_progress: [Term; AREA_CELLS * AREA_CELLS + 3],
    /// By how far the cell's activity is below the area's peak.
    cell_by_rank: [Term; 4],
    functions: [FunctionModels; 2],
    vertical_by_horizontal: [[Term; NODES]; NODES],
    level: [Term; LEVELS],
    level_by_heat: [[Term; 2]; HEATS],
    level_by_activity: [[Term; 2]; ACTIVITIES],
    level_by_function: [[[Term; 2]; NODES]; 2],
}

#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct FunctionModels {
    node: [Term; NODES],
    by_direction: [[Term; NODES]; DIRECTIONS],
    by_activity: [[Term; NODES]; ACTIVITIES / 2],
    by_heat: [[Term; NODES]; HEATS / 2],
}

/// The contexts of one cell.
#[derive(Debug, Clone, Copy, Default)]
pub struct Cell {
    pub activity: usize,
    /// How far that is below the peak of its area, up to 3.
    pub rank: usize,
    pub direction: usize,
    pub fineness: usize,
    pub heat: usize,
    /// The heat of the plane coded before, or for luma that of an earlier picture.
    pub guide: usize,
}

impl Cell {
    /// The contexts of the cell at a corner, but for its heat and direction.
    #[inline(always)]
    pub fn new(site: &Site, activity: usize, peak: usize, (x, y): (usize, usize), guide: usize) -> Self {
        Self {
            activity,
            rank: (peak - activity).min(3),
            direction: 0,
            fineness: site.fineness(x, y),
            heat: 0,
            guide,
        }
    }
}

impl Models {
    /// Codes whether a cell has one more atom. `progress` is described at `cell_by_progress`.
    #[inline(always)]
    pub(super) fn code_more(
        &mut self,
        coder: &mut impl Coder,
        cell: Cell,
        progress: usize,
        more: bool,
    ) -> bool {
        let terms = [
            &mut self.cell,
            &mut self.cell_by_activity[cell.activity],
            &mut self.cell_by_fineness[cell.fineness],
            &mut self.cell_by_heat[cell.heat],
            &mut self.cell_by_guide[cell.guide],
            &mut self.cell_by_progress[progress],
            &mut self.cell_by_rank[cell.rank],
        ];
        coder.odds(terms, knob!("hc", 1.0) as u32, more)
    }

    /// Codes the index of a function, highest bit first. A vertical one is given the horizontal index.
    #[inline(always)]
    pub(super) fn code_function(
        &mut self,
        coder: &mut impl Coder,
        cell: Cell,
        horizontal: Option<u8>,
        count: usize,
        index: u8,
    ) -> u8 {
        let models = &mut self.functions[usize::from(horizontal.is_some())];
        let (mut node, mut coded) = (1, 0);
        for bit in (0..NODES.ilog2()).rev().map(|n| 1 << n) {
            let mut unused = Term(0);
            let terms = [
                &mut models.node[node],
                &mut models.by_direction[cell.direction][node],
                &mut models.by_activity[cell.activity / 2][node],
                &mut models.by_heat[cell.heat / 2][node],
                horizontal
                    .map_or(&mut unused, |index| &mut self.vertical_by_horizontal[usize::from(index)][node]),
            ];
            let set = usize::from(coded | bit) < count && coder.odds(terms, 0, index & bit != 0);
            (node, coded) = (2 * node + usize::from(set), if set { coded | bit } else { coded });
        }
        coded
    }

    #[inline(always)]
    pub(super) fn code_level(&mut self, coder: &mut impl Coder, cell: Cell, atom: Atom) -> i16 {
        let given = u32::from(atom.level.unsigned_abs());
        let [horizontal, vertical] = &mut self.level_by_function;
        let mut magnitude = 1;
        for (n, level) in self.level.iter_mut().enumerate() {
            let terms = [
                level,
                &mut self.level_by_heat[cell.heat][n.min(1)],
                &mut self.level_by_activity[cell.activity][n.min(1)],
                &mut horizontal[usize::from(atom.horizontal)][n.min(1)],
                &mut vertical[usize::from(atom.vertical)][n.min(1)],
            ];
            if !coder.odds(terms, 1, given > magnitude) {
                break;
            }
            magnitude += 1;
        }
        if magnitude > LEVELS as u32 {
            magnitude += coder.golomb(2, given.wrapping_sub(magnitude));
        }
        let magnitude = magnitude.min(i16::MAX as u32) as i16;
        if coder.flag(atom.level < 0) { -magnitude } else { magnitude }
    }

    /// Codes an atom's functions and its place in the cell at `corner`. Its level stays as given.
    #[inline(always)]
    pub(super) fn code_shape(
        &mut self,
        coder: &mut impl Coder,
        dictionary: &Dictionary,
        cell: Cell,
        corner: (usize, usize),
        mut atom: Atom,
    ) -> Atom {
        atom.horizontal =
            self.code_function(coder, cell, None, dictionary.horizontal().len(), atom.horizontal);
        atom.vertical = self.code_function(
            coder,
            cell,
            Some(atom.horizontal),
            dictionary.vertical().len(),
            atom.vertical,
        );
        let (horizontal, vertical) = atom.waves(dictionary);
        let mut place = |corner: usize, given: u16, spacing: u32| {
            corner as u16 + (coder.raw(CELL.ilog2() - spacing, u32::from(given) >> spacing) << spacing) as u16
        };
        Atom {
            x: place(corner.0, atom.x, horizontal.spacing),
            y: place(corner.1, atom.y, vertical.spacing),
            ..atom
        }
    }
}

/// Sorts atoms as they are coded: by region, then by area, then by cell.
pub(super) fn coding_order(atom: &Atom) -> [usize; 6] {
    let (x, y) = (usize::from(atom.x), usize::from(atom.y));
    [y / REGION, x / REGION, y / AREA, x / AREA, y / CELL, x / CELL]
}

/// Codes atoms, given in coding order, and returns what was coded with its heat. A decoder gives none.
pub fn code_atoms(
    coder: &mut impl Coder,
    models: &mut Models,
    site: &Site,
    guide: Option<&Heat>,
    given: &[Atom],
) -> (Vec<Atom>, Heat) {
    let mut scan = Scan { models, site, guide, given, atoms: Vec::new(), heat: Heat::new(site) };
    if coder.odds([&mut scan.models.any], 4, !given.is_empty()) {
        dispatch!(|simd| scan.code_plane(simd, coder));
    }
    (scan.atoms, scan.heat)
}

/// The coding of one plane, under way.
struct Scan<'a> {
    models: &'a mut Models,
    site: &'a Site<'a>,
    guide: Option<&'a Heat>,
    given: &'a [Atom],
    atoms: Vec<Atom>,
    heat: Heat,
}

impl Scan<'_> {
    /// Whether the next given atom lies in the square at a corner.
    #[inline(always)]
    fn is_next(&self, (x, y): (usize, usize), side: usize) -> bool {
        self.given.first().is_some_and(|atom| (usize::from(atom.x) ^ x) | (usize::from(atom.y) ^ y) < side)
    }

    #[inline(always)]
    fn guide(&self, x: usize, y: usize) -> usize {
        self.guide.map_or(0, |guide| guide.at(x, y, self.site.shift))
    }

    /// The greatest fineness and the greatest guide at the centres of a square's quarters.
    #[inline(always)]
    fn survey(&self, (left, top): (usize, usize), side: usize) -> (usize, usize) {
        let ((width, height), mut most) = (self.site.base.size(), (0, 0));
        for (x, y) in [(1, 1), (3, 1), (1, 3), (3, 3)] {
            let (x, y) = ((left + x * side / 4).min(width - 1), (top + y * side / 4).min(height - 1));
            most = (most.0.max(self.site.fineness(x, y)), most.1.max(self.guide(x, y)));
        }
        most
    }

    #[inline(always)]
    fn code_plane<S: Simd>(&mut self, simd: S, coder: &mut impl Coder) {
        let (width, height) = self.site.base.size();
        // For each column of regions and one before them: 0, 1 or 2 for no, few or many atoms in the last.
        let mut crowds = vec![0; width.div_ceil(REGION) + 1];
        for top in (0..height).step_by(REGION) {
            for (column, left) in (1..).zip((0..width).step_by(REGION)) {
                let (fineness, guide) = self.survey((left, top), REGION);
                let (before, any) = (self.atoms.len(), self.is_next((left, top), REGION));
                let terms = [
                    &mut self.models.region,
                    &mut self.models.region_by_neighbours[3 * crowds[column - 1] + crowds[column]],
                    &mut self.models.region_by_fineness[fineness],
                    &mut self.models.region_by_guide[guide],
                ];
                if coder.odds(terms, knob!("hr", 3.0) as u32, any) {
                    self.code_region(simd, coder, (left, top));
                }
                crowds[column] =
                    usize::from(self.atoms.len() > before) + usize::from(self.atoms.len() > before + 3);
            }
        }
    }

    #[inline(always)]
    fn code_region<S: Simd>(&mut self, simd: S, coder: &mut impl Coder, (left, top): (usize, usize)) {
        let (site, before) = (self.site, self.atoms.len());
        let (width, height) = site.base.size();
        for y in (top..height.min(top + REGION)).step_by(AREA) {
            for x in (left..width.min(left + REGION)).step_by(AREA) {
                let (texture, (fineness, guide)) = (site.texture(simd, x, y), self.survey((x, y), AREA));
                let middle = ((x + AREA / 2).min(width - 1), (y + AREA / 2).min(height - 1));
                let heat = self.heat.at(middle.0, y, site.shift).max(self.heat.at(x, middle.1, site.shift));
                let finer = site.step(x, y).index() - site.steps.base.index();
                let progress = match self.atoms.len() - before {
                    0 => (y - top) / AREA,
                    count => REGION / AREA + usize::from(count > 3),
                };
                let (peak, any) = (texture.peak(), self.is_next((x, y), AREA));
                let terms = [
                    &mut self.models.area,
                    &mut self.models.area_by_activity[peak],
                    &mut self.models.area_by_fineness[fineness],
                    &mut self.models.area_by_heat[heat],
                    &mut self.models.area_by_guide[guide],
                    &mut self.models.area_by_step[((finer >> 3) + 4).clamp(0, 7) as usize],
                    &mut self.models.area_by_progress[progress],
                ];
                if coder.odds(terms, knob!("ha", 2.0) as u32, any) {
                    self.code_area(simd, coder, (x, y), &texture);
                }
            }
        }
    }

    #[inline(always)]
    fn code_area<S: Simd>(
        &mut self,
        simd: S,
        coder: &mut impl Coder,
        (left, top): (usize, usize),
        texture: &Texture,
    ) {
        let (site, before, peak) = (self.site, self.atoms.len(), texture.peak());
        let (width, height) = site.base.size();
        for n in 0..AREA_CELLS * AREA_CELLS {
            let (x, y) = (left + n % AREA_CELLS * CELL, top + n / AREA_CELLS * CELL);
            if x >= width || y >= height {
                continue;
            }
            let mut cell = Cell::new(site, texture.activity(n), peak, (x, y), self.guide(x, y));
            for count in 0..MAX_PER_CELL {
                cell.heat = self.heat.at(x, y, site.shift);
                let progress = if self.atoms.len() == before { n } else { UNDER_WAY + count.min(2) };
                if !self.models.code_more(coder, cell, progress, self.is_next((x, y), CELL)) {
                    break;
                }
                cell.direction = site.direction(simd, (x, y), cell.activity);
                let atom = self.given.split_off_first().copied().unwrap_or_default();
                let atom = self.models.code_shape(coder, site.dictionary, cell, (x, y), atom);
                let level = self.models.code_level(coder, cell, atom);
                self.atoms.push(Atom {
                    x: atom.x.min(width as u16 - 1),
                    y: atom.y.min(height as u16 - 1),
                    level,
                    ..atom
                });
                self.heat.change(x, y, true);
            }
        }
    }
}
