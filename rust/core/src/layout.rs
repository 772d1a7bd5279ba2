//! The size, depth and planes of a picture.

use crate::Plane;
use crate::pool::Element;

/// The longest side of a picture.
pub const MAX_SIDE: usize = 32768;
/// The most samples in one plane: a square of 16384 a side.
pub const MAX_AREA: usize = 1 << 28;

/// One plane is grey, and a second adds alpha. Three are Y, Cb, Cr or R, G, B, and a fourth adds alpha.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Layout {
    pub width: usize,
    pub height: usize,
    /// Bits in a sample, 8 to 16.
    pub depth: u32,
    pub planes: usize,
    /// Base-2 logarithms of the horizontal and vertical subsampling of Cb and Cr.
    pub chroma_shift: (u32, u32),
    pub rgb: bool,
}

impl Layout {
    pub fn grey(width: usize, height: usize, depth: u32) -> Self {
        Self { width, height, depth, planes: 1, chroma_shift: (0, 0), rgb: false }
    }

    pub fn yuv420(width: usize, height: usize, depth: u32) -> Self {
        Self { planes: 3, chroma_shift: (1, 1), ..Self::grey(width, height, depth) }
    }

    /// Returns whether the plane is the second or third of a colour picture.
    pub fn is_chroma(&self, plane: usize) -> bool {
        self.planes >= 3 && (plane == 1 || plane == 2)
    }

    pub fn plane_shift(&self, plane: usize) -> (u32, u32) {
        if self.is_chroma(plane) { self.chroma_shift } else { (0, 0) }
    }

    /// Returns the width and height of a plane. Subsampling rounds up.
    pub fn plane_size(&self, plane: usize) -> (usize, usize) {
        let (x, y) = self.plane_shift(plane);
        (self.width.div_ceil(1 << x), self.height.div_ceil(1 << y))
    }

    pub fn plane_sizes(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.planes).map(|plane| self.plane_size(plane))
    }

    /// Returns the largest sample.
    pub fn peak(&self) -> u16 {
        u16::MAX >> (16 - self.depth)
    }

    /// Allocates planes of this layout, all zero.
    pub fn blank<T: Element>(&self) -> Vec<Plane<T>> {
        self.plane_sizes().map(|(width, height)| Plane::new(width, height)).collect()
    }

    /// Returns 0 for a picture of up to 200,000 samples, and 1 for a larger one. Some settings come in such pairs.
    pub fn size_class(&self) -> usize {
        usize::from(self.width * self.height > 200_000)
    }
}
