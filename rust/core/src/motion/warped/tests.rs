use fastrand::Rng;

use super::affine::{self, Affine, LIMIT, MAX_REGIONS};
use super::*;
use crate::entropy::{Decoder, Encoder};
use crate::motion::genetic::regions;
use crate::motion::{Block, StoredMotion, Syntax, TemporalContext, bilateral};
use crate::quantiser::{SAMPLE_MAX, SAMPLE_MIN, Step, StepMap};
use crate::simd::same_everywhere;

const SIZE: (usize, usize) = (160, 112);

/// Returns a texture at some time. It zooms, and if `is_split` its right half turns instead.
fn scene(time: f32, is_split: bool) -> Vec<Plane<i16>> {
    let mut plane = Plane::from_fn(SIZE.0, SIZE.1, |x, y| {
        let (x, y) = (x as f32 - 80.0, y as f32 - 56.0);
        let (u, v) = if is_split && x >= 0.0 { (y, -x) } else { (x, y) };
        let (u, v) = (x + time * (0.5 + u / 90.0), y + time * v / 90.0);
        (700.0 * (u / 3.0 + (v / 9.0).sin()).sin() + 600.0 * (v / 2.5 + 2.0 * (u / 13.0).cos()).cos()) as i16
    });
    plane.extend_edges();
    vec![plane]
}

/// Returns the mean error, away from the borders, of the mean of two planes.
fn error(source: &[Plane<i16>], sides: &[Vec<Plane<i16>>]) -> usize {
    let places = (12..SIZE.1 - 12).flat_map(|y| (12..SIZE.0 - 12).map(move |x| (x, y)));
    let error = |(x, y): (usize, usize)| {
        usize::from(source[0].row(y)[x].abs_diff((sides[0][0].row(y)[x] + sides[1][0].row(y)[x]) / 2))
    };
    places.clone().map(error).sum::<usize>() / places.count()
}

fn syntax<'a>(distances: &'a [i32], warps: &'a [Warp]) -> Syntax<'a> {
    let temporal = TemporalContext { distances, collocated: None, warps };
    Syntax { models: bytemuck::Zeroable::zeroed(), warped: Default::default(), temporal, planes: 1 }
}

fn random_model(random: &mut Rng) -> Affine {
    let reach = LIMIT >> random.u32(..13);
    Affine([[[(); 3]; 2]; 2].map(|side| side.map(|terms| terms.map(|()| random.i32(-reach..=reach)))))
}

fn random_distances(random: &mut Rng) -> Vec<i32> {
    let distance =
        |random: &mut Rng| (1 + random.i32(0..255) / random.i32(1..99)) * [-1, 1][random.usize(..2)];
    (0..random.usize(1..=4)).map(|_| distance(random)).collect()
}

#[test]
fn alignment_follows_a_zoom_between_its_references_and_beyond_them() {
    for distances in [[2, -2], [1, -3], [1, 2]] {
        let references = distances.map(|distance| scene(-distance as f32, false));
        let all = &[same_everywhere(|| bilateral::warp(&references, &syntax(&distances, &[]).temporal))];
        let sides = Warps { all, real: 2 }.render(&Layout::grey(SIZE.0, SIZE.1, 8), &references);
        let [with, without] = [&sides[..], &references].map(|sides| error(&scene(0.0, false), sides));
        assert!(5 * with < without, "{distances:?}: {with} against {without}");
    }
}

#[test]
fn evolution_finds_a_model_for_each_of_two_motions() {
    let (distances, source) = ([1, -1], scene(0.0, true));
    let references = distances.map(|distance| scene(-distance as f32, true));
    // Small blocks of slightly different vectors stand for the quadtree's answer.
    let field = Field::from_cells(SIZE, |x, y| {
        Motion::one(Hypothesis { reference: 0, vector: Vector::new((x / 4 % 3) as i32, (y / 4 % 2) as i32) })
    });
    let steps = StepMap::uniform(Step::from_qp(22.0), SIZE.0, SIZE.1);
    let models = same_everywhere(|| {
        regions::evolve(&source[0], &references, &steps, &syntax(&distances, &[]), &field)
    });
    // A ninetieth of the radius, 128 samples, is 23 sixteenths.
    for truth in [[8, 23, 0, 0, 0, 23], [8, 0, 23, 0, -23, 0]] {
        let is_near =
            |model: &Affine| model.0[0].as_flattened().iter().zip(truth).all(|(a, b)| a.abs_diff(b) <= 2);
        assert!(models.iter().any(is_near), "{models:?}");
    }
}

