//! Whole clips through the encoder and the decoder.

use fastrand::Rng;

use super::binning::Counts;
use super::decoded::stored_bytes;
use super::*;
use crate::simd::same_everywhere;
use crate::{Layout, Plane};

type Clip = Vec<Vec<Plane<u16>>>;

const PRESETS: [&str; 4] = ["realtime", "fast", "medium", "slow"];

fn settings(preset: &str) -> Settings {
    Settings { max_error: 0, dp: false, effort: crate::Preset::named(preset).unwrap().lossless }
}

/// `sample` is given the picture, the plane, x and y.
fn clip(layout: Layout, pictures: usize, mut sample: impl FnMut(usize, usize, usize, usize) -> u16) -> Clip {
    let mut plane = |picture, plane| {
        let (width, height) = layout.plane_size(plane);
        Plane::from_fn(width, height, |x, y| sample(picture, plane, x, y) & layout.peak())
    };
    (0..pictures).map(|picture| (0..layout.planes).map(|index| plane(picture, index)).collect()).collect()
}

/// Returns a fixed texture of 7 bits that no spatial predictor can foresee.
fn texture(x: usize, y: usize) -> u16 {
    Rng::with_seed((x << 20 | y) as u64).u16(..128)
}

/// Returns a page with wide margins, on which twelve glyphs of 6 by 9 recur in no order.
fn page(x: usize, y: usize) -> u16 {
    let glyph = usize::from(texture(x / 6, y / 9)) % 12;
    let ink = texture(6 * glyph + x % 6, y % 9);
    if x % 96 < 32 || y % 9 > 6 || ink < 70 { 250 } else { 3 * (ink - 70) }
}

/// Returns a panning texture under a little noise.
fn pan(layout: Layout, pictures: usize) -> Clip {
    let mut random = Rng::with_seed(1);
    clip(layout, pictures, |picture, plane, x, y| {
        texture(x + ((2 * picture) >> layout.plane_shift(plane).0), y) + random.u16(..3)
    })
}

/// Returns a narrow dark peak with a long tail of photons, a little brighter to the right.
fn dark_counts(layout: Layout, pictures: usize) -> Clip {
    let mut random = Rng::with_seed(5);
    clip(layout, pictures, |_, _, x, _| {
        let photons = if random.usize(..400) < 100 + x { -40.0 * (1.0 - random.f32()).ln() } else { 0.0 };
        20 + random.u16(..4) + random.u16(..4) + photons as u16
    })
}

fn nearest_first(pictures: &[Decoded]) -> Vec<&Decoded> {
    pictures.iter().rev().take(MAX_REFERENCES).collect()
}

/// Codes a clip, checks that it comes back within the bound, and returns its payloads.
fn round_trip(layout: Layout, clip: &Clip, settings: Settings) -> Vec<Vec<u8>> {
    let (mut payloads, mut encoded, mut decoded) = (Vec::new(), Vec::new(), Vec::new());
    for planes in clip {
        let (data, own) = encode(layout, planes.clone(), &nearest_first(&encoded), &settings).unwrap();
        let back = decode(layout, settings.max_error, &data, &nearest_first(&decoded)).unwrap();
        for (source, back) in planes.iter().zip(back.planes()) {
            let errors = source.zip_map(back, u16::abs_diff);
            assert!(
                errors.rows().flatten().all(|&error| error <= settings.max_error),
                "{layout:?} {settings:?}"
            );
        }
        payloads.push(data);
        encoded.push(own);
        decoded.push(back);
    }
    payloads
}

fn sizes(layout: Layout, clip: &Clip, settings: Settings) -> Vec<usize> {
    round_trip(layout, clip, settings).iter().map(Vec::len).collect()
}

fn any_layout(random: &mut Rng) -> Layout {
    let mut side = || [random.usize(1..4), random.usize(1..50)][random.usize(..2)];
    let (width, height, planes) = (side(), side(), random.usize(1..=4));
    let rgb = planes >= 3 && random.bool();
    let chroma_shift = if planes >= 3 && !rgb { (random.u32(..3), random.u32(..3)) } else { (0, 0) };
    Layout { width, height, depth: [8, 10, 15, 16][random.usize(..4)], planes, chroma_shift, rgb }
}

