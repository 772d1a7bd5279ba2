//! The dynamic dictionary of glyphs, after K. Imamura, W. Tamaki and H. Hashimoto, "Matching pursuits coding
//! using dynamic learning dictionary" (in Japanese), Journal of the ITE 63(1), 2009.
//!
//! As in the paper, the dictionary is renewed once after each picture, from the blocks in which each atom was
//! used, so as to raise the energy E of its equation 9: the sum of the magnitudes of the inner products of those
//! blocks with the atom. Here an atom is a patch of a decoded picture, so both sides learn and no bits are sent.
//! A patch whose unexplained energy exceeds the E of the weakest atom replaces that atom.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::canvas::{Canvas, PADDING};
use super::map::AREA;
use crate::{Layout, Plane};

/// An atom is an area with this many luma samples more on its left, on its right and above, for templates.
const MARGIN: usize = 8;
const CELL: (usize, usize) = (AREA + 2 * MARGIN, AREA + MARGIN);
/// The most atoms. More remember more, and take longer to lay out for each picture.
const MAX_ATOMS: usize = 1024;
/// Each renewal takes 2^-`FORGETTING` off every energy, so that atoms which are no longer used make room.
const FORGETTING: u32 = 4;
/// An area with less energy is no candidate. This is that of one edge of 32 levels.
const LEAST_ENERGY: u64 = 1 << 18;

/// The short and the long hash of a template's samples, and those of its shape if it has one.
#[derive(Debug, Clone, Copy)]
pub struct Hashes {
    pub samples: [u32; 2],
    pub shape: Option<[u32; 2]>,
}

/// A sample of an atom by which template matching can find the atom.
#[derive(Debug, Clone, Copy)]
struct Key {
    /// The hashes that it had when it was coded.
    hashes: Hashes,
    /// Its column and row in its area.
    place: [u8; 2],
}

/// For each plane, an atom has its samples row by row, and its keys.
#[derive(Debug)]
struct Atom {
    samples: Vec<Vec<i16>>,
    keys: [Vec<Key>; 4],
    /// The renewal that added it, and the row and column of the area that it was cut from.
    origin: (u64, usize, usize),
}

#[derive(Debug, Clone, Default)]
pub struct Dictionary {
    atoms: Vec<Arc<Atom>>,
    energies: Vec<u64>,
    renewals: u64,
}

/// An area of the picture being coded, as a candidate for the dictionary.
#[derive(Clone, Default)]
struct Candidate {
    keys: [Vec<Key>; 4],
    energy: u64,
}

/// What the dictionary learns from one picture.
pub struct Lessons {
    columns: usize,
    candidates: Vec<Candidate>,
    /// The inner product of each atom with the samples that it was the best match for.
    products: Vec<i64>,
}

/// The dictionary as it lies in the canvas of one plane.
pub struct Placed<'a> {
    atoms: &'a [Arc<Atom>],
    plane: usize,
    shift: (u32, u32),
    columns: usize,
    /// The position at which the dictionary's layer starts.
    pub start: usize,
    stride: usize,
    /// For each atom, what an offset gains when it runs on into the atom that was cut to its right, or below it.
    links: Vec<[i32; 2]>,
    /// For each area, the offsets of the two latest atoms that were cut there.
    homes: Plane<[i32; 2]>,
}

/// Returns the differences of a sample from those to its left and above. Inner products are taken of these, so
/// that a flat background has no energy.
#[inline(always)]
fn gradient(canvas: &Canvas, position: usize) -> [i64; 2] {
    let sample = canvas.samples[position];
    [(sample - canvas.near(position, -1, 0)).into(), (sample - canvas.near(position, 0, -1)).into()]
}

impl Lessons {
    pub fn new(dictionary: &Dictionary, layout: &Layout) -> Self {
        let (columns, rows) = (layout.width.div_ceil(AREA), layout.height.div_ceil(AREA));
        let candidates = vec![Candidate::default(); columns * rows];
        Self { columns, candidates, products: vec![0; dictionary.atoms.len()] }
    }

