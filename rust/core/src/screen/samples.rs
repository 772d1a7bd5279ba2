//! Codes the samples of one plane's flagged blocks, row by row across the whole plane.

use super::canvas::Canvas;
use super::choice::Chooser;
use super::dictionary::{Lessons, Placed};
use super::features::{Facts, Features};
use super::forecast::{Forecast, Symbol, contexts, copies};
use super::map::{BLOCK, Flags};
use super::matches::{Inherited, Matcher, Matches};
use super::mixer::Mixer;
use super::network::NETWORKS;
use super::palette::{Levels, Palette};
use super::shortcut::{self, Shortcut};
use super::template::View;
use crate::entropy::Coder;
use crate::motion::Field;
use crate::pool::Buffer;
use crate::quantiser::{Step, StepMap};
use crate::simd::{Simd, dispatch};

/// The adaptive models of samples.
#[derive(Debug, Clone, Default)]
pub struct Models {
    mixer: Mixer,
    /// The second set is for planes with guides.
    shortcuts: [shortcut::Models; 2],
}

/// What a plane is coded from, besides its canvas.
pub struct Setup<'a> {
    pub guides: Option<[&'a Canvas; 2]>,
    pub blocks: &'a Flags,
    pub shift: (u32, u32),
    pub steps: &'a StepMap,
    pub palette: &'a Palette,
    pub unit: i16,
    /// An intra picture has no field.
    pub field: Option<&'a Field>,
    pub atoms: Placed<'a>,
    pub caution: u32,
}

struct Scan<'a> {
    setup: &'a Setup<'a>,
    canvas: &'a mut Canvas,
    models: &'a mut Models,
    lessons: &'a mut Lessons,
    matcher: Matcher,
    /// How surprising each sample was, from 0 to 6, by its position in the canvas.
    surprises: Buffer<u8>,
    /// The number of samples that have taken a shortcut since the last that did not.
    run: u32,
}

/// Codes the samples into layer 0 of the canvas, and returns how surprising each was. The encoder passes a
/// chooser.
pub fn code(
    coder: &mut impl Coder,
    models: &mut Models,
    setup: &Setup,
    canvas: &mut Canvas,
    lessons: &mut Lessons,
    mut chooser: Option<&mut Chooser>,
) -> Buffer<u8> {
    let matcher = Matcher::new(canvas, &setup.atoms);
    let (width, height, surprises) = (canvas.width, canvas.height, Buffer::zeroed(canvas.layer));
    let mut scan = Scan { setup, canvas, models, lessons, matcher, surprises, run: 0 };
    let mut known_levels: Vec<(Step, Levels)> = Vec::new();
    let mut blocks = Vec::new();
    for y in 0..height {
        if y % BLOCK == 0 {
            blocks.clear();
            for (column, _) in setup.blocks.row(y / BLOCK).iter().enumerate().filter(|(_, coded)| **coded) {
                let step = setup.steps.at((column * BLOCK) << setup.shift.0, y << setup.shift.1);
                let place = known_levels.iter().position(|known| known.0 == step).unwrap_or_else(|| {
                    known_levels.push((step, setup.palette.levels(step, setup.unit)));
                    known_levels.len() - 1
                });
                blocks.push((column * BLOCK, place));
            }
        }
        dispatch!(|simd| for &(left, place) in &blocks {
            let (step, levels) = &known_levels[place];
            if let Some(chooser) = &mut chooser {
                chooser.set_step(*step);
            }
            for x in left..(left + BLOCK).min(width) {
                scan.code_sample(simd, coder, (x, y), levels, chooser.as_deref_mut());
            }
        });
        scan.canvas.pad_row(y);
    }
    scan.surprises
}