#[test]
fn every_layout_and_content_stays_within_the_bound() {
    let mut random = Rng::with_seed(2);
    for case in 0..360 {
        let layout = any_layout(&mut random);
        let clip = clip(layout, 4, |picture, plane, x, y| match case % 7 {
            0 => random.u16(..),
            1 => [0, u16::MAX][random.usize(..2)],
            2 => [0, u16::MAX][(picture + plane) % 2],
            3 if random.u8(..) < 4 => random.u16(..),
            3 => (x * y + picture) as u16,
            4 => texture(x / 3 + picture, y / 2) << (layout.depth - 7),
            5 => page(x + 5 * picture, y) << plane,
            _ => (random.u16(..) >> (y % 16)) ^ [0, u16::MAX][x / 9 % 2],
        });
        let max_error = [0, 0, 0, 1, 2, 7, 300, u16::MAX][random.usize(..8)];
        let preset = PRESETS[random.usize(..4)];
        round_trip(layout, &clip, Settings { max_error, dp: random.u8(..4) == 0, ..settings(preset) });
    }
}

#[test]
fn bytes_depend_neither_on_threads_nor_on_the_vector_level() {
    let layout = Layout::yuv420(260, 258, 8);
    for clip in [pan(layout, 3), clip(layout, 2, |picture, _, x, y| page(x, y + 40 * picture))] {
        for preset in PRESETS {
            same_everywhere(|| {
                round_trip(layout, &clip, Settings { dp: preset == "fast", ..settings(preset) })
            });
        }
    }
}

#[test]
fn noise_grows_only_by_the_header() {
    let mut random = Rng::with_seed(3);
    for depth in [8, 10, 16] {
        let layout = Layout::grey(64, 64, depth);
        let noise = clip(layout, 2, |_, _, _, _| random.u16(..));
        let largest = sizes(layout, &noise, settings("medium")).into_iter().max();
        assert!(largest <= Some(stored_bytes(layout) + 7));
    }
}

#[test]
fn motion_is_followed_and_repeats_are_copied() {
    let layout = Layout::yuv420(128, 96, 8);
    for preset in PRESETS {
        let panning = sizes(layout, &pan(layout, 4), settings(preset));
        assert!(preset == "realtime" || panning[3] < panning[0] / 2, "{preset}: {panning:?}");
        let still = sizes(layout, &clip(layout, 3, |_, _, x, y| texture(x, y)), settings(preset));
        assert!(still[2] < 30, "{preset}: {still:?}");
    }
}

#[test]
fn glyphs_are_learnt_and_found_at_any_distance() {
    let (layout, mixing) = (Layout::grey(768, 80, 8), settings("medium"));
    let plain =
        Settings { effort: Effort { mix_from: f32::MAX, mix_repeats: false, ..mixing.effort }, ..mixing };
    let text = clip(layout, 1, |_, _, x, y| page(x, y));
    assert!(sizes(layout, &text, mixing)[0] < sizes(layout, &text, plain)[0] / 3);
    // A window of noise jumps further than any search goes.
    let window = |picture: usize, _, x: usize, y: usize| match (
        x.wrapping_sub(20 + 401 * picture),
        y.wrapping_sub(7 * picture),
    ) {
        (x @ ..128, y @ ..64) => texture(x / 4, y),
        _ => 200,
    };
    let moved = sizes(layout, &clip(layout, 2, window), mixing);
    assert!(moved[1] < moved[0] / 2, "{moved:?}");
}

#[test]
fn pictures_that_change_all_over_mix_fewer_contexts() {
    let layout = Layout::grey(192, 64, 8);
    let second_payload = |clip: &Clip, mix_all| {
        let medium = settings("medium");
        let effort = Effort { mix_all, mix_from: 0.0, ..medium.effort };
        round_trip(layout, clip, Settings { effort, ..medium }).remove(1)
    };
    let busy = clip(layout, 2, |picture, _, x, y| page(x, y) + 9 * picture as u16);
    assert_ne!(second_payload(&busy, false), second_payload(&busy, true));
    let calm = clip(layout, 2, |picture, _, x, y| page(x, y) + 9 * u16::from(picture == 1 && x < 16));
    assert_eq!(second_payload(&calm, false), second_payload(&calm, true));
}

#[test]
fn a_drawing_that_alternates_is_copied_from_older_references() {
    let layout = Layout::grey(192, 64, 8);
    let blinking =
        clip(layout, 6, |picture, _, x, y| if x < 64 { 9 } else { texture(x / 4, y + 999 * (picture % 2)) });
    let bytes = sizes(layout, &blinking, settings("medium"));
    assert!(bytes[2..].iter().all(|&size| size < bytes[0] / 10), "{bytes:?}");
}

#[test]
fn unused_levels_and_repeated_planes_cost_little() {
    let grey = Layout::grey(96, 96, 16);
    let size = |layout, scale| {
        sizes(layout, &clip(layout, 1, |_, _, x, y| texture(x, y) * scale), settings("medium"))[0]
    };
    let plain = size(grey, 1);
    assert!(size(grey, 16) < plain + plain / 20);
    assert!(size(grey, 257) < plain + plain / 20);
    let thrice = size(Layout { planes: 3, rgb: true, ..grey }, 1);
    assert!(thrice < plain + plain / 4, "{thrice} against {plain}");
}

