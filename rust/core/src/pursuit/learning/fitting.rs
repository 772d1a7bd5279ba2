//! The blocks in which each function was used, and the parameters that fit them best (equation 9).
//!
//! The dictionary is separable, so a block is kept as one line for each of its atom's two functions:
//! the block's inner product with the other function.

use std::collections::VecDeque;

use rayon::prelude::*;

use super::{PursuitInput, functions};
use crate::pursuit::gabor::MAX_RADIUS;
use crate::pursuit::{Atom, Basis, Dictionary, Gabor, synthesise};

/// To be tried, a change of one step and a larger change must gain this many bits over the stored uses.
const STEP_BITS: f32 = 5.0;
const JUMP_BITS: f32 = 30.0;

/// A line is centred at `MAX_RADIUS`, and scaled so that the square of an inner product is in bits.
type Line = [f32; 2 * MAX_RADIUS + 2];

/// How far a function may move.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SearchRange {
    /// Scale and frequency may each change by one.
    OneStep,
    /// Scale and frequency may take any value.
    ScaleAndFrequency,
    /// The phase may change too.
    AllParameters,
}

/// For each direction and function, the lines of its uses, oldest first.
#[derive(Debug, Clone, Default)]
pub struct TrainingBlocks([[VecDeque<Line>; Dictionary::MAX_FUNCTIONS]; 2]);

impl TrainingBlocks {
    /// Adds each atom's block as it stood once the stronger atoms were taken out of the residual, and keeps
    /// the last `memory` uses of each function.
    pub fn gather(&mut self, input: &PursuitInput, dictionary: &Dictionary, atoms: &[Atom], memory: usize) {
        let (mut residual, mut atoms) = (input.whole_residual(), atoms.to_vec());
        atoms.sort_by_key(|atom| std::cmp::Reverse(atom.level.unsigned_abs()));
        for atom in atoms {
            let (horizontal, vertical) = atom.bases(dictionary);
            let sample = |across: isize, down: isize| {
                let x = atom.x as isize + across + ((isize::from(vertical.gabor.slant) * down) >> 1);
                let (x, y) = (x as usize, (atom.y as isize + down) as usize);
                if x < residual.width() && y < residual.height() {
                    f32::from(residual.row(y)[x])
                } else {
                    0.0
                }
            };
            let unit = 32768.0 * input.context.step(atom.x.into(), atom.y.into()).lambda().sqrt();
            let line = |other: &Basis, sample: &dyn Fn(isize, isize) -> f32| -> Line {
                std::array::from_fn(|n| {
                    let taps = other.taps().iter().zip(-(other.radius as isize)..);
                    taps.map(|(&tap, t)| f32::from(tap) * sample(n as isize - MAX_RADIUS as isize, t))
                        .sum::<f32>()
                        / unit
                })
            };
            let lines = [line(vertical, &sample), line(horizontal, &|down, across| sample(across, down))];
            for ((uses, index), line) in self.0.iter_mut().zip([atom.horizontal, atom.vertical]).zip(lines) {
                let uses = &mut uses[usize::from(index)];
                uses.push_back(line);
                uses.drain(..uses.len().saturating_sub(memory));
            }
            let opposite = Atom { level: -atom.level, ..atom };
            synthesise(&[opposite], dictionary, input.context.steps, input.context.shift, &mut residual);
        }
    }

    /// Returns about `most` uses of each function, spread evenly over all.
    pub fn thinned(mut self, most: usize) -> Self {
        for uses in self.0.iter_mut().flatten() {
            *uses = uses.iter().copied().step_by(uses.len().div_ceil(most).max(1)).collect();
        }
        self
    }

    /// Appends the blocks of `other`.
    pub fn absorb(&mut self, mut other: Self) {
        self.0
            .iter_mut()
            .flatten()
            .zip(other.0.iter_mut().flatten())
            .for_each(|(own, more)| own.append(more));
    }

    pub fn forget_changed(&mut self, old: &Dictionary, new: &Dictionary) {
        for ((uses, old), new) in self.0.iter_mut().zip(functions(old)).zip(functions(new)) {
            (0..old.len()).filter(|&n| old[n] != new[n]).for_each(|n| uses[n].clear());
        }
    }

    /// Moves each function to maximise the sum of the magnitudes of its inner products, as published.
    pub fn best_fit(&self, dictionary: &Dictionary, range: SearchRange) -> Dictionary {
        self.fit(dictionary, range, false)
    }

    /// Moves each function to maximise the energy that it captures minus the bits of the change.
    pub fn rd_fit(&self, dictionary: &Dictionary, range: SearchRange) -> Dictionary {
        self.fit(dictionary, range, true)
    }

    fn fit(&self, dictionary: &Dictionary, range: SearchRange, with_rate: bool) -> Dictionary {
        let mut lists = functions(dictionary);
        for (list, uses) in lists.iter_mut().zip(&self.0) {
            for (index, lines) in
                uses.iter().enumerate().take(list.len()).filter(|(_, lines)| !lines.is_empty())
            {
                let own = list[index];
                let score = |gabor: Gabor| match (with_rate, gabor.steps_from(own)) {
                    (false, _) => products(lines, gabor).map(f32::abs).sum(),
                    (true, steps) => {
                        let price = [0.0, STEP_BITS, JUMP_BITS][usize::from(steps.min(2))];
                        products(lines, gabor).map(|product| product * product).sum::<f32>() - price
                    }
                };
                // Duplicates are ruled out, because two equal functions would never separate again.
                let alternatives: Vec<_> = within(own, range).filter(|gabor| !list.contains(gabor)).collect();
                let scores: Vec<_> =
                    alternatives.par_iter().with_min_len(64).map(|&gabor| score(gabor)).collect();
                let better =
                    |best: (Gabor, f32), next: (Gabor, f32)| if next.1 > best.1 { next } else { best };
                list[index] = alternatives.into_iter().zip(scores).fold((own, score(own)), better).0;
            }
        }
        Dictionary::new(&lists[0], &lists[1]).unwrap_or_else(|_| dictionary.clone())
    }
}

fn products(lines: &VecDeque<Line>, gabor: Gabor) -> impl Iterator<Item = f32> {
    let (basis, mut taps) = (Basis::new(gabor), Line::default());
    for (out, &tap) in taps[MAX_RADIUS - basis.radius..].iter_mut().zip(basis.taps()) {
        *out = f32::from(tap) / 32768.0;
    }
    lines.iter().map(move |line| {
        // Eight sums side by side vectorise; one alone would not.
        let mut sums = [0.0; 8];
        for (taps, samples) in taps.as_chunks::<8>().0.iter().zip(line.as_chunks::<8>().0) {
            sums = std::array::from_fn(|n| sums[n] + taps[n] * samples[n]);
        }
        sums.iter().sum()
    })
}

fn within(own: Gabor, range: SearchRange) -> impl Iterator<Item = Gabor> {
    let phases = if range == SearchRange::AllParameters { 0..8 } else { own.phase..own.phase + 1 };
    let scales =
        phases.flat_map(move |phase| (1..=Gabor::MAX_SCALE).map(move |scale| Gabor { scale, phase, ..own }));
    scales
        .flat_map(|gabor| (0..=Gabor::MAX_FREQUENCY).map(move |frequency| Gabor { frequency, ..gabor }))
        .filter(move |gabor| range != SearchRange::OneStep || gabor.steps_from(own) == 1)
}

impl Gabor {
    /// Returns the greater of the distances in scale and in frequency.
    fn steps_from(self, other: Self) -> u8 {
        self.scale.abs_diff(other.scale).max(self.frequency.abs_diff(other.frequency))
    }
}
