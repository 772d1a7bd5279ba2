//! The syntax of a plane's atoms: a flag for each area, a count for each cell of a flagged area, and
//! for each atom its functions, its place in the cell and its level.

use bytemuck::{Pod, Zeroable};

use super::context::{ACTIVITIES, AREA, AREA_CELLS, CELL, DIRECTIONS, FINENESSES, HEATS, Texture};
use super::{Atom, Dictionary, Heat, Site};
use crate::entropy::{Coder, Term};
use crate::knob;

/// The most atoms in one cell: one for each sample.
pub const MAX_PER_CELL: usize = CELL * CELL;
const NODES: usize = Dictionary::MAX_FUNCTIONS;
const LEVELS: usize = 8;

/// The models of luma or of chroma.
#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Models {
    any: Term,
    area: Term,
    area_by_neighbours: [Term; 9],
    area_by_fineness: [Term; FINENESSES],
    area_by_guide: [Term; HEATS],
    area_by_step: [Term; 8],
    cell: Term,
    cell_by_activity: [Term; ACTIVITIES],
    cell_by_fineness: [Term; FINENESSES],
    cell_by_heat: [Term; HEATS],
    cell_by_guide: [Term; HEATS],
    /// While the area is still empty, by the row of cells; then by the cell's count so far.
    cell_by_progress: [Term; AREA_CELLS + 3],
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
    pub texture: Texture,
    pub heat: usize,
    /// The heat of the plane coded before, or for luma that of an earlier picture.
    pub guide: usize,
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
            &mut self.cell_by_activity[usize::from(cell.texture.activity)],
            &mut self.cell_by_fineness[usize::from(cell.texture.fineness)],
            &mut self.cell_by_heat[cell.heat],
            &mut self.cell_by_guide[cell.guide],
            &mut self.cell_by_progress[progress],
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
                &mut models.by_direction[usize::from(cell.texture.direction)][node],
                &mut models.by_activity[usize::from(cell.texture.activity / 2)][node],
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
                &mut self.level_by_activity[usize::from(cell.texture.activity)][n.min(1)],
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

/// Sorts atoms as they are coded: by area, then by cell.
pub(super) fn coding_order(atom: &Atom) -> [usize; 4] {
    let (x, y) = (usize::from(atom.x), usize::from(atom.y));
    [y / AREA, x / AREA, y / CELL, x / CELL]
}

/// Codes atoms, given in coding order, and returns what was coded with its heat. A decoder gives none.
pub fn code_atoms(
    coder: &mut impl Coder,
    models: &mut Models,
    site: &Site,
    guide: Option<&Heat>,
    mut given: &[Atom],
) -> (Vec<Atom>, Heat) {
    let (mut atoms, mut heat) = (Vec::new(), Heat::new(site));
    if !coder.odds([&mut models.any], 4, !given.is_empty()) {
        return (atoms, heat);
    }
    let (width, height) = site.base.size();
    let guide_at = |x, y| guide.map_or(0, |guide| guide.at(x, y, site.shift));
    // For each column of areas and one before them: 0, 1 or 2 for no, few or many atoms in the last one.
    let mut crowds = vec![0; width.div_ceil(AREA) + 1];
    for (left, top) in (0..height).step_by(AREA).flat_map(|y| (0..width).step_by(AREA).map(move |x| (x, y))) {
        let column = left / AREA + 1;
        let quarters = [(1, 1), (3, 1), (1, 3), (3, 3)]
            .map(|(x, y)| ((left + x * AREA / 4).min(width - 1), (top + y * AREA / 4).min(height - 1)));
        let finer = site.step(left, top).index() - site.steps.base.index();
        let terms = [
            &mut models.area,
            &mut models.area_by_neighbours[3 * crowds[column - 1] + crowds[column]],
            &mut models.area_by_fineness
                [quarters.iter().fold(0, |most, &(x, y)| site.fineness(x, y).max(most))],
            &mut models.area_by_guide[quarters.iter().fold(0, |most, &(x, y)| guide_at(x, y).max(most))],
            &mut models.area_by_step[((finer >> 3) + 4).clamp(0, 7) as usize],
        ];
        let before = atoms.len();
        if coder.odds(
            terms,
            knob!("ha", 2.0) as u32,
            given.first().is_some_and(|atom| coding_order(atom)[..2] == [top / AREA, left / AREA]),
        ) {
            for (n, texture) in site.textures(left, top).into_iter().enumerate() {
                let (x, y) = (left + n % AREA_CELLS * CELL, top + n / AREA_CELLS * CELL);
                if x >= width || y >= height {
                    continue;
                }
                for count in 0..MAX_PER_CELL {
                    let cell = Cell { texture, heat: heat.at(x, y, site.shift), guide: guide_at(x, y) };
                    let progress =
                        if atoms.len() == before { n / AREA_CELLS } else { AREA_CELLS + count.min(2) };
                    let more =
                        given.first().is_some_and(|atom| coding_order(atom)[2..] == [y / CELL, x / CELL]);
                    if !models.code_more(coder, cell, progress, more) {
                        break;
                    }
                    let atom = given.split_off_first().copied().unwrap_or_default();
                    let atom = models.code_shape(coder, site.dictionary, cell, (x, y), atom);
                    let [x_inside, y_inside] =
                        [(atom.x, width), (atom.y, height)].map(|(p, side)| p.min((side - 1) as u16));
                    atoms.push(Atom {
                        x: x_inside,
                        y: y_inside,
                        level: models.code_level(coder, cell, atom),
                        ..atom
                    });
                    heat.change(x, y, true);
                }
            }
        }
        crowds[column] = usize::from(atoms.len() > before) + usize::from(atoms.len() > before + 2);
    }
    (atoms, heat)
}
