//! Which areas of a picture the screen tools take, and which blocks of those areas have coded samples.

use crate::entropy::{Bit, Coder};
use crate::quantiser::StepMap;
use crate::{Layout, Plane};

/// The side of an area in luma samples. Areas are those of the step map.
pub const AREA: usize = 1 << StepMap::AREA_SHIFT;
/// The side of a block, in the samples of its own plane.
pub const BLOCK: usize = 8;

/// One flag for each area or block.
pub type Flags = Plane<bool>;

#[derive(Debug, Clone, Default)]
pub struct Models {
    areas: [[Bit; 2]; 9],
    /// These say whether an area has any coded block. The first index is whether the plane is the first.
    changed: [[[Bit; 2]; 9]; 2],
    blocks: [[[Bit; 2]; 9]; 2],
}

/// Codes the flags for which `hint` gives a context, from their neighbours. The others are clear.
fn code_flags(
    coder: &mut impl Coder,
    models: &mut [[Bit; 2]; 9],
    mut flags: Flags,
    hint: impl Fn(usize, usize) -> Option<bool>,
) -> Flags {
    for y in 0..flags.height() {
        for x in 0..flags.width() {
            flags.row_mut(y)[x] = hint(x, y).is_some_and(|hint| {
                let (left, above) = (x > 0 && flags.row(y)[x - 1], y > 0 && flags.row(y - 1)[x]);
                let right = y > 0 && flags.row(y - 1).get(x + 1) == Some(&true);
                let around = usize::from(left) | usize::from(above) << 1 | usize::from(right) << 2;
                let model = &mut models[if (x, y) == (0, 0) { 8 } else { around }][usize::from(hint)];
                coder.bit(model, flags.row(y)[x])
            });
        }
    }
    flags
}

/// Returns how many blocks an area has across and down, in a plane that is subsampled by `shift`.
pub fn blocks_in_area(shift: (u32, u32)) -> (usize, usize) {
    ((AREA / BLOCK) >> shift.0, (AREA / BLOCK) >> shift.1)
}

impl Models {
    pub fn code_areas(&mut self, coder: &mut impl Coder, areas: Flags, inherited: Option<&Flags>) -> Flags {
        code_flags(coder, &mut self.areas, areas, |x, y| Some(inherited.is_none_or(|flags| flags.row(y)[x])))
    }

    /// Codes the flags of one plane's blocks. `earlier` holds those of the plane before, with its shift.
    pub fn code_blocks(
        &mut self,
        coder: &mut impl Coder,
        areas: &Flags,
        (blocks, shift): (Flags, (u32, u32)),
        earlier: Option<(&Flags, (u32, u32))>,
    ) -> Flags {
        let any_in_area = |flags: &Flags, shift, x: usize, y: usize| {
            let (across, down) = blocks_in_area(shift);
            (0..across * down)
                .any(|n| flags.clamped((x * across + n % across) as isize, (y * down + n / across) as isize))
        };
        let changed = Plane::from_fn(areas.width(), areas.height(), |x, y| any_in_area(&blocks, shift, x, y));
        let set = usize::from(earlier.is_none());
        let changed = code_flags(coder, &mut self.changed[set], changed, |x, y| {
            areas.row(y)[x].then(|| earlier.is_some_and(|(flags, shift)| any_in_area(flags, shift, x, y)))
        });
        let (across, down) = blocks_in_area(shift);
        code_flags(coder, &mut self.blocks[set], blocks, |x, y| {
            let beneath = |(flags, from): (&Flags, (u32, u32))| {
                flags.clamped((x << shift.0 >> from.0) as isize, (y << shift.1 >> from.1) as isize)
            };
            changed.row(y / down)[x / across].then(|| earlier.is_some_and(beneath))
        })
    }
}

/// Copies the flagged areas from one picture to another, and extends its edges.
pub fn copy_areas(layout: &Layout, areas: &Flags, from: &[Plane<i16>], to: &mut [Plane<i16>]) {
    for (plane, (from, to)) in from.iter().zip(to).enumerate() {
        let (across, down) = blocks_in_area(layout.plane_shift(plane));
        for (y, (from, to)) in from.rows().zip(to.rows_mut()).enumerate() {
            let runs = from.chunks(across * BLOCK).zip(to.chunks_mut(across * BLOCK));
            for ((from, to), _) in runs.zip(areas.row(y / (down * BLOCK))).filter(|(_, flagged)| **flagged) {
                to.copy_from_slice(from);
            }
        }
        to.extend_edges();
    }
}
