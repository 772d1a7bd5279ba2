//! Quick looks at the source, from which the encoder tells drawn pictures from filmed ones.

use std::ops::Range;

use crate::Plane;
use crate::simd::LANES;

/// One row in this many is looked at.
const ROW_STEP: usize = 8;
/// A drawn stripe has more than one flat run in this many.
const FLAT_ONE_IN: usize = 10;
/// Older references are used if they hold more than one in this many of the runs that changed.
const RETURNS_ONE_IN: usize = 8;

fn runs(plane: &Plane<u16>, rows: Range<usize>) -> impl Iterator<Item = &[u16; LANES]> {
    rows.step_by(ROW_STEP).flat_map(|y| plane.row(y).as_chunks().0)
}

/// Returns the share of samples that equal their neighbour, outside flat runs. It is about 0.7 in a screen capture,
/// 0.3 to 0.6 once that has been compressed, and zero for rows that have hardly any flat runs.
pub fn crispness(plane: &Plane<u16>, rows: Range<usize>) -> f32 {
    let (mut flat, mut varied, mut equal) = (0, 0, 0);
    for run in runs(plane, rows) {
        match run.iter().zip(&run[1..]).filter(|(left, right)| left == right).count() {
            count if count == LANES - 1 => flat += 1,
            count => (varied, equal) = (varied + 1, equal + count),
        }
    }
    match varied {
        _ if flat * FLAT_ONE_IN <= flat + varied => 0.0,
        0 => 1.0,
        _ => equal as f32 / (varied * (LANES - 1)) as f32,
    }
}

/// Returns whether much of what changed since the first reference is back as it was in another.
pub fn returns(plane: &Plane<u16>, references: &[&Plane<u16>]) -> bool {
    let [nearest, older @ ..] = references else { return false };
    let (mut changed, mut returned) = (0, 0);
    for y in (0..plane.height()).step_by(ROW_STEP) {
        for (n, run) in runs(plane, y..y + 1).enumerate() {
            let is_in = |reference: &&Plane<u16>| reference.row(y).as_chunks().0[n] == *run;
            if !is_in(nearest) && run.iter().any(|&sample| sample != run[0]) {
                changed += 1;
                returned += usize::from(older.iter().any(is_in));
            }
        }
    }
    returned * RETURNS_ONE_IN > changed
}