#[test]
fn damaged_payloads_are_refused_or_change_nothing() {
    let mut random = Rng::with_seed(4);
    for case in 0..48 {
        let layout = Layout { width: 53, height: 21, ..any_layout(&mut random) };
        let settings = Settings {
            max_error: case % 2 * 3,
            dp: case % 4 < 2,
            ..settings(PRESETS[usize::from(case) / 3 % 4])
        };
        let mut pictures = Vec::new();
        let clip = match case % 3 {
            0 => dark_counts(layout, 4),
            1 => pan(layout, 4),
            _ => clip(layout, 4, |picture, _, x, y| page(x, y + 4 * picture)),
        };
        for data in round_trip(layout, &clip, settings) {
            let references = nearest_first(&pictures);
            let whole = decode(layout, settings.max_error, &data, &references).unwrap();
            for _ in 0..25 {
                let (mut damaged, at) = (data.clone(), random.usize(..data.len()) >> random.u32(..6));
                match random.u8(..4) {
                    0 => damaged.truncate(at),
                    1 => damaged[at..].fill([0, 255][random.usize(..2)]),
                    2 => random.fill(&mut damaged[at..]),
                    _ => damaged[at] ^= 1 << random.u8(..8),
                }
                if let Ok(picture) = decode(layout, settings.max_error, &damaged, &references) {
                    assert!(picture.planes().eq(whole.planes()));
                }
            }
            pictures.push(whole);
        }
    }
}

#[test]
fn only_a_picture_without_references_names_its_tools() {
    let layout = Layout::grey(40, 24, 8);
    let payloads = round_trip(layout, &pan(layout, 2), settings("fast"));
    let first = decode(layout, 0, &payloads[0], &[]).unwrap();
    assert!(decode(layout, 0, &[&[0xFE, 1], &payloads[1][..]].concat(), &[&first]).is_err());
}

#[test]
fn skewed_noise_takes_no_more_than_its_histogram() {
    let layout = Layout::grey(256, 96, 16);
    let clip = dark_counts(layout, 8);
    let all = Plane::from_fn(256, 8 * 96, |x, y| clip[y / 96][0].row(y % 96)[x]);
    let histogram = Counts::new(&all).bits_per_sample() * (256 * 96) as f32;
    let bytes = same_everywhere(|| sizes(layout, &clip, settings("medium"))).iter().sum::<usize>();
    assert!((bytes as f32) < histogram, "{bytes} against {histogram}");
}

#[test]
fn a_bounded_error_has_no_mean_and_beats_rounding_first() {
    let (layout, mut random) = (Layout::grey(128, 96, 16), Rng::with_seed(6));
    let wave = |x: usize, y: usize| 300.0 * (x as f32 / 19.0).sin() * (y as f32 / 23.0).cos();
    let clips = [
        dark_counts(layout, 4),
        clip(layout, 1, |_, _, x, y| if x + y < 150 { 1003 } else { 900 + texture(x, y) }),
        clip(layout, 4, |picture, _, x, y| (1000.0 + wave(x + 3 * picture, y)) as u16),
        clip(layout, 12, |picture, _, x, y| 8 * texture(x, y) + 100 - picture as u16),
        clip(layout, 4, |_, _, _, _| 500 + (0..4).map(|_| random.u16(..8)).sum::<u16>()),
    ];
    for (case, source) in clips.iter().enumerate() {
        for max_error in [2, 9] {
            let payloads = round_trip(layout, source, Settings { max_error, ..settings("medium") });
            let (mut decoded, mut sum) = (Vec::new(), 0);
            for (data, planes) in payloads.iter().zip(source) {
                let back = decode(layout, max_error, data, &nearest_first(&decoded)).unwrap();
                let errors =
                    back.planes().next().unwrap().zip_map(&planes[0], |a, b| i32::from(a) - i32::from(b));
                sum += errors.data().iter().sum::<i32>();
                decoded.push(back);
            }
            let mean = sum as f32 / (128 * 96 * source.len()) as f32 / f32::from(max_error);
            assert!(mean.abs() < 0.02, "case {case}, bound {max_error}: {mean}");
            let round = |picture: usize, _, x: usize, y| {
                (source[picture][0].row(y)[x] + max_error) / (2 * max_error + 1)
            };
            let rounded: usize =
                sizes(layout, &clip(layout, source.len(), round), settings("medium")).iter().sum();
            let bytes = payloads.concat().len();
            assert!(
                bytes <= rounded + rounded / 50 + 4 * source.len(),
                "case {case}, bound {max_error}: {bytes} against {rounded}"
            );
        }
    }
}
