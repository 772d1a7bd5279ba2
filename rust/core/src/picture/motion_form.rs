//! Chooses the search that finds a picture's motion, and codes the motion in the form that the search gives.

use std::borrow::Cow;

use crate::entropy::Coder;
use crate::motion::codebook::{Choices, Rule, Shape};
use crate::motion::exhaustive::Pair;
use crate::motion::search::{Effort, SearchInput, search};
use crate::motion::warp::Paths;
use crate::motion::{Block, Field, Syntax, compensate, genetic};
use crate::{Error, Plane, Result};

/// The probability, in 65536ths, that a picture changes the form of motion that it inherited.
const NEW_FORM: u16 = 256;

#[derive(Debug, Clone, Copy)]
pub enum MotionTool {
    Quadtree,
    /// Whole-sample matching of 16x16 blocks, the baseline of the papers.
    Macroblocks,
    Codebook(Shape),
    /// The genetic search starts as the paper does, so it finds whole-sample vectors toward one reference.
    Genetic(genetic::Settings),
    /// The genetic search starts from the result of the quadtree search.
    SeededGenetic(genetic::Settings),
    /// The quadtree search, then DP paths.
    Paths,
}

impl MotionTool {
    pub fn named(name: &str) -> Result<Self> {
        const NAMES: &str =
            "block, block-no-dp, block-no-ga, block16, mvq, lmvq, lmvq-paper, ga, ga-plain, ga-paper or dp";
        Ok(match name {
            "block" | "block-no-dp" | "block-no-ga" => Self::Quadtree,
            "block16" => Self::Macroblocks,
            "mvq" => Self::Codebook(Shape::usual(Rule::Lbg)),
            "lmvq" => Self::Codebook(Shape::usual(Rule::UpdateWinner)),
            "lmvq-paper" => Self::Codebook(Shape::usual(Rule::UpdateAll)),
            "ga" => Self::SeededGenetic(genetic::Settings::IMPROVED),
            "ga-plain" => Self::Genetic(genetic::Settings::IMPROVED),
            "ga-paper" => Self::Genetic(genetic::Settings::PUBLISHED),
            "dp" => Self::Paths,
            _ => return Err(Error::unknown("motion", NAMES, name)),
        })
    }

    /// Says whether the search looks only at the nearest reference, so that frames are best coded in order.
    pub fn is_one_sided(self) -> bool {
        matches!(self, Self::Macroblocks | Self::Codebook(_) | Self::Genetic(_))
    }

    /// Says whether OBMC is used. The genetic paper and its baseline have hard block edges.
    pub(super) fn overlaps(self) -> bool {
        !matches!(self, Self::Macroblocks | Self::Genetic(_))
    }

    /// Says whether the search can use warps.
    pub(super) fn warps(self) -> bool {
        matches!(self, Self::Quadtree | Self::SeededGenetic(_))
    }

    /// Finds a picture's motion. A `start` seeds the quadtree search.
    pub(super) fn search(
        self,
        input: SearchInput,
        syntax: &Syntax,
        references: &[Cow<[Plane<i16>]>],
        effort: &Effort,
        start: Option<Field>,
    ) -> CodedMotion {
        let pair = Pair { source: &input.source[0], reference: &input.references[0][0] };
        let quadtree = || search(input, syntax, effort, start);
        match self {
            Self::Quadtree => CodedMotion::Field(quadtree()),
            Self::Macroblocks => CodedMotion::Field(pair.macroblocks(genetic::Settings::PUBLISHED.range)),
            Self::Codebook(shape) => {
                let lambda = |block: Block| input.steps.at(block.x, block.y).lambda();
                CodedMotion::Codebook(Choices::search(pair, shape, &lambda))
            }
            Self::Genetic(settings) => {
                CodedMotion::Field(genetic::evolve(input, syntax, &settings, None).field)
            }
            Self::SeededGenetic(settings) => {
                CodedMotion::Field(genetic::evolve(input, syntax, &settings, Some(quadtree())).field)
            }
            Self::Paths => {
                let field = quadtree();
                let prediction = compensate(input.layout, &field, references, input.overlap);
                CodedMotion::Paths(field, Paths::search(pair.source, &prediction[0], input.steps))
            }
        }
    }
}

/// A picture's motion in one of the forms that it can be sent in.
#[derive(Debug, Clone)]
pub enum CodedMotion {
    Field(Field),
    Codebook(Choices),
    Paths(Field, Paths),
}

impl CodedMotion {
    /// Codes the motion and returns what was coded. `form` is the inherited number of a variant, which this
    /// updates. The decoder passes an empty field.
    pub fn code(
        &self,
        coder: &mut impl Coder,
        form: &mut u32,
        syntax: &mut Syntax,
        size: (usize, usize),
    ) -> Result<(Field, Option<Paths>)> {
        let (wanted, field, choices, paths) = match self {
            Self::Field(field) => (0, Some(field), None, None),
            Self::Codebook(choices) => (1, None, Some(choices), None),
            Self::Paths(field, paths) => (2, Some(field), None, Some(paths)),
        };
        if coder.fixed(NEW_FORM, wanted != *form) {
            *form = coder.raw(2, wanted);
        }
        match (*form, field) {
            (0, Some(field)) => Ok((syntax.code_field(coder, field), None)),
            (1, _) => Ok((choices.unwrap_or(&Choices::default()).code(coder, size)?.field(size), None)),
            (2, Some(field)) => Ok((syntax.code_field(coder, field), Some(Paths::code(coder, size, paths)))),
            (form, _) => Err(Error::corrupt("the form of the motion", form)),
        }
    }
}
