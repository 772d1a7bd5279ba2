//! The search for the strongest atoms centred in one tile.
//!
//! The dictionary is separable, so the tile is filtered downward by every vertical function first.
//! No atom is stronger than the row that it lies in, so only the rows with the most energy are then
//! filtered across.

use super::gabor::MAX_RADIUS;
use super::{Atom, Basis, Dictionary};
use crate::Plane;
use crate::plane::MARGIN;
use crate::simd::{LANES, Simd, Sums, Words, dispatch};

/// The side of a tile.
pub const TILE: usize = LANES;
/// The number of columns that are copied on either side of a tile. The half vector aligns the loads that rank rows.
const BESIDE: usize = 2 * LANES + LANES / 2;
const WIDTH: usize = TILE + 2 * BESIDE;
const HEIGHT: usize = TILE + 2 * MAX_RADIUS;
/// The search stops at a row that cannot beat the best match if its functions cost this many bits.
const FUNCTION_BITS: f32 = 10.0;
/// A row below this share of its neighbour's energy is skipped, as it mostly holds the same atom off centre.
const NEAR_PEAK: f32 = 0.8;

/// Weights of the columns in a row's energy: a half over the tile, and fading to either side.
const TAPER: [i16; 2 * LANES] = {
    let (mut taper, mut n) = ([1 << 14; 2 * LANES], 0);
    while n < 8 {
        taper[n] = [2000, 3500, 5500, 8000, 10500, 13000, 15000, 16000][n];
        taper[2 * LANES - 1 - n] = taper[n];
        n += 1;
    }
    taper
};

/// An atom without a level, and an estimate of its gain.
#[derive(Debug, Clone, Copy)]
pub struct Match {
    pub atom: Atom,
    pub score: f32,
}

/// The bounds of one search.
#[derive(Debug, Clone, Copy)]
pub struct Limits<'a> {
    /// The top left sample of the tile.
    pub corner: (usize, usize),
    /// How many rows are filtered across.
    pub rows: usize,
    /// Rows with less energy than this are passed over.
    pub floor: f32,
    pub lambda: f32,
    /// The usual bits of each horizontal and each vertical function. Only as many as are here are tried.
    pub bits: [&'a [f32]; 2],
}

#[repr(C, align(32))]
pub struct AtomSearch {
    samples: [i16; WIDTH * HEIGHT],
    /// The columns and rows of the plane from the tile's corner on.
    room: (usize, usize),
    /// The rows worth a search. Each holds, from the top, the complement of an energy, a vertical function and a
    /// row of the tile, so that the strongest sorts first.
    rows: [u64; Dictionary::MAX_FUNCTIONS * TILE + 1],
    matches: Vec<Match>,
}

impl Default for AtomSearch {
    fn default() -> Self {
        Self { samples: [0; WIDTH * HEIGHT], room: (0, 0), rows: [0; _], matches: Vec::new() }
    }
}

/// Returns the energy in and just around a tile of a residual whose margins are zero.
pub fn energy(residual: &Plane<i16>, (x, y): (usize, usize)) -> f32 {
    dispatch!(|simd| {
        let rows = y.saturating_sub(3)..residual.height().min(y + TILE + 3);
        let mut sums = simd.splat_sums(0);
        for row in residual.column::<{ 2 * LANES }>(x as isize - 8, rows.start as isize).take(rows.len()) {
            simd.prefetch(row, 5 * LANES);
            sums = sums + tapered_energy(simd, simd.load(row), simd.load(&row[LANES..]));
        }
        4.0 * sums.total() as f32
    })
}

/// Returns a quarter of a row's energy.
#[inline(always)]
fn tapered_energy<S: Simd>(simd: S, left: S::Words, right: S::Words) -> S::Sums {
    let (left, right) = (left.scale(simd.load(&TAPER)), right.scale(simd.load(&TAPER[LANES..])));
    left.dot(left) + right.dot(right)
}

impl AtomSearch {
    /// Returns the best atom of each promising row of the loaded tile.
    pub fn search(&mut self, dictionary: &Dictionary, limits: Limits) -> &mut [Match] {
        self.matches.clear();
        dispatch!(|simd| {
            let count = self.rank_rows(simd, dictionary, self.room.1, limits);
            let mut best = 0.0f32;
            for n in 0..count {
                let (energy, [y, vertical, ..]) = (!(self.rows[n] >> 16) as u32, self.rows[n].to_le_bytes());
                if (energy as f32) < best {
                    break;
                }
                let found = self.search_row(simd, dictionary, (vertical, y.into()), self.room.0, limits);
                best = best.max(found.score + limits.lambda * FUNCTION_BITS);
                self.matches.push(found);
            }
        });
        &mut self.matches
    }

    /// Copies a tile, and what lies around it, from a residual whose margins are zero.
    pub fn load(&mut self, residual: &Plane<i16>, (x, y): (usize, usize)) {
        self.room = (residual.width() - x, residual.height() - y);
        dispatch!(|_| for (n, row) in self.samples.as_chunks_mut::<WIDTH>().0.iter_mut().enumerate() {
            match (y + n).checked_sub(MAX_RADIUS).filter(|&y| y < residual.height()) {
                Some(y) => row[BESIDE - MARGIN..][..TILE + 2 * MARGIN].copy_from_slice(
                    &residual.at(x as isize - MARGIN as isize, y as isize)[..TILE + 2 * MARGIN],
                ),
                None => row.fill(0),
            }
        });
    }

