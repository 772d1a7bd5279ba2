//! The syntax of a plane's atoms: a flag for each region, a flag for each area of a flagged region, a
//! count for each cell of a flagged area, and for each atom its functions, its place and its level.

use super::context::{AREA, AREA_CELLS, CELL, REGION, Texture};
use super::models::{AFTER_FIRST_ATOM, Cell, optional};
use super::{Atom, AtomContext, Density, Models};
use crate::entropy::{Coder, Logit};
use crate::simd::{Simd, dispatch};

/// The most atoms in one cell: one for each sample.
pub const MAX_PER_CELL: usize = CELL * CELL;

/// Sorts atoms as they are coded: by region, then by area, then by cell.
pub(super) fn coding_order(atom: &Atom) -> [usize; 6] {
    let (x, y) = (usize::from(atom.x), usize::from(atom.y));
    [y / REGION, x / REGION, y / AREA, x / AREA, y / CELL, x / CELL]
}

/// Codes atoms, given in coding order, and returns what was coded with its density, if any. The decoder passes none.
pub fn code_atoms(
    coder: &mut impl Coder,
    models: &mut Models,
    context: &AtomContext,
    guide: Option<&Density>,
    given: &[Atom],
) -> (Vec<Atom>, Option<Density>) {
    if !coder.logistic([&mut models.any], 4, !given.is_empty()) {
        return (Vec::new(), None);
    }
    let density = Density::new(context.base.size(), context.shift);
    let mut scan = Scan { models, context, guide, given, atoms: Vec::new(), density };
    dispatch!(|simd| scan.code_plane(simd, coder));
    (scan.atoms, Some(scan.density))
}

/// The state of coding one plane's atoms.
struct Scan<'a> {
    models: &'a mut Models,
    context: &'a AtomContext<'a>,
    guide: Option<&'a Density>,
    given: &'a [Atom],
    atoms: Vec<Atom>,
    density: Density,
}

impl Scan<'_> {
    /// Returns whether the next given atom lies in the square at a corner.
    #[inline(always)]
    fn is_next(&self, (x, y): (usize, usize), side: usize) -> bool {
        self.given.first().is_some_and(|atom| (usize::from(atom.x) ^ x) | (usize::from(atom.y) ^ y) < side)
    }

    #[inline(always)]
    fn guide(&self, x: usize, y: usize) -> usize {
        self.guide.map_or(0, |guide| guide.at(x, y, self.context.shift))
    }

    /// Returns the greatest depth, unless it is known, and the greatest guide at the centres of a square's quarters.
    #[inline(always)]
    fn largest_contexts(
        &self,
        (left, top): (usize, usize),
        side: usize,
        depth: Option<usize>,
    ) -> (usize, usize) {
        let ((width, height), mut most) = (self.context.base.size(), (0, 0));
        for (x, y) in [(1, 1), (3, 1), (1, 3), (3, 3)] {
            let (x, y) = ((left + x * side / 4).min(width - 1), (top + y * side / 4).min(height - 1));
            most =
                (most.0.max(depth.unwrap_or_else(|| self.context.depth(x, y))), most.1.max(self.guide(x, y)));
        }
        most
    }

    #[inline(always)]
    fn code_plane<S: Simd>(&mut self, simd: S, coder: &mut impl Coder) {
        let (width, height) = self.context.base.size();
        // Holds 0, 1 or 2 for no, few or many atoms in the latest region of each column, after one spare
        // column.
        let mut occupancy = vec![0; width.div_ceil(REGION) + 1];
        for top in (0..height).step_by(REGION) {
            for (column, left) in (1..).zip((0..width).step_by(REGION)) {
                let (depth, guide) = self.largest_contexts((left, top), REGION, None);
                let (before, any) = (self.atoms.len(), self.is_next((left, top), REGION));
                let logits = [
                    &mut self.models.region,
                    &mut self.models.region_by_neighbours[3 * occupancy[column - 1] + occupancy[column]],
                    &mut self.models.region_by_depth[depth],
                    &mut self.models.region_by_guide[guide],
                ];
                if coder.logistic(logits, 3, any) {
                    self.code_region(simd, coder, (left, top));
                }
                occupancy[column] =
                    usize::from(self.atoms.len() > before) + usize::from(self.atoms.len() > before + 3);
            }
        }
    }

    #[inline(always)]
    fn code_region<S: Simd>(&mut self, simd: S, coder: &mut impl Coder, (left, top): (usize, usize)) {
        let (context, before) = (self.context, self.atoms.len());
        let (width, height) = context.base.size();
        for y in (top..height.min(top + REGION)).step_by(AREA) {
            for x in (left..width.min(left + REGION)).step_by(AREA) {
                let texture = context.texture(simd, x, y);
                let (depth, guide) = self.largest_contexts((x, y), AREA, texture.depth);
                let middle = ((x + AREA / 2).min(width - 1), (y + AREA / 2).min(height - 1));
                let density = self.density.at(middle.0, y, context.shift).max(self.density.at(
                    x,
                    middle.1,
                    context.shift,
                ));
                let finer = context.step(x, y).index() - context.steps.base.index();
                let progress = match self.atoms.len() - before {
                    0 => (y - top) / AREA,
                    count => REGION / AREA + usize::from(count > 3),
                };
                let (spare, any) = (&mut Logit(0), self.is_next((x, y), AREA));
                let logits = [
                    &mut self.models.area,
                    &mut self.models.area_by_activity[texture.peak],
                    optional(
                        context.extended,
                        &mut self.models.extended.area_by_mismatch[texture.peak_mismatch],
                        spare,
                    ),
                    &mut self.models.area_by_depth[depth],
                    &mut self.models.area_by_density[density],
                    &mut self.models.area_by_guide[guide],
                    &mut self.models.area_by_step[((finer >> 3) + 4).clamp(0, 7) as usize],
                    &mut self.models.area_by_progress[progress],
                ];
                if coder.logistic(logits, 2, any) {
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
        let (context, before) = (self.context, self.atoms.len());
        let (width, height) = context.base.size();
        for n in 0..AREA_CELLS * AREA_CELLS {
            let (x, y) = (left + n % AREA_CELLS * CELL, top + n / AREA_CELLS * CELL);
            if x >= width || y >= height {
                continue;
            }
            let mut cell = Cell::new(context, texture, (x, y), self.guide(x, y));
            for count in 0..MAX_PER_CELL {
                cell.density = self.density.at(x, y, context.shift);
                let progress = if self.atoms.len() == before { n } else { AFTER_FIRST_ATOM + count.min(2) };
                if !self.models.code_more(coder, cell, progress, self.is_next((x, y), CELL)) {
                    break;
                }
                cell.direction = context.direction(simd, (x, y), cell.activity);
                cell.neighbour = self.density.neighbour(x, y);
                let atom = self.given.split_off_first().copied().unwrap_or_default();
                let atom = self.models.code_shape(coder, context.dictionary, cell, (x, y), atom);
                let level = self.models.code_level(coder, cell, atom);
                self.atoms.push(Atom {
                    x: atom.x.min(width as u16 - 1),
                    y: atom.y.min(height as u16 - 1),
                    level,
                    ..atom
                });
                self.density.change(x, y, true);
                if context.extended {
                    self.density.note_functions(x, y, atom);
                }
            }
        }
    }
}
