use super::*;
use crate::entropy::{Decoder, Encoder};
use crate::quantiser::{SAMPLE_MAX, SAMPLE_MIN, Step};
use crate::simd::same_everywhere;

const FAST: Effort = crate::presets::FAST.lossy.restore;
const MEDIUM: Effort = crate::presets::MEDIUM.lossy.restore;
const SLOW: Effort = crate::presets::SLOW.lossy.restore;

/// Waves, with noise of the given strength over their left `noisy` columns.
fn waves(layout: &Layout, noise: i16, noisy: usize) -> Vec<Plane<i16>> {
    let mut random = fastrand::Rng::with_seed(4);
    let mut plane = |index: usize| {
        let (width, height) = layout.plane_size(index);
        let mut plane = Plane::from_fn(width, height, |x, y| {
            let wave = 900.0 * (0.11 * x as f32 + 0.07 * y as f32).sin();
            let noise = if x < noisy { random.i16(-noise..=noise) } else { 0 };
            (wave as i16 + noise).clamp(SAMPLE_MIN, SAMPLE_MAX)
        });
        plane.extend_edges();
        plane
    };
    (0..layout.planes).map(&mut plane).collect()
}

fn uniform(layout: &Layout, qp: f32) -> Vec<StepMap> {
    vec![StepMap::uniform(Step::from_qp(qp), layout.width, layout.height); layout.planes]
}

fn error(a: &Plane<i16>, b: &Plane<i16>) -> f64 {
    a.zip_map(b, |a, b| f64::from(a - b).powi(2)).data().iter().sum()
}

/// Designs and writes filters, and checks that those read back do the same.
fn round_trip(source: &[Plane<i16>], input: Input, inherited: &Filters, effort: Effort) -> (Filters, usize) {
    let (mut filters, mut encoder) = (design(source, input, inherited, effort), Encoder::default());
    filters.code(&mut encoder, input.layout, inherited);
    let (bytes, mut read) = (encoder.finish(), Filters::default());
    read.code(&mut Decoder::new(&bytes), input.layout, inherited);
    assert!(read.apply(input) == filters.apply(input));
    (read, bytes.len())
}

#[test]
fn noise_is_removed_alike_everywhere() {
    for (chroma_shift, effort) in [((1, 1), FAST), ((0, 0), MEDIUM), ((2, 0), SLOW)] {
        let layout = Layout { chroma_shift, ..Layout::yuv420(131, 75, 8) };
        let (source, decoded) = (waves(&layout, 0, 0), waves(&layout, 120, usize::MAX));
        for prediction in [None, Some(&decoded[..])] {
            let input =
                Input { layout: &layout, decoded: &decoded, prediction, steps: &uniform(&layout, 27.0) };
            let restored =
                same_everywhere(|| round_trip(&source, input, &Filters::default(), effort).0.apply(input));
            for ((restored, decoded), source) in restored.iter().zip(&decoded).zip(&source) {
                assert!(error(restored.as_ref().unwrap(), source) < 0.6 * error(decoded, source));
            }
        }
    }
}

#[test]
fn a_perfect_picture_is_left_alone_and_a_second_one_inherits() {
    let layout = Layout::yuv420(128, 96, 8);
    let (source, decoded) = (waves(&layout, 0, 0), waves(&layout, 120, usize::MAX));
    let input = Input {
        layout: &layout,
        decoded: &decoded,
        prediction: Some(&decoded),
        steps: &uniform(&layout, 27.0),
    };
    let (mut first, first_size) = round_trip(&source, input, &Filters::default(), MEDIUM);
    let (mut idle, idle_size) = round_trip(&decoded, input, &first, MEDIUM);
    assert!(idle_size == 0 && idle.apply(input).iter().all(Option::is_none));
    let (mut second, second_size) = round_trip(&source, input, &idle, MEDIUM);
    assert!(second_size <= 2 && first_size > 10 && second.apply(input) == first.apply(input));
}

#[test]
fn tiles_that_would_suffer_are_switched_off() {
    let layout = Layout::grey(256, 128, 8);
    let decoded = waves(&layout, 120, usize::MAX);
    let clean = &waves(&layout, 0, 0)[0];
    let source = [Plane::from_fn(256, 128, |x, y| if x < 192 { clean } else { &decoded[0] }.row(y)[x])];
    let input = Input {
        layout: &layout,
        decoded: &decoded,
        prediction: Some(&decoded),
        steps: &uniform(&layout, 27.0),
    };
    let (filters, _) = round_trip(&source, input, &Filters::default(), MEDIUM);
    assert_eq!(filters.wiener_planes[0].tiles, [true, true, true, false].repeat(2));
}

#[test]
fn any_bytes_and_extreme_samples_filter_without_a_panic() {
    let mut random = fastrand::Rng::with_seed(8);
    let mut inherited = Filters::default();
    for n in 0..120 {
        let layout =
            Layout { planes: 1 + n % 4, ..Layout::yuv420(random.usize(1..70), random.usize(1..40), 8) };
        let (decoded, steps) =
            (waves(&layout, 20000, usize::MAX), uniform(&layout, random.i8(-12..79).into()));
        let input = Input { layout: &layout, decoded: &decoded, prediction: None, steps: &steps };
        let data: Vec<u8> = (0..200).map(|_| random.u8(..) | [0, 0xE0][n % 2]).collect();
        let mut filters = Filters::default();
        filters.code(&mut Decoder::new(&data), &layout, &inherited);
        for plane in filters.apply(input).iter().flatten() {
            assert!(plane.rows().flatten().all(|sample| (SAMPLE_MIN..=SAMPLE_MAX).contains(sample)));
        }
        round_trip(&waves(&layout, 0, 0), input, &Filters::default(), MEDIUM);
        inherited = filters;
    }
}