    /// Returns where the row of a vertical tap begins in `samples`, for an atom in a row of the tile.
    #[inline(always)]
    fn start(basis: &Basis, tap: usize, y: usize) -> usize {
        ((y + tap + MAX_RADIUS - basis.radius) * WIDTH + BESIDE).wrapping_add_signed(basis.shear(tap))
    }

    #[inline(always)]
    fn rank_rows<S: Simd>(
        &mut self,
        simd: S,
        dictionary: &Dictionary,
        height: usize,
        limits: Limits,
    ) -> usize {
        let mut count = 0;
        for (index, (basis, bits)) in dictionary.vertical().iter().zip(limits.bits[1]).enumerate() {
            let mut energies = [0; TILE + 2];
            match basis.spacing {
                0 => self.row_energies::<S, 1>(simd, basis, &mut energies[1..]),
                1 => self.row_energies::<S, 2>(simd, basis, &mut energies[1..]),
                _ => self.row_energies::<S, 4>(simd, basis, &mut energies[1..]),
            }
            let price = (limits.lambda * bits) as u32;
            let floor = (limits.floor as u32).saturating_add(price);
            for (n, around) in
                energies.windows(3).enumerate().take(height.min(TILE).div_ceil(1 << basis.spacing))
            {
                // The slot is written either way, because a branch here would often be mispredicted.
                let energy = u64::from(!around[1].wrapping_sub(price));
                self.rows[count] = energy << 16 | (index << 8 | n << basis.spacing) as u64;
                let is_peak = around[1] as f32 >= NEAR_PEAK * around[0].max(around[2]) as f32;
                count += usize::from((around[1] > floor) & is_peak);
            }
        }
        if count > limits.rows {
            self.rows[..count].select_nth_unstable(limits.rows);
            count = limits.rows;
        }
        self.rows[..count].sort_unstable();
        count
    }

    /// Filters every `GAP`th row of the tile downward, four at a time, and measures each.
    #[inline(always)]
    fn row_energies<S: Simd, const GAP: usize>(&self, simd: S, basis: &Basis, energies: &mut [u32]) {
        for (y, energies) in (0..TILE).step_by(4 * GAP).zip(energies.chunks_exact_mut(4)) {
            let mut sums = [[simd.splat(0); 2]; 4];
            for (tap, &weight) in basis.taps().iter().enumerate() {
                let samples =
                    &self.samples[Self::start(basis, tap, y) - LANES / 2..][..3 * GAP * WIDTH + 2 * LANES];
                for (n, [left, right]) in sums.iter_mut().enumerate() {
                    *left = *left + simd.load(&samples[n * GAP * WIDTH..]).scale(simd.splat(weight));
                    *right =
                        *right + simd.load(&samples[n * GAP * WIDTH + LANES..]).scale(simd.splat(weight));
                }
            }
            for (energy, [left, right]) in energies.iter_mut().zip(sums) {
                *energy = (4 * tapered_energy(simd, left, right).total()).min(u32::MAX.into()) as u32;
            }
        }
    }

    #[inline(always)]
    fn search_row<S: Simd>(
        &self,
        simd: S,
        dictionary: &Dictionary,
        (vertical, y): (u8, usize),
        width: usize,
        limits: Limits,
    ) -> Match {
        /// These masks keep the lanes at multiples of 1, 2 and 4.
        const SPACED: [[i16; LANES]; 3] = {
            let (mut masks, mut n) = ([[0; LANES]; 3], 0);
            while n < 3 * LANES {
                masks[n / LANES][n % LANES] = -((n % (1 << (n / LANES)) == 0) as i16);
                n += 1;
            }
            masks
        };
        const COLUMNS: [i16; LANES] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];
        let basis = &dictionary.vertical()[usize::from(vertical)];
        let mut sums = [simd.splat(0); 3];
        for (tap, &weight) in basis.taps().iter().enumerate() {
            let samples = &self.samples[Self::start(basis, tap, y) - LANES..][..3 * LANES];
            for (n, sum) in sums.iter_mut().enumerate() {
                *sum = *sum + simd.load(&samples[n * LANES..]).scale(simd.splat(weight));
            }
        }
        let mut row = [0; 3 * LANES];
        for (n, sum) in sums.into_iter().enumerate() {
            sum.store(&mut row[n * LANES..]);
        }
        let inside = simd.splat(width.min(TILE) as i16).greater(simd.load(&COLUMNS));
        let (mut score, mut horizontal, mut best) = (f32::MIN, 0, simd.splat(0));
        for (index, (basis, bits)) in dictionary.horizontal().iter().zip(limits.bits[0]).enumerate() {
            let mut products = simd.splat(0);
            for (&weight, samples) in basis.taps().iter().zip(row[LANES - basis.radius..].windows(LANES)) {
                products = products + simd.load(samples).scale(simd.splat(weight));
            }
            let magnitudes = products.abs() & simd.load(&SPACED[basis.spacing as usize]) & inside;
            let candidate = f32::from(magnitudes.largest()).powi(2) - limits.lambda * bits;
            if candidate > score {
                (score, horizontal, best) = (candidate, index as u8, magnitudes);
            }
        }
        let largest = best.largest();
        best.store(&mut row);
        let x = row[..LANES].iter().position(|&magnitude| magnitude == largest && largest > 0).unwrap_or(0);
        let atom = Atom {
            x: (limits.corner.0 + x) as u16,
            y: (limits.corner.1 + y) as u16,
            horizontal,
            vertical,
            level: 0,
        };
        Match { atom, score: score - limits.lambda * limits.bits[1][usize::from(vertical)] }
    }
}
