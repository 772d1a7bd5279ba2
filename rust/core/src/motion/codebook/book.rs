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
    /// The candidates, and how many of them there are.
    candidates: Vec<Vector>,
    count: usize,
    /// The index in the window of each codeword.
    places: Vec<u32>,
    /// For each vector in range, the last block that listed it. Blocks count from 1.
    listed: Vec<u32>,
    block: u32,
    window: Vec<Vector>,
    /// The index in the window of the last vector that was listed only to explore.
    explored: usize,
}

#[inline(always)]
fn halves(vector: Vector) -> [i32; 2] {
    [i32::from(vector.x) / HALF, i32::from(vector.y) / HALF]
}

#[inline(always)]
fn vector([x, y]: [i32; 2]) -> Vector {
    Vector { x: (HALF * x) as i16, y: (HALF * y) as i16 }
}

/// Moves the codeword that is nearest to a quantiser's output onto that output, and to the front of the book.
/// This is the paper's equation 3 with a gain of 1 for the winner and 0 for the others.
#[inline(always)]
pub fn update_winner<const N: usize>(words: &mut [[i32; N]], output: [i32; N]) {
    let distance = |word: [i32; N]| (0..N).map(|n| word[n].abs_diff(output[n])).sum::<u32>();
    if words.first() == Some(&output) {
        return;
    }
    // The least distance is found first, because that loop goes in vectors.
    let least = words.iter().map(|&word| distance(word)).fold(u32::MAX, u32::min);
    if let Some(nearest) = words.iter().position(|&word| distance(word) == least) {
        words.copy_within(..nearest, 1);
        words[0] = output;
    }
}

impl Codebook {
    /// A learning codebook starts spread evenly over the window. All words, sent or learnt, lie in the window.
    pub fn new(shape: Shape, sent: &[Vector]) -> Self {
        let window = shape.window();
        let spread = (0..shape.size).map(|n| window[(2 * n + 1) * window.len() / (2 * shape.size)]);
        let words = match shape.rule {
            Rule::Lbg => sent.iter().copied().map(halves).collect(),
            Rule::UpdateAll | Rule::UpdateWinner => spread.map(halves).collect(),
        };
        Self {
            shape,
            words,
            places: vec![0; shape.size],
            candidates: vec![Vector::ZERO; shape.size],
            count: 0,
            listed: vec![0; window.len()],
            block: 0,
            window,
            explored: 0,
        }
    }

    /// Lists at least one codeword for a block whose left, upper and upper right neighbours are given.
    #[inline(always)]
    pub fn candidates(&mut self, neighbours: [Vector; 3]) -> &[Vector] {
        let (size, limit, window) = (self.shape.size, self.shape.limit(), &self.window[..]);
        if self.shape.rule == Rule::UpdateAll {
            self.words
                .iter()
                .zip(&mut self.candidates)
                .for_each(|(&word, candidate)| *candidate = vector(word));
            self.count = size;
            return &self.candidates;
        }
        let place = |[x, y]: [i32; 2]| ((y + limit) * (2 * limit + 1) + x + limit) as u32;
        let places = &mut self.places[..self.words.len()];
        places.iter_mut().zip(&self.words).for_each(|(at, &word)| *at = place(word));
        self.block += 1;
        let (block, listed, candidates) =
            (self.block, &mut self.listed[..window.len()], &mut self.candidates[..]);
        // This adds a word if it is new, with no branch to mispredict, and returns the new count.
        let mut list = |count: usize, place: usize| {
            candidates[count] = window[place];
            count + usize::from(std::mem::replace(&mut listed[place], block) != block)
        };
        let (scouts, mut count) = (if self.shape.rule == Rule::Lbg { 0 } else { size / 4 }, 0);
        for (places, most) in
            [(&neighbours.map(|word| place(halves(word)))[..], size), (places, size - scouts)]
        {
            for &place in places {
                if count >= most {
                    break;
                }
                count = list(count, place as usize);
            }
        }
        // The window holds an odd number of vectors, so a stride of a power of two visits them all.
        let (mut explored, stride) = (self.explored, 1 << window.len().ilog2());
        for _ in 0..scouts {
            explored = (explored + stride).min((explored + stride).wrapping_sub(window.len()));
            count = if count < size { list(count, explored) } else { count };
        }
        (self.count, self.explored) = (count, explored);
        &self.candidates[..count]
    }

    /// Lists where a winning codeword may move to: nowhere, or half a sample in any direction.
    #[inline(always)]
    pub fn moves(&self, winner: Vector) -> [Vector; AROUND.len()] {
        let ([x, y], limit, mut moves) = (halves(winner), self.shape.limit(), [winner; AROUND.len()]);
        for (moved, [dx, dy]) in moves.iter_mut().zip(AROUND) {
            *moved = vector([(x + dx).max(-limit).min(limit), (y + dy).max(-limit).min(limit)]);
        }
        moves
    }

    #[inline(always)]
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
        self.candidates[..self.count].to_vec()
    }
}
