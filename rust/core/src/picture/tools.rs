//! The papers' tools in a picture: which of them finds and sends its motion, and which dictionary it uses.

use std::sync::Arc;

use super::assembly::Assembly;
use crate::entropy::{Coder, Encoder};
use crate::motion::codebook::{Choices, Rule, Shape};
use crate::motion::exhaustive::Pair;
use crate::motion::search::{Effort, Scene, search};
use crate::motion::warp::Paths;
use crate::motion::{Block, Field, compensate, genetic};
use crate::pursuit::learning::{self, Learner, Lesson, Policy};
use crate::{Error, Plane, Result, pursuit};

/// The chance, in 65536ths, that a picture sends its motion in another form than its parent.
const NEW_FORM: u16 = 256;

#[derive(Debug, Clone, Copy)]
pub enum MotionTool {
    Quadtree,
    /// Whole-sample matching of 16x16 blocks, the baseline of the papers.
    Macroblocks,
    Codebook(Shape),
    /// With the paper's initialisations, and so whole-sample vectors toward one reference.
    Genetic(genetic::Settings),
    /// Started from the quadtree search.
    SeededGenetic(genetic::Settings),
    /// The quadtree search, then DP paths.
    Paths,
}

impl MotionTool {
    pub fn named(name: &str) -> Result<Self> {
        Ok(match name {
            "block" => Self::Quadtree,
            "block16" => Self::Macroblocks,
            "mvq" => Self::Codebook(Shape::usual(Rule::Designed)),
            "lmvq" => Self::Codebook(Shape::usual(Rule::Competing)),
            "lmvq-paper" => Self::Codebook(Shape::usual(Rule::Drifting)),
            "ga" => Self::SeededGenetic(genetic::Settings::IMPROVED),
            "ga-plain" => Self::Genetic(genetic::Settings::IMPROVED),
            "ga-paper" => Self::Genetic(genetic::Settings::PUBLISHED),
            "dp" => Self::Paths,
            _ => return Err(Error::Invalid(format!("motion cannot be {name:?}"))),
        })
    }

    /// The genetic paper and its baseline have hard edges.
    pub(super) fn overlaps(self) -> bool {
        !matches!(self, Self::Macroblocks | Self::Genetic(_))
    }

    /// Finds a picture's motion. A `start` seeds the quadtree search.
    pub(super) fn search(
        self,
        scene: Scene,
        assembly: &Assembly,
        effort: &Effort,
        start: Option<Field>,
    ) -> Movement {
        let syntax = assembly.motion_syntax();
        let pair = Pair { source: &scene.source[0], reference: &scene.references[0][0] };
        let quadtree = || search(scene, &syntax, effort, start);
        match self {
            Self::Quadtree => Movement::Field(quadtree()),
            Self::Macroblocks => Movement::Field(pair.macroblocks(genetic::Settings::PUBLISHED.range)),
            Self::Codebook(shape) => {
                let lambda = |block: Block| scene.steps.at(block.x, block.y).lambda();
                Movement::Codebook(Choices::search(pair, shape, &lambda))
            }
            Self::Genetic(settings) => {
                Movement::Field(genetic::evolve(scene, &syntax, &settings, None).field)
            }
            Self::SeededGenetic(settings) => {
                Movement::Field(genetic::evolve(scene, &syntax, &settings, Some(quadtree())).field)
            }
            Self::Paths => {
                let field = quadtree();
                let prediction = compensate(scene.layout, &field, &assembly.references, scene.reach);
                Movement::Paths(field, Paths::search(pair.source, &prediction[0], scene.steps))
            }
        }
    }
}

/// A picture's motion in one of the forms that it can be sent in.
#[derive(Debug, Clone)]
pub enum Movement {
    Field(Field),
    Codebook(Choices),
    Paths(Field, Paths),
}

/// What the tools hand on from picture to picture.
#[derive(Debug, Clone, Default)]
pub struct State {
    /// The number of the form of the motion, in the order of [`Movement`].
    form: u32,
    dictionary: learning::Models,
    learner: Learner,
}

impl Assembly<'_> {
    /// Codes motion, and returns what was coded. A decoder gives an empty field.
    pub(super) fn code_movement(
        &mut self,
        coder: &mut impl Coder,
        given: &Movement,
    ) -> Result<(Field, Option<Paths>)> {
        let size = (self.layout.width, self.layout.height);
        let (form, field, choices, paths) = match given {
            Movement::Field(field) => (0, Some(field), None, None),
            Movement::Codebook(choices) => (1, None, Some(choices), None),
            Movement::Paths(field, paths) => (2, Some(field), None, Some(paths)),
        };
        if coder.fixed(NEW_FORM, form != self.legacy.tools.form) {
            self.legacy.tools.form = coder.raw(2, form);
        }
        match (self.legacy.tools.form, field) {
            (0, Some(field)) => Ok((self.code_field(coder, field), None)),
            (1, _) => Ok((choices.unwrap_or(&Choices::default()).code(coder, size)?.field(size), None)),
            (2, Some(field)) => Ok((self.code_field(coder, field), Some(Paths::code(coder, size, paths)))),
            (form, _) => Err(Error::corrupt("the form of the motion", form)),
        }
    }

    /// Codes the dictionary of this picture's atoms. A decoder gives none, as does an encoder that keeps it.
    pub(super) fn code_dictionary(
        &mut self,
        coder: &mut impl Coder,
        given: Option<&Arc<pursuit::Dictionary>>,
    ) -> Result<()> {
        let inherited = &self.legacy.dictionary;
        self.legacy.dictionary =
            self.legacy.tools.dictionary.code(coder, inherited, given.unwrap_or(inherited))?;
        Ok(())
    }

    /// Chooses and codes the dictionary, and returns the luma atoms for it; none if there is no residual.
    pub(super) fn settle_dictionary(
        &mut self,
        coder: &mut Encoder,
        policy: &Policy,
        residual: Option<(Plane<i16>, &pursuit::Effort)>,
    ) -> Result<Vec<pursuit::Atom>> {
        let (dictionary, atoms) = match (residual, policy) {
            (Some((residual, effort)), _) => {
                let mut learner = std::mem::take(&mut self.legacy.tools.learner);
                let (site, models, guide) = self.site();
                let lesson = Lesson { residual, site, models, guide, effort };
                let (dictionary, atoms) =
                    learner.study(policy, lesson, &self.legacy.dictionary, &self.legacy.tools.dictionary);
                self.legacy.tools.learner = learner;
                (Some(dictionary), atoms)
            }
            // Sent here, it reaches all the pictures that descend from this one.
            (None, Policy::Fixed(dictionary)) if !self.is_key() => (Some(dictionary.clone()), Vec::new()),
            (None, _) => (None, Vec::new()),
        };
        self.code_dictionary(coder, dictionary.as_ref())?;
        Ok(atoms)
    }
}
