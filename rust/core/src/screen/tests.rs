use super::*;
use crate::entropy::{Decoder, Encoder};
use crate::motion::{Hypothesis, Motion, Vector};
use crate::quantiser::Step;
use crate::simd::same_everywhere;

type Picture = Vec<Plane<i16>>;

const PAPER: i16 = 1712;

/// Returns a page of random letters from an alphabet of 26 random glyphs, scrolled down by some rows.
fn page(layout: &Layout, (alphabet, text): (u64, u64), scrolled: usize) -> Picture {
    let random = |seed: u64| fastrand::Rng::with_seed(seed).u64(..);
    let plane = |plane: usize| {
        let ((width, height), shift) = (layout.plane_size(plane), layout.plane_shift(plane));
        let mut samples = Plane::from_fn(width, height, |x, y| {
            let (x, y) = (x << shift.0, (y << shift.1) + scrolled);
            let letter = random(text << 32 | (y / 12 * 1000 + x / 8) as u64) % 26;
            let is_ink =
                x % 8 < 6 && y % 12 < 9 && random(alphabet << 8 | letter) >> (y % 12 * 6 + x % 8) & 1 == 1;
            if is_ink { -2048 + 800 * plane as i16 } else { PAPER }
        });
        samples.extend_edges();
        samples
    };
    (0..layout.planes).map(plane).collect()
}

/// One side of a stream in which each picture is predicted by the one before it.
#[derive(Clone)]
struct Side {
    layout: Layout,
    qp: f32,
    state: State,
    last: Option<Picture>,
}

impl Side {
    fn new(layout: Layout, qp: f32) -> Self {
        Self { layout, qp, state: State::default(), last: None }
    }

    fn code(&mut self, coder: &mut impl Coder, target: Option<Target>) -> Picture {
        let layout = &self.layout;
        let steps =
            StepMap::from_fn(Step::from_qp(self.qp), layout.width, layout.height, |x, y| (x + y) as i32 % 2);
        let moved = Motion::one(Hypothesis { reference: 0, vector: Vector::new(-9, 30) });
        let field =
            self.last.as_ref().map(|_| Field::from_cells((layout.width, layout.height), |_, _| moved));
        let mut planes = self.last.clone().unwrap_or_else(|| layout.blank());
        let (steps, references) = (&vec![steps; layout.planes], &Vec::from_iter(self.last.as_deref()));
        let setup = Setup { layout, steps, prediction: &planes, references, field: field.as_ref() };
        for (coded, plane) in self.state.code(coder, setup, target).into_iter().zip(&mut planes) {
            coded.into_iter().for_each(|coded| *plane = coded);
        }
        self.last.insert(planes).clone()
    }

    fn encode(&mut self, source: &Picture) -> (Vec<u8>, Picture) {
        let areas =
            &Plane::from_fn(self.layout.width.div_ceil(AREA), self.layout.height.div_ceil(AREA), |_, _| true);
        let mut encoder = Encoder::default();
        let picture = self.code(&mut encoder, Some(Target { source, areas, caution: 4, examples: None }));
        (encoder.finish(), picture)
    }

    fn decode(&mut self, bytes: &[u8]) -> Picture {
        self.code(&mut Decoder::new(bytes), None)
    }
}

fn random_layout(random: &mut fastrand::Rng) -> Layout {
    let shapes = [(1, (0, 0)), (2, (0, 0)), (3, (1, 1)), (3, (1, 0)), (3, (0, 1)), (3, (2, 2)), (4, (0, 0))];
    let ((planes, chroma_shift), sides) = (random.choice(shapes).unwrap(), [1, 2, 9, 33, 48, 70, 101]);
    let [width, height] = [(); 2].map(|()| random.choice(sides).unwrap());
    Layout { planes, chroma_shift, ..Layout::grey(width, height, random.choice([8, 10, 16]).unwrap()) }
}

#[test]
fn the_decoder_makes_the_encoders_pictures_at_every_level_and_thread_count() {
    let mut random = fastrand::Rng::with_seed(1);
    for case in 0..12 {
        let start = Side::new(random_layout(&mut random), random.choice([0.0, 20.0, 35.0, 63.0]).unwrap());
        same_everywhere(|| {
            let (mut encoder, mut decoder) = (start.clone(), start.clone());
            [(1, 0), (1, 5), (2, 5), (1, 0)].map(|(seed, scrolled)| {
                let (bytes, picture) = encoder.encode(&page(&start.layout, (seed, seed), scrolled));
                assert!(decoder.decode(&bytes) == picture, "case {case}");
                bytes
            })
        });
    }
}

