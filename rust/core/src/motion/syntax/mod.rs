//! The syntax of a motion field. Each leaf of the quadtree merges with a candidate, merges with a vector
//! difference (MMVD), sends explicit vectors (as in AMVP), or is flat.

mod warped;

use bytemuck::{Pod, Zeroable};

pub use self::warped::WarpedModels;
use super::candidates::{Candidates, MAX_CANDIDATES};
use super::{
    Block, CELL, Field, Hypothesis, Leaf, MAX_REFERENCES, Motion, SUPERBLOCK, TemporalContext, Vector,
};
use crate::entropy::{Bit, Coder, Counter, Signed};

/// The numbers of parts across and down. Only the parts of `PARTITION_SPLIT` are partitioned further.
pub type Partition = (usize, usize);
pub const PARTITION_NONE: Partition = (1, 1);
pub const PARTITION_SPLIT: Partition = (2, 2);

const DEPTHS: usize = 5;
/// How many of the first candidates can be the base of a difference.
const BASES: usize = 3;

#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Models {
    partition: [[[Bit; 2]; 3]; DEPTHS],
    quarters: [[Bit; 3]; DEPTHS],
    vertical: [Bit; 3],
    merge: [[[Bit; 3]; 2]; DEPTHS],
    merge_index: [[[Bit; MAX_CANDIDATES - 1]; 3]; 3],
    flat: [Bit; 2],
    levels: [Signed<6>; 2],
    base: [Bit; BASES - 1],
    mmvd: [Bit; 2],
    two: [[Bit; 2]; 2],
    first_reference: [[[Bit; MAX_REFERENCES - 1]; 2]; 2],
    second_reference: [[Bit; MAX_REFERENCES - 1]; 2],
    differences: [DifferenceModels; 3],
}

#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct DifferenceModels {
    /// Models the bit length of x, and then that of y in the context of x's.
    length: [[Bit; 16]; 5],
    leading: [Bit; 3],
}

impl DifferenceModels {
    #[inline]
    fn code(&mut self, coder: &mut impl Coder, difference: Vector) -> Vector {
        let mut context = 0;
        let mut component = |value: i16| {
            let magnitude = u32::from(value.unsigned_abs());
            let length = coder.unary(&mut self.length[context], 32 - magnitude.leading_zeros() as usize);
            context = 1 + length.min(3);
            let magnitude = match length as u32 {
                0 => return 0,
                1 => 1,
                length => {
                    let model = &mut self.leading[length.min(4) as usize - 2];
                    let leading = 2 + u32::from(coder.bit(model, magnitude >> (length - 2) & 1 == 1));
                    leading << (length - 2) | coder.raw(length - 2, magnitude)
                }
            };
            if coder.flag(value < 0) { (magnitude as i16).wrapping_neg() } else { magnitude as i16 }
        };
        Vector { x: component(difference.x), y: component(difference.y) }
    }
}

/// How a motion is coded. The number is the index of a merge candidate.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum MotionMode {
    Merge(usize),
    /// One difference moves the candidate's first vector, and is scaled for its second.
    Mmvd(usize),
    /// The references are sent, and the vectors as differences from the candidate's.
    Explicit(usize),
    Flat,
    /// The leaf predicts from a warp, and the number is the index of its base.
    Warped(usize),
}

/// Codes fields for one picture.
#[derive(Debug, Clone)]
pub struct Syntax<'a> {
    pub models: Models,
    pub warped: WarpedModels,
    pub temporal: TemporalContext<'a>,
    pub planes: usize,
}

