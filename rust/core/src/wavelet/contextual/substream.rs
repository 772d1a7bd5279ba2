//! Writes or reads the decisions of one substream, and adapts their probabilities.

use super::observer::Observer;
use super::symbols::{
    BINS, CONTEXTS, EntropyParameters, History, MAX_INDEX, Magnitude, Probabilities, TRANSITIONS,
};
use crate::entropy::Coder;

/// A probability moves toward each bit by the gap shifted right by this. More is steadier and adapts later.
const ADAPTATION_SHIFT: u32 = 7;

/// A part of the payload with its own coder and probabilities, so that it can be coded in parallel.
#[derive(Clone)]
pub struct Substream<C> {
    pub coder: C,
    pub probabilities: Probabilities,
    pub observer: Option<Box<Observer>>,
}

/// What one run of a row hands on to the next.
#[derive(Debug, Clone, Copy)]
pub struct RowState {
    history: History,
    /// The state of the trellis, or `None` for the plain quantiser.
    trellis: Option<usize>,
}

impl RowState {
    /// Returns the state at the start of a row, and after an empty run.
    pub fn new(trellis: bool) -> Self {
        Self { history: History::default(), trellis: trellis.then_some(0) }
    }
}

impl<C: Coder> Substream<C> {
    #[inline(always)]
    pub fn bit(&mut self, context: usize, bit: bool) -> bool {
        let Self { coder, probabilities, observer } = self;
        Bins { coder, probabilities: &mut probabilities.0, observer: observer.as_deref_mut() }
            .bit(context, bit)
    }

    /// Codes the values of a run that is not empty.
    #[inline(always)]
    pub fn run(&mut self, parameters: &EntropyParameters, state: RowState, values: &mut [i16]) -> RowState {
        let Self { coder, probabilities: Probabilities(probabilities), observer } = self;
        match observer.as_deref_mut() {
            None => code_run::<false>(coder, probabilities, None, parameters, state, values),
            observer => code_run::<true>(coder, probabilities, observer, parameters, state, values),
        }
    }
}

/// This is the decoder's busiest loop. As a function of its own, with the parts of the substream as separate
/// arguments, it lets the compiler keep the coder in registers.
#[inline(never)]
fn code_run<const OBSERVED: bool>(
    coder: &mut impl Coder,
    probabilities: &mut [i32; CONTEXTS],
    observer: Option<&mut Observer>,
    parameters: &EntropyParameters,
    RowState { mut history, mut trellis }: RowState,
    values: &mut [i16],
) -> RowState {
    let (mut bins, mut leading) =
        (Bins { coder, probabilities, observer: observer.filter(|_| OBSERVED) }, true);
    for (lane, (value, &leading_class)) in values.iter_mut().zip(&parameters.leading).enumerate() {
        let (odd, class, before) = (trellis.unwrap_or(0) % 2, history.class(parameters, lane), history);
        let quantiser = usize::from(trellis.is_some()) + odd;
        let magnitude = Magnitude::new(quantiser, class, leading.then_some(leading_class));
        let mut parity = 0;
        if bins.bit(magnitude.zero, *value != 0) {
            let index = bins.index(magnitude, u32::from(value.unsigned_abs()).div_ceil(2));
            let size = (2 * index as usize - odd) as i16;
            let sign = 1 - 2 * i16::from(bins.sign(history.sign(parameters, lane), index, *value < 0));
            (*value, leading, parity) = (sign * size, false, index as usize % 2);
            history = history.then(i32::from(sign) * History::compand(size.into()));
        } else {
            history = history.then(0);
        }
        trellis = trellis.map(|state| TRANSITIONS[state % 8][parity].into());
        if let Some(observer) = &mut bins.observer {
            observer.coefficient(before, class, *value);
        }
    }
    RowState { history, trellis }
}

/// A borrowed substream.
struct Bins<'a, C> {
    coder: &'a mut C,
    probabilities: &'a mut [i32; CONTEXTS],
    observer: Option<&'a mut Observer>,
}

impl<C: Coder> Bins<'_, C> {
    #[inline(always)]
    fn bit(&mut self, context: usize, bit: bool) -> bool {
        let state = &mut self.probabilities[context];
        let bit = self.coder.fixed(Probabilities::probability(*state), bit);
        *state += ((i32::from(bit) << 24) - *state) >> ADAPTATION_SHIFT;
        if let Some(observer) = &mut self.observer {
            observer.decision(context, bit);
        }
        bit
    }

    /// Codes an index that is not zero.
    #[inline(always)]
    fn index(&mut self, Magnitude { first, shift, .. }: Magnitude, index: u32) -> u32 {
        let (rest, mut high) = (index.saturating_sub(1), 0);
        while high < BINS as u32 - 1 && self.bit(first + 1 + high as usize, rest >> shift > high) {
            high += 1;
        }
        if high == BINS as u32 - 1 {
            high += self.coder.golomb(1, (rest >> shift).saturating_sub(high)).min(MAX_INDEX);
        }
        (1 + (high << shift | self.coder.raw(shift, rest))).min(MAX_INDEX)
    }

    /// Codes whether a value with this index is negative.
    #[inline(always)]
    fn sign(&mut self, (first, likely): (usize, bool), index: u32, negative: bool) -> bool {
        self.bit(first + index.min(3) as usize - 1, negative != likely) != likely
    }
}