#[test]
fn any_bytes_decode_alike_at_every_level_and_stay_in_range() {
    let (mut random, mut coded) = (fastrand::Rng::with_seed(2), 0);
    for _ in 0..30 {
        let mut start = Side::new(random_layout(&mut random), random.i8(-12..70).into());
        let (bytes, _) = start.clone().encode(&page(&start.layout, (1, 1), 0));
        start.decode(&bytes);
        let payloads = [(); 3].map(|()| Vec::from_iter((0..random.usize(..4000)).map(|_| random.u8(..))));
        let pictures = same_everywhere(|| {
            let mut decoder = start.clone();
            payloads.each_ref().map(|payload| decoder.decode(payload))
        });
        assert!(pictures.iter().flatten().flat_map(Plane::rows).flatten().all(|s| (-2048..2048).contains(s)));
        coded += usize::from(pictures[2] != pictures[0]);
    }
    assert!(coded > 5, "the bytes changed only {coded} streams");
}

#[test]
fn two_colours_enter_the_palette_and_stay_exact_and_an_unchanged_picture_is_nearly_free() {
    let mut side = Side::new(Layout::grey(256, 128, 8), 32.0);
    let source = page(&side.layout, (1, 1), 0);
    let (_, first) = side.encode(&source);
    assert!(side.state.palettes[0].colours().any(|colour| colour == PAPER));
    let errors = first[0].zip_map(&source[0], i16::abs_diff);
    assert!(errors.rows().flatten().filter(|&&error| error > 0).count() < 256 * 128 / 100);
    let (bytes, second) = side.encode(&source);
    assert!(bytes.len() <= 4 && second == first, "{} bytes", bytes.len());
}

#[test]
fn the_dictionary_keeps_the_glyphs_that_are_used_while_others_come_and_go() {
    let mut side = Side::new(Layout::grey(192, 96, 8), 27.0);
    for n in 0..8 {
        side.encode(&page(&side.layout.clone(), (1, n), 0));
        side.encode(&page(&side.layout.clone(), (100 + n, n), 0));
    }
    let mut forgetful = side.clone();
    forgetful.state.dictionary = Dictionary::default();
    let source = page(&side.layout, (1, 50), 0);
    let [with, without] = [side, forgetful].map(|mut side| side.encode(&source).0.len());
    assert!(10 * with < 9 * without, "{with} bytes against {without}");
}

#[test]
fn the_dictionary_serves_glyphs_in_other_colours() {
    let mut side = Side::new(Layout::grey(192, 96, 8), 27.0);
    side.encode(&page(&side.layout.clone(), (1, 1), 0));
    let mut forgetful = side.clone();
    forgetful.state.dictionary = Dictionary::default();
    let mut inverted =
        page(&side.layout, (1, 2), 0)[0].map(|sample| if sample == PAPER { -1024 } else { 1600 });
    inverted.extend_edges();
    let [with, without] = [side, forgetful].map(|mut side| side.encode(&vec![inverted.clone()]).0.len());
    assert!(10 * with < 9 * without, "{with} bytes against {without}");
}

#[test]
fn hashing_finds_a_long_scroll() {
    let layout = Layout::grey(192, 256, 8);
    let [before, after] = [0, 101].map(|scrolled| page(&layout, (1, 1), scrolled).remove(0));
    let field = hashed_field(&after, &[&before], &StepMap::uniform(Step::from_qp(27.0), 192, 256)).unwrap();
    let scroll = Motion::one(Hypothesis { reference: 0, vector: Vector::new(0, 101 * Vector::UNIT) });
    assert!((0..12 * 9).all(|n| field.at(n % 12 * 16, n / 12 * 16).unwrap().motion == scroll));
}

#[test]
fn text_counts_as_drawn_and_grain_does_not() {
    let (text, mut random) =
        (page(&Layout::grey(320, 192, 8), (1, 1), 0).remove(0), fastrand::Rng::with_seed(3));
    let mut with_grain = |from: usize| {
        let mut plane =
            Plane::from_fn(320, 192, |x, y| if x < from { text.row(y)[x] } else { random.i16(-90..90) });
        plane.extend_edges();
        drawn_areas(&plane)
    };
    assert!(with_grain(0).is_none());
    let areas = with_grain(160).unwrap();
    assert!(areas.rows().all(|row| row[..4] == [true; 4] && row[6..] == [false; 4]));
}
