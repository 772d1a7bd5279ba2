//! Finds the motion through a picture by matching two of its references with each other, so that it costs no bits.
//!
//! This is Uchida and Sakoe's DP alignment with the decoder as the aligner. A path gives each tile of a line the
//! displacement between the references, and pays for its turns. Rows and columns are aligned in turn, from coarse to
//! fine, and each line also pays for differing from the lines beside it.

use super::flow::halved;
use super::warped::{FINE_BITS, TILE, Warp, sides};
use super::{TemporalContext, Vector};
use crate::Plane;
use crate::align::{CORRIDOR_LIMIT, Displacement, States, cheapest_path, turn};
use crate::simd::{LANES, Simd, Sums, Words, dispatch};

/// For each level of the pyramid from the finest, how far each pass may move a tile, in sixteenths of its samples.
const STEPS: [&[i16]; 3] = [&[16, 8, 4, 2], &[16, 8], &[64, 32, 16, 8]];
/// The side of the window that is matched around a tile.
const WINDOW: usize = 12;
/// The weights of the window's rows, and of its columns.
const WEIGHTS: [i16; LANES] = [1, 3, 5, 7, 9, 11, 11, 9, 7, 5, 3, 1, 0, 0, 0, 0];
/// Matched planes repeat their first and last rows this many times.
const PADDING: usize = WINDOW + 1;
/// A mismatch costs the logarithm of its sum with two to this power, which is about 1.5 levels of 8 bits a sample.
const NOISE_BITS: u32 = 13;

/// One level of the pyramid. A displacement is the vector toward the first side less that toward the second.
struct Level {
    planes: [Plane<i16>; 2],
    /// The vector toward the first side is this many 256ths of the displacement.
    share: i32,
    columns: usize,
    /// The displacement of each tile, in raster order.
    path: Vec<Displacement>,
    /// The displacements that the primary reference's motion suggests.
    seeds: Vec<Displacement>,
}

/// Returns whether a picture's references can give a warp: they are at least half as far from each other as the
/// first is from the picture.
pub fn is_possible(distances: &[i32]) -> bool {
    let [first, second] = sides(distances).map(|reference| distances[usize::from(reference)]);
    2 * (first - second).abs() >= first.abs()
}

/// Returns the warp of a picture for which [`is_possible`] holds.
pub fn warp(references: &[impl AsRef<[Plane<i16>]>], temporal: &TemporalContext) -> Warp {
    let sides = sides(temporal.distances);
    let [first, second] = sides.map(|reference| temporal.distances[usize::from(reference)]);
    let share = 256 * first / (first - second);
    let full = sides.map(|reference| &references[usize::from(reference)].as_ref()[0]);
    let half = full.map(halved);
    let quarter = half.each_ref().map(halved);
    let (mut columns, mut path) = (0, Vec::new());
    for (shift, planes) in [full, half.each_ref(), quarter.each_ref()].into_iter().enumerate().rev() {
        let (across, down) = (planes[0].width().div_ceil(TILE), planes[0].height().div_ceil(TILE));
        let tiles = || (0..down).flat_map(|row| (0..across).map(move |column| (column, row)));
        let seeds: Vec<_> = tiles().map(|tile| seed(temporal, sides[1], tile, shift)).collect();
        let doubled = |(column, row): (usize, usize)| {
            let Displacement { x, y } = path[row / 2 * columns + column / 2];
            bounded(2 * i32::from(x), 2 * i32::from(y))
        };
        let start = if path.is_empty() { seeds.clone() } else { tiles().map(doubled).collect() };
        let mut level = Level { planes: planes.map(prepared), share, columns: across, path: start, seeds };
        for (pass, &step) in STEPS[shift].iter().enumerate() {
            dispatch!(|simd| level.align(simd, pass, step.into()));
        }
        (columns, path) = (across, level.path);
    }
    Warp {
        references: sides,
        is_bilateral: true,
        columns,
        nodes: path.iter().map(|&state| split(state, share)).collect(),
    }
}

/// Blurs a plane a little, so that bilinear interpolation favours no position, and repeats its first and last rows.
fn prepared(plane: &Plane<i16>) -> Plane<i16> {
    let blur = |a: i16, b: i16, c: i16| (a + 6 * b + c + 4) >> 3;
    let mut down = vec![0; plane.width() + 2];
    dispatch!(|_| Plane::extended(
        plane.width(),
        plane.height() + 2 * PADDING,
        #[inline(always)]
        |y, row| {
            let y = y.saturating_sub(PADDING).min(plane.height() - 1) as isize;
            let [above, own, below] = [y - 1, y, y + 1].map(|y| &plane.at(-1, y)[..down.len()]);
            (0..down.len()).for_each(|x| down[x] = blur(above[x], own[x], below[x]));
            row.iter_mut()
                .zip(down.windows(3))
                .for_each(|(out, three)| *out = blur(three[0], three[1], three[2]));
        }
    ))
}

#[inline(always)]
fn bounded(x: i32, y: i32) -> Displacement {
    let limit = i32::from(CORRIDOR_LIMIT);
    Displacement { x: x.clamp(-limit, limit) as i16, y: y.clamp(-limit, limit) as i16 }
}

/// Returns the vectors toward the two sides.
#[inline(always)]
fn split(Displacement { x, y }: Displacement, share: i32) -> [Vector; 2] {
    let part = |component: i16| ((i32::from(component) * share + 128) >> 8) as i16;
    let first = Vector { x: part(x), y: part(y) };
    [first, first - Vector { x, y }]
}

