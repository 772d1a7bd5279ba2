//! Dense layers of small trained networks, in exact fixed point, on sixteen positions at a time.

mod convolution;

use crate::simd::{Simd, Sums, Words};
pub use convolution::{Network, OUTPUT_BITS, Size};

/// Two inputs at sixteen positions, interleaved.
pub type Pair<S> = [<S as Simd>::Words; 2];

/// Outputs are made in groups of this many.
pub const GROUP: usize = 4;

/// A trained table: 16-bit numbers, least significant byte first.
pub struct Table<'a>(pub &'a [u8]);

impl Iterator for Table<'_> {
    type Item = i16;

    fn next(&mut self) -> Option<i16> {
        let number;
        (number, self.0) = self.0.split_first_chunk()?;
        Some(i16::from_le_bytes(*number))
    }
}

#[derive(Debug)]
pub struct Layer {
    shift: i32,
    groups: Vec<Group>,
}

#[derive(Debug)]
struct Group {
    biases: [i16; GROUP],
    /// The weights are indexed by pair of inputs and then by output.
    weights: Vec<[[i16; 2]; GROUP]>,
}

/// A group's sums at sixteen positions.
type Totals<S> = [[<S as Simd>::Sums; 2]; GROUP];

#[inline(always)]
fn accumulate<S: Simd>(simd: S, sums: &mut Totals<S>, input: Pair<S>, weights: &[[i16; 2]; GROUP]) {
    for (sums, &weights) in sums.iter_mut().zip(weights) {
        let weights = simd.splat_pair(weights);
        *sums = [sums[0] + input[0].dot(weights), sums[1] + input[1].dot(weights)];
    }
}

impl Layer {
    /// Reads the numbers of inputs and outputs, the shift, and each output's bias and weights.
    pub fn read(table: &mut Table) -> Option<Self> {
        let mut size = |limit| usize::try_from(table.next()?).ok().filter(|&size| size <= limit);
        let (inputs, outputs, shift) = (size(1024)?, size(64)?, size(15)? as i32);
        let mut read_group = |_| {
            let mut group = Group { biases: [0; GROUP], weights: vec![[[0; 2]; GROUP]; inputs.div_ceil(2)] };
            for output in 0..GROUP {
                group.biases[output] = table.next()?;
                for input in 0..inputs {
                    group.weights[input / 2][output][input % 2] = table.next()?;
                }
            }
            Some(group)
        };
        Some(Self { shift, groups: (0..outputs / GROUP).map(&mut read_group).collect::<Option<_>>()? })
    }

    pub fn outputs(&self) -> usize {
        self.groups.len() * GROUP
    }

    /// Starts the sums at the rounding offset.
    #[inline(always)]
    fn start<S: Simd>(&self, simd: S) -> Totals<S> {
        [[simd.splat_sums(1 << self.shift >> 1); 2]; GROUP]
    }

    /// Returns one group of outputs. Sums wrap at 32 bits, and saturate to 16 before the bias and after it.
    #[inline(always)]
    pub fn group<S: Simd>(&self, simd: S, index: usize, inputs: &[Pair<S>]) -> [S::Words; GROUP] {
        let (group, mut sums) = (&self.groups[index], self.start(simd));
        for (&input, weights) in inputs.iter().zip(&group.weights) {
            accumulate(simd, &mut sums, input, weights);
        }
        let mut outputs = [simd.splat(0); GROUP];
        for ((output, [low, high]), &bias) in outputs.iter_mut().zip(sums).zip(&group.biases) {
            *output = low.shr(self.shift).narrow(high.shr(self.shift)).saturating_add(simd.splat(bias));
        }
        outputs
    }

    /// Computes all outputs with a ReLU, and pairs them for the next layer.
    #[inline(always)]
    pub fn rectified<S: Simd>(&self, simd: S, inputs: &[Pair<S>], outputs: &mut [Pair<S>]) {
        let zero = simd.splat(0);
        for (index, pairs) in outputs.as_chunks_mut::<2>().0.iter_mut().take(self.groups.len()).enumerate() {
            let [a, b, c, d] = self.group(simd, index, inputs);
            *pairs = [a.max(zero).interleave(b.max(zero)), c.max(zero).interleave(d.max(zero))];
        }
    }
}