impl Scan<'_> {
    #[inline(always)]
    fn view(&self) -> View<'_> {
        View { canvas: self.canvas, guides: self.setup.guides }
    }

    /// Returns how surprising the samples to the left, above and above right were.
    #[inline(always)]
    fn surprises_around(&self, position: usize) -> [u8; 3] {
        let above = position - self.canvas.stride;
        [self.surprises[position - 1], self.surprises[above], self.surprises[above + 1]]
    }

    #[inline(always)]
    fn model(&mut self, shortcut: Shortcut) -> &mut shortcut::Model {
        &mut self.models.shortcuts[usize::from(self.setup.guides.is_some())].0[shortcut.context]
    }

    /// Returns the offsets of the two hypotheses of a sample's motion, rounded to whole samples, and then
    /// one of its homes in the dictionary.
    #[inline(always)]
    fn moved(&self, (x, y): (usize, usize)) -> [i32; 3] {
        let (shift, canvas, mut offsets) = (self.setup.shift, &*self.canvas, [0; 3]);
        offsets[2] = self.setup.atoms.homes((x, y))[x % 2];
        let leaf =
            self.setup.field.and_then(|field| field.at((x << shift.0) as isize, (y << shift.1) as isize));
        for (offset, hypothesis) in
            offsets.iter_mut().zip(leaf.map_or(&[][..], |leaf| leaf.motion.hypotheses()))
        {
            let whole = |component: i16, shift: u32| (i32::from(component) + (2 << shift)) >> (2 + shift);
            *offset = (2 + i32::from(hypothesis.reference)) * canvas.layer as i32
                + whole(hypothesis.vector.y, shift.1) * canvas.stride as i32
                + whole(hypothesis.vector.x, shift.0);
        }
        offsets
    }

    #[inline(always)]
    fn code_sample<S: Simd>(
        &mut self,
        simd: S,
        coder: &mut impl Coder,
        (x, y): (usize, usize),
        levels: &Levels,
        mut chooser: Option<&mut Chooser>,
    ) {
        let (position, step, is_inter) =
            (self.canvas.position(x, y), levels.step, self.setup.field.is_some());
        self.matcher.follow(&self.setup.atoms, (x, position));
        let mut shortcut = Shortcut::flat(
            self.view(),
            position,
            self.matcher.inherited_offset(x),
            (step, is_inter, self.run),
        );
        // A copy that is not safe enough to be offered still learns whether it would have hit.
        let (mut inherited, mut unsafe_copy) = (None, None);
        if shortcut.is_none() {
            let inherited = inherited.insert(self.matcher.inherit(simd, self.view(), (x, position)));
            let (surprise, caution) = (self.surprises_around(position).iter().sum(), self.setup.caution);
            match Shortcut::copy(self.canvas, position, inherited, (step, is_inter, surprise)) {
                Some(copy) if self.model(copy).is_safe(caution) => shortcut = Some(copy),
                copy => unsafe_copy = copy,
            }
        }
        // The encoder looks at the forecast before it codes a shortcut only if another value might be cheaper.
        let mut budget = f32::MAX;
        if let Some(shortcut) = shortcut {
            let probability = self.model(shortcut).probability();
            match chooser
                .as_ref()
                .and_then(|chooser| chooser.budget_to_leave((x, y), shortcut.value, probability))
            {
                Some(bits) => budget = bits,
                None if self.code_shortcut(coder, (x, position), shortcut, true) => return,
                None => {}
            }
        }
        let ruled_out = shortcut.map(|shortcut| shortcut.value);
        let (matches, forecast) =
            self.forecast(simd, (x, y), inherited.as_ref(), levels, ruled_out, chooser.as_deref_mut());
        let symbol = match chooser {
            Some(chooser) => chooser.choose((x, y), &forecast, &self.models.mixer, levels, budget),
            None => None,
        };
        if let Some(shortcut) = shortcut
            && budget < f32::MAX
            && self.code_shortcut(coder, (x, position), shortcut, symbol.is_none())
        {
            return;
        }
        let (value, surprise) =
            match forecast.code(coder, &mut self.models.mixer, levels, symbol.unwrap_or(Symbol::Level(0))) {
                Symbol::Candidate(0) => (forecast.candidates()[0].value, 2 - u8::from(forecast.is_sure())),
                Symbol::Candidate(rank) => (forecast.candidates()[rank].value, 4),
                Symbol::Level(level) => (levels.values[level], 6),
            };
        (self.canvas.samples[position], self.surprises[position], self.run) = (value, surprise, 0);
        self.matcher.record(self.canvas, (x, position), &matches, step);
        if let Some(copy) = unsafe_copy {
            self.model(copy).update((copy.value - value).abs() <= step / 4);
        }
        if matches.is_from_dictionary {
            let there = position.wrapping_add_signed(matches.best[0].offset as isize);
            self.lessons.note_use(&self.setup.atoms, self.canvas, position, there);
        }
        self.lessons.note_sample(&self.setup.atoms, self.canvas, (x, y), matches.key_hashes(), surprise > 1);
    }

    /// Codes whether a sample takes a shortcut, and sets the sample if it does.
    #[inline(always)]
    fn code_shortcut(
        &mut self,
        coder: &mut impl Coder,
        (x, position): (usize, usize),
        shortcut: Shortcut,
        is_taken: bool,
    ) -> bool {
        let is_taken = self.model(shortcut).code(coder, is_taken);
        if is_taken {
            self.canvas.samples[position] = shortcut.value;
            self.matcher.pass_on(x, shortcut.offset);
            self.run = (self.run + 1).min(255);
        }
        is_taken
    }

    #[inline(always)]
    fn forecast<S: Simd>(
        &self,
        simd: S,
        (x, y): (usize, usize),
        inherited: Option<&Inherited<S>>,
        levels: &Levels,
        ruled_out: Option<i16>,
        chooser: Option<&mut Chooser>,
    ) -> (Matches, Forecast) {
        simd.outlined(
            #[inline(always)]
            |simd| {
                let (view, position, step) = (self.view(), self.canvas.position(x, y), levels.step);
                let inherited = match inherited {
                    Some(inherited) => inherited,
                    None => &self.matcher.inherit(simd, view, (x, position)),
                };
                let (refused, is_intra) = (ruled_out.is_some(), self.setup.field.is_none());
                let (moved, surprises) = (self.moved((x, y)), self.surprises_around(position));
                let is_calm = !refused && surprises.iter().all(|&surprise| surprise <= 2);
                let matches =
                    self.matcher.find(simd, view, (x, position), inherited, moved, (levels, is_calm));
                let (copies, contexts) =
                    (copies(view, position, &matches), contexts(view, position, &matches, step, refused));
                self.models.mixer.prefetch(simd, &contexts);
                let facts = Facts { step, unit: levels.unit, is_intra, refused, surprises };
                let features = Features::for_forecast(simd, view, position, &matches, &facts);
                if let Some(chooser) = chooser.filter(|chooser| chooser.examples.is_some()) {
                    chooser.observe((x, y), &features, copies, step, ruled_out);
                }
                let outputs =
                    NETWORKS.forecast[usize::from(view.guides.is_some())].apply(simd, &features.inputs);
                (matches, Forecast::new((copies, contexts), &features, outputs, levels, ruled_out))
            },
        )
    }
}
