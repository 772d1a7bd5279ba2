//! Finds the areas of a source that look drawn rather than filmed.
//!
//! A camera's samples differ a little from their neighbours nearly everywhere. Drawn samples mostly equal a
//! neighbour or differ from it a lot.

use super::map::{AREA, Flags};
use crate::Plane;
use crate::quantiser::StepMap;
use crate::simd::{LANES, Simd, Sums, Words, dispatch};

/// Every so many rows are looked at.
const SKIP: usize = 4;
/// Differences up to the first count as none, and those above the second as edges. These are working samples.
const THRESHOLDS: [i16; 2] = [7, 512];
/// A drawn area's share of textured samples is below this, plus `TEXTURE_PER_EDGE` times its share of edges.
/// Anti-aliasing and earlier compression leave texture beside edges.
const TEXTURE: f32 = 0.12;
const TEXTURE_PER_EDGE: f32 = 1.4;
/// A crisp area has more than these shares of flat samples and of edges.
const CRISP: [f32; 2] = [0.4, 0.03];
/// A picture is screen content if this share of its areas is crisp, or if those hold this share of its edges.
const SCREEN: [f32; 2] = [0.1, 0.4];
/// If this share of the areas is drawn, all count as drawn: the rest are not worth the other tools' time.
const NEARLY_ALL: f32 = 0.95;
/// A picture is a desktop if this share of its areas is drawn.
const DESKTOP: f32 = 0.8;
/// All of a desktop counts as drawn if this share of its areas is crisp, and this share of the samples in its
/// filmed areas is flat. Those are then faint drawings, not a camera's inset.
const FAINT: f32 = 0.3;

/// The shares of an area's samples.
#[derive(Debug, Clone, Copy, Default)]
struct Shares {
    flat: f32,
    texture: f32,
    edges: f32,
}

#[inline(always)]
fn measure<S: Simd>(simd: S, luma: &Plane<i16>, column: usize, row: usize) -> Shares {
    let (mut varied, mut texture, mut edges, mut count) = (simd.splat(0), simd.splat(0), simd.splat(0), 0);
    for y in (row * AREA..((row + 1) * AREA).min(luma.height())).step_by(SKIP) {
        for x in (column * AREA..((column + 1) * AREA).min(luma.width())).step_by(LANES) {
            let (x, y) = (x as isize, y as isize);
            let here = simd.load(luma.at(x, y));
            let (across, down) =
                ((simd.load(luma.at(x + 1, y)) - here).abs(), (simd.load(luma.at(x, y + 1)) - here).abs());
            let is_edge = across.max(down).greater(simd.splat(THRESHOLDS[1]));
            varied = varied - across.max(down).greater(simd.splat(THRESHOLDS[0]));
            texture =
                texture - (across.min(down).greater(simd.splat(THRESHOLDS[0])) & is_edge.xor(simd.splat(-1)));
            edges = edges - is_edge;
            count += LANES;
        }
    }
    let mean = |counts: S::Words| counts.dot(simd.splat(1)).total() as f32 / count as f32;
    Shares { flat: 1.0 - mean(varied), texture: mean(texture), edges: mean(edges) }
}

/// Returns the drawn areas of a luma plane whose edges are extended, if it is screen content.
pub fn drawn_areas(luma: &Plane<i16>) -> Option<Flags> {
    let (columns, rows) = (luma.width().div_ceil(AREA), luma.height().div_ceil(AREA));
    let shares = Plane::from_fn(columns, rows, |x, y| dispatch!(|simd| measure(simd, luma, x, y)));
    let excess = shares.map(|area| area.texture - TEXTURE - TEXTURE_PER_EDGE * area.edges);
    // An area's neighbours have a say, because a lone area of the other kind costs more than it saves.
    let drawn = Plane::from_fn(columns, rows, |x, y| {
        let around = (0..9).map(|n| excess.clamped(x as isize + n % 3 - 1, y as isize + n / 3 - 1));
        excess.row(y)[x] + around.sum::<f32>() / 5.0 < 0.0
    });
    let (mut crisp_areas, mut crisp_edges, mut edges, mut filmed_flatness) = (0.0, 0.0, 0.0, 0.0);
    for (area, &is_drawn) in shares.rows().flatten().zip(drawn.rows().flatten()) {
        edges += area.edges;
        if !is_drawn {
            filmed_flatness += area.flat - FAINT;
        } else if area.flat > CRISP[0] && area.edges > CRISP[1] {
            (crisp_areas, crisp_edges) = (crisp_areas + 1.0, crisp_edges + area.edges);
        }
    }
    let (crisp_share, drawn_share) = (crisp_areas / (columns * rows) as f32, share(&drawn));
    let is_faint = drawn_share > DESKTOP && crisp_share > FAINT && filmed_flatness > 0.0;
    let is_screen = crisp_share > SCREEN[0] || crisp_edges > SCREEN[1] * edges;
    is_screen.then(|| drawn.map(|drawn| drawn || is_faint || drawn_share >= NEARLY_ALL))
}

/// Returns the drawn areas of a luma plane, if they are most of it.
pub fn desktop_areas(luma: &Plane<i16>) -> Option<Flags> {
    drawn_areas(luma).filter(|areas| share(areas) > DESKTOP)
}

/// Returns the share of the flags that are set.
pub fn share(flags: &Flags) -> f32 {
    flags.rows().flatten().filter(|&&flag| flag).count() as f32 / (flags.width() * flags.height()) as f32
}

/// Counts the filmed and the drawn areas in which a source differs from a reference by more than half a step.
pub fn changed_areas(
    drawn: &Flags,
    source: &Plane<i16>,
    reference: &Plane<i16>,
    steps: &StepMap,
) -> [usize; 2] {
    let mut counts = [0; 2];
    for (row, drawn) in drawn.rows().enumerate() {
        let y = (row * AREA + AREA / 2).min(source.height() - 1);
        let runs = source.row(y).chunks(AREA).zip(reference.row(y).chunks(AREA));
        for (column, ((new, old), &is_drawn)) in runs.zip(drawn).enumerate() {
            let tolerance = (steps.at(column * AREA, y).samples() / 2.0) as i16;
            counts[usize::from(is_drawn)] +=
                usize::from(new.iter().zip(old).any(|(new, old)| (new - old).abs() > tolerance));
        }
    }
    counts
}
