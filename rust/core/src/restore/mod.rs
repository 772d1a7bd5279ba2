//! In-loop restoration: trained networks, then Wiener filters that the encoder designs for the picture.

mod classes;
mod design;
mod network;
#[cfg(test)]
mod tests;
mod wiener;

use rayon::prelude::*;

use crate::entropy::{Bit, Coder};
use crate::quantiser::StepMap;
use crate::{Layout, Plane};
use design::Problem;
use network::{Pass, View};
use wiener::{Bank, MAX_WEIGHT, Scene, Shape, TILE, Weights};

/// What the filters may look at.
#[derive(Debug, Clone, Copy)]
pub struct Input<'a> {
    pub layout: &'a Layout,
    /// Clamped to the working range, with extended edges.
    pub decoded: &'a [Plane<i16>],
    /// None in key pictures.
    pub prediction: Option<&'a [Plane<i16>]>,
    pub steps: &'a [StepMap],
}

impl<'a> Input<'a> {
    /// What the Wiener filters of a plane see after the networks have made `passed`.
    fn scene(&self, plane: usize, passed: &'a Passed, luma: Option<&'a Plane<i16>>) -> Scene<'a> {
        Scene {
            plane: passed[plane].as_ref().unwrap_or(&self.decoded[plane]),
            earlier: &self.prediction.unwrap_or(self.decoded)[plane],
            luma: luma.filter(|_| self.layout.is_chroma(plane)),
            steps: &self.steps[plane],
            shift: self.layout.plane_shift(plane),
        }
    }

    fn small_luma(&self, passed: &Passed) -> Plane<i16> {
        wiener::shrink(passed[0].as_ref().unwrap_or(&self.decoded[0]), self.layout.chroma_shift)
    }

    /// Runs the pass for luma and then, in colour, that for chroma.
    fn pass(self, mut run: impl FnMut(View) -> Vec<Plane<i16>>) -> Passed {
        let mut passed = Passed::default();
        for chroma in [false, true].into_iter().take(1 + usize::from(self.layout.is_chroma(1))) {
            let made =
                run(View { input: self, luma: passed[0].as_ref().unwrap_or(&self.decoded[0]), chroma });
            network::planes(chroma).zip(made).for_each(|(index, plane)| passed[index] = Some(plane));
        }
        passed
    }
}

