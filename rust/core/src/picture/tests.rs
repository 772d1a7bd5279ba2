use super::*;
use crate::Preset;
use crate::motion::{ExternalMotion, Field, Hypothesis, Motion, Vector, compensate};
use crate::quantiser::Step;
use crate::simd::same_everywhere;

/// A key picture, an anchor and one between them: each with its number and its references' places.
const ORDER: [(i32, &[usize]); 3] = [(0, &[]), (2, &[0]), (1, &[0, 1])];

/// Returns a drifting texture, a square that moves against it, and noise.
fn scene(layout: &Layout, number: i32) -> Vec<Plane<i16>> {
    let mut random = fastrand::Rng::with_seed(number as u64);
    let plane = |index: usize| {
        let (width, height) = layout.plane_size(index);
        let mut plane = Plane::from_fn(width, height, |x, y| {
            let (u, v) = (x as f32 + 1.25 * number as f32, y as f32 - 0.5 * number as f32);
            let is_square = (x as i32 + 3 * number) % 40 < 9 && y % 30 < 8;
            let wave = 700.0 * (u / 3.0 + index as f32).sin() + 500.0 * (v / 5.0 + u / 11.0).cos();
            if is_square { 2047 } else { wave as i16 + random.i16(-60..60) }
        });
        plane.extend_edges();
        plane
    };
    (0..layout.planes).map(plane).collect()
}

fn references<'a>(pictures: &'a [Picture], number: i32, places: &[usize]) -> Vec<Reference<'a>> {
    places
        .iter()
        .map(|&place| Reference { picture: &pictures[place], distance: number - ORDER[place].0 })
        .collect()
}

fn encode_all(layout: &Layout, preset: &str, residual: Residual, qp: f32) -> (Vec<Vec<u8>>, Vec<Picture>) {
    // The pictures here are small, but all the tools of large ones are on too.
    let Preset { lossy, small_lossy, .. } = Preset::named(preset).unwrap();
    let effort = Effort { motion: small_lossy.motion, ..lossy };
    encode_with(layout, &Settings { residual, ..Settings::new(effort) }, qp)
}

fn encode_with(layout: &Layout, settings: &Settings, qp: f32) -> (Vec<Vec<u8>>, Vec<Picture>) {
    let steps =
        &StepMap::from_fn(Step::from_qp(qp), layout.width, layout.height, |x, y| x as i32 % 3 - y as i32 % 2);
    let (mut payloads, mut pictures) = (Vec::new(), Vec::new());
    for (number, places) in ORDER {
        let (source, references) = (&scene(layout, number), &references(&pictures, number, places));
        let task = Task {
            layout,
            source,
            references,
            subpel: &[],
            steps,
            flows: &[],
            given: &ExternalMotion::default(),
            is_still: false,
        };
        let (payload, picture) = encode(&task, settings).unwrap();
        payloads.push(payload);
        pictures.push(picture);
    }
    (payloads, pictures)
}

fn decode_all(layout: &Layout, payloads: &[Vec<u8>]) -> Result<Vec<Picture>> {
    let mut pictures = Vec::new();
    for ((number, places), payload) in ORDER.into_iter().zip(payloads) {
        pictures.push(decode(layout, payload, &references(&pictures, number, places))?);
    }
    Ok(pictures)
}

fn samples(pictures: Vec<Picture>) -> Vec<Vec<Plane<i16>>> {
    pictures.into_iter().map(|picture| picture.planes).collect()
}

#[test]
fn the_decoder_makes_the_encoders_pictures_at_every_level_and_thread_count() {
    let sizes = [(1, 1), (2, 1), (1, 37), (3, 5), (16, 16), (17, 33), (65, 18), (48, 135), (131, 66)];
    let shapes = [(1, (0, 0)), (3, (1, 1)), (3, (1, 0)), (4, (0, 0)), (3, (2, 2)), (2, (0, 0)), (3, (0, 1))];
    let tools = [Residual::Auto, Residual::Pursuit, Residual::Wavelet, Residual::Pursuit];
    for case in 0..36 {
        let ((width, height), (planes, chroma_shift)) = (sizes[case % 9], shapes[case % 7]);
        let layout = &Layout { planes, chroma_shift, ..Layout::grey(width, height, 8) };
        let (preset, qp) =
            (["realtime", "fast", "medium", "slow"][case / 9], [24.0, 36.0, 63.0, 18.0, 30.0][case % 5]);
        same_everywhere(|| {
            let (payloads, pictures) = encode_all(layout, preset, tools[case % 4], qp);
            assert!(samples(decode_all(layout, &payloads).unwrap()) == samples(pictures), "case {case}");
            payloads
        });
    }
}

