//! Motion-vector quantisation: a block sends the index of a codeword in place of a vector.
//!
//! After K. Hosoishi and R. Hamabe, "Video compression by learning motion vector quantisation"
//! (in Japanese), paper 3R-8, which builds on the MVQ of Lee and Woods. Vectors are in half samples,
//! toward the first reference, and every picture starts a codebook of its own.

mod book;
mod design;
mod sieve;

use std::hint::select_unpredictable;

use self::book::Codebook;
pub(crate) use self::book::update_winner;
use self::sieve::{BATCH, Sieve};
use super::exhaustive::{self, Pair, least};
use super::{Block, Field, Vector};
use crate::entropy::{Bit, Coder, cost};
use crate::simd::{Simd, dispatch};
use crate::{Error, Result};

const MAX_SIZE: usize = 256;
const MAX_RANGE: usize = 32;
/// Half a sample, in the units of a vector.
const HALF: i32 = Vector::UNIT / 2;

/// Where the codewords come from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rule {
    /// MVQ designs a codebook for the picture by LBG, and sends it.
    Lbg,
    /// LMVQ as published moves every codeword after every block, by equation 3.
    UpdateAll,
    /// This LMVQ cannot collapse. Only the winning codeword moves, by a half sample that a second index
    /// gives, and the neighbours' vectors join the candidates.
    UpdateWinner,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Shape {
    pub rule: Rule,
    /// The side of a block: 4, 8 or 16.
    pub side: usize,
    /// The number of codewords (the paper's I) is a power of two.
    pub size: usize,
    /// The longest component of a vector, in samples.
    pub range: usize,
}

impl Shape {
    /// Uses the paper's block size and range. The paper does not give the size of its codebook.
    pub const fn usual(rule: Rule) -> Self {
        Self { rule, side: 8, size: 32, range: 7 }
    }

    pub fn checked(self) -> Result<Self> {
        let Self { side, size, range, .. } = self;
        if ![4, 8, 16].contains(&side) {
            return Err(Error::NotAllowed {
                what: "the side of a block",
                allowed: "4, 8 or 16",
                value: side,
            });
        }
        if !size.is_power_of_two() || !(2..=MAX_SIZE).contains(&size) {
            let allowed = "a power of two from 2 to 256";
            return Err(Error::NotAllowed { what: "the size of a codebook", allowed, value: size });
        }
        Error::check_range("the range of a codebook", range as f32, 1.0, MAX_RANGE as f32)?;
        Ok(self)
    }

    fn code(self, coder: &mut impl Coder) -> Result<Self> {
        let rule = coder.raw(2, self.rule as u32);
        let rules = [Rule::Lbg, Rule::UpdateAll, Rule::UpdateWinner];
        let rule = *rules.get(rule as usize).ok_or(Error::corrupt("the rule of a codebook", rule))?;
        let side = 4 << coder.raw(2, self.side.ilog2() - 2);
        let size = 2 << coder.raw(3, self.size.ilog2() - 1);
        let range = 1 + coder.raw(5, self.range as u32 - 1) as usize;
        let shape = Self { rule, side, size, range };
        shape.checked().map_err(|_| Error::corrupt("the side of a codebook's blocks", side))
    }

    /// Returns the longest component of a vector, in half samples.
    fn limit(self) -> i32 {
        2 * self.range as i32
    }

    /// Lists every vector in range.
    fn window(self) -> Vec<Vector> {
        exhaustive::window(self.range, HALF as usize)
    }
}

/// The syntax elements of one picture's quantised motion.
#[derive(Debug, Clone)]
pub struct Choices {
    shape: Shape,
    /// A designed codebook sends all its words; a learning one sends only the first block's vector.
    words: Vec<Vector>,
    /// Each block has one index, or two under [`Rule::UpdateWinner`].
    indices: Vec<u8>,
}

impl Default for Choices {
    fn default() -> Self {
        Self { shape: Shape::usual(Rule::Lbg), words: Vec::new(), indices: Vec::new() }
    }
}

/// The vectors that the choices decode to.
#[derive(Debug, Clone)]
pub struct Quantised {
    pub side: usize,
    /// The blocks are in raster order.
    pub vectors: Vec<Vector>,
    /// The codewords that the last block chose from.
    pub codebook: Vec<Vector>,
}

impl Quantised {
    pub fn field(&self, size: (usize, usize)) -> Field {
        exhaustive::field(size, self.side, &self.vectors)
    }
}

/// The number of bits in an index, and the models of its binary tree.
#[derive(Clone, Copy)]
struct Models(u32, [Bit; MAX_SIZE]);

impl Models {
    fn new(count: usize) -> Self {
        Self(count.next_power_of_two().ilog2(), [Bit::default(); MAX_SIZE])
    }

    #[inline(always)]
    fn code(&mut self, coder: &mut impl Coder, index: usize) -> usize {
        let Self(bits, nodes) = self;
        let mut node = 1;
        for n in (0..*bits).rev() {
            node = 2 * node + usize::from(coder.bit(&mut nodes[node % MAX_SIZE], index >> n & 1 == 1));
        }
        node - (1 << *bits)
    }

    /// Returns the bits of an index.
    #[inline(always)]
    fn bits(&self, index: usize) -> f32 {
        /// The bits of an event, by the highest ten bits of its probability.
        static BITS: [f32; 1024] = {
            let (mut bits, mut n) = ([0.0; 1024], 0);
            while n < bits.len() {
                bits[n] = cost((n << 6 | 32) as u16, true);
                n += 1;
            }
            bits
        };
        let Self(depth, nodes) = self;
        let (mut node, mut total) = (index | 1 << depth, 0.0);
        for _ in 0..*depth {
            let one = nodes[node / 2 % MAX_SIZE].probability();
            total += BITS[usize::from(select_unpredictable(node % 2 == 1, one, !one) >> 6)];
            node /= 2;
        }
        total
    }

