//! Builds the merge candidate list of a block from its spatial neighbours and from the collocated picture
//! (temporal motion vector prediction). Merging lets a region of any shape share one motion cheaply.

use super::warped::{Warp, Warps};
use super::{Block, CELL, Field, Hypothesis, Motion, SUPERBLOCK, Vector};

pub const MAX_CANDIDATES: usize = 6;
/// Two candidates lie this far from the block, plus its own size.
const FAR: usize = 2 * CELL + 1;

/// The motion of a coded picture, which later pictures take temporal candidates from.
#[derive(Debug, Clone)]
pub struct StoredMotion {
    pub field: Field,
    /// The distances of that picture's references.
    pub distances: Vec<i32>,
    /// If that picture has warps: those, and the field as it was coded. The other field has its leaves resolved.
    pub warped: Option<(Vec<Warp>, Field)>,
}

impl StoredMotion {
    /// Returns the motion toward real references at a position.
    #[inline(always)]
    fn at(&self, x: isize, y: isize) -> Option<Motion> {
        let Some((all, field)) = &self.warped else { return Some(self.field.at(x, y)?.motion) };
        Some(Warps { all, real: self.distances.len() }.resolve(field.at(x, y)?.motion, (x, y)))
    }
}

/// A picture's position in time. A distance is this picture's number minus a reference's.
#[derive(Debug, Clone, Copy)]
pub struct TemporalContext<'a> {
    /// The distance to each reference is never zero.
    pub distances: &'a [i32],
    /// The stored motion of the primary reference, and the distance to that reference.
    pub collocated: Option<(&'a StoredMotion, i32)>,
    pub warps: &'a [Warp],
}

impl<'a> TemporalContext<'a> {
    #[inline]
    pub fn warps(&self) -> Warps<'a> {
        Warps { all: self.warps, real: self.distances.len() }
    }

    /// Scales a hypothesis to another reference, assuming constant velocity.
    #[inline]
    pub fn scale_to(&self, from: Hypothesis, reference: u8) -> Hypothesis {
        let distance = |reference: u8| self.distances[usize::from(reference)];
        Hypothesis { reference, vector: from.vector.scaled(distance(reference), distance(from.reference)) }
    }

    /// Scales a vector that spans `distance` to the first reference and to the nearest one on the other side.
    fn project(&self, vector: Vector, distance: i32) -> Motion {
        let other = self.distances.iter().position(|d| d.signum() != self.distances[0].signum()).unwrap_or(0);
        let toward =
            |r: usize| Hypothesis { reference: r as u8, vector: vector.scaled(self.distances[r], distance) };
        Motion::two(toward(0), toward(other))
    }

    /// Follows the collocated motion through a position, and projects it onto this picture's references.
    pub(super) fn temporal_candidate(&self, (x, y): (isize, isize)) -> Option<Motion> {
        let (collocated, gap) = self.collocated?;
        let (width, height) = collocated.field.size();
        let velocity = |shift: Vector| {
            let moved = |p: isize, by: i16, side: usize| {
                (p + isize::from(by) / Vector::UNIT as isize).clamp(0, side as isize - 1)
            };
            let motion = collocated.at(moved(x, shift.x, width), moved(y, shift.y, height))?;
            let spans = motion
                .hypotheses()
                .iter()
                .map(|h| (h.vector, collocated.distances[usize::from(h.reference)]));
            spans.min_by_key(|&(_, distance)| distance.signum() == gap.signum())
        };
        let (vector, distance) = velocity(Vector::ZERO)?;
        let (vector, distance) = velocity(vector.scaled(gap, distance)).unwrap_or((vector, distance));
        Some(self.project(vector, distance))
    }
}

/// A block's distinct merge candidates, likeliest first, and the contexts that its neighbours give.
#[derive(Debug, Clone, Copy)]
pub struct Candidates {
    list: [Motion; MAX_CANDIDATES],
    keys: [u128; MAX_CANDIDATES],
    count: usize,
    /// This is 0 if the left and upper neighbours differ, 1 if they agree, and 2 if the temporal one does
    /// too.
    pub agreement: usize,
    /// The levels of the first flat neighbour.
    pub flat: Option<[i8; 4]>,
    /// The motions of the left and upper neighbours, if they predict from a warp.
    pub warped: [Option<Motion>; 2],
}

impl Candidates {
    pub fn of(block: Block, field: &Field, temporal: &TemporalContext) -> Self {
        if temporal.warps.is_empty() {
            return Self::of_real(block, field, temporal, |motion| motion);
        }
        let warps = temporal.warps();
        let warped =
            Self::neighbours(block, field).map(|motion| motion.filter(|&m| warps.used_by(m).is_some()));
        Self {
            warped,
            ..Self::of_real(block, field, temporal, |motion| warps.resolve(motion, block.centre()))
        }
    }

