//! Times the five papers' kernels and motion compensation on a made-up 720p picture: portable against
//! vector code, and one thread against two. Run it with `cargo bench -p pycodec-core`.

use std::hint::black_box;
use std::time::Instant;

use pycodec_core::align::{self, Window};
use pycodec_core::motion::codebook::{Choices, Rule, Shape};
use pycodec_core::motion::exhaustive::Pair;
use pycodec_core::motion::{Field, Hypothesis, Motion, SubpelPlanes, Vector, compensate, genetic};
use pycodec_core::pursuit::Dictionary;
use pycodec_core::quantiser::{Step, StepMap};
use pycodec_core::simd::Level;
use pycodec_core::{Layout, Plane, wavelet};
use pycodec_core::{kernels, presets};
use rayon::prelude::*;

const SIZE: (usize, usize) = (1280, 720);
const ROUNDS: usize = 5;

/// A texture whose upper and lower halves drift apart, with noise.
fn picture(time: u64) -> Plane<i16> {
    let mut random = fastrand::Rng::with_seed(time);
    let mut plane = Plane::from_fn(SIZE.0, SIZE.1, |x, y| {
        let u = x as f32 + time as f32 * if y < SIZE.1 / 2 { 1.5 } else { -2.25 };
        (900.0 * (u / 7.0 + (y as f32 / 23.0).sin() * 4.0).sin() * (u / 90.0).cos()) as i16
            + random.i16(-40..40)
    });
    plane.extend_edges();
    plane
}

/// The least milliseconds of a few rounds.
fn time<T>(level: Level, threads: usize, work: &(impl Fn() -> T + Sync)) -> f64 {
    let round = |_| {
        let start = Instant::now();
        black_box(work());
        1e3 * start.elapsed().as_secs_f64()
    };
    level.pool(threads).expect("threads start").install(|| (0..ROUNDS).map(round).fold(f64::MAX, f64::min))
}

fn report<T>(name: &str, work: impl Fn() -> T + Sync) {
    let levels = Level::available();
    let (portable, best) = (levels[0], levels[levels.len() - 1]);
    let [plain, one, two] =
        [(portable, 1), (best, 1), (best, 2)].map(|(level, threads)| time(level, threads, &work));
    println!("| {name} | {plain:.1} | {one:.1} | {two:.1} | {:.1}x | {:.1}x |", plain / one, one / two);
}

fn main() {
    let (layout, step) = (Layout::grey(SIZE.0, SIZE.1, 8), Step::from_qp(27.0));
    let (reference, source) = ([picture(0)], [picture(1)]);
    println!("| Kernel | Portable, ms | Vector, ms | Two threads, ms | Vector gain | Thread gain |");
    println!("|---|---|---|---|---|---|");

    let [lines, earlier] =
        [&source, &reference].map(|[plane]| [plane.map(|sample| (sample + 2048) as u16 >> 4)]);
    let options = align::Options { window: Window { x: 7, y: 0 }, turn: 4, pinned: false };
    report("DP alignment", || align::align(&lines, &earlier, options));

    // The two kernels that work on one core are given two pictures, as the encoder gives them.
    let subpel = SubpelPlanes::new(&reference[0]);
    let learn = |_| {
        Choices::search(
            Pair { source: &source[0], reference: &subpel },
            Shape::usual(Rule::UpdateWinner),
            &|_| step.lambda(),
        )
    };
    report("Codebook search and update, two pictures", || {
        (0..2).into_par_iter().map(learn).collect::<Vec<_>>()
    });

    let residual = source[0].zip_map(&reference[0], |now, before| (now - before) / 3);
    let pursue = |_| kernels::pursue(&residual, &Dictionary::basic(), step);
    report("Pursuit search, two pictures", || (0..2).into_par_iter().map(pursue).collect::<Vec<_>>());

    let settings = genetic::Settings { generations: 1, range: 3, ..genetic::Settings::IMPROVED };
    report("GA set-up and one generation", || {
        kernels::segment(&layout, [&source, &reference], step, &settings, false)
    });

    let setup = wavelet::Setup {
        layout: &layout,
        steps: &[StepMap::uniform(step, SIZE.0, SIZE.1)],
        key: true,
        tilt: 0,
    };
    let settings =
        wavelet::Settings { effort: presets::MEDIUM.lossy.wavelet, model: wavelet::Model::Contextual };
    report("Wavelet quantisation", || {
        wavelet::encode(source.to_vec(), setup, &mut Default::default(), &settings)
    });

    let field = Field::from_cells(SIZE, |column, row| {
        let vector = Vector::new((column / 4 % 13) as i32, (row / 4 % 11) as i32);
        Motion::two(
            Hypothesis { reference: 0, vector },
            Hypothesis { reference: 1, vector: Vector::ZERO - vector },
        )
    });
    report("Motion compensation", || compensate(&layout, &field, &[&reference, &source], 4));
}
