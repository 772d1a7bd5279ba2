use super::*;
use crate::quantiser::Step;
use crate::simd::same_everywhere;

const FAST: Effort = crate::presets::FAST.lossy.wavelet;
const MEDIUM: Effort = crate::presets::MEDIUM.lossy.wavelet;
const SLOW: Effort = crate::presets::SLOW.lossy.wavelet;

/// Waves, an edge and some noise, of about the given amplitude.
fn scene(layout: &Layout, amplitude: f32, noise: i16) -> Vec<Plane<i16>> {
    let mut random = fastrand::Rng::with_seed(5);
    let mut plane = |index: usize| {
        let (width, height) = layout.plane_size(index);
        Plane::from_fn(width, height, |x, y| {
            let wave = (0.002 * (x * (x + y)) as f32 + index as f32).sin();
            let edge = if 2 * x > 3 * y { 1.0 } else { -1.0 };
            (0.5 * amplitude * (wave + edge)) as i16 + random.i16(-noise..=noise)
        })
    };
    (0..layout.planes).map(&mut plane).collect()
}

fn uniform(layout: &Layout, qp: f32) -> Vec<StepMap> {
    vec![StepMap::uniform(Step::from_qp(qp), layout.width, layout.height); layout.planes]
}

fn all_settings() -> [Settings; 5] {
    let own = Arc::new(Mixture::train(&scene(&Layout::grey(64, 64, 8), 900.0, 40), 3, [1.0; 5], 5).unwrap());
    [
        (FAST, Model::Contextual),
        (SLOW, Model::Contextual),
        (MEDIUM, Model::Classified(None, Method::default())),
        (MEDIUM, Model::Classified(Some(own), Method::default())),
        (MEDIUM, Model::Classified(None, Method { as_published: true, precision: 2 })),
    ]
    .map(|(effort, model)| Settings { effort, model })
}

/// Returns the bytes of a picture, checked against the decoder, and its mean squared error.
fn round_trip(signal: &[Plane<i16>], setup: Setup, state: &mut State, settings: &Settings) -> (Vec<u8>, f64) {
    let mut decoder_state = state.clone();
    let (data, planes) = encode(signal.to_vec(), setup, state, settings);
    assert!(decode(&data, setup, &mut decoder_state).unwrap() == planes, "{:?}", setup.layout);
    let errors = planes[0].zip_map(&signal[0], |a, b| f64::from(a - b).powi(2));
    (data, errors.data().iter().sum::<f64>() / (errors.width() * errors.height()) as f64)
}

#[test]
fn every_layout_and_model_decodes_to_the_encoders_planes_everywhere() {
    let settings = all_settings();
    let sizes = [(1, 1), (2, 3), (40, 1), (17, 16), (33, 70), (97, 35)];
    for (n, (width, height)) in sizes.into_iter().enumerate() {
        let chroma_shift = [(1, 1), (0, 0), (2, 2), (1, 0), (0, 0), (1, 1)][n];
        let layout = Layout { planes: [3, 1, 3, 4, 2, 3][n], chroma_shift, ..Layout::grey(width, height, 8) };
        let varying = StepMap::from_fn(Step::from_qp(24.0), width, height, |x, y| (x + 2 * y) as i32 * 3 - 5);
        let steps = vec![varying; layout.planes];
        for settings in &settings {
            same_everywhere(|| {
                let mut state = State::default();
                [(true, 1500.0), (false, 200.0), (false, 100.0)].map(|(key, amplitude)| {
                    let setup = Setup { layout: &layout, steps: &steps, key, tilt: 0 };
                    round_trip(&scene(&layout, amplitude, 100), setup, &mut state, settings).0
                })
            });
        }
    }
}

#[test]
fn a_large_picture_is_cut_into_substreams() {
    let layout = Layout::grey(1030, 515, 8);
    let setup = Setup { layout: &layout, steps: &uniform(&layout, 24.0), key: true, tilt: 0 };
    let (signal, settings) = (scene(&layout, 1000.0, 1000), &all_settings()[0]);
    assert_eq!(same_everywhere(|| round_trip(&signal, setup, &mut State::default(), settings).0)[0], 2);
    assert!(decode(&[3, 0, 0], setup, &mut State::default()).is_err());
}

