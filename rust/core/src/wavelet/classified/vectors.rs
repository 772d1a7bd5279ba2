//! The four types of coefficient vector, and their zones of equal variance (figures 2 and 4).
//!
//! V0 gathers the three coarse levels of a 64x64 area. V1 (LH), V2 (HL) and V3 (HH) each follow one
//! orientation through the three fine levels; V1 and V2 lie along the edges that their bands show.

use super::super::transform::Decomposition;

pub const TYPES: usize = 4;
/// The zones in a vector of each type.
pub const ZONES: [usize; TYPES] = [9, 7, 7, 9];
pub const MAX_ZONES: usize = 9;
/// The base-2 logarithms of the width and height of the samples that a vector stands for.
const EXTENTS: [(usize, usize); TYPES] = [(6, 6), (4, 3), (3, 4), (4, 4)];

/// A coefficient of a vector.
#[derive(Debug, Clone, Copy)]
pub struct Member {
    pub level: usize,
    pub orientation: usize,
    pub x: usize,
    pub y: usize,
    pub zone: usize,
}

/// The vectors of one type over a plane.
pub struct Grid {
    pub columns: usize,
    pub rows: usize,
    extent: (usize, usize),
    /// The members of the vector at the origin, coarsest first.
    pub members: Vec<Member>,
}

impl Grid {
    pub fn new(kind: usize, (width, height): (usize, usize)) -> Self {
        let (extent, mut members, mut zones) = (EXTENTS[kind], Vec::new(), 0);
        let orientations: &[usize] = [&[0, 1, 2][..], &[1], &[0], &[2]][kind];
        for (depth, level) in if kind == 0 { [6, 5, 4] } else { [3, 2, 1] }.into_iter().enumerate() {
            let (columns, rows) = (1 << (extent.0 - level), 1 << (extent.1 - level));
            for &orientation in orientations {
                let first = zones;
                for (x, y) in (0..rows).flat_map(|y| (0..columns).map(move |x| (x, y))) {
                    let quadrant = if depth == 0 { 0 } else { 2 * (y >> depth) + (x >> depth) };
                    let zone = first + [0, y, x, quadrant][kind];
                    zones = zones.max(zone + 1);
                    members.push(Member { level, orientation, x, y, zone });
                }
            }
        }
        Self { columns: width.div_ceil(1 << extent.0), rows: height.div_ceil(1 << extent.1), extent, members }
    }

    /// Returns the members of the `n`th vector, in raster order, that the plane has.
    pub fn vector<'a>(&'a self, n: usize, bands: &'a Decomposition) -> impl Iterator<Item = Member> + 'a {
        self.members.iter().filter_map(move |&member| {
            let band = &bands.details.get(member.level - 1)?[member.orientation];
            let x = member.x + ((n % self.columns) << (self.extent.0 - member.level));
            let y = member.y + ((n / self.columns) << (self.extent.1 - member.level));
            (x < band.width() && y < band.height()).then_some(Member { x, y, ..member })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Plane;

    #[test]
    fn vectors_have_the_papers_sizes_and_cover_every_detail_once() {
        let bands = Decomposition::new(&Plane::new(150, 71), 6);
        let mut seen = std::collections::HashSet::new();
        for (kind, size) in [63, 42, 42, 84].into_iter().enumerate() {
            let grid = Grid::new(kind, (150, 71));
            assert_eq!((grid.members.len(), grid.members[size - 1].zone + 1), (size, ZONES[kind]));
            for member in (0..grid.columns * grid.rows).flat_map(|n| grid.vector(n, &bands)) {
                assert!(seen.insert((member.level, member.orientation, member.x, member.y)));
            }
        }
        assert_eq!(seen.len() + bands.lowest.width() * bands.lowest.height(), 150 * 71);
    }
}