    /// Notes a sample that took no shortcut. If it was hard to foresee, its area becomes a stronger candidate.
    #[inline(always)]
    pub fn note_sample(
        &mut self,
        atoms: &Placed,
        canvas: &Canvas,
        (x, y): (usize, usize),
        hashes: Hashes,
        is_novel: bool,
    ) {
        let (width, height) = (AREA >> atoms.shift.0, AREA >> atoms.shift.1);
        let area = (y << atoms.shift.1) / AREA * self.columns + (x << atoms.shift.0) / AREA;
        let (candidate, [across, down]) =
            (&mut self.candidates[area], gradient(canvas, canvas.position(x, y)));
        candidate.keys[atoms.plane]
            .push(Key { hashes, place: [(x & (width - 1)) as u8, (y & (height - 1)) as u8] });
        candidate.energy += u64::from(is_novel) * (across * across + down * down) as u64;
    }

    /// Notes a decoded sample whose best match, at `there`, is in the dictionary's layer.
    #[inline(always)]
    pub fn note_use(&mut self, atoms: &Placed, canvas: &Canvas, position: usize, there: usize) {
        if let Some(product) = atoms.locate(there).and_then(|(atom, ..)| self.products.get_mut(atom)) {
            let (block, atom) = (gradient(canvas, position), gradient(canvas, there));
            *product += block[0] * atom[0] + block[1] * atom[1];
        }
    }
}

impl Placed<'_> {
    /// Returns the position of the first sample of an atom's area.
    fn corner(&self, atom: usize) -> usize {
        let (left, top) = (atom % self.columns * CELL.0 + MARGIN, atom / self.columns * CELL.1 + MARGIN);
        self.start + ((top >> self.shift.1) + PADDING) * self.stride + PADDING + (left >> self.shift.0)
    }

    /// Returns the number of the cell that holds a position, and the position's place there in luma samples.
    #[inline(always)]
    fn locate(&self, position: usize) -> Option<(usize, usize, usize)> {
        let place = position.checked_sub(self.start)?;
        let x = (place % self.stride).checked_sub(PADDING)? << self.shift.0;
        let y = (place / self.stride).checked_sub(PADDING)? << self.shift.1;
        (x < self.columns * CELL.0).then(|| (y / CELL.1 * self.columns + x / CELL.0, x % CELL.0, y % CELL.1))
    }

    /// Takes the offsets of a sample's left and upper neighbours. One that has just run off an atom's area goes
    /// on in the atom that was next to it, so a whole window is copied as if it were in one piece.
    #[inline(always)]
    pub fn follow(&self, position: usize, [left, above]: [i32; 2]) -> [i32; 2] {
        let locate = |offset: i32| self.locate(position.checked_add_signed(offset as isize)?);
        let right = locate(left).filter(|&(_, x, _)| x == MARGIN + AREA).map(|(atom, ..)| atom);
        let below =
            locate(above).filter(|&(.., y)| y == 0).and_then(|(atom, ..)| atom.checked_sub(self.columns));
        let link = |atom: Option<usize>, side: usize| {
            atom.and_then(|atom| self.links.get(atom)).map_or(0, |links| links[side])
        };
        [left + link(right, 0), above + link(below, 1)]
    }

    /// Returns the offsets from a sample to its own place in the two latest atoms of its area. Zero stands for none.
    #[inline(always)]
    pub fn homes(&self, (x, y): (usize, usize)) -> [i32; 2] {
        self.homes.row((y << self.shift.1) / AREA)[(x << self.shift.0) / AREA]
    }

    /// Calls `visit` with the hashes and the position of every key.
    #[inline(always)]
    pub fn visit_keys(&self, canvas: &Canvas, mut visit: impl FnMut(Hashes, usize)) {
        for (n, atom) in self.atoms.iter().enumerate() {
            let corner = self.corner(n);
            for &Key { hashes, place: [x, y] } in &atom.keys[self.plane] {
                visit(hashes, corner + usize::from(y) * canvas.stride + usize::from(x));
            }
        }
    }
}

impl Dictionary {
    /// Returns the luma of each atom without its margins, with the atom's energy.
    pub fn glyphs(&self) -> impl Iterator<Item = (Plane<i16>, u64)> {
        let area = |atom: &Arc<Atom>| {
            Plane::from_fn(AREA, AREA, |x, y| atom.samples[0][(y + MARGIN) * CELL.0 + x + MARGIN])
        };
        self.atoms.iter().map(area).zip(self.energies.iter().copied())
    }

