//! Codes the lowest band by DPCM.

use super::Setup;
use super::steps::{BandId, Units, dequantise};
use crate::Plane;
use crate::entropy::{Bit, Coder, Counter};

/// The step in 256ths of the picture's.
const SHARE: i64 = 232;
/// The longest difference, in bits.
const LENGTHS: usize = 20;
const CONTEXTS: usize = 8;

/// A difference is its length in bits, in unary, then its lower bits and its sign.
#[derive(Debug, Clone)]
pub struct Lengths([[Bit; LENGTHS]; CONTEXTS]);

impl Lengths {
    /// Expects lengths near those of the neighbours at first, and longer ones in key pictures.
    pub fn new(key: bool) -> Self {
        const LONGER: [u16; 7] = [61000, 57000, 50000, 38000, 24000, 14000, 9000];
        let with_prior = |context: usize, length: usize| {
            let beyond = (length + 4).saturating_sub(context + usize::from(key && context < 2));
            Bit::with_prior(LONGER[(beyond + usize::from(!key)).min(6)], 6)
        };
        Self(std::array::from_fn(|context| std::array::from_fn(|length| with_prior(context, length))))
    }

    fn code(&mut self, coder: &mut impl Coder, context: usize, value: i32) -> i32 {
        let length = coder.unary(&mut self.0[context], bit_length(value.unsigned_abs())) as u32;
        let Some(lower) = length.checked_sub(1) else { return 0 };
        let magnitude = (1 << lower | coder.raw(lower, value.unsigned_abs())) as i32;
        if coder.flag(value < 0) { -magnitude } else { magnitude }
    }
}

fn bit_length(value: u32) -> usize {
    (u32::BITS - value.leading_zeros()) as usize
}

/// Codes the band, which the encoder passes as `source`, and returns what it decodes to.
pub fn code(
    coder: &mut impl Coder,
    lengths: &mut Lengths,
    setup: Setup,
    id: BandId,
    source: Option<&Plane<i32>>,
) -> Plane<i32> {
    let (units, (width, height)) = (Units::new(setup, id, SHARE), id.size);
    let mut band = Plane::<i32>::new(width, height);
    let worthwhile = |source: &Plane<i32>| {
        let gain = |(&value, inverse): (&i32, &f32)| ((value as f32 * inverse).powi(2) - 0.9).max(0.0);
        (0..height).flat_map(|y| source.row(y).iter().zip(units.inverses(0, y))).map(gain).sum::<f32>()
            > 0.02 * ((width * height) as f32).sqrt()
    };
    if !coder.flag(source.is_some_and(|source| setup.key || worthwhile(source))) {
        return band;
    }
    let mut sizes = vec![0u32; width + 2];
    for y in 0..height {
        for x in 0..width {
            let prediction = if setup.key { predict(&band, x, y) } else { 0 };
            let context = bit_length(sizes[x] + sizes[x + 1] + sizes[x + 2].div_ceil(2)).min(CONTEXTS - 1);
            let wanted = source.map_or(0, |source| {
                let target = (source.row(y)[x] - prediction) as f32 * units.inverses(x, y)[0];
                let mut price = |value: i32| {
                    let bits = Counter::measure(|counter| lengths.code(counter, context, value));
                    (target - value as f32).powi(2) + 0.12 * bits
                };
                let (near, nearer_zero) = (target.round() as i32, target as i32);
                if near != nearer_zero && price(near) < price(nearer_zero) { near } else { nearer_zero }
            });
            let value = lengths.code(coder, context, wanted);
            sizes[x + 1] = value.unsigned_abs();
            let coefficient = i64::from(prediction) + i64::from(dequantise(value, units.at(x, y)[0]));
            band.row_mut(y)[x] = coefficient.clamp(-1 << 24, 1 << 24) as i32;
        }
    }
    band
}

fn predict(band: &Plane<i32>, x: usize, y: usize) -> i32 {
    match (x.checked_sub(1), y.checked_sub(1).map(|y| band.row(y))) {
        (None, None) => 0,
        (Some(left), None) => band.row(y)[left],
        (None, Some(above)) => above[0],
        (Some(left), Some(above)) => (3 * (band.row(y)[left] + above[x]) - 2 * above[left]) >> 2,
    }
}
