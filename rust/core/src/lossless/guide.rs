//! Cross-component prediction: a coded plane guides the colour planes that follow it.

use super::samples::Output;
use crate::Plane;
use crate::simd::{LANES, Simd, Sums, Words, dispatch};

/// A plane's errors and changes, downsampled to the size of the planes that it guides.
pub struct Guide {
    pub errors: Plane<i16>,
    /// The plane minus its prediction from the nearest reference, or minus its mean. It is made only if a tap
    /// reads it.
    pub changes: Option<Plane<i16>>,
    pub magnitudes: Plane<i16>,
    /// The plane itself, which only mixed coding reads.
    pub samples: Option<Plane<i16>>,
}

impl Guide {
    /// `shift` is the subsampling of the guided planes relative to this one.
    pub fn new(output: &Output, shift: (u32, u32)) -> Option<Self> {
        let errors = output.errors.as_ref()?;
        let zeros = vec![0; errors.stride()];
        let shrink = |plane: &Plane<i16>, dropped| {
            dispatch!(|simd| shrunk(simd, plane.size(), shift, dropped, |y| [plane.at(0, y), &zeros]))
        };
        let magnitudes = shrink(&output.magnitudes, shift.0 + shift.1);
        Some(Self { errors: shrink(errors, 0), changes: None, magnitudes, samples: None })
    }

    pub fn add_samples(&mut self, samples: &Plane<u16>, shift: (u32, u32)) {
        let zeros = vec![0; samples.stride()];
        let rows = |y| [bytemuck::cast_slice(samples.at(0, y)), &zeros[..]];
        self.samples = Some(dispatch!(|simd| shrunk(simd, samples.size(), shift, 0, rows)));
    }

    pub fn add_changes(&mut self, samples: &Plane<u16>, compensated: Option<&Plane<u16>>, shift: (u32, u32)) {
        let means = vec![compensated.map_or_else(|| mean(samples), |_| 0); samples.stride()];
        let base = |y| compensated.map_or(&means[..], |plane| plane.at(0, y));
        let rows = |y| [samples.at(0, y), base(y)].map(bytemuck::cast_slice);
        self.changes = Some(dispatch!(|simd| shrunk(simd, samples.size(), shift, 0, rows)));
    }
}

fn mean(plane: &Plane<u16>) -> u16 {
    let sum: u64 = plane.rows().flatten().map(|&sample| u64::from(sample)).sum();
    (sum / (plane.width() * plane.height()) as u64) as u16
}

/// Sums, with saturation, the values that each subsampled sample covers, and drops some low bits.
/// The values of a row are the differences of the two slices that `row` gives.
#[inline(always)]
fn shrunk<'a, S: Simd>(
    simd: S,
    (width, height): (usize, usize),
    shift: (u32, u32),
    dropped: u32,
    row: impl Fn(isize) -> [&'a [i16]; 2],
) -> Plane<i16> {
    let mut result = Plane::new(width.div_ceil(1 << shift.0), height.div_ceil(1 << shift.1));
    let mut line = vec![0; width.next_multiple_of(4 * LANES)];
    let (covered, runs) = (result.width() << shift.0, width.next_multiple_of(LANES));
    for y in 0..result.height() {
        line.fill(0);
        for source in y << shift.1..(y + 1) << shift.1 {
            let [values, bases] = row(source as isize);
            let sources = values.chunks_exact(LANES).zip(bases.chunks_exact(LANES));
            for (sums, (values, bases)) in line[..runs].chunks_exact_mut(LANES).zip(sources) {
                simd.load(sums).saturating_add(simd.load(values) - simd.load(bases)).store(sums);
            }
        }
        let last = line[width - 1];
        line[width..covered].fill(last);
        for halving in 0..shift.0 {
            for x in (0..line.len() >> (halving + 1)).step_by(LANES) {
                let (pairs, ones) = (&line[2 * x..][..2 * LANES], simd.splat(1));
                simd.load(pairs).dot(ones).narrow(simd.load(&pairs[LANES..]).dot(ones)).store(&mut line[x..]);
            }
        }
        result.row_mut(y).iter_mut().zip(&line).for_each(|(out, sum)| *out = sum >> dropped);
    }
    result
}