    /// Returns whether the motion in an area can be among a block's candidates.
    pub fn depend_on(block: Block, area: Block) -> bool {
        let Block { x, y, width, height } = block;
        let touches = area.x <= x + width
            && x <= area.x + area.width
            && area.y <= y + height
            && y <= area.y + area.height;
        let far = [(x.wrapping_sub(FAR + width), y), (x, y.wrapping_sub(FAR + height))];
        touches || far.into_iter().any(|(x, y)| area.contains(Block::square(x, y, 1)))
    }

    /// Returns the motions to the left of a block's last row and above its last column.
    #[inline(always)]
    fn neighbours(Block { x, y, width, height }: Block, field: &Field) -> [Option<Motion>; 2] {
        let right = (x + width).min(field.size().0) as isize - 1;
        let bottom = (y + height).min(field.size().1) as isize - 1;
        let at = |x, y| field.at(x, y).map(|leaf| leaf.motion);
        [at(x as isize - 1, bottom), at(right, y as isize - 1)]
    }

    /// Lists the candidates. `resolve` turns a neighbour's motion into one toward real references.
    #[inline(always)]
    fn of_real(
        block: Block,
        field: &Field,
        temporal: &TemporalContext,
        resolve: impl Fn(Motion) -> Motion,
    ) -> Self {
        let [x, y, width, height] = [block.x, block.y, block.width, block.height].map(|v| v as isize);
        let at = |x, y| field.at(x, y).map(|leaf| resolve(leaf.motion));
        let if_coded = |px, py| at(px, py).filter(|_| coding_order(px, py) < coding_order(x, y));
        let [left, above] = Self::neighbours(block, field);
        let (left, above) = (left.map(&resolve), above.map(&resolve));
        let temporal_candidate = temporal.temporal_candidate(block.centre());
        let agreed = left == above || left.is_none() || above.is_none();
        let agreement = usize::from(agreed) + usize::from(agreed && left.or(above) == temporal_candidate);
        let mut candidates = Self {
            list: [Motion::STILL; MAX_CANDIDATES],
            keys: [u128::MAX; MAX_CANDIDATES],
            count: 0,
            agreement,
            flat: None,
            warped: [None; 2],
        };
        let (first, second) = if width > height { (above, left) } else { (left, above) };
        // The second half of a block rarely moves like the first, so that motion goes last in the list.
        let sibling = (width != height && (x | y) & width.min(height) != 0).then_some(first).flatten();
        let far = FAR as isize;
        let excluded = sibling.map_or(u128::MAX, Motion::key);
        let mut push =
            |motion: Option<Motion>| motion.into_iter().for_each(|motion| candidates.push(motion, excluded));
        push(first);
        push(second);
        push(temporal_candidate);
        push(if_coded(x + width, y - 1));
        push(if_coded(x - 1, y + height));
        push(at(x - 1, y - 1));
        push(at(x - 1, y));
        push(at(x, y - 1));
        push(at(x - far - width, y));
        push(at(x, y - far - height));
        push(Some(temporal.project(Vector::ZERO, 1)));
        push(Some(Motion::STILL));
        if let Some(motion) = sibling {
            candidates.push(motion, u128::MAX);
        }
        candidates
    }

    #[inline(always)]
    fn push(&mut self, motion: Motion, excluded: u128) {
        let key = motion.key();
        if let Motion::Flat(levels) = motion {
            self.flat.get_or_insert(levels);
        }
        let is_new = self.keys.iter().fold(key != excluded, |is_new, &held| is_new & (held != key));
        if self.count < MAX_CANDIDATES {
            // The slot is written even for a duplicate, because a branch here would often be mispredicted.
            (self.list[self.count], self.keys[self.count]) = (motion, if is_new { key } else { u128::MAX });
            self.count += usize::from(is_new);
        }
    }

    /// Returns a motion's index among the candidates.
    #[inline]
    pub fn index(&self, motion: Motion) -> Option<usize> {
        let key = motion.key();
        self.keys.iter().position(|&held| held == key)
    }

    /// Returns the candidates; there is always at least one.
    #[inline]
    pub fn all(&self) -> &[Motion] {
        &self.list[..self.count]
    }
}

/// Sorts positions inside the picture as a quadtree visits them.
fn coding_order(x: isize, y: isize) -> (usize, usize, usize) {
    const SPREAD: [usize; SUPERBLOCK / CELL] = [0, 1, 4, 5, 16, 17, 20, 21, 64, 65, 68, 69, 80, 81, 84, 85];
    let (x, y) = (x as usize, y as usize);
    (y / SUPERBLOCK, x / SUPERBLOCK, 2 * SPREAD[y % SUPERBLOCK / CELL] + SPREAD[x % SUPERBLOCK / CELL])
}
