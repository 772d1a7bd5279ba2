//! The trained networks: small dense ones, applied to one sample at a time.

use std::sync::LazyLock;

use crate::neural::Table;
use crate::simd::{LANES, Simd, Sums, Words};

/// `python -m training.screen RECORDING... -o FILE` trains its like.
const TABLE: &[u8] = include_bytes!("networks.bin");
pub const INPUTS: usize = 64;
pub const OUTPUTS: usize = 16;
/// Inputs, activations and outputs count 256ths, and weights have this many fractional bits.
const WEIGHT_BITS: i32 = 11;

/// Of each pair, the first serves planes without guides, and the second those with them.
pub struct Networks {
    pub forecast: [Network<8, 4>; 2],
    pub smoothing: [Network<4, 2>; 2],
}

pub static NETWORKS: LazyLock<Networks> = LazyLock::new(|| {
    let table = &mut Table(TABLE);
    Networks {
        forecast: [(); 2].map(|()| Network::read(table)),
        smoothing: [(); 2].map(|()| Network::read(table)),
    }
});

/// A dense layer with `N` groups of eight outputs.
struct Layer<const N: usize> {
    biases: [[i32; 8]; N],
    /// For each pair of inputs and each output, this holds the pair's two weights.
    weights: Vec<[[i16; LANES]; N]>,
}

impl<const N: usize> Layer<N> {
    /// Reads each output's bias, then its weights.
    fn read(table: &mut Table, inputs: usize) -> Self {
        let mut layer = Self { biases: [[0; 8]; N], weights: vec![[[0; LANES]; N]; inputs / 2] };
        for (group, lane) in (0..8 * N).map(|output| (output / 8, output % 8)) {
            layer.biases[group][lane] = (2 * i32::from(table.next().unwrap_or(0)) + 1) << (WEIGHT_BITS - 1);
            for (input, weight) in table.take(inputs).enumerate() {
                layer.weights[input / 2][group][2 * lane + input % 2] = weight;
            }
        }
        layer
    }

    #[inline(always)]
    fn apply<S: Simd>(&self, simd: S, inputs: &[i16], least: i16, outputs: &mut [i16]) {
        let mut sums = [simd.splat_sums(0); N];
        for (sum, biases) in sums.iter_mut().zip(&self.biases) {
            *sum = simd.load_sums(biases);
        }
        for (&pair, weights) in inputs.as_chunks().0.iter().zip(&self.weights) {
            let pair = simd.splat_pair(pair);
            for n in 0..N {
                sums[n] = sums[n] + pair.dot(simd.load(&weights[n]));
            }
        }
        for n in 0..N / 2 {
            let words = sums[2 * n].shr(WEIGHT_BITS).narrow(sums[2 * n + 1].shr(WEIGHT_BITS));
            words.max(simd.splat(least)).store(&mut outputs[n * LANES..]);
        }
    }
}

/// Three layers, of which the first two have so many groups of eight outputs.
pub struct Network<const FIRST: usize, const SECOND: usize> {
    first: Layer<FIRST>,
    second: Layer<SECOND>,
    last: Layer<{ OUTPUTS / 8 }>,
}

impl<const FIRST: usize, const SECOND: usize> Network<FIRST, SECOND> {
    fn read(table: &mut Table) -> Self {
        Self {
            first: Layer::read(table, INPUTS),
            second: Layer::read(table, 8 * FIRST),
            last: Layer::read(table, 8 * SECOND),
        }
    }

    #[inline(always)]
    pub fn apply<S: Simd>(&self, simd: S, inputs: &[i16; INPUTS]) -> [i16; OUTPUTS] {
        let (mut first, mut second, mut outputs) = ([[0; 8]; FIRST], [[0; 8]; SECOND], [0; OUTPUTS]);
        self.first.apply(simd, inputs, 0, first.as_flattened_mut());
        self.second.apply(simd, first.as_flattened(), 0, second.as_flattened_mut());
        self.last.apply(simd, second.as_flattened(), i16::MIN, &mut outputs);
        outputs
    }
}
