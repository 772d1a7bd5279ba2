//! The adaptive models of atoms, and the syntax of one atom.

use bytemuck::{Pod, Zeroable};

use super::context::{ACTIVITIES, AREA, AREA_CELLS, CELL, DENSITIES, DEPTHS, DIRECTIONS, REGION, Texture};
use super::{Atom, AtomContext, Dictionary};
use crate::entropy::{Coder, Logit};

const NODES: usize = Dictionary::MAX_FUNCTIONS;
const LEVELS: usize = 8;
/// The first `progress` context for the cells of an area that already has an atom.
pub const AFTER_FIRST_ATOM: usize = AREA_CELLS * AREA_CELLS;

/// The models of luma or of chroma.
#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Models {
    pub(super) any: Logit,
    pub(super) region: Logit,
    pub(super) region_by_neighbours: [Logit; 9],
    pub(super) region_by_depth: [Logit; DEPTHS],
    pub(super) region_by_guide: [Logit; DENSITIES],
    pub(super) area: Logit,
    pub(super) area_by_activity: [Logit; ACTIVITIES],
    pub(super) area_by_depth: [Logit; DEPTHS],
    pub(super) area_by_density: [Logit; DENSITIES],
    pub(super) area_by_guide: [Logit; DENSITIES],
    pub(super) area_by_step: [Logit; 8],
    /// The index is the row of areas while the region is empty, and afterwards says whether it has many
    /// atoms.
    pub(super) area_by_progress: [Logit; REGION / AREA + 2],
    cell: Logit,
    cell_by_activity: [Logit; ACTIVITIES],
    cell_by_depth: [Logit; DEPTHS],
    cell_by_density: [Logit; DENSITIES],
    cell_by_guide: [Logit; DENSITIES],
    /// The index is the cell's number while the area is empty, and afterwards counts the cell's atoms.
    cell_by_progress: [Logit; AREA_CELLS * AREA_CELLS + 3],
    /// The index is the cell's [`Cell::rank`].
    cell_by_rank: [Logit; 4],
    functions: [FunctionModels; 2],
    vertical_by_horizontal: [[Logit; NODES]; NODES],
    level: [Logit; LEVELS],
    level_by_density: [[Logit; 2]; DENSITIES],
    level_by_activity: [[Logit; 2]; ACTIVITIES],
    level_by_function: [[[Logit; 2]; NODES]; 2],
    pub(super) extended: ExtendedModels,
}

/// The models that format 1 lacks. They come last in [`Models`], so that its table of priors stops before them.
#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct ExtendedModels {
    pub(super) area_by_mismatch: [Logit; ACTIVITIES],
    cell_by_mismatch: [Logit; ACTIVITIES],
    cell_by_mismatch_rank: [Logit; 4],
    function_by_mismatch: [[[Logit; NODES]; ACTIVITIES / 2]; 2],
    function_by_depth: [[[Logit; NODES]; DEPTHS]; 2],
    /// The index is 0 without a neighbour, and otherwise one more than its function along the same axis.
    function_by_neighbour: [[[Logit; NODES]; NODES + 1]; 2],
    level_by_mismatch: [[Logit; 2]; ACTIVITIES],
}

/// Returns the logit if the stream has the extended contexts, and otherwise a spare one that adds nothing.
#[inline(always)]
pub(super) fn optional<'a>(extended: bool, logit: &'a mut Logit, spare: &'a mut Logit) -> &'a mut Logit {
    if extended { logit } else { spare }
}

#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct FunctionModels {
    node: [Logit; NODES],
    by_direction: [[Logit; NODES]; DIRECTIONS],
    by_activity: [[Logit; NODES]; ACTIVITIES / 2],
    by_density: [[Logit; NODES]; DENSITIES / 2],
}

/// The contexts of one cell.
#[derive(Debug, Clone, Copy, Default)]
pub struct Cell {
    pub activity: usize,
    /// How far the activity is below the peak of the area, up to 3.
    pub rank: usize,
    pub direction: usize,
    pub depth: usize,
    pub density: usize,
    /// The density of this picture's luma atoms or, for luma itself, of the primary reference's.
    pub guide: usize,
    /// Whether the contexts below are used.
    pub extended: bool,
    pub mismatch: usize,
    /// How far the mismatch is below the peak of the area, up to 3.
    pub mismatch_rank: usize,
    /// One more than the horizontal and the vertical function of a nearby atom, or zeros.
    pub neighbour: [u8; 2],
}

impl Cell {
    /// Fills in the contexts of the cell at (x, y) that do not depend on earlier atoms, except its direction.
    #[inline(always)]
    pub fn new(context: &AtomContext, texture: &Texture, (x, y): (usize, usize), guide: usize) -> Self {
        let number = y % AREA / CELL * AREA_CELLS + x % AREA / CELL;
        let (activity, mismatch) = (texture.activity(number), texture.mismatch(number));
        Self {
            activity,
            rank: (texture.peak - activity).min(3),
            depth: texture.depth.unwrap_or_else(|| context.depth(x, y)),
            guide,
            extended: context.extended,
            mismatch,
            mismatch_rank: (texture.peak_mismatch - mismatch).min(3),
            ..Self::default()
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
        let [first, second] = &mut [Logit(0); 2];
        let logits = [
            &mut self.cell,
            &mut self.cell_by_activity[cell.activity],
            &mut self.cell_by_depth[cell.depth],
            &mut self.cell_by_density[cell.density],
            &mut self.cell_by_guide[cell.guide],
            &mut self.cell_by_progress[progress],
            &mut self.cell_by_rank[cell.rank],
            optional(cell.extended, &mut self.extended.cell_by_mismatch[cell.mismatch], first),
            optional(cell.extended, &mut self.extended.cell_by_mismatch_rank[cell.mismatch_rank], second),
        ];
        coder.logistic(logits, 1, more)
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
        let axis = usize::from(horizontal.is_some());
        let (models, extended) = (&mut self.functions[axis], &mut self.extended);
        let by_mismatch = &mut extended.function_by_mismatch[axis][cell.mismatch / 2];
        let by_depth = &mut extended.function_by_depth[axis][cell.depth];
        let by_neighbour = &mut extended.function_by_neighbour[axis][usize::from(cell.neighbour[axis])];
        let (mut node, mut coded) = (1, 0);
        for bit in (0..NODES.ilog2()).rev().map(|n| 1 << n) {
            let [unused, first, second, third] = &mut [Logit(0); 4];
            let logits = [
                &mut models.node[node],
                &mut models.by_direction[cell.direction][node],
                &mut models.by_activity[cell.activity / 2][node],
                &mut models.by_density[cell.density / 2][node],
                horizontal.map_or(unused, |index| &mut self.vertical_by_horizontal[usize::from(index)][node]),
                optional(cell.extended, &mut by_mismatch[node], first),
                optional(cell.extended, &mut by_depth[node], second),
                optional(cell.extended, &mut by_neighbour[node], third),
            ];
            let set = usize::from(coded | bit) < count && coder.logistic(logits, 0, index & bit != 0);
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
            let spare = &mut Logit(0);
            let logits = [
                level,
                optional(cell.extended, &mut self.extended.level_by_mismatch[cell.mismatch][n.min(1)], spare),
                &mut self.level_by_density[cell.density][n.min(1)],
                &mut self.level_by_activity[cell.activity][n.min(1)],
                &mut horizontal[usize::from(atom.horizontal)][n.min(1)],
                &mut vertical[usize::from(atom.vertical)][n.min(1)],
            ];
            if !coder.logistic(logits, 1, given > magnitude) {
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
        let (horizontal, vertical) = atom.bases(dictionary);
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
