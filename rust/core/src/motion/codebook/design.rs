//! Designs a codebook by the algorithm of Linde, Buzo and Gray (LBG), with prediction error as the
//! distortion.

use rayon::prelude::*;

use super::Shape;
use crate::motion::exhaustive::{Pair, least};
use crate::motion::{Block, Vector};
use crate::simd::dispatch;

/// The most errors in the training table. Larger pictures train on a sample of their blocks.
const MAX_ERRORS: usize = 1 << 22;
/// The most rounds of Lloyd's iteration after each doubling; it mostly settles in three.
const MAX_ROUNDS: usize = 10;

/// For each training block, its error at every vector of the window.
struct Table(Vec<Vec<f32>>);

/// Returns at most `shape.size` distinct codewords, in falling order of use.
pub fn lbg(pair: Pair, shape: Shape, window: &[Vector]) -> Vec<Vector> {
    let blocks: Vec<_> = Block::tiling(pair.source.size(), shape.side).collect();
    let skip = (blocks.len() * window.len()).div_ceil(MAX_ERRORS);
    let table = Table(blocks.par_iter().step_by(skip).map(|&block| pair.errors(block, window)).collect());
    let mut words = table.lloyd(vec![window.len() / 2]);
    while words.len() < shape.size {
        // Each word is split by adding the vector that would lower the error of its cell most.
        let splits = table.centroids(&words, |errors, word| errors[word]);
        let grown = table.lloyd(distinct([words.clone(), splits].concat(), shape.size));
        if grown.len() <= words.len() {
            break;
        }
        words = grown;
    }
    words.into_iter().map(|word| window[word]).collect()
}

fn distinct(words: Vec<usize>, most: usize) -> Vec<usize> {
    let firsts = words.iter().enumerate().filter(|&(n, word)| !words[..n].contains(word));
    firsts.map(|(_, &word)| word).take(most).collect()
}

impl Table {
    /// Moves each word to the centroid of its cell until none moves.
    fn lloyd(&self, mut words: Vec<usize>) -> Vec<usize> {
        for _ in 0..MAX_ROUNDS {
            let moved = distinct(self.centroids(&words, |_, _| f32::MAX), words.len());
            if std::mem::replace(&mut words, moved) == words {
                break;
            }
        }
        words
    }

    /// Returns the centroid of each cell that is not empty, most used first. A centroid is the vector with
    /// the least total error over the cell's blocks, each capped at its `ceiling`.
    fn centroids(&self, words: &[usize], ceiling: fn(&[f32], usize) -> f32) -> Vec<usize> {
        let mut cells: Vec<(usize, Vec<&[f32]>)> = words.iter().map(|&word| (word, Vec::new())).collect();
        for errors in &self.0 {
            cells[least(words.iter().map(|&word| errors[word]))].1.push(errors);
        }
        cells.retain(|(_, blocks)| !blocks.is_empty());
        cells.sort_by_key(|(_, blocks)| std::cmp::Reverse(blocks.len()));
        let centroid = |(word, blocks): &(usize, Vec<&[f32]>)| {
            let mut totals = vec![0.0; blocks[0].len()];
            dispatch!(|_| for errors in blocks {
                let ceiling = ceiling(errors, *word);
                for (total, &error) in totals.iter_mut().zip(*errors) {
                    *total += if error < ceiling { error } else { ceiling };
                }
            });
            let best = least(totals.iter().copied());
            if totals[best] < totals[*word] { best } else { *word }
        };
        cells.par_iter().map(centroid).collect()
    }
}