#[test]
fn any_set_of_tools_decodes_to_the_encoders_pictures() {
    let (layout, mut random) = (&Layout::yuv420(70, 50, 8), fastrand::Rng::with_seed(3));
    for flags in [0].into_iter().chain((0..24).map(|_| random.u64(..) & KNOWN_TOOLS)) {
        let effort = Effort { tools: Tools::from_flags(flags).unwrap(), ..crate::presets::MEDIUM.lossy };
        let (payloads, pictures) = encode_with(layout, &Settings::new(effort), 26.0 + (flags % 13) as f32);
        assert!(samples(decode_all(layout, &payloads).unwrap()) == samples(pictures), "tools {flags:b}");
    }
}

#[test]
fn each_tool_for_camera_video_changes_the_picture() {
    let layout = &Layout::yuv420(128, 96, 8);
    let pictures = |tools| {
        let effort = Effort { tools, ..crate::presets::MEDIUM.lossy };
        samples(
            encode_with(layout, &Settings { residual: Residual::Pursuit, ..Settings::new(effort) }, 30.0).1,
        )
    };
    let with_all = pictures(Tools::ALL);
    for tool in [Tools::OPTICAL_FLOW, Tools::ATOM_CONTEXTS, Tools::SUBBAND_TILT, Tools::LARGE_ATOMS] {
        assert!(pictures(Tools::ALL.without(tool)) != with_all, "{tool:?}");
    }
}

#[test]
fn warps_and_evolution_round_trip_and_survive_damage() {
    let (settings, mut random) =
        (&Settings::new(crate::presets::SLOW.small_lossy), fastrand::Rng::with_seed(9));
    let mut kinds = Vec::new();
    for (width, height, chroma_shift) in [(1, 1, (1, 1)), (5, 37, (2, 2)), (67, 9, (1, 0)), (131, 66, (1, 1))]
    {
        let layout = &Layout { chroma_shift, ..Layout::yuv420(width, height, 8) };
        let payloads = same_everywhere(|| {
            let (payloads, pictures) = encode_with(layout, settings, 30.0);
            assert!(samples(decode_all(layout, &payloads).unwrap()) == samples(pictures));
            payloads
        });
        let maps =
            decode_all(layout, &payloads).unwrap().into_iter().filter_map(|picture| warp_map(&picture));
        maps.for_each(|map| kinds.extend(map.rows().flatten().copied()));
        for round in 0..20 {
            let mut damaged = payloads.clone();
            let payload = &mut damaged[1 + round % 2];
            let place = random.usize(..payload.len().min(24));
            payload[place] ^= random.u8(1..);
            same_everywhere(|| decode_all(layout, &damaged).map(samples).ok());
        }
    }
    assert!(kinds.contains(&1), "no block follows the bilateral warp");
}

#[test]
fn the_search_finds_the_drift() {
    let (_, pictures) = encode_all(&Layout::yuv420(128, 96, 8), "medium", Residual::Auto, 28.0);
    let field = &pictures[1].motion.as_ref().unwrap().field;
    let drifts = |&(x, y): &(isize, isize)| {
        let error = |h: &Hypothesis| (h.vector.x - 10).abs().max((h.vector.y + 4).abs());
        field.at(x, y).unwrap().motion.hypotheses().iter().any(|h| error(h) <= 2)
    };
    let places = (0..24 * 32).map(|n| (n % 32 * 4, n / 32 * 4));
    assert!(places.filter(drifts).count() > 24 * 32 / 2);
}

#[test]
fn overlap_weights_sum_to_one_however_the_field_is_cut() {
    let layout = Layout::yuv420(150, 140, 8);
    let reference = scene(&layout, 0);
    // Two references that show the same make different motions with one prediction.
    let motion = |x: usize, y: usize| {
        Motion::one(Hypothesis { reference: ((x * x / 7 + y / 3) % 2) as u8, vector: Vector::ZERO })
    };
    let field = Field::from_cells((150, 140), motion);
    for overlap in [0, 1, 4, 16] {
        for (predicted, exact) in
            compensate(&layout, &field, &[&reference, &reference], overlap).iter().zip(&reference)
        {
            let errors = predicted.zip_map(exact, i16::abs_diff);
            assert!(errors.rows().flatten().all(|&error| error <= 2), "reach {overlap}");
        }
    }
}

#[test]
fn damaged_payloads_decode_or_fail_alike_at_every_level() {
    let layout = &Layout::yuv420(48, 32, 8);
    let (payloads, pictures) = encode_all(layout, "medium", Residual::Pursuit, 30.0);
    let (whole, mut random, mut changed) = (samples(pictures), fastrand::Rng::with_seed(7), 0);
    for round in 0..300 {
        let mut damaged = payloads.clone();
        let payload = &mut damaged[round % 3];
        let place = random.usize(..payload.len());
        match round % 4 {
            0 => payload.truncate(place),
            1 => payload[place..].fill(0xFF),
            _ => payload[place] ^= random.u8(1..),
        }
        changed += usize::from(
            same_everywhere(|| decode_all(layout, &damaged).map(samples).ok()).as_ref() != Some(&whole),
        );
    }
    assert!(changed > 250, "the damage reached only {changed} streams");
}
