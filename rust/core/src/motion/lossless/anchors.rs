//! Finds exact matches at any distance by hashing, for scrolling and for moved windows.
//!
//! About one sample in 64 is an anchor, chosen by its surroundings alone, so that the same samples are anchors
//! wherever they move to. A reference's anchors are kept in a hash table.

use crate::Plane;
use crate::motion::Vector;
use crate::simd::{LANES, Simd, Sums, Words, dispatch};

/// The table has an entry for this many samples.
const SAMPLES_PER_ENTRY: usize = 32;
/// A block looks up at most this many of its anchors.
pub const PROBES: usize = 4;

/// The column and row of the last anchor with each hash.
#[derive(Debug, Clone)]
pub struct Anchors(Vec<[u16; 2]>);

/// Returns the column and the hash of the first anchor among the sixteen samples from (x, y) on.
#[inline(always)]
fn anchor<S: Simd>(simd: S, plane: &Plane<u16>, x: usize, y: usize) -> Option<(usize, usize)> {
    const MULTIPLIERS: [i16; LANES] = [
        3571, -9257, 14543, 691, -20011, 7703, 28657, -1231, 17389, -5003, 24091, -12889, 409, 30011, -16411,
        10657,
    ];
    let row = |y: usize| bytemuck::cast_slice::<u16, i16>(plane.at(x as isize, y as isize));
    let (upper, lower) = (&row(y)[..2 * LANES], &row(y + 2)[..2 * LANES]);
    let first = simd.load(upper);
    let mixed = (simd.load(&upper[1..]) - first) * simd.splat(-25033)
        + (simd.load(&upper[3..]) - first) * simd.splat(11837)
        + (simd.load(&lower[2..]) - first) * simd.splat(7919);
    let is_anchor = mixed.greater(simd.splat(i16::MAX - 1024));
    let lane = is_anchor.sign_mask(is_anchor).trailing_zeros() as usize;
    if lane >= LANES || x + lane >= plane.width() {
        return None;
    }
    let multipliers = simd.load(&MULTIPLIERS);
    let sums =
        simd.load(&upper[lane..]).dot(multipliers) + simd.load(&lower[lane..]).dot(multipliers * multipliers);
    Some((x + lane, ((sums.total() as u32).wrapping_mul(0x9E37_79B1) >> 8) as usize))
}

impl Anchors {
    pub fn new(plane: &Plane<u16>) -> Self {
        let mut table =
            vec![[u16::MAX; 2]; (plane.width() * plane.height() / SAMPLES_PER_ENTRY).next_power_of_two()];
        let mask = table.len() - 1;
        dispatch!(|simd| for y in 0..plane.height() {
            for x in (0..plane.width()).step_by(LANES) {
                if let Some((x, hash)) = anchor(simd, plane, x, y) {
                    table[hash & mask] = [x as u16, y as u16];
                }
            }
        });
        Self(table)
    }

    /// Returns the vectors to the anchors that have the hashes of those in a block of `source`.
    pub fn vectors(&self, source: &Plane<u16>, (x, top): (usize, usize), rows: usize) -> Vec<Vector> {
        let mut vectors = Vec::new();
        dispatch!(|simd| for y in top..top + rows {
            if let Some((x, hash)) = anchor(simd, source, x, y)
                && let [column, row] = self.0[hash & (self.0.len() - 1)]
                && let (Ok(x), Ok(y)) = (quarters(column, x), quarters(row, y))
                && vectors.len() < PROBES
            {
                vectors.push(Vector { x, y });
            }
        });
        vectors
    }
}

fn quarters(to: u16, from: usize) -> Result<i16, std::num::TryFromIntError> {
    (4 * (i32::from(to) - from as i32)).try_into()
}
