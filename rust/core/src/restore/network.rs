//! Trained networks that take ringing and blur out of a picture before its Wiener filters.
//!
//! They work on cells of 2x2 samples, and so know each sample's place in the wavelet's grid. One
//! restores luma; the other restores Cb and Cr together, with luma as its guide.

use std::ops::Range;
use std::sync::LazyLock;

use rayon::prelude::*;

use super::{Effort, Input, wiener};
use crate::Plane;
use crate::entropy::Coder;
use crate::neural::{Network, OUTPUT_BITS, Size};
use crate::parts::Parts;
use crate::quantiser::{SAMPLE_MAX, SAMPLE_MIN, Step, StepMap};
use crate::simd::{LANES, Simd, Words, dispatch};

/// Holds the small and the large network for luma, then for chroma. `python -m training.restoration` remakes
/// it.
static NETWORKS: LazyLock<Vec<Network>> = LazyLock::new(|| Network::read_all(include_bytes!("networks.bin")));
/// The number of fractional bits in the weight of a network's output.
const WEIGHT_BITS: u32 = 3;
/// A pass must save a bit for every this many samples, to be worth the decoder's time.
const SAMPLES_A_BIT: f32 = 8000.0;

/// One use of a network, on luma or on chroma.
#[derive(Debug, Clone, Copy, Default)]
pub struct NetworkPass {
    pub size: Option<Size>,
    /// Each plane that the pass changes has a weight.
    weights: [i32; 2],
}

/// Returns the planes that the pass for luma or that for chroma changes.
pub fn planes(chroma: bool) -> Range<usize> {
    if chroma { 1..3 } else { 0..1 }
}

impl NetworkPass {
    pub fn code(&mut self, coder: &mut impl Coder, chroma: bool) {
        self.size = Size::code(coder, self.size);
        if self.size.is_some() {
            self.weights[..planes(chroma).len()].iter_mut().for_each(|w| *w = coder.raw(4, *w as u32) as i32);
        }
    }

    /// Returns the pass that the effort allows, if it pays, with the planes that it makes.
    pub fn design(source: &[Plane<i16>], view: View, effort: Effort) -> (Self, Vec<Plane<i16>>) {
        let View { input, chroma, .. } = view;
        let (key, area) = (input.prediction.is_none(), input.layout.width * input.layout.height);
        // The networks are trained on the wavelet's errors, and gain nothing on those of motion and atoms.
        let mut pass =
            Self { size: Size::within(area, effort.networks_up_to).filter(|_| key), weights: [0; 2] };
        let (changes, mut gain) = (pass.changes(view), 0.0);
        for ((weight, change), plane) in pass.weights.iter_mut().zip(&changes).zip(planes(chroma)) {
            let [energy, correlation] = moments(&source[plane], &input.decoded[plane], change, input, plane);
            let one = f32::from(1u8 << WEIGHT_BITS);
            *weight = ((one * correlation / (energy + 1.0)).round() as i32).clamp(0, 15);
            gain += *weight as f32 / one * (2.0 * correlation - *weight as f32 / one * energy);
        }

        if gain > 10.0 + area as f32 / SAMPLES_A_BIT {
            (pass, pass.add(view, changes))
        } else {
            Default::default()
        }
    }

    /// Returns the planes that the pass makes; none if it is off.
    pub fn apply(&self, view: View) -> Vec<Plane<i16>> {
        self.add(view, self.changes(view))
    }

    /// Returns what the network would add to each plane, in working samples.
    fn changes(&self, View { input, luma, chroma }: View) -> Vec<Plane<i16>> {
        let Some(size) = self.size else { return Vec::new() };
        let planes = planes(chroma);
        let guide = chroma.then(|| wiener::downsample_luma(luma, input.layout.chroma_shift));
        let phases: Vec<_> = input.decoded[planes.clone()].iter().chain(&guide).flat_map(split).collect();
        let (steps, (across, down)) = (&input.steps[planes.start], input.layout.plane_shift(planes.start));
        let step = |x: usize, y: usize| {
            steps.at(x << (across + 1), y << (down + 1)).size() >> (Step::FRACTION_BITS - 4)
        };
        let network = &NETWORKS[2 * usize::from(chroma) + size as usize];
        let outputs = network.apply(
            &phases.iter().collect::<Vec<_>>(),
            4 * planes.len(),
            (step, StepMap::AREA_SHIFT - down - 1),
        );
        outputs
            .par_chunks(4)
            .map_parts(|phases| join(phases, input.layout.plane_size(planes.start), step))
            .collect()
    }