#[test]
fn error_follows_the_step_even_for_extreme_residuals() {
    /// The squared error that the integer transform may add at any step.
    const ROUNDING: f64 = 0.5;
    let layout = Layout::grey(130, 130, 16);
    let squares = Plane::from_fn(130, 130, |x, y| if (x / 32 + y / 32) % 2 == 0 { 4095 } else { -4095 });
    for signal in [vec![squares], scene(&layout, 0.0, 4095)] {
        for settings in &all_settings()[..3] {
            for qp in [-12.0, 0.0, 20.0, 40.0, 78.0] {
                let setup = Setup { layout: &layout, steps: &uniform(&layout, qp), key: false, tilt: 0 };
                let error = round_trip(&signal, setup, &mut State::default(), settings).1;
                assert!(
                    error < ROUNDING + 0.2 * f64::from(Step::from_qp(qp).samples()).powi(2),
                    "qp {qp}: {error}"
                );
            }
        }
    }
}

#[test]
fn the_trellis_beats_rounding_and_classes() {
    let layout = Layout::grey(160, 128, 8);
    let (signal, steps) = (scene(&layout, 1200.0, 200), uniform(&layout, 20.0));
    let [rounding, trellis, classes, ..] = all_settings().map(|settings| {
        let setup = Setup { layout: &layout, steps: &steps, key: true, tilt: 0 };
        let (data, error) = round_trip(&signal, setup, &mut State::default(), &settings);
        error * 160.0 * 128.0 / f64::from(steps[0].base.lambda()) + 8.0 * data.len() as f64
    });
    assert!(trellis < rounding && trellis < classes, "{trellis} {rounding} {classes}");
}

#[test]
fn an_empty_area_costs_almost_nothing() {
    let size = |width, height| {
        let layout = Layout::yuv420(width, height, 8);
        let mut signal = layout.blank::<i16>();
        (20..28).for_each(|y| signal[0].row_mut(y)[20..28].fill(900));
        let setup = Setup { layout: &layout, steps: &uniform(&layout, 30.0), key: false, tilt: 0 };
        round_trip(&signal, setup, &mut State::default(), &all_settings()[1]).0.len()
    };
    assert!(size(640, 480) < size(64, 64) + 25, "{} against {}", size(640, 480), size(64, 64));
}

#[test]
fn the_class_map_marks_the_busy_half() {
    let layout = Layout::grey(128, 128, 8);
    let mut signal = scene(&layout, 0.0, 1000);
    (64..128).for_each(|y| signal[0].row_mut(y).fill(0));
    let setup = Setup { layout: &layout, steps: &uniform(&layout, 24.0), key: true, tilt: 0 };
    for settings in all_settings() {
        let data = encode(signal.to_vec(), setup, &mut State::default(), &settings).0;
        let map = class_map(&data, setup, &State::default()).unwrap();
        assert!(map.row(74)[100] > 0 && map.row(120)[100] == 0);
    }
}

#[test]
fn any_bytes_decode_without_a_panic() {
    let mut random = fastrand::Rng::with_seed(6);
    for n in 0..300 {
        let layout = Layout::yuv420(random.usize(1..50), random.usize(1..50), 8);
        let setup = Setup {
            layout: &layout,
            steps: &uniform(&layout, random.i8(-12..79).into()),
            key: n % 2 == 0,
            tilt: 0,
        };
        let mut data: Vec<u8> = (0..3000).map(|_| random.u8(..) | [0, 0xF7, 0xFF][n % 3]).collect();
        data[0] = if n % 5 == 0 { 0xFF } else { random.u8(..) };
        let planes = decode(&data, setup, &mut State::default()).unwrap();
        assert_eq!(planes[2].size(), layout.plane_size(2));
    }
}
