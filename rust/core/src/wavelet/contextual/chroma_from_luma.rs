//! Chroma from luma (CfL). Predicts a chroma subband from the decoded luma of the same size, and Cr from Cb
//! as well. The factors come from a local regression on the low bands' gradients, so they cost no bits.

use rayon::prelude::*;

use super::super::transform::Details;
use super::band::{Band, FINE_BITS};
use crate::Plane;
use crate::parts::Parts;
use crate::simd::dispatch;

/// This is added to the energy of each regressor, which shrinks the factors where gradients are faint.
const RIDGE: i64 = 16;
/// The number of fractional bits in a factor. A factor is at most 4.
const PROPORTION_BITS: u32 = 8;

/// A decoded level of a plane, which later planes are predicted from.
pub struct ReferenceLevel {
    pub gradients: [Band; 2],
    /// The details include their predictions, and are in fine units.
    pub details: Details<Plane<i16>>,
}

impl ReferenceLevel {
    pub fn new(
        gradients: [Band; 2],
        bands: &Details<Option<Band>>,
        predictions: Option<Details<Band>>,
    ) -> Self {
        let (width, height) = gradients[0].values.size();
        let details = [0, 1, 2].map(|n| {
            let mut sum = Plane::<i16>::new(width, height);
            for (band, bits) in
                [(predictions.as_ref().map(|bands| &bands[n]), 0), (bands[n].as_ref(), FINE_BITS)]
            {
                let rows = band.into_iter().flat_map(|band| band.values.rows());
                dispatch!(|_| for (sums, values) in sum.rows_mut().zip(rows) {
                    for (sum, &value) in sums.iter_mut().zip(values) {
                        *sum = sum.saturating_add(value.clamp(-32767 >> bits, 32767 >> bits) << bits);
                    }
                });
            }
            sum
        });
        Self { gradients, details }
    }
}

/// Predicts the details, in fine units, of a level with these `gradients` from one or two earlier planes.
pub fn predict(gradients: &[Band; 2], references: &[&ReferenceLevel]) -> Details<Plane<i16>> {
    let (width, height) = gradients[0].values.size();
    let (first, second) = (references[0], references[references.len() - 1]);
    let mut details = [(); 3].map(|_| Plane::new(width, height));
    let [across, down, both] = details.each_mut().map(Plane::rows_mut);
    let rows: Vec<_> = across.zip(down).zip(both).map(|((a, b), c)| [a, b, c]).collect();
    rows.into_par_iter().enumerate().with_min_len(16).for_each_part(|(y, mut rows)| {
        let (a, b) = (&first.gradients, &second.gradients);
        let [aa, ac] = [(a, a), (a, gradients)].map(|pair| products(pair, y));
        let others =
            (references.len() > 1).then(|| [(b, b), (b, gradients), (a, b)].map(|pair| products(pair, y)));
        let sources =
            [0, 1, 2].map(|n| [first, second].map(|references| references.details[n].at(0, y as isize)));
        for x in 0..width {
            let [bb, bc, ab] =
                others.as_ref().map_or([0; 3], |sums| sums.each_ref().map(|sums| i64::from(sums[x])));
            let (aa, ac, bb) = (i64::from(aa[x]) + RIDGE, i64::from(ac[x]), bb + RIDGE);
            if ac == 0 && bc == 0 {
                continue;
            }
            let determinant = aa * bb - ab * ab;
            let shift = determinant.ilog2().saturating_sub(15);
            let [p, q] = [ac * bb - bc * ab, bc * aa - ac * ab].map(|numerator| {
                let limited = numerator.clamp(-4 * determinant, 4 * determinant);
                (((limited >> shift) as i32) << PROPORTION_BITS) / (determinant >> shift) as i32
            });
            for (row, [a, b]) in rows.iter_mut().zip(sources) {
                let sum = p * i32::from(a[x]) + q * i32::from(b[x]) + (1 << (PROPORTION_BITS - 1));
                row[x] = (sum >> PROPORTION_BITS).clamp(-32767, 32767) as i16;
            }
        }
    });
    details
}

/// For each position of a row, returns the sum of the products of two planes' gradients over the 3x3 around
/// it.
fn products((first, second): (&[Band; 2], &[Band; 2]), y: usize) -> Vec<i32> {
    let mut columns = vec![0; first[0].values.width() + 2];
    dispatch!(|_| {
        for (first, second) in first.iter().zip(second) {
            for y in y as isize - 1..=y as isize + 1 {
                for ((sum, &a), &b) in
                    columns.iter_mut().zip(first.values.at(-1, y)).zip(second.values.at(-1, y))
                {
                    *sum += i32::from(a) * i32::from(b);
                }
            }
        }
        columns.iter().zip(&columns[1..]).zip(&columns[2..]).map(|((a, b), c)| a + b + c).collect()
    })
}
