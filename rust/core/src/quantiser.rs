//! The working range of lossy coding, and the quantiser's scale within it.
//!
//! Lossy tools see every depth as signed 12-bit samples. That is four bits finer than 8-bit video,
//! a tenth of the step at qp 0, and leaves room for sums in 16-bit lanes.

use crate::entropy::{Coder, Signed};
use crate::{Error, Layout, Plane, Result};

pub const WORKING_DEPTH: u32 = 12;
pub const SAMPLE_MIN: i16 = -2048;
pub const SAMPLE_MAX: i16 = 2047;

/// A quantiser step, as an index in quarters of a qp. There are 24 to the octave, and 0 is qp -12.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Default)]
pub struct Step(u16);

impl Step {
    const MAX_INDEX: i32 = 360;
    /// The number of fractional bits in [`Self::size`].
    pub const FRACTION_BITS: u32 = 8;

    /// Returns the step of an index, clamped into range.
    pub fn new(index: i32) -> Self {
        Self(index.clamp(0, Self::MAX_INDEX) as u16)
    }

    pub fn from_qp(qp: f32) -> Self {
        Self::new(((qp + 12.0) * 4.0).round() as i32)
    }

    pub fn index(self) -> i32 {
        self.0.into()
    }

    pub fn qp(self) -> f32 {
        f32::from(self.0) / 4.0 - 12.0
    }

    /// This step made coarser by some quarters of a qp.
    pub fn offset(self, quarters: i32) -> Self {
        Self::new(self.index().saturating_add(quarters))
    }

    /// Returns the step in fixed point: 2^((qp - 4) / 6) levels of 8-bit video.
    pub fn size(self) -> i32 {
        const OCTAVE: [i32; 24] = [
            645, 664, 683, 703, 724, 745, 767, 790, 813, 837, 861, 886, 912, 939, 967, 995, 1024, 1054, 1085,
            1117, 1149, 1183, 1218, 1253,
        ];
        OCTAVE[usize::from(self.0 % 24)] << (self.0 / 24)
    }

    /// Returns the step in working samples, for the encoder's searches.
    pub fn samples(self) -> f32 {
        self.size() as f32 / (1 << Self::FRACTION_BITS) as f32
    }

    /// Returns the squared error, in working samples, that one bit is worth at this step.
    pub fn lambda(self) -> f32 {
        0.1 * self.samples().powi(2)
    }
}

/// A picture's step in each area (delta qp). Areas that later pictures reuse get finer steps.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct StepMap {
    pub base: Step,
    columns: usize,
    rows: usize,
    /// Offsets from `base` in units of `UNIT`, row by row.
    offsets: Vec<i8>,
}

impl StepMap {
    /// The base-2 logarithm of an area's side in luma samples.
    pub const AREA_SHIFT: u32 = 5;
    /// One unit of offset in quarters of a qp. Coarser units cost fewer bits and fit less well.
    pub const UNIT: i32 = 8;
    const MAX_OFFSET: i32 = 15;

    /// Returns one step for all of a picture whose luma is `width` by `height`.
    pub fn uniform(base: Step, width: usize, height: usize) -> Self {
        Self::from_fn(base, width, height, |_, _| 0)
    }

    /// Takes each area's offset, in units of `UNIT`, from its column and row.
    pub fn from_fn(base: Step, width: usize, height: usize, offset: impl Fn(usize, usize) -> i32) -> Self {
        let [columns, rows] = [width, height].map(|side| side.div_ceil(1 << Self::AREA_SHIFT));
        let limited = |n| offset(n % columns, n / columns).clamp(-Self::MAX_OFFSET, Self::MAX_OFFSET) as i8;
        Self { base, columns, rows, offsets: (0..columns * rows).map(limited).collect() }
    }

    /// Returns the map nearest to a qp for each area. An area keeps the offset of the one to its left or
    /// above while that is near enough, which saves bits.
    pub fn fitted(layout: &Layout, qps: &Plane<f32>) -> Result<Self> {
        /// The tolerance, in units of offset. More saves bits of the map, and fits the importance less well.
        const SLACK: f32 = 1.0;
        let [columns, rows] = [layout.width, layout.height].map(|side| side.div_ceil(1 << Self::AREA_SHIFT));
        if qps.size() != (columns, rows) {
            return Err(Error::StepMapSize { expected: (columns, rows), found: qps.size() });
        }
        if let Some(&qp) = qps.rows().flatten().find(|qp| qp.is_nan() || qp.abs() >= 1000.0) {
            return Err(Error::Qp(qp));
        }
        let mean = qps.rows().flatten().sum::<f32>() / (columns * rows) as f32;
        let base = Step::from_qp(mean.round());
        let mut offsets: Vec<i8> = Vec::with_capacity(columns * rows);
        for (n, qp) in qps.rows().flatten().enumerate() {
            let wanted = ((qp - base.qp()) * 4.0 / Self::UNIT as f32)
                .clamp(-Self::MAX_OFFSET as f32, Self::MAX_OFFSET as f32);
            let above = n.checked_sub(columns).map_or(0, |n| offsets[n]);
            let left = if n % columns > 0 { offsets[n - 1] } else { above };
            let near = [left, above].into_iter().find(|&offset| (f32::from(offset) - wanted).abs() <= SLACK);
            offsets.push(near.unwrap_or(wanted.round() as i8));
        }
        Ok(Self { base, columns, rows, offsets })
    }

    pub fn is_uniform(&self) -> bool {
        self.offsets.iter().all(|&offset| offset == 0)
    }

    /// Returns the step at a luma position; positions past the picture take the nearest area's.
    #[inline]
    pub fn at(&self, x: usize, y: usize) -> Step {
        let column = (x >> Self::AREA_SHIFT).min(self.columns - 1);
        let row = (y >> Self::AREA_SHIFT).min(self.rows - 1);
        self.base.offset(i32::from(self.offsets[row * self.columns + column]) * Self::UNIT)
    }

    /// Returns the same map made coarser by some quarters of a qp.
    pub fn offset(&self, quarters: i32) -> Self {
        Self { base: self.base.offset(quarters), ..self.clone() }
    }

    /// Codes the offsets, each against those to its left and above.
    pub fn code_offsets(&mut self, coder: &mut impl Coder) {
        let mut models = [Signed::<3>::default(); 2];
        if !coder.flag(!self.is_uniform()) {
            return;
        }
        for n in 0..self.offsets.len() {
            let left = (n % self.columns > 0).then(|| self.offsets[n - 1]);
            let above = n.checked_sub(self.columns).map(|n| self.offsets[n]);
            let [left, above] = [left.or(above), above.or(left)].map(|o| i32::from(o.unwrap_or(0)));
            let toward_above = if above < left { -1 } else { 1 };
            let change = (i32::from(self.offsets[n]) - left) * toward_above;
            let change = models[usize::from(left != above)].code(coder, change);
            self.offsets[n] = (left + change * toward_above).clamp(-Self::MAX_OFFSET, Self::MAX_OFFSET) as i8;
        }
    }
}
