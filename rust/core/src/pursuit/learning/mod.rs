//! Dictionary learning (the paper's sections 2.3 and 3): each function moves to the parameters that
//! best fit the blocks in which it was used. Only the encoder learns; the decoder reads the changes.

mod fitting;
mod syntax;

use std::sync::Arc;

pub use fitting::{SearchRange, TrainingBlocks};
pub use syntax::Models;

use super::{Atom, AtomContext, Density, Dictionary, Effort, code_atoms, pursue, synthesise};
use crate::Plane;
use crate::entropy::AdaptiveCounter;

/// The number of recent uses that each function is fitted to. More are steadier, and slower to adapt.
const MEMORY: usize = 128;
/// A change must save this many bits, because two pursuits differ by about as much at random.
const MARGIN: f64 = 10.0;

/// Which dictionary each picture uses.
#[derive(Debug, Clone)]
pub enum Policy {
    Fixed(Arc<Dictionary>),
    /// As published, the dictionary fitted to one picture is sent with the next, whatever it gains.
    Published,
    /// A change is sent with the picture that suggests it, and only if that picture then costs less.
    Verified,
}

/// The encoder's learning state along a chain of pictures. The decoder's stays empty.
#[derive(Debug, Clone, Default)]
pub struct Learner {
    has_begun: bool,
    next: Option<Arc<Dictionary>>,
    blocks: Arc<TrainingBlocks>,
}

/// A luma residual, and all that its pursuit depends on.
pub struct PursuitInput<'a> {
    pub residual: super::ResidualRows<'a>,
    pub context: AtomContext<'a>,
    pub models: &'a super::Models,
    pub guide: Option<&'a Density>,
    pub effort: &'a Effort,
}

impl PursuitInput<'_> {
    pub fn pursue(&self, dictionary: &Dictionary) -> Vec<Atom> {
        pursue(
            self.residual,
            &AtomContext { dictionary, ..self.context },
            self.models,
            self.guide,
            self.effort,
        )
    }

    fn whole_residual(&self) -> Plane<i16> {
        (self.residual)(0..self.context.base.height())
    }

    pub fn bits(&self, dictionary: &Dictionary, atoms: &[Atom]) -> f32 {
        let (mut bits, mut models) = (AdaptiveCounter::default(), *self.models);
        code_atoms(&mut bits, &mut models, &AtomContext { dictionary, ..self.context }, self.guide, atoms);
        bits.bits()
    }

    /// Returns what the atoms add up to.
    pub fn approximation(&self, dictionary: &Dictionary, atoms: &[Atom]) -> Plane<i16> {
        let mut sum = Plane::new(self.context.base.width(), self.context.base.height());
        synthesise(atoms, dictionary, self.context.steps, self.context.shift, &mut sum);
        sum
    }

    /// Returns the rate-distortion cost of the atoms, in bits.
    fn cost(&self, dictionary: &Dictionary, atoms: &[Atom]) -> f64 {
        const RUN: usize = 16;
        let mut cost = f64::from(self.bits(dictionary, atoms));
        for (y, (wanted, got)) in
            self.whole_residual().rows().zip(self.approximation(dictionary, atoms).rows()).enumerate()
        {
            for (n, (wanted, got)) in wanted.chunks(RUN).zip(got.chunks(RUN)).enumerate() {
                let error: i64 =
                    wanted.iter().zip(got).map(|(&a, &b)| (i64::from(a) - i64::from(b)).pow(2)).sum();
                cost += error as f64 / f64::from(self.context.step(n * RUN, y).lambda());
            }
        }
        cost
    }
}

impl Learner {
    /// Returns the dictionary and the luma atoms of a picture that inherits a dictionary and its `models`.
    pub fn choose(
        &mut self,
        policy: &Policy,
        input: PursuitInput,
        inherited: &Arc<Dictionary>,
        models: &Models,
    ) -> (Arc<Dictionary>, Vec<Atom>) {
        let range = if self.has_begun { SearchRange::OneStep } else { SearchRange::ScaleAndFrequency };
        match policy {
            Policy::Fixed(dictionary) => (dictionary.clone(), input.pursue(dictionary)),
            Policy::Published => {
                let dictionary = self.next.take().unwrap_or_else(|| inherited.clone());
                let (atoms, mut blocks) = (input.pursue(&dictionary), TrainingBlocks::default());
                blocks.gather(&input, &dictionary, &atoms, usize::MAX);
                self.next = Some(Arc::new(blocks.best_fit(&dictionary, range)));
                self.has_begun |= !atoms.is_empty();
                (dictionary, atoms)
            }
            Policy::Verified => {
                let atoms = input.pursue(inherited);
                if atoms.is_empty() {
                    return (inherited.clone(), atoms);
                }
                self.has_begun = true;
                let blocks = Arc::make_mut(&mut self.blocks);
                blocks.gather(&input, inherited, &atoms, MEMORY);
                let proposal = Arc::new(blocks.rd_fit(inherited, range));
                if proposal != *inherited {
                    let alternatives = input.pursue(&proposal);
                    let cost = |dictionary, atoms| {
                        input.cost(Arc::as_ref(dictionary), atoms)
                            + f64::from(models.price(inherited, dictionary))
                    };
                    if cost(&proposal, &alternatives) + MARGIN < cost(inherited, &atoms) {
                        blocks.forget_changed(inherited, &proposal);
                        return (proposal, alternatives);
                    }
                }
                (inherited.clone(), atoms)
            }
        }
    }
}

/// Returns the parameters of a dictionary's horizontal functions, and of its vertical ones.
pub fn functions(dictionary: &Dictionary) -> [Vec<super::Gabor>; 2] {
    [dictionary.horizontal(), dictionary.vertical()]
        .map(|bases| bases.iter().map(|basis| basis.gabor).collect())
}
