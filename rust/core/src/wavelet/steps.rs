//! The quantiser's step at each coefficient of a subband.

use super::Setup;
use super::transform::{Details, FRACTION_BITS, detail_sizes, gain};
use crate::Plane;
use crate::quantiser::{Step, StepMap};

/// Units are this many bits finer than coefficients.
const UNIT_BITS: u32 = 4;

/// Identifies a subband of a picture.
#[derive(Debug, Clone, Copy)]
pub struct BandId {
    pub plane: usize,
    /// The number of splits that made it.
    pub level: usize,
    /// The lowest band has no orientation.
    pub orientation: Option<usize>,
    pub size: (usize, usize),
}

impl BandId {
    /// Returns the detail bands of a level, which splits a band of the size `whole`.
    pub fn details(plane: usize, level: usize, whole: (usize, usize)) -> Details<Self> {
        [0, 1, 2].map(|n| Self { plane, level, orientation: Some(n), size: detail_sizes(whole)[n] })
    }
}

/// What a quantised value of 1 stands for, column by column, in each row of areas.
pub struct Units {
    rows: Plane<i32>,
    /// Holds the reciprocals of the units, for the encoder.
    inverses: Plane<f32>,
    row_shift: u32,
}

impl Units {
    /// A unit is `share` 256ths of the local step.
    pub fn new(setup: Setup, id: BandId, share: i64) -> Self {
        let (steps, (width, height)) = (&setup.steps[id.plane], id.size);
        let (across, down) = setup.layout.plane_shift(id.plane);
        let [across, down] = [across, down].map(|shift| shift + id.level as u32);
        let [column_shift, row_shift] = [across, down].map(|shift| StepMap::AREA_SHIFT.saturating_sub(shift));
        let scale = gain(id.level, id.orientation) * share;
        // The second level keeps the picture's own step.
        let tilt = setup.tilt * (2 - id.level.min(4) as i32);
        // The floor keeps quantised values within 16 bits.
        let floor = 1 << (id.level as u32 + UNIT_BITS - 2);
        let mut rows = Plane::new(width, height.div_ceil(1 << row_shift));
        let mut inverses = Plane::new(width, rows.height());
        for (y, (row, inverses)) in rows.rows_mut().zip(inverses.rows_mut()).enumerate() {
            let areas = row.chunks_mut(1 << column_shift).zip(inverses.chunks_mut(1 << column_shift));
            for (x, (units, inverses)) in areas.enumerate() {
                let step = steps.at(x << column_shift << across, y << row_shift << down).offset(tilt);
                let unit = (i64::from(step.size()) * scale)
                    >> (Step::FRACTION_BITS + 20 - FRACTION_BITS - UNIT_BITS);
                units.fill(unit.max(floor) as i32);
                inverses.fill((1 << UNIT_BITS) as f32 / unit.max(floor) as f32);
            }
        }
        Self { rows, inverses, row_shift }
    }

    /// Returns the units from column `x` of row `y` onward; zeros follow the last.
    #[inline(always)]
    pub fn at(&self, x: usize, y: usize) -> &[i32] {
        self.rows.at(x as isize, (y >> self.row_shift) as isize)
    }

    /// Returns the factors that turn coefficients into units, from column `x` of row `y` onward.
    #[inline(always)]
    pub fn inverses(&self, x: usize, y: usize) -> &[f32] {
        self.inverses.at(x as isize, (y >> self.row_shift) as isize)
    }

    /// For each row of areas, returns the number of units in 2^16 coefficients, rounded down.
    pub fn reciprocals(&self) -> (Plane<i32>, u32) {
        let mut last = (0, 0);
        let reciprocal = |x, y| {
            let unit = self.rows.row(y)[x];
            if unit != last.0 {
                last = (unit, (1 << (16 + UNIT_BITS)) / unit);
            }
            last.1
        };
        (Plane::from_fn(self.rows.width(), self.rows.height(), reciprocal), self.row_shift)
    }
}

/// Returns the coefficient that a number of units stands for.
#[inline(always)]
pub fn dequantise(value: i32, unit: i32) -> i32 {
    value.wrapping_mul(unit).wrapping_add(1 << (UNIT_BITS - 1)) >> UNIT_BITS
}