    fn add(&self, view: View, mut changes: Vec<Plane<i16>>) -> Vec<Plane<i16>> {
        for ((changes, plane), weight) in changes.iter_mut().zip(planes(view.chroma)).zip(self.weights) {
            dispatch!(|_| for (change, &sample) in
                changes.data_mut().iter_mut().zip(view.input.decoded[plane].data())
            {
                let weighed = (*change * weight as i16 + (1 << (WEIGHT_BITS - 1))) >> WEIGHT_BITS;
                *change = (sample + weighed).clamp(SAMPLE_MIN, SAMPLE_MAX);
            });
            changes.extend_edges();
        }
        changes
    }
}

/// The input of one pass.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub input: Input<'a>,
    /// Luma is taken after its own pass.
    pub luma: &'a Plane<i16>,
    pub chroma: bool,
}

/// Splits a plane into four, one for each sample of a 2x2 cell (space to depth), and extends their edges.
fn split(plane: &Plane<i16>) -> Vec<Plane<i16>> {
    (0..4)
        .into_par_iter()
        .map_parts(|phase| {
            let mut part = Plane::new(plane.width().div_ceil(2), plane.height().div_ceil(2));
            dispatch!(|_| for (y, row) in part.rows_mut().enumerate() {
                let cells = plane.at(phase % 2, 2 * y as isize + phase / 2).as_chunks::<2>().0;
                row.iter_mut().zip(cells).for_each(|(sample, cell)| *sample = cell[0]);
            });
            part.extend_edges();
            part
        })
        .collect()
}

/// Puts four outputs back in their cells, as working samples.
fn join(
    phases: &[Plane<i16>],
    (width, height): (usize, usize),
    step: impl Fn(usize, usize) -> i32,
) -> Plane<i16> {
    let (mut plane, mut steps) = (Plane::new(width, height), Vec::new());
    dispatch!(|simd| for y in 0..height {
        if y % 8 == 0 {
            steps = (0..width.div_ceil(8)).map(|x| step(4 * x, y / 2)).collect();
        }
        let [even, odd] = [0, 1].map(|phase| phases[y % 2 * 2 + phase].at(0, y as isize / 2));
        let row = plane.at_mut(0, y);
        for x in (0..width.div_ceil(2)).step_by(LANES) {
            let [low, high] = simd.load(&even[x..]).interleave(simd.load(&odd[x..]));
            low.store(&mut row[2 * x..]);
            high.store(&mut row[2 * x + LANES..]);
        }
        for (changes, &step) in row.as_chunks_mut::<8>().0.iter_mut().zip(&steps) {
            for change in changes {
                let product = i32::from(*change).clamp(-1024, 1024) * step + (8 << OUTPUT_BITS);
                *change = (product >> (OUTPUT_BITS + 4)).clamp(-2047, 2047) as i16;
            }
        }
        row[width.next_multiple_of(8)..width.next_multiple_of(2 * LANES)].fill(0);
    });
    plane
}

/// Returns the energy of a change and its correlation with the error, both converted to bits.
fn moments(
    source: &Plane<i16>,
    decoded: &Plane<i16>,
    change: &Plane<i16>,
    input: Input,
    plane: usize,
) -> [f32; 2] {
    let (mut totals, (across, down)) = ([0.0; 2], input.layout.plane_shift(plane));
    dispatch!(|_| for y in 0..source.height() {
        let [source, decoded, change] = [source, decoded, change].map(|plane| plane.row(y).chunks(32));
        for (n, ((source, decoded), change)) in source.zip(decoded).zip(change).enumerate() {
            let (mut energy, mut correlation) = (0, 0);
            for ((&wanted, &sample), &change) in source.iter().zip(decoded).zip(change) {
                energy += i32::from(change).pow(2);
                correlation += i32::from(change) * i32::from(wanted - sample);
            }
            let lambda = input.steps[plane].at((32 * n) << across, y << down).lambda();
            totals = [totals[0] + energy as f32 / lambda, totals[1] + correlation as f32 / lambda];
        }
    });
    totals
}
