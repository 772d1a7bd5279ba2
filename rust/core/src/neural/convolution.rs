//! Small convolutional networks of rectified 3x3 layers, which see pictures in units of the step.
//!
//! The first layer's weights add up to zero over each picture and its sums are divided by the
//! quantiser's step, so that one network serves every brightness and every qp.

use rayon::prelude::*;

use super::{GROUP, Layer, Table};
use crate::Plane;
use crate::entropy::Coder;
use crate::parts::Parts;
use crate::simd::{LANES, Simd, Sums, Words, dispatch};

/// The number of fractional bits in an output, whose unit is the step.
pub const OUTPUT_BITS: u32 = 8;
/// The number of columns in a stripe. Wider stripes repeat less work at their sides, but fit the cache worse.
const COLUMNS: usize = 128;

/// A row of two channels, interleaved.
type Line = [i16; 2 * (COLUMNS + LANES)];

/// Which of two networks for one job is used. The large one takes about four times as long.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Size {
    Small,
    Large,
}

impl Size {
    /// Returns the largest network whose limit the area is within. `limits` are for the small and the large
    /// one.
    pub fn within(area: usize, limits: [usize; 2]) -> Option<Self> {
        [Self::Large, Self::Small].into_iter().find(|&size| area <= limits[size as usize])
    }

    pub fn code(coder: &mut impl Coder, size: Option<Self>) -> Option<Self> {
        coder
            .flag(size.is_some())
            .then(|| if coder.flag(size == Some(Self::Large)) { Self::Large } else { Self::Small })
    }
}

#[derive(Debug)]
pub struct Network {
    /// Weights run by row, pair of channels and column.
    layers: Vec<Layer>,
}

impl Network {
    /// Reads networks to the end of a table. Each is its number of layers and then those, with
    /// weights by row, column and channel.
    pub fn read_all(bytes: &[u8]) -> Vec<Self> {
        let table = &mut Table(bytes);
        let read = || {
            let mut layers: Vec<_> = (0..table.next()?).map(|_| Layer::read(table)).collect::<Option<_>>()?;
            for group in layers.iter_mut().flat_map(|layer| &mut layer.groups) {
                let pairs = group.weights.len() / 9;
                let reordered =
                    |n: usize| group.weights[(n / (3 * pairs) * 3 + n % 3) * pairs + n / 3 % pairs];
                group.weights = (0..9 * pairs).map(reordered).collect();
            }
            Some(Self { layers })
        };
        std::iter::from_fn(read).collect()
    }

    /// Returns the first `count` outputs for inputs of one size, which continue beyond their edges with the
    /// nearest sample. Their margins must hold that already. `step(x, y)` is in 16ths of the inputs' unit,
    /// and stays the same within squares of `1 << step_shift` a side.
    pub fn apply(
        &self,
        inputs: &[&Plane<i16>],
        count: usize,
        (step, step_shift): (impl Fn(usize, usize) -> i32 + Sync, u32),
    ) -> Vec<Plane<i16>> {
        let ((width, height), radius) = (inputs[0].size(), self.layers.len() - 1);
        let least = width.div_ceil(COLUMNS - 2 * radius);
        let span = width.div_ceil(least.next_multiple_of(rayon::current_num_threads().min(least)));
        let mut outputs: Vec<_> =
            (0..count).into_par_iter().map_parts(|_| Plane::new(width, height)).collect();
        let mut stripes: Vec<Vec<&mut [i16]>> = (0..width.div_ceil(span)).map(|_| Vec::new()).collect();
        for row in outputs.iter_mut().flat_map(Plane::rows_mut) {
            stripes.iter_mut().zip(row.chunks_mut(span)).for_each(|(stripe, part)| stripe.push(part));
        }
        stripes.into_par_iter().enumerate().for_each_part(|(n, mut rows)| {
            let inverses = |y: usize| {
                let column = |x: usize| (n * span + x).saturating_sub(radius).min(width - 1);
                std::array::from_fn(|x| (1 << 23) / step(column(x), y).max(64))
            };
            let inverses: Vec<_> = (0..height).step_by(1 << step_shift).map(inverses).collect();
            self.apply_stripe(inputs, n * span, (&inverses, step_shift), &mut rows);
        });
        outputs
    }

    /// Each layer keeps its last three rows. `outputs` are the stripe's rows, output after output.
    fn apply_stripe(
        &self,
        inputs: &[&Plane<i16>],
        left: usize,
        (inverses, step_shift): (&[[i32; COLUMNS]], u32),
        outputs: &mut [&mut [i16]],
    ) {
        let (width, height, depth) = (outputs[0].len(), inputs[0].height(), self.layers.len());
        let pairs =
            [inputs.len().div_ceil(2)].into_iter().chain(self.layers.iter().map(|layer| layer.outputs() / 2));
        let mut rings: Vec<[Vec<Line>; 3]> =
            pairs.map(|pairs| [(); 3].map(|_| vec![[0; _]; pairs])).collect();
        dispatch!(|simd| for n in 0..height + 2 * depth {
            let (x, y) = (left as isize - depth as isize, n as isize - depth as isize);
            for (line, planes) in rings[0][n % 3].iter_mut().zip(inputs.chunks(2)) {
                let (first, second) = (planes[0].at(x, y), planes[planes.len() - 1].at(x, y));
                for x in (0..width + 2 * depth).step_by(LANES) {
                    store_pair(simd.load(&first[x..]), simd.load(&second[x..]), &mut line[2 * x..]);
                }
            }
            for (index, layer) in self.layers.iter().enumerate().take(n / 2) {
                let (row, (before, after)) = (n - 2 * (index + 1), rings.split_at_mut(index + 1));
                let window = [0, 1, 2].map(|down| &before[index][(row + down) % 3][..]);
                let area = row.saturating_sub(depth - 1).min(height - 1) >> step_shift;
                let (inverses, floor) =
                    ((index == 0).then(|| &inverses[area]), if index + 1 < depth { 0 } else { i16::MIN });
                let columns = width + 2 * (depth - 1 - index);
                layer.convolve(simd, window, columns, inverses, floor, &mut after[0][row % 3]);
            }
            if let Some(y) = n.checked_sub(2 * depth) {
                for (channel, row) in outputs[y..].iter_mut().step_by(height).enumerate() {
                    let pairs = rings[depth][y % 3][channel / 2][channel % 2..].as_chunks::<2>().0;
                    row.iter_mut().zip(pairs).for_each(|(output, pair)| *output = pair[0]);
                }
            }
        });
    }
}

