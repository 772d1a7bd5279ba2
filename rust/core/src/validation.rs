//! Checks of a caller's layout and planes against the limits of the format.

use crate::layout::{MAX_AREA, MAX_SIDE};
use crate::{Error, Layout, Plane, Result};

impl Layout {
    /// Refuses a layout beyond the format's limits. Call it before allocating.
    pub fn checked(self) -> Result<Self> {
        let Self { width, height, depth, planes, chroma_shift, rgb } = self;
        let sides = 1..=MAX_SIDE;
        if !sides.contains(&width) || !sides.contains(&height) || width * height > MAX_AREA {
            Err(Error::PictureSize { width, height })
        } else if !(8..=16).contains(&depth) {
            Err(Error::Depth(depth))
        } else if !(1..=4).contains(&planes) || (rgb && planes < 3) {
            Err(Error::PlaneCount(planes))
        } else if chroma_shift.0.max(chroma_shift.1) > if rgb || planes < 3 { 0 } else { 2 } {
            Err(Error::Subsampling(chroma_shift))
        } else {
            Ok(self)
        }
    }

    /// Refuses planes whose number, sizes or depth are not this layout's.
    pub fn check_planes(&self, planes: &[Plane<u16>]) -> Result<()> {
        if planes.len() != self.planes {
            return Err(Error::PlaneCountMismatch { expected: self.planes, found: planes.len() });
        }
        for (index, plane) in planes.iter().enumerate() {
            let (expected, found) = (self.plane_size(index), plane.size());
            if expected != found {
                return Err(Error::PlaneSize { plane: index, expected, found });
            }
            let peak = plane.rows().map(|row| row.iter().fold(0, |peak, &s| s.max(peak))).max().unwrap_or(0);
            if peak > self.peak() {
                return Err(Error::SampleTooLarge { sample: peak, depth: self.depth });
            }
        }
        Ok(())
    }
}
