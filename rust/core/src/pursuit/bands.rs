//! Spreads the greedy search over bands of rows, which fit the cache and can be searched side by side.
//!
//! The order of atoms matters: one that is taken before a stronger neighbour splits a feature in two. So the
//! bands work in rounds, each down to a lower gain, and within a round the even and the odd bands take turns.

use rayon::prelude::*;

use super::greedy::{Effort, Pursuit, ResidualRows, Setup, function_bits};
use super::search::TILE;
use super::syntax::coding_order;
use super::{Atom, AtomContext, Density, Models};
use crate::parts::Parts;

/// A band has at least this many rows, so that no atom reaches across it, and about this many samples, or
/// fewer in a subsampled plane.
const LEAST_ROWS: usize = 4 * TILE;
const LEAST_SAMPLES: usize = 1 << 17;
/// Each round takes the atoms that gain more than this share of the greatest gain that is left.
const ROUND_SHARE: f32 = 0.4;
/// The last round begins when no atom gains more bits than this.
const LAST_ROUND_BITS: f32 = 3.0;

/// Returns the atoms, in coding order, that pay for their bits in a residual.
pub fn pursue(
    residual: ResidualRows,
    context: &AtomContext,
    models: &Models,
    guide: Option<&Density>,
    effort: &Effort,
) -> Vec<Atom> {
    let (width, height) = context.base.size();
    let count = ((width * height) << context.shift.0.min(2)) / LEAST_SAMPLES;
    let rows = height.div_ceil(count.max(1)).next_multiple_of(TILE).max(LEAST_ROWS);
    let setup =
        &Setup { residual, context, models, guide, effort, function_bits: function_bits(context, *models) };
    let start = |top: usize| Pursuit::new(setup, top..height.min(top + rows));
    let mut bands: Vec<_> = (0..height).into_par_iter().step_by(rows).map_parts(start).collect();
    let least_gain = LAST_ROUND_BITS * context.steps.base.lambda();
    gather(&mut bands, least_gain);
    for _ in 0..effort.swaps {
        take_turns(&mut bands, |band| band.refit(true));
        take_turns(&mut bands, Pursuit::search_stale_tiles);
        gather(&mut bands, least_gain);
    }
    if effort.refit {
        take_turns(&mut bands, |band| band.refit(false));
    }
    let mut atoms: Vec<_> = bands.into_iter().flat_map(|band| band.atoms).collect();
    atoms.sort_by_key(coding_order);
    atoms
}

/// Takes atoms until no band has a candidate left.
fn gather(bands: &mut [Pursuit], least_gain: f32) {
    while let Some(greatest) = bands.iter().filter_map(Pursuit::greatest_gain).reduce(f32::max) {
        let floor = if greatest > least_gain { ROUND_SHARE * greatest } else { 0.0 };
        take_turns(bands, |band| band.gather(floor));
    }
}

/// Lets the even bands work and then the odd ones. Each first learns what its neighbours have changed.
fn take_turns<'a>(bands: &mut [Pursuit<'a>], work: impl Fn(&mut Pursuit<'a>) + Sync) {
    for parity in 0..2 {
        let others = bands.iter_mut().skip(1 - parity).step_by(2);
        let changes: Vec<_> = others.flat_map(|band| band.edge_changes.drain(..)).collect();
        bands.par_iter_mut().skip(parity).step_by(2).for_each_part(|band| {
            changes.iter().for_each(|&(atom, is_taken)| band.apply(atom, is_taken));
            work(band);
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pursuit::{Dictionary, synthesise};
    use crate::quantiser::{Step, StepMap};
    use crate::simd::same_everywhere;
    use crate::{Plane, kernels};

    #[test]
    fn a_feature_between_two_bands_is_not_subtracted_twice() {
        let (size, step, dictionary) = ((2048, 4 * LEAST_ROWS), Step::from_qp(30.0), &Dictionary::basic());
        let mut random = fastrand::Rng::with_seed(1);
        let mut plant = |n: usize| {
            let y = (n % 3 + 1) * LEAST_ROWS + 4 * random.usize(..3) - 4;
            Atom { x: 32 * n as u16 + 32, y: y as u16, horizontal: 1, vertical: random.u8(..3), level: 5 }
        };
        let planted: Vec<_> = (0..60).map(&mut plant).collect();
        let mut residual = Plane::new(size.0, size.1);
        synthesise(&planted, dictionary, &StepMap::uniform(step, size.0, size.1), (0, 0), &mut residual);
        let (_, sum, _) = same_everywhere(|| kernels::pursue(&residual, dictionary, step).unwrap());
        let energy = |plane: &Plane<i16>| plane.rows().flatten().map(|&n| i64::from(n).pow(2)).sum::<i64>();
        assert!(10 * energy(&residual.zip_map(&sum, i16::wrapping_sub)) < energy(&residual));
    }
}