#[inline(always)]
fn store_pair<W: Words>(first: W, second: W, line: &mut [i16]) {
    let [low, high] = first.interleave(second);
    low.store(line);
    high.store(&mut line[LANES..]);
}

impl Layer {
    /// Returns one row of outputs, none below `floor`, from three rows of inputs.
    #[inline(always)]
    fn convolve<S: Simd>(
        &self,
        simd: S,
        window: [&[Line]; 3],
        columns: usize,
        inverses: Option<&[i32; COLUMNS]>,
        floor: i16,
        outputs: &mut [Line],
    ) {
        for x in (0..columns.min(COLUMNS)).step_by(LANES) {
            for (group, lines) in self.groups.iter().zip(outputs.as_chunks_mut::<{ GROUP / 2 }>().0) {
                let mut sums = self.start(simd);
                for (down, row) in window.into_iter().enumerate() {
                    for (line, weights) in
                        row.iter().zip(&group.weights.as_chunks::<3>().0[down * row.len()..])
                    {
                        let line = &line[2 * x..][..2 * LANES + 4];
                        for (across, weights) in weights.iter().enumerate() {
                            let input =
                                [simd.load(&line[2 * across..]), simd.load(&line[2 * across + LANES..])];
                            super::accumulate(simd, &mut sums, input, weights);
                        }
                    }
                }
                let mut values = [simd.splat(0); GROUP];
                for ((value, [low, high]), &bias) in values.iter_mut().zip(sums).zip(&group.biases) {
                    let (mut low, mut high) = (low.shr(self.shift), high.shr(self.shift));
                    if let Some(inverses) = inverses {
                        let half = simd.splat_sums(1 << 13);
                        low = (low * simd.load_sums(&inverses[x..]) + half).shr(14);
                        high = (high * simd.load_sums(&inverses[x + LANES / 2..]) + half).shr(14);
                    }
                    *value = low.narrow(high).saturating_add(simd.splat(bias)).max(simd.splat(floor));
                }
                store_pair(values[0], values[1], &mut lines[0][2 * x..]);
                store_pair(values[2], values[3], &mut lines[1][2 * x..]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::same_everywhere;

    #[test]
    fn stripes_and_vectors_give_what_the_definition_does() {
        let mut random = fastrand::Rng::with_seed(1);
        let (widths, (width, height)) = ([2, 8, 4, 4], (131, 9));
        let mut draw = |count: i16| (0..count).map(|_| random.i16(-90..90)).collect::<Vec<_>>();
        let layers: Vec<Vec<_>> =
            widths.windows(2).map(|w| (0..w[1]).map(|_| draw(1 + 9 * w[0])).collect()).collect();
        let mut table = vec![3];
        for rows in &layers {
            table.extend([vec![rows[0].len() as i16 - 1, rows.len() as i16, 7], rows.concat()].concat());
        }
        let network = &Network::read_all(&table.iter().flat_map(|n| n.to_le_bytes()).collect::<Vec<_>>())[0];
        let mut inputs = [(); 2].map(|_| Plane::from_fn(width, height, |_, _| random.i16(-2000..2000)));
        inputs.iter_mut().for_each(Plane::extend_edges);
        let step = |x: usize, y: usize| 900 + 70 * (x / 4 % 5 + y / 4) as i32;

        let (mut expected, mut border) = (inputs.to_vec(), 0);
        for (index, rows) in layers.iter().enumerate() {
            let next = 2 - index as isize;
            let output = |row: &Vec<i16>, x: isize, y: isize| {
                let taps = (0..9).flat_map(|n| {
                    expected.iter().map(move |p| p.clamped(x + border + n % 3 - 1, y + border + n / 3 - 1))
                });
                let mut sum =
                    (taps.zip(&row[1..]).map(|(a, &b)| i32::from(a) * i32::from(b)).sum::<i32>() + 64) >> 7;
                if index == 0 {
                    sum = (sum * ((1 << 23) / step(x.clamp(0, 130) as usize, y.clamp(0, 8) as usize))
                        + (1 << 13))
                        >> 14;
                }
                (sum.clamp(-32768, 32767) as i16).saturating_add(row[0]).max(if next > 0 {
                    0
                } else {
                    i16::MIN
                })
            };
            let plane = |row| {
                let [width, height] = [width, height].map(|side| side + 2 * next as usize);
                Plane::from_fn(width, height, |x, y| output(row, x as isize - next, y as isize - next))
            };
            (expected, border) = (rows.iter().map(plane).collect(), next);
        }
        assert!(same_everywhere(|| network.apply(&inputs.each_ref(), 4, (step, 2))) == expected);
    }
}