    /// Returns the index with the least error plus `lambda` times its bits.
    fn cheapest(&self, errors: &[f32], lambda: f32) -> usize {
        least(errors.iter().enumerate().map(|(index, error)| error + lambda * self.bits(index)))
    }

    /// Does what [`Self::cheapest`] does, and prices only the candidates that could beat the first.
    #[inline(always)]
    fn cheapest_sieved<S: Simd>(&self, sieve: &Sieve<S>, candidates: &[Vector], lambda: f32) -> usize {
        let mut best = (0, sieve.error(candidates[0]) + lambda * self.bits(0));
        for (first, batch) in (1..).step_by(BATCH).zip(candidates[1..].chunks(BATCH)) {
            sieve.each_within(
                batch,
                best.1,
                #[inline(always)]
                |n, error| {
                    let cost = error + lambda * self.bits(first + n);
                    best = if cost < best.1 { (first + n, cost) } else { best };
                },
            );
        }
        best.0
    }
}

/// A coder that only lets the models adapt.
struct Learner;

impl Coder for Learner {
    #[inline(always)]
    fn fixed(&mut self, _: u16, bit: bool) -> bool {
        bit
    }
}

impl Choices {
    /// Gives each block the codeword with the least squared error plus `lambda` times its bits.
    pub fn search(pair: Pair, shape: Shape, lambda: &dyn Fn(Block) -> f32) -> Self {
        let window = shape.window();
        let words = match shape.rule {
            Rule::Lbg => design::lbg(pair, shape, &window),
            _ => vec![window[least(pair.errors(Block::square(0, 0, shape.side), &window))]],
        };
        let mut choices = Self { shape, words, indices: Vec::new() };
        let mut indices = Vec::new();
        dispatch!(|simd| {
            // A block may be asked for two indices, and is loaded once.
            let (mut open, mut sieve, mut block_lambda) = (None, None, 0.0);
            choices.scan(
                pair.source.size(),
                #[inline(always)]
                |block, candidates, models| {
                    if open.replace(block) != Some(block) {
                        (sieve, block_lambda) = (Sieve::new(simd, pair, block), lambda(block));
                    }
                    let index = match &sieve {
                        Some(sieve) => models.cheapest_sieved(sieve, candidates, block_lambda),
                        None => models.cheapest(&pair.errors(block, candidates), block_lambda),
                    };
                    indices.push(index as u8);
                    models.code(&mut Learner, index)
                },
            )
        });
        choices.indices = indices;
        choices
    }

    /// Codes these choices for a picture of some size. The decoder passes the default.
    pub fn code(&self, coder: &mut impl Coder, size: (usize, usize)) -> Result<Quantised> {
        let shape = self.shape.code(coder)?;
        let count = match shape.rule {
            Rule::Lbg => 1 + coder.raw(shape.size.ilog2(), (self.words.len() as u32).wrapping_sub(1)),
            _ => 1,
        };
        let limit = shape.limit();
        let mut component = |given: i16| {
            let place = coder.raw((2 * limit).ilog2() + 1, (i32::from(given) / HALF + limit) as u32);
            HALF * (place as i32 - limit).min(limit)
        };
        let given = (0..count as usize).map(|n| self.words.get(n).copied().unwrap_or_default());
        let words = given.map(|word| Vector::new(component(word.x), component(word.y))).collect();
        let mut indices = self.indices.iter();
        Ok(Self { shape, words, indices: Vec::new() }
            .scan(size, |_, _, models| models.code(coder, indices.next().map_or(0, |&index| index.into()))))
    }

    /// Visits the blocks row by row, and lets the codebook learn from the index that `pick` gives.
    #[inline(always)]
    fn scan(
        &self,
        size: (usize, usize),
        mut pick: impl FnMut(Block, &[Vector], &mut Models) -> usize,
    ) -> Quantised {
        let (side, columns) = (self.shape.side, size.0.div_ceil(self.shape.side));
        let mut book = Codebook::new(self.shape, &self.words);
        let mut models = [Models::new(self.shape.size); 2];
        let mut move_models = [Models::new(book.moves(Vector::ZERO).len()); 2];
        let mut vectors: Vec<Vector> = Vec::new();
        for (n, block) in Block::tiling(size, side).enumerate() {
            let back = |count: usize| n.checked_sub(count).map(|n| vectors[n]);
            let above = back(columns).or(back(1)).unwrap_or(self.words[0]);
            let left = if block.x > 0 { vectors[n - 1] } else { above };
            let ahead = if block.y > 0 && block.x + side < size.0 { vectors[n + 1 - columns] } else { above };
            let candidates = book.candidates([left, above, ahead]);
            let vector = if n == 0 && self.shape.rule != Rule::Lbg {
                self.words[0]
            } else {
                let index = pick(block, candidates, &mut models[usize::from(left == above)]);
                let word = candidates[index.min(candidates.len() - 1)];
                match self.shape.rule {
                    Rule::UpdateWinner => {
                        let moves = book.moves(word);
                        let index = pick(block, &moves, &mut move_models[usize::from(word == left)]);
                        moves[index.min(moves.len() - 1)]
                    }
                    _ => word,
                }
            };
            book.learn(vector);
            vectors.push(vector);
        }
        Quantised { side, vectors, codebook: book.into_candidates() }
    }
}