#[test]
fn any_warp_of_any_references_is_alike_at_every_level_and_in_range() {
    let mut random = Rng::with_seed(6);
    for round in 0..60 {
        let (size, distances) = ((random.usize(1..70), random.usize(1..50)), random_distances(&mut random));
        let chroma_shift = (random.u32(..3), random.u32(..3));
        let layout = Layout { chroma_shift, ..Layout::yuv420(size.0, size.1, 8) };
        let mut references = vec![layout.blank::<i16>(); distances.len()];
        for plane in references.iter_mut().flatten() {
            plane.data_mut().fill_with(|| [SAMPLE_MIN, SAMPLE_MAX][random.usize(..2)]);
            plane.extend_edges();
        }
        let vector = Vector { x: random.i16(..) >> (round % 12), y: random.i16(..) >> (round % 12) };
        let field = Field::from_cells(size, |_, _| Motion::one(Hypothesis { reference: 0, vector }));
        let stored = StoredMotion { field, distances: random_distances(&mut random), warped: None };
        let temporal =
            TemporalContext { distances: &distances, collocated: Some((&stored, distances[0])), warps: &[] };
        let model = random_model(&mut random);
        let sides = same_everywhere(|| {
            let mut all = vec![model.warp(size, &distances)];
            all.extend(bilateral::is_possible(&distances).then(|| bilateral::warp(&references, &temporal)));
            Warps { all: &all, real: distances.len() }.render(&layout, &references)
        });
        assert!(
            sides
                .iter()
                .flatten()
                .flat_map(Plane::data)
                .all(|sample| (SAMPLE_MIN..=SAMPLE_MAX).contains(sample))
        );
    }
}

#[test]
fn models_and_warped_leaves_come_back_and_any_bytes_decode_to_allowed_ones() {
    let (mut random, size) = (Rng::with_seed(8), (70, 40));
    for _ in 0..100 {
        let distances = &random_distances(&mut random);
        let models: Vec<_> = (0..random.usize(1..=MAX_REGIONS)).map(|_| random_model(&mut random)).collect();
        let all: &Vec<_> = &models.iter().map(|model| model.warp(size, distances)).collect();
        let (warps, mut field) = (Warps { all, real: distances.len() }, Field::new(size));
        let quarters = |block: Block| block.parts((2, 2), size);
        for block in Block::tiling(size, 64).flat_map(quarters).flat_map(quarters) {
            let plain = warps.plain(random.usize(..all.len()));
            let mut moved = |side: usize| {
                plain.hypotheses()[side].moved(Vector::new(random.i32(-1..=1), random.i32(-9..9) / 8))
            };
            let motions =
                [plain, Motion::one(moved(0)), Motion::one(moved(1)), Motion::Moved([moved(0), moved(1)])];
            let motion = motions[random.usize(..4)];
            field.push(Leaf {
                block,
                motion: [motion, warps.resolve(motion, block.centre())][random.usize(..3) / 2],
            });
        }
        let mut encoder = Encoder::default();
        affine::code_all(&mut encoder, &models, distances);
        syntax(distances, all).code_field(&mut encoder, &field);
        let decode = |bytes: &[u8]| {
            let mut decoder = Decoder::new(bytes);
            let models = affine::code_all(&mut decoder, &[], distances);
            (models, syntax(distances, all).code_field(&mut decoder, &Field::new(size)).leaves().to_vec())
        };
        assert_eq!(decode(&encoder.finish()), (models, field.leaves().to_vec()));

        let (models, leaves) = decode(&[(); 200].map(|()| random.u8(..)));
        assert!(models.iter().flat_map(|model| model.0).flatten().flatten().all(|term| term.abs() <= LIMIT));
        assert!(leaves.iter().all(|leaf| warps.allows(leaf.motion)));
    }
}
