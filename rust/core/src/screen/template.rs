//! A sample's template is the decoded samples around it. Templates are compared and hashed to find matches.

use super::canvas::Canvas;
use super::odds::hash;
use crate::simd::{LANES, Simd, Sums, Words};

/// A template is eight runs of eight samples, two to a vector.
pub type Template<S> = [<S as Simd>::Words; 4];
type Weights = [[i16; LANES]; 4];

/// The weight of each sample of a template in its error, without guides and with them.
#[rustfmt::skip]
const WEIGHTS: [Weights; 2] = [
    [
        [1, 1, 1, 1, 2, 3, 5, 12,   1, 2, 4, 8, 12, 8, 4, 2],
        [1, 1, 2, 4, 5, 4, 2, 1,    1, 1, 1, 2, 2, 2, 1, 1],
        [0, 1, 1, 1, 1, 1, 1, 1,    0, 1, 1, 1, 1, 1, 1, 0],
        [0; LANES],
    ],
    [
        [0, 0, 0, 1, 1, 2, 4, 12,   0, 1, 3, 8, 12, 8, 3, 1],
        [0, 1, 1, 3, 4, 3, 1, 1,    0, 0, 1, 1, 2, 1, 1, 0],
        [0, 1, 1, 3, 9, 3, 1, 1,    0, 0, 1, 1, 2, 1, 1, 0],
        [0, 0, 1, 3, 12, 3, 1, 0,   0, 0, 0, 1, 3, 1, 0, 0],
    ],
];

/// A hash covers the samples of at least some weight, and drops some of their low bits.
struct Hasher {
    multipliers: Weights,
    dropped: i32,
}

impl Hasher {
    const fn new(weights: &Weights, least_weight: i16, dropped: i32) -> Self {
        let (mut multipliers, mut random, mut n) = ([[0; LANES]; 4], 1u32, 0);
        while n < 4 * LANES {
            random = random.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            if weights[n / LANES][n % LANES] >= least_weight {
                multipliers[n / LANES][n % LANES] = (random >> 16) as i16;
            }
            n += 1;
        }
        Self { multipliers, dropped }
    }
}

/// The short, the long and the whole hash, without guides and with them. The first two index the tables.
static HASHERS: [[Hasher; 3]; 2] = [
    [Hasher::new(&WEIGHTS[0], 5, 7), Hasher::new(&WEIGHTS[0], 2, 9), Hasher::new(&WEIGHTS[0], 1, 8)],
    [Hasher::new(&WEIGHTS[1], 8, 7), Hasher::new(&WEIGHTS[1], 2, 8), Hasher::new(&WEIGHTS[1], 1, 7)],
];
/// This is added to samples before bits are dropped, so that black, grey and white are not on a boundary.
const HASH_OFFSET: i16 = 184;

/// A plane with its guides: planes that are already decoded, at this plane's size. Chroma has two, which are
/// luma, and the first chroma plane or else luma again.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub canvas: &'a Canvas,
    pub guides: Option<[&'a Canvas; 2]>,
}

impl View<'_> {
    #[inline(always)]
    pub fn template<S: Simd>(self, simd: S, position: usize) -> Template<S> {
        let (own, stride) = (&self.canvas.samples[..], self.canvas.stride);
        let start = position - 4;
        let near = simd.load_halves(&own[position - 8..], &own[start - stride..]);
        match self.guides {
            None => [
                near,
                simd.load_halves(&own[start - 2 * stride..], &own[start - 3 * stride..]),
                simd.load_halves(&own[start - 4 * stride..], &own[start - 5 * stride..]),
                simd.splat(0),
            ],
            Some([luma, other]) => [
                near,
                simd.load_halves(&own[start - 2 * stride..], &luma.samples[start - stride..]),
                simd.load_halves(&luma.samples[start..], &luma.samples[start + stride..]),
                simd.load_halves(&other.samples[start..], &other.samples[start + stride..]),
            ],
        }
    }

    /// Sums the products of a template's lanes with some weights.
    #[inline(always)]
    fn weigh<S: Simd>(self, simd: S, vectors: Template<S>, weights: &Weights) -> u32 {
        let mut sum = vectors[0].dot(simd.load(&weights[0]))
            + vectors[1].dot(simd.load(&weights[1]))
            + vectors[2].dot(simd.load(&weights[2]));
        if self.guides.is_some() {
            sum = sum + vectors[3].dot(simd.load(&weights[3]));
        }
        sum.total() as u32
    }

    /// Returns the weighted sum of absolute differences between a template and that of a position.
    #[inline(always)]
    pub fn error<S: Simd>(self, simd: S, own: &Template<S>, position: usize) -> u32 {
        self.distance(simd, own, self.template(simd, position))
    }

    #[inline(always)]
    pub fn distance<S: Simd>(self, simd: S, own: &Template<S>, mut vectors: Template<S>) -> u32 {
        for n in 0..4 {
            vectors[n] = (vectors[n] - own[n]).abs();
        }
        self.weigh(simd, vectors, &WEIGHTS[usize::from(self.guides.is_some())])
    }

    #[inline(always)]
    pub fn hash<S: Simd>(self, simd: S, mut vectors: Template<S>, which: usize) -> u32 {
        let hasher = &HASHERS[usize::from(self.guides.is_some())][which];
        for vector in &mut vectors {
            *vector = (*vector + simd.splat(HASH_OFFSET)).shr(hasher.dropped);
        }
        hash(0, self.weigh(simd, vectors, &hasher.multipliers) as i32)
    }
}

/// A place whose template resembles that of the sample being coded.
#[derive(Debug, Clone, Copy)]
pub struct Match {
    /// The match's position minus the sample's. Zero stands for no match.
    pub offset: i32,
    pub error: u32,
    pub value: i16,
}

/// Returns whether an offset leads from a position to a match other than the sample and its prediction.
#[inline(always)]
pub fn is_usable(canvas: &Canvas, position: usize, offset: i32) -> bool {
    (offset != 0)
        & (offset != canvas.layer as i32)
        & canvas.has_template(position.wrapping_add_signed(offset as isize))
}
