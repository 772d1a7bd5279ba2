//! The codebook that encoder and decoder both keep. It lists each block's candidates and learns from the
//! choice.

use super::{HALF, Rule, Shape};
use crate::motion::Vector;

/// The offsets, in half samples, of a vector itself, its four neighbours and its four corners.
const AROUND: [[i32; 2]; 9] = [[0, 0], [-1, 0], [1, 0], [0, -1], [0, 1], [-1, -1], [1, -1], [-1, 1], [1, 1]];

pub struct Codebook {
    shape: Shape,
    /// The codewords are in half samples.
    words: Vec<[i32; 2]>,
    candidates: Vec<Vector>,
    /// For each vector in range, this says whether it is among the candidates.
    listed: Vec<bool>,
    /// The index in the window of the last vector that was listed only to explore.
    explored: usize,
}

fn halves(vector: Vector) -> [i32; 2] {
    [vector.x, vector.y].map(|component| i32::from(component) / HALF)
}

/// Moves the codeword that is nearest to a quantiser's output onto that output, and to the front of the book.
/// This is the paper's equation 3 with a gain of 1 for the winner and 0 for the others.
#[inline(always)]
pub fn update_winner<const N: usize>(words: &mut [[i32; N]], output: [i32; N]) {
    let distance = |word: [i32; N]| (0..N).map(|n| word[n].abs_diff(output[n])).sum::<u32>();
    if let Some(nearest) = (0..words.len()).min_by_key(|&n| distance(words[n])) {
        words.copy_within(..nearest, 1);
        words[0] = output;
    }
}

impl Codebook {
    /// A learning codebook starts spread evenly over the window.
    pub fn new(shape: Shape, sent: &[Vector]) -> Self {
        let window = shape.window();
        let spread = (0..shape.size).map(|n| halves(window[(2 * n + 1) * window.len() / (2 * shape.size)]));
        let words = match shape.rule {
            Rule::Lbg => sent.iter().copied().map(halves).collect(),
            Rule::UpdateAll | Rule::UpdateWinner => spread.collect(),
        };
        Self { shape, words, candidates: Vec::new(), listed: vec![false; window.len()], explored: 0 }
    }

    /// Lists at least one codeword for a block whose left, upper and upper right neighbours are given.
    pub fn candidates(&mut self, neighbours: [Vector; 3]) -> &[Vector] {
        let (size, limit) = (self.shape.size, self.shape.limit());
        let neighbours = neighbours.map(halves);
        self.candidates.clear();
        self.listed.fill(false);
        match self.shape.rule {
            Rule::UpdateAll => {
                self.candidates.extend(self.words.iter().map(|&[x, y]| Vector::new(HALF * x, HALF * y)));
            }
            Rule::Lbg => {
                neighbours.into_iter().for_each(|word| self.list(word, size));
                (0..self.words.len()).for_each(|n| self.list(self.words[n], size));
            }
            Rule::UpdateWinner => {
                neighbours.into_iter().for_each(|word| self.list(word, size));
                (0..size).for_each(|n| self.list(self.words[n], size - size / 4));
                // The window holds an odd number of vectors, so a stride of a power of two visits them all.
                let (places, across) = (self.listed.len(), 2 * limit + 1);
                for _ in 0..size / 4 {
                    self.explored = (self.explored + (1 << places.ilog2())) % places;
                    self.list(
                        [self.explored as i32 % across - limit, self.explored as i32 / across - limit],
                        size,
                    );
                }
            }
        }
        &self.candidates
    }

    /// Lists where a winning codeword may move to: nowhere, or half a sample in any direction.
    pub fn moves(&self, winner: Vector) -> [Vector; AROUND.len()] {
        let ([x, y], limit) = (halves(winner), self.shape.limit());
        let component = |c: i32| HALF * c.clamp(-limit, limit);
        AROUND.map(|[dx, dy]| Vector::new(component(x + dx), component(y + dy)))
    }

    /// Adds a candidate if it is new and in range, and there are fewer than `most`.
    fn list(&mut self, [x, y]: [i32; 2], most: usize) {
        let limit = self.shape.limit();
        if self.candidates.len() < most && x.abs().max(y.abs()) <= limit {
            let place = ((y + limit) * (2 * limit + 1) + x + limit) as usize;
            if !std::mem::replace(&mut self.listed[place], true) {
                self.candidates.push(Vector::new(HALF * x, HALF * y));
            }
        }
    }

    pub fn learn(&mut self, winner: Vector) {
        let winner = halves(winner);
        match self.shape.rule {
            Rule::Lbg => {}
            Rule::UpdateAll => {
                let (last, limit) = (self.shape.size as i32 - 1, self.shape.limit());
                for (word, n) in self.words.iter_mut().zip(0..) {
                    for (own, target) in word.iter_mut().zip(winner) {
                        let moved = ((target - *own) * 4 * n + last).div_euclid(2 * last);
                        *own = (*own + moved).clamp(-limit, limit);
                    }
                }
            }
            Rule::UpdateWinner => update_winner(&mut self.words, winner),
        }
    }

    pub fn into_candidates(self) -> Vec<Vector> {
        self.candidates
    }
}