/// The planes that the networks have changed.
type Passed = [Option<Plane<i16>>; 4];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Effort {
    Fast,
    Medium,
    Slow,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
enum Use {
    #[default]
    Off,
    Inherited,
    New,
}

/// The Wiener filtering of one plane.
#[derive(Debug, Clone, Default)]
struct Stage {
    used: Use,
    /// Handed on to later pictures even if it is not used.
    bank: Bank,
    /// Whether each tile is filtered; empty if all are.
    tiles: Vec<bool>,
}

#[derive(Debug, Clone, Default)]
pub struct Filters {
    passes: [Pass; 2],
    stages: [Stage; 4],
    /// What the passes made while the encoder designed them, until the filters are applied.
    passed: Option<Passed>,
}

/// The filters that bring a decoded picture closest to its source for their bits.
pub fn design(source: &[Plane<i16>], input: Input, inherited: &Filters, effort: Effort) -> Filters {
    let key = input.prediction.is_none();
    let mut filters = Filters::default();
    let passed = input.pass(|view| {
        let planes;
        (filters.passes[usize::from(view.chroma)], planes) = Pass::design(source, view, effort);
        planes
    });
    let luma =
        (input.layout.is_chroma(1) && (key || effort != Effort::Fast)).then(|| input.small_luma(&passed));
    filters.stages.par_iter_mut().zip(source).enumerate().for_each(|(plane, (stage, source))| {
        let (scene, chroma) = (input.scene(plane, &passed, luma.as_ref()), input.layout.is_chroma(plane));
        *stage = Problem { scene, source, chroma }.design(&inherited.stages[plane].bank, key, effort);
    });
    Filters { passed: Some(passed), ..filters }
}

impl Filters {
    pub fn code(&mut self, coder: &mut impl Coder, layout: &Layout, inherited: &Filters) {
        let filtering = self.stages.iter().any(|stage| stage.used != Use::Off);
        let passing = self.passes.iter().any(|pass| pass.size.is_some());
        let any = coder.flag(filtering || passing);
        if any && coder.flag(passing) {
            for (n, pass) in self.passes.iter_mut().enumerate().take(1 + usize::from(layout.is_chroma(1))) {
                pass.code(coder, n == 1);
            }
        }
        for (plane, (stage, inherited)) in
            self.stages[..layout.planes].iter_mut().zip(&inherited.stages).enumerate()
        {
            let (width, height) = layout.plane_size(plane);
            if any {
                let tiles = (width.div_ceil(TILE), height.div_ceil(TILE));
                stage.code(coder, tiles, layout.is_chroma(plane), &inherited.bank);
            } else {
                stage.bank.clone_from(&inherited.bank);
            }
        }
    }

    /// The restored planes; none for a plane that stays as it is.
    pub fn apply(&mut self, input: Input) -> Vec<Option<Plane<i16>>> {
        let passed = self
            .passed
            .take()
            .unwrap_or_else(|| input.pass(|view| self.passes[usize::from(view.chroma)].apply(view)));
        let crosses = |stage: &Stage| stage.used != Use::Off && stage.bank.shape.wide;
        let luma = (input.layout.is_chroma(1) && self.stages[1..3].iter().any(crosses))
            .then(|| input.small_luma(&passed));
        let filter = |(plane, stage): (usize, &Stage)| {
            (stage.used != Use::Off)
                .then(|| stage.bank.apply(input.scene(plane, &passed, luma.as_ref()), &stage.tiles))
        };
        let filtered: Vec<_> =
            self.stages[..input.layout.planes].par_iter().enumerate().map(filter).collect();
        filtered.into_iter().zip(passed).map(|(filtered, passed)| filtered.or(passed)).collect()
    }
}

impl Stage {
    fn code(
        &mut self,
        coder: &mut impl Coder,
        (columns, rows): (usize, usize),
        chroma: bool,
        inherited: &Bank,
    ) {
        self.used = if !coder.flag(self.used != Use::Off) {
            Use::Off
        } else if !inherited.filters.is_empty() && coder.flag(self.used == Use::Inherited) {
            Use::Inherited
        } else {
            Use::New
        };
        self.bank = if self.used == Use::New { self.bank.code(coder, chroma) } else { inherited.clone() };
        if self.used != Use::Off && coder.flag(!self.tiles.is_empty()) {
            let mut models = [20000, 36000, 52000].map(|one| Bit::primed(one, 4));
            self.tiles.resize(columns * rows, false);
            for n in 0..self.tiles.len() {
                let (left, above) =
                    (n % columns == 0 || self.tiles[n - 1], n < columns || self.tiles[n - columns]);
                self.tiles[n] = coder.bit(&mut models[usize::from(left) + usize::from(above)], self.tiles[n]);
            }
        }
    }
}

impl Bank {
    /// Filters must be in the order of their first use.
    fn code(&self, coder: &mut impl Coder, chroma: bool) -> Self {
        let shape =
            Shape { wide: coder.flag(self.shape.wide), clip: coder.raw(2, self.shape.clip as u32) as usize };
        let (mut bank, mut last) = (Self { shape, ..Self::default() }, 0);
        for (choice, &wanted) in bank.choices.iter_mut().zip(&self.choices) {
            if coder.flag(wanted != last) {
                let (new, before) = (bank.filters.len() + 1, last);
                let mut others = (1..=new).rev().filter(|&other| other != before);
                last = others.find(|&other| coder.flag(wanted == other)).unwrap_or(0);
                if last == new {
                    let mut weights = self.filters.get(new - 1).copied().unwrap_or(Weights::default());
                    weights[..shape.taps(chroma)].iter_mut().for_each(|w| *w = code_weight(coder, *w));
                    bank.filters.push(weights);
                }
            }
            *choice = last;
        }
        bank
    }
}

fn code_weight(coder: &mut impl Coder, weight: i16) -> i16 {
    let magnitude = coder.golomb(1, weight.unsigned_abs().into()).min(MAX_WEIGHT as u32) as i16;
    if magnitude != 0 && coder.flag(weight < 0) { -magnitude } else { magnitude }
}