/// Returns the displacement that the temporal candidate gives a tile of the level that is halved `shift` times.
fn seed(temporal: &TemporalContext, second: u8, (column, row): (usize, usize), shift: usize) -> Displacement {
    let centre = |tile: usize| ((tile * TILE + TILE / 2) << shift) as isize;
    let motion = temporal.temporal_candidate((centre(column), centre(row)));
    let first = motion.and_then(|motion| motion.hypotheses().first().copied()).unwrap_or_default();
    let (a, b) = (first.vector, temporal.scale_to(first, second).vector);
    let between = |a: i16, b: i16| (i32::from(a) - i32::from(b)) << FINE_BITS >> shift;
    bounded(between(a.x, b.x), between(a.y, b.y))
}

impl Level {
    /// Aligns every row, or in an odd pass every column. The third and fourth passes take the lines backward.
    #[inline(always)]
    fn align<S: Simd>(&mut self, simd: S, pass: usize, step: i32) {
        let (columns, rows, is_down) = (self.columns, self.path.len() / self.columns, pass % 2 == 1);
        let (lines, length) = if is_down { (columns, rows) } else { (rows, columns) };
        let tile = |line: usize, position: usize| if is_down { (line, position) } else { (position, line) };
        let index = |line: usize, position: usize| tile(line, position).1 * columns + tile(line, position).0;
        let mut corridor = vec![States::default(); length];
        for line in (0..lines).map(|line| if pass < 2 { line } else { lines - 1 - line }) {
            for (position, states) in corridor.iter_mut().enumerate() {
                let at = |line: usize, position: usize| {
                    (line < lines && position < length).then(|| self.path[index(line, position)])
                };
                let own = self.path[index(line, position)];
                let moved = |x: i32, y: i32| Some(bounded(i32::from(own.x) + x, i32::from(own.y) + y));
                let beside = [at(line.wrapping_sub(1), position), at(line + 1, position)];
                let offers = [
                    Some(own),
                    moved(-step, 0),
                    moved(step, 0),
                    moved(0, -step),
                    moved(0, step),
                    beside[0],
                    beside[1],
                    at(line, position.wrapping_sub(1)),
                    at(line, position + 1),
                    (pass == 0).then(|| self.seeds[index(line, position)]),
                ];
                *states = States::default();
                for &state in offers.iter().flatten() {
                    let turns = || beside.iter().flatten().map(|&other| turn(state, other)).sum::<i16>();
                    states.offer(
                        state,
                        #[inline(always)]
                        || self.mismatch(simd, tile(line, position), state) + turns(),
                    );
                }
            }
            cheapest_path(simd, &mut corridor, |position, state| self.path[index(line, position)] = state);
        }
    }

    /// Returns the cost of the difference between the sides around a tile, in 256ths of an octave.
    #[inline(always)]
    fn mismatch<S: Simd>(&self, simd: S, (column, row): (usize, usize), state: Displacement) -> i16 {
        let corner = |tile: usize| (tile * TILE + TILE / 2) as isize - WINDOW as isize / 2;
        let (corner, [first, second]) = ((corner(column), corner(row)), split(state, self.share));
        let mut first = Bilinear::new(simd, &self.planes[0], corner, first);
        let mut second = Bilinear::new(simd, &self.planes[1], corner, second);
        let mut sums = simd.splat(0);
        for (row, &weight) in WEIGHTS[..WINDOW].iter().enumerate() {
            let difference = first.down_to(simd, row + 1) - second.down_to(simd, row + 1);
            sums = sums + difference.abs().weigh(simd.splat(weight << 11));
        }
        let total = sums.dot(simd.load(&WEIGHTS)).total() as u32 + (1 << NOISE_BITS);
        (((total.ilog2() - NOISE_BITS) << 8) + (total >> (total.ilog2() - 8) & 255)) as i16
    }
}

/// Interpolates the rows of a window one after another.
struct Bilinear<'a, S: Simd> {
    samples: &'a [i16],
    stride: usize,
    fractions: [S::Words; 2],
    above: S::Words,
}

impl<'a, S: Simd> Bilinear<'a, S> {
    #[inline(always)]
    fn new(simd: S, plane: &'a Plane<i16>, (x, y): (isize, isize), by: Vector) -> Self {
        // Further out than this, the whole window reads the plane's edge.
        let x = (x + isize::from(by.x >> 4)).max(-(PADDING as isize)).min(plane.width() as isize);
        let y =
            (y + isize::from(by.y >> 4) + PADDING as isize).max(0).min((plane.height() - PADDING) as isize);
        // A stride of 32 bits cannot overflow, which lets the rows share one bounds check.
        let stride = plane.stride() as u32 as usize;
        let samples = &plane.at(x, y)[..=WINDOW * stride + LANES];
        let fractions = [simd.splat((by.x & 15) << 11), simd.splat((by.y & 15) << 11)];
        let mut window = Self { samples, stride, fractions, above: simd.splat(0) };
        window.down_to(simd, 0);
        window
    }

    /// Returns the samples between a row and the one above it, which was the last to be asked for.
    #[inline(always)]
    fn down_to(&mut self, simd: S, row: usize) -> S::Words {
        let samples = &self.samples[row * self.stride..][..=LANES];
        let left = simd.load(samples);
        let below = left + (simd.load(&samples[1..]) - left).weigh(self.fractions[0]);
        let above = std::mem::replace(&mut self.above, below);
        above + (below - above).weigh(self.fractions[1])
    }
}
