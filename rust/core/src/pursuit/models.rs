//! The adaptive models of atoms, and the syntax of one atom.

use bytemuck::{Pod, Zeroable};

use super::context::{ACTIVITIES, AREA, AREA_CELLS, CELL, DIRECTIONS, FINENESSES, HEATS, REGION};
use super::{Atom, Dictionary, Site};
use crate::entropy::{Coder, Term};

const NODES: usize = Dictionary::MAX_FUNCTIONS;
const LEVELS: usize = 8;
/// The progress of a cell without atoms in an area that has some.
pub const UNDER_WAY: usize = AREA_CELLS * AREA_CELLS;

/// The models of luma or of chroma.
#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Models {
    pub(super) any: Term,
    pub(super) region: Term,
    pub(super) region_by_neighbours: [Term; 9],
    pub(super) region_by_fineness: [Term; FINENESSES],
    pub(super) region_by_guide: [Term; HEATS],
    pub(super) area: Term,
    pub(super) area_by_activity: [Term; ACTIVITIES],
    pub(super) area_by_fineness: [Term; FINENESSES],
    pub(super) area_by_heat: [Term; HEATS],
    pub(super) area_by_guide: [Term; HEATS],
    pub(super) area_by_step: [Term; 8],
    /// While the region is still empty, by the row of areas; then by whether it has many atoms.
    pub(super) area_by_progress: [Term; REGION / AREA + 2],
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
        coder.odds(terms, 1, more)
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
