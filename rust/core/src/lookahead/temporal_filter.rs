//! The motion-compensated temporal filter (MCTF). It averages a picture that many others predict from with
//! its neighbours in time, so that no bits are spent on noise that the others do not share.

use rayon::prelude::*;

use crate::motion::flow::{Flow, Pyramid, SIDE};
use crate::motion::{CELL, Field, Hypothesis, Motion, compensate};
use crate::parts::Parts;
use crate::quantiser::Step;
use crate::simd::dispatch;
use crate::{Layout, Plane, screen};

/// The weight of a neighbour that matches exactly. More takes out more noise, and more detail.
const STRENGTH: f32 = 0.4;
/// A mean difference of this many steps cuts a weight to a third, in luma and in the other planes.
/// There is a pair for small pictures and one for large ones.
const TOLERANCES: [[f32; 2]; 2] = [[0.42, 0.3], [0.33, 0.3]];

/// Blends a source with its neighbours in time, all in the working range with edges extended.
/// Differences that are large for `step` are taken for real change, and are kept.
pub fn temporal_filter(
    layout: &Layout,
    source: &mut [Plane<i16>],
    neighbours: Vec<Vec<Plane<i16>>>,
    step: Step,
) {
    // Drawn samples have no noise, and a blend would spoil their exact repeats.
    let drawn = screen::desktop_areas(&source[0]);
    if drawn.as_ref().is_some_and(|areas| screen::share(areas) == 1.0) {
        return;
    }
    let unfiltered = drawn.map(|areas| (areas, source.to_vec()));
    let pyramid = Pyramid::new(source[0].clone(), 0);
    let align = |neighbour: Vec<Plane<i16>>| {
        let flow = Flow::estimate(&pyramid, &Pyramid::new(neighbour[0].clone(), 0));
        let vector = |x: usize, y: usize| flow.at(((x * CELL) as isize, (y * CELL) as isize));
        let field = Field::from_cells(source[0].size(), |x, y| {
            Motion::one(Hypothesis { reference: 0, vector: vector(x, y) })
        });
        compensate(layout, &field, &[neighbour], SIDE / 2)
    };
    let aligned: Vec<_> = neighbours.into_par_iter().map_parts(align).collect();
    source.par_iter_mut().enumerate().for_each_part(|(plane, samples)| {
        let aligned: Vec<_> = aligned.iter().map(|planes| &planes[plane]).collect();
        let tolerance = step.samples() * TOLERANCES[layout.size_class()][plane.min(1)];
        *samples = dispatch!(|_| blend(samples, &aligned, tolerance));
        samples.extend_edges();
    });
    if let Some((areas, unfiltered)) = unfiltered {
        screen::copy_areas(layout, &areas, &unfiltered, source);
    }
}

/// Returns a weighted mean in which a neighbour counts less the more it differs over 5x5 samples.
#[inline(always)]
fn blend(source: &Plane<i16>, aligned: &[&Plane<i16>], tolerance: f32) -> Plane<i16> {
    let (width, height) = source.size();
    let mut blended = Plane::new(width, height);
    let (mut corrections, mut weights, mut columns) =
        (vec![0.0f32; width], vec![0.0f32; width], vec![0i16; width + 4]);
    let scale = 1.0 / (25.0 * tolerance);
    for y in 0..height {
        corrections.fill(0.0);
        weights.fill(1.0);
        for neighbour in aligned {
            columns.fill(0);
            for y in y as isize - 2..=y as isize + 2 {
                for ((sum, a), b) in columns.iter_mut().zip(source.at(-2, y)).zip(neighbour.at(-2, y)) {
                    *sum += (a - b).abs().min(1300);
                }
            }
            let (own, other) = (source.row(y), &neighbour.row(y)[..width]);
            let (columns, corrections, weights) =
                (&columns[..width + 4], &mut corrections[..width], &mut weights[..width]);
            for x in 0..width {
                let around = columns[x] + columns[x + 1] + columns[x + 2] + columns[x + 3] + columns[x + 4];
                let fall = (1.0 - (f32::from(around) * scale).powi(2) / 4.0).max(0.0);
                let weight = STRENGTH * (fall * fall) * (fall * fall);
                corrections[x] += weight * f32::from(other[x] - own[x]);
                weights[x] += weight;
            }
        }
        for (((out, &own), correction), weight) in
            blended.row_mut(y).iter_mut().zip(source.row(y)).zip(&corrections).zip(&weights)
        {
            // Adding 1.5 * 2^23 leaves the rounded value in the low bits, in a way that vectorises.
            *out = own + (correction / weight + 12_582_912.0).to_bits() as i16;
        }
    }
    blended
}