impl Syntax<'_> {
    /// Codes `given` and returns what was coded. The decoder passes an empty field of the right size.
    pub fn code_field(&mut self, coder: &mut impl Coder, given: &Field) -> Field {
        let mut field = Field::new(given.size());
        for superblock in Block::tiling(given.size(), SUPERBLOCK) {
            let rest = given.leaves().get(field.leaves().len()..).unwrap_or(&[]);
            self.code_node(coder, superblock, &mut field, &mut &*rest);
        }
        field
    }

    /// Codes the leaves of a node from the front of `given`, and pushes them on `field`.
    pub(super) fn code_node(
        &mut self,
        coder: &mut impl Coder,
        node: Block,
        field: &mut Field,
        given: &mut &[Leaf],
    ) {
        self.code_tree(coder, node, field, given, &mut |syntax, coder, block, field, motion| {
            let candidates = Candidates::of(block, field, &syntax.temporal);
            let mode =
                motion.map_or(MotionMode::Flat, |motion| syntax.cheapest(block, &candidates, motion).0);
            syntax.code_motion(coder, block, &candidates, mode, motion.unwrap_or(Motion::STILL))
        });
    }

    /// Codes the partitions of a node, and leaves the motion of each of its leaves to `code_leaf`.
    pub(super) fn code_tree<C: Coder>(
        &mut self,
        coder: &mut C,
        node: Block,
        field: &mut Field,
        given: &mut &[Leaf],
        code_leaf: &mut impl FnMut(&mut Self, &mut C, Block, &Field, Option<Motion>) -> Motion,
    ) {
        let partition = given
            .first()
            .map_or(PARTITION_NONE, |leaf| (node.width / leaf.block.width, node.height / leaf.block.height));
        let partition = self.code_partition(
            coder,
            node,
            field,
            if partition.0 * partition.1 > 2 { PARTITION_SPLIT } else { partition },
        );
        for block in node.parts(partition, field.size()) {
            if partition == PARTITION_SPLIT {
                self.code_tree(coder, block, field, given, code_leaf);
            } else {
                let motion =
                    code_leaf(self, coder, block, field, given.split_off_first().map(|leaf| leaf.motion));
                field.push(Leaf { block, motion });
            }
        }
    }

    pub(super) fn code_partition(
        &mut self,
        coder: &mut impl Coder,
        node: Block,
        field: &Field,
        partition: Partition,
    ) -> Partition {
        if node.width == CELL {
            return PARTITION_NONE;
        }
        let (x, y, depth) = (node.x as isize, node.y as isize, depth(node));
        let left = usize::from(field.at(x - 1, y).is_some_and(|leaf| leaf.block.height < node.height));
        let above = usize::from(field.at(x, y - 1).is_some_and(|leaf| leaf.block.width < node.width));
        let earlier = self
            .temporal
            .collocated
            .and_then(|(collocated, _)| collocated.field.at(node.centre().0, node.centre().1));
        let earlier = usize::from(
            earlier.is_some_and(|leaf| 2 * leaf.block.width.max(leaf.block.height) <= node.width),
        );
        if !coder.bit(&mut self.models.partition[depth][left + above][earlier], partition != PARTITION_NONE) {
            PARTITION_NONE
        } else if coder.bit(&mut self.models.quarters[depth][left + above], partition == PARTITION_SPLIT) {
            PARTITION_SPLIT
        } else if coder.bit(&mut self.models.vertical[1 + above - left], partition.0 == 2) {
            (2, 1)
        } else {
            (1, 2)
        }
    }

    /// Returns the mode that codes a motion in the fewest bits, and those bits.
    pub(super) fn cheapest(
        &mut self,
        block: Block,
        candidates: &Candidates,
        motion: Motion,
    ) -> (MotionMode, f32) {
        if self.temporal.warps().used_by(motion).is_some() {
            return self.cheapest_warped(block, candidates, motion);
        }
        let (mut mode, mut mmvd) = (MotionMode::Flat, None);
        if let Some(index) = candidates.index(motion) {
            mode = MotionMode::Merge(index);
        } else if let Motion::Moved([first, second]) = motion {
            let mut least = u32::MAX;
            for (index, base) in candidates.all().iter().enumerate().take(BASES) {
                let predicted = self.predict(base, first.reference, None);
                let mut bits = index as u32 + (first.vector - predicted.vector).rough_bits();
                if first != second {
                    bits += (second.vector - self.predict(base, second.reference, Some(first)).vector)
                        .rough_bits();
                }
                if bits < least {
                    (least, mode) = (bits, MotionMode::Explicit(index));
                }
                if let Motion::Moved(pair) = *base
                    && self.offset_pair(pair, first.vector - pair[0].vector) == motion
                {
                    let bits = index as u32 + (first.vector - pair[0].vector).rough_bits();
                    mmvd = mmvd.filter(|&(least, _)| least <= bits).or(Some((bits, index)));
                }
            }
        }
        let mut price =
            |mode| (mode, Counter::measure(|c| self.code_motion(c, block, candidates, mode, motion)));
        let plain = price(mode);
        mmvd.map(|(_, index)| price(MotionMode::Mmvd(index))).filter(|mmvd| mmvd.1 < plain.1).unwrap_or(plain)
    }

    /// Returns a pair whose first vector has moved by `by`, and its second in proportion.
    pub(super) fn offset_pair(&self, [first, second]: [Hypothesis; 2], by: Vector) -> Motion {
        if usize::from(first.reference) >= self.temporal.distances.len() {
            return Motion::Moved([first.moved(by), second.moved(by)]);
        }
        let carried = self.temporal.scale_to(Hypothesis { vector: by, ..first }, second.reference);
        Motion::Moved([first.moved(by), second.moved(carried.vector)])
    }

    /// Predicts the vector toward a reference from a candidate, and from the first hypothesis if that is
    /// coded.
    pub(super) fn predict(&self, base: &Motion, reference: u8, first: Option<Hypothesis>) -> Hypothesis {
        let mut same = base.hypotheses().iter().filter(|h| h.reference == reference);
        let same = if first.is_some() { same.next_back() } else { same.next() };
        let source = same.copied().or(first).or(base.hypotheses().first().copied()).unwrap_or_default();
        self.temporal.scale_to(source, reference)
    }

    #[inline]
    fn code_motion(
        &mut self,
        coder: &mut impl Coder,
        block: Block,
        candidates: &Candidates,
        mode: MotionMode,
        motion: Motion,
    ) -> Motion {
        if !self.temporal.warps.is_empty()
            && let Some(motion) = self.code_warped(coder, block, candidates, mode, motion)
        {
            return motion;
        }
        let index = match mode {
            MotionMode::Merge(index) | MotionMode::Mmvd(index) | MotionMode::Explicit(index) => index,
            MotionMode::Flat | MotionMode::Warped(_) => 0,
        };
        let (list, models) = (candidates.all(), &mut self.models);
        let half = usize::from(block.width != block.height);
        if coder.bit(
            &mut models.merge[depth(block)][half][candidates.agreement],
            mode == MotionMode::Merge(index),
        ) {
            let shape = if half == 1 { 2 } else { usize::from(block.width < SUPERBLOCK / 2) };
            return list
                [coder.unary(&mut models.merge_index[shape][candidates.agreement][..list.len() - 1], index)];
        }
        if coder.bit(&mut models.flat[usize::from(candidates.flat.is_some())], mode == MotionMode::Flat) {
            let given = if let Motion::Flat(levels) = motion { levels } else { [0; 4] };
            let mut levels = candidates.flat.unwrap_or_default();
            for (plane, level) in levels.iter_mut().enumerate().take(self.planes) {
                let change =
                    models.levels[plane.min(1)].code(coder, i32::from(given[plane]) - i32::from(*level));
                *level = (i32::from(*level) + change).clamp(-32, 31) as i8;
            }
            return Motion::Flat(levels);
        }
        let base = list[coder.unary(&mut models.base[..list.len().min(BASES) - 1], index)];
        let given = if let Motion::Moved(pair) = motion { pair } else { Default::default() };
        if let Motion::Moved(pair) = base
            && coder.bit(&mut models.mmvd[usize::from(pair[0] != pair[1])], mode == MotionMode::Mmvd(index))
        {
            let by = models.differences[0].code(coder, given[0].vector - pair[0].vector);
            return self.offset_pair(pair, by);
        }
        self.code_explicit(coder, block, &base, given)
    }

    #[inline]
    fn code_explicit(
        &mut self,
        coder: &mut impl Coder,
        block: Block,
        base: &Motion,
        given: [Hypothesis; 2],
    ) -> Motion {
        let last = self.temporal.distances.len() - 1;
        let model =
            &mut self.models.two[usize::from(base.hypotheses().len() == 2)][usize::from(depth(block) > 1)];
        let two = coder.bit(model, given[0] != given[1]);
        let base_is_first = usize::from(base.hypotheses().first().is_none_or(|h| h.reference == 0));
        let models = &mut self.models.first_reference[usize::from(two)][base_is_first][..last];
        let reference = coder.unary(models, given[0].reference.into());
        let first = self.predict(base, reference as u8, None);
        let first = first.moved(self.models.differences[1].code(coder, given[0].vector - first.vector));
        if !two {
            return Motion::one(first);
        }
        let models = &mut self.models.second_reference[reference.min(1)][..last - reference];
        let reference =
            reference + coder.unary(models, usize::from(given[1].reference).wrapping_sub(reference));
        let second = self.predict(base, reference as u8, Some(first));
        Motion::Moved([
            first,
            second.moved(self.models.differences[2].code(coder, given[1].vector - second.vector)),
        ])
    }
}

/// Returns 0 for a superblock or its halves, and so on down to 4 for a cell.
fn depth(block: Block) -> usize {
    (SUPERBLOCK.ilog2() - block.width.max(block.height).ilog2()) as usize
}
