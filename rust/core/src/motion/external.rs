//! Converts motion that the caller estimated into a field.

use super::{CELL, Field, Hypothesis, Motion, Vector};
use crate::{Error, Plane, Result};

/// A caller's own motion for one picture.
#[derive(Debug, Clone, Default)]
pub struct ExternalMotion {
    /// Each of the first references may have a vector, in luma samples, for each sample or block. A vector
    /// that is not finite says that the reference does not show that place.
    pub grids: Vec<Option<Plane<[f32; 2]>>>,
    /// Whether the vectors only seed the search.
    pub refine: bool,
}

impl ExternalMotion {
    /// Each cell takes the vectors at its centre: the mean of the first two references that have one,
    /// or no motion if none has. There is no field if no reference has a grid.
    pub fn field(&self, size: (usize, usize), references: usize) -> Result<Option<Field>> {
        if self.grids.len() > references {
            return Err(Error::MotionReferences { given: self.grids.len(), references });
        }
        let mut grids = Vec::new();
        for (reference, grid) in (0..).zip(&self.grids) {
            if let Some(grid) = grid {
                grids.push((reference, grid, covered(grid.size(), size)?));
            }
        }
        let motion = |column: usize, row: usize| {
            let mut hypotheses = grids.iter().filter_map(|&(reference, grid, covered)| {
                let place = |cell: usize, count: usize, side: usize| (cell * CELL + CELL / 2) * count / side;
                let (x, y) = (place(column, grid.width(), covered.0), place(row, grid.height(), covered.1));
                let [x, y] = grid.clamped(x as isize, y as isize).map(|c| (c * Vector::UNIT as f32).round());
                (x + y).is_finite().then(|| Hypothesis { reference, vector: Vector::new(x as i32, y as i32) })
            });
            hypotheses
                .next()
                .map_or(Motion::STILL, |first| Motion::two(first, hypotheses.next().unwrap_or(first)))
        };
        Ok((!grids.is_empty()).then(|| Field::from_cells(size, motion)))
    }
}

/// Returns the size that a grid covers. If the grid fits square blocks whose side is a power of two, with or
/// without partial blocks at the edges, it covers those blocks. Otherwise it is stretched over the picture.
fn covered((columns, rows): (usize, usize), (width, height): (usize, usize)) -> Result<(usize, usize)> {
    if !(1..=width).contains(&columns) || !(1..=height).contains(&rows) {
        return Err(Error::MotionGrid { grid: (columns, rows), picture: (width, height) });
    }
    let fits = |side: &usize| {
        [(width.div_ceil(*side), height.div_ceil(*side)), (width / side, height / side)]
            .contains(&(columns, rows))
    };
    Ok((0..16).map(|n| 1 << n).find(fits).map_or((width, height), |side| (columns * side, rows * side)))
}
