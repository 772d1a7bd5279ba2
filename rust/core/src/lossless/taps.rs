//! What a sample is predicted from: layers of the size of its plane, and taps into them.
//!
//! Taps come in horizontal pairs, so that one multiply-add serves two taps of eight samples.

/// The layers: the plane itself, its prediction from each reference, and for each of two planes coded
/// before it that plane's residual and its change since the last picture.
pub const CURRENT: usize = 0;
pub const COMPENSATED: usize = 1;
pub const RESIDUAL: usize = 4;
pub const CHANGE: usize = 6;
pub const LAYERS: usize = 8;

/// The most pairs of taps in one layer.
pub const MAX_PAIRS: usize = 12;
/// The left tap of each pair, most useful first, in the plane itself and in the other layers.
#[rustfmt::skip]
const CAUSAL_PAIRS: [(isize, isize); MAX_PAIRS] = [
    (-2, 0), (0, -1), (-2, -1), (0, -2), (-2, -2), (2, -2), (0, -3), (-4, 0), (-4, -1), (-2, -3), (2, -3), (-4, -2),
];
#[rustfmt::skip]
const PAIRS: [(isize, isize); MAX_PAIRS] = [
    (0, 0), (-2, 0), (0, -1), (0, 1), (-2, -1), (-2, 1), (0, -2), (2, 0), (0, 2), (-2, -2), (2, -1), (2, 1),
];

/// The number of pairs in each layer, for each shape of predictor that a picture may name.
pub const SHAPES: [[usize; LAYERS]; 3] =
    [[4, 6, 3, 1, 1, 1, 0, 0], [6, 8, 6, 4, 1, 1, 5, 5], [10, 12, 9, 9, 1, 1, 6, 6]];

/// Two taps side by side.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Pair {
    pub layer: usize,
    /// Its place among the pairs of its layer.
    pub rank: usize,
    /// The offset from the sample being predicted to the left tap.
    pub x: isize,
    pub y: isize,
}

/// Returns the taps of a shape, given the numbers of references and guides. The first pair is the two samples
/// to the left.
pub fn pairs(shape: usize, references: usize, guides: usize) -> Vec<Pair> {
    let present =
        |&layer: &usize| if layer < RESIDUAL { layer <= references } else { (layer - RESIDUAL) % 2 < guides };
    let of_layer = |layer| {
        let list = if layer == CURRENT { &CAUSAL_PAIRS } else { &PAIRS };
        list[..SHAPES[shape][layer]].iter().enumerate().map(move |(rank, &(x, y))| Pair { layer, rank, x, y })
    };
    (0..LAYERS).filter(present).flat_map(of_layer).collect()
}