    /// Places one plane in its canvas, as the layer of some number.
    pub fn placed(&self, layout: &Layout, plane: usize, canvas: &Canvas, layer: usize) -> Placed<'_> {
        let (shift, columns, stride) = (layout.plane_shift(plane), layout.width / CELL.0, canvas.stride);
        let (atoms, start) = (&self.atoms[..], layer * canvas.layer);
        let links = vec![[0; 2]; atoms.len()];
        let homes = Plane::new(layout.width.div_ceil(AREA), layout.height.div_ceil(AREA));
        let mut placed = Placed { atoms, plane, shift, columns, start, stride, links, homes };
        let home = |(n, atom): (usize, &Arc<Atom>)| {
            let (_, row, column) = atom.origin;
            let from = canvas.position((column * AREA) >> shift.0, (row * AREA) >> shift.1);
            (atom.origin, (n, (placed.corner(n) - from) as i32))
        };
        let by_origin: BTreeMap<_, _> = self.atoms.iter().enumerate().map(home).collect();
        for (&(renewal, row, column), &(n, offset)) in &by_origin {
            let link = |origin| by_origin.get(&origin).map_or(0, |&(_, next)| next - offset);
            placed.links[n] = [(renewal, row, column + 1), (renewal, row + 1, column)].map(link);
            let homes = &mut placed.homes.row_mut(row)[column];
            *homes = [offset, homes[0]];
        }
        placed
    }

    /// Lays one plane of the atoms side by side, in rows as wide as the picture.
    pub fn paint(&self, layout: &Layout, plane: usize) -> Option<Plane<i16>> {
        if self.atoms.is_empty() {
            return None;
        }
        let (shift, columns) = (layout.plane_shift(plane), layout.width / CELL.0);
        let (width, height) = (CELL.0 >> shift.0, CELL.1 >> shift.1);
        let mut atlas = Plane::new(layout.plane_size(plane).0, self.atoms.len().div_ceil(columns) * height);
        for (n, atom) in self.atoms.iter().enumerate() {
            for (y, row) in atom.samples[plane].chunks_exact(width).enumerate() {
                atlas.row_mut(n / columns * height + y)[n % columns * width..][..width].copy_from_slice(row);
            }
        }
        atlas.extend_edges();
        Some(atlas)
    }

    /// Renews the dictionary from a decoded picture.
    pub(super) fn learn(&mut self, layout: &Layout, planes: &[&Plane<i16>], lessons: Lessons) {
        let Lessons { columns, candidates, products } = lessons;
        let mut candidates: Vec<_> =
            candidates.into_iter().enumerate().filter(|(_, area)| area.energy >= LEAST_ENERGY).collect();
        let is_renewed = !candidates.is_empty();
        for (energy, product) in self.energies.iter_mut().zip(products) {
            *energy = *energy - if is_renewed { *energy >> FORGETTING } else { 0 } + product.unsigned_abs();
        }
        if layout.width < CELL.0 {
            return;
        }
        self.renewals += 1;
        candidates.sort_by_key(|(_, area)| std::cmp::Reverse(area.energy));
        let capacity = MAX_ATOMS.min(2 * columns * layout.height.div_ceil(AREA));
        for (area, Candidate { keys, energy }) in candidates {
            let weakest = (0..self.atoms.len())
                .min_by_key(|&n| self.energies[n])
                .filter(|_| self.atoms.len() >= capacity);
            if weakest.is_some_and(|weakest| self.energies[weakest] >= energy) {
                break;
            }
            let corner = (area % columns * AREA, area / columns * AREA);
            let samples = planes
                .iter()
                .enumerate()
                .map(|(n, plane)| cut(plane, corner, layout.plane_shift(n)))
                .collect();
            let atom =
                Arc::new(Atom { samples, keys, origin: (self.renewals, area / columns, area % columns) });
            if let Some(weakest) = weakest {
                (self.atoms[weakest], self.energies[weakest]) = (atom, energy);
            } else {
                self.atoms.push(atom);
                self.energies.push(energy);
            }
        }
    }
}

/// Returns the samples of the area at a luma position, with their margins.
fn cut(plane: &Plane<i16>, (x, y): (usize, usize), shift: (u32, u32)) -> Vec<i16> {
    let (left, top) = ((x as isize - MARGIN as isize) >> shift.0, (y as isize - MARGIN as isize) >> shift.1);
    let (width, height) = (CELL.0 >> shift.0, CELL.1 >> shift.1);
    let inside = width.min((plane.width() as isize - left) as usize);
    let mut samples = Vec::with_capacity(width * height);
    for y in top..top + height as isize {
        let row = &plane.at(left, y)[..inside];
        samples.extend_from_slice(row);
        samples.resize(samples.len() + width - inside, row[inside - 1]);
    }
    samples
}
