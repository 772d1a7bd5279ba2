//! Mixed coding, for drawn pictures and for video that repeats itself.
//!
//! Such samples often equal a neighbour, a reference's sample, or whatever last followed the same surroundings.
//! So a token names one of those candidates or a bin of the residual, and many contexts vote on it.

use super::contexts::{self, CANDIDATES, CONTEXTS, Surroundings};
use super::mixture::Mixture;
use super::recall::{Recall, Recalled, differs};
use super::softmax::{self, LOGIT_BITS, LOGITS, Row, Rows};
use crate::entropy::rans::{Histogram, TOKENS, TokenCoder, lanes_of};
use crate::simd::{LANES, Simd, Words};

/// The tokens are the candidates, the bins from `-RADIUS` to `RADIUS`, and an escape.
const RADIUS: i16 = 4;
const BINS: usize = 2 * RADIUS as usize + 1;
const ESCAPE: usize = CANDIDATES + BINS;
const _: () = assert!(ESCAPE + 1 == LOGITS);
/// A candidate beyond the bins counts as one of 2 to this power more values than a bin has.
const ESCAPE_BITS: i16 = 4;

#[derive(Debug, Clone)]
pub struct MixedModel {
    mixture: Mixture,
    rows: Rows,
    /// The first row of each context. Tables are made when they are first used, because each picture copies them.
    starts: [Option<i16>; CONTEXTS],
    recalls: [Option<Recall>; 2],
    /// The sign and the octave of a residual beyond the bins, for each width of bin.
    escapes: Vec<Histogram>,
}

impl Default for MixedModel {
    fn default() -> Self {
        let octaves =
            std::array::from_fn::<_, TOKENS, _>(|token| Histogram::UNIT >> (token / 2).saturating_sub(7));
        let (mixture, rows, starts, recalls) = Default::default();
        Self { mixture, rows, starts, recalls, escapes: vec![Histogram::new(octaves); 8] }
    }
}

/// Starts the bins of the first context from a Laplace distribution about the prediction.
fn set_priors(rows: &mut [Row]) {
    for (Row(row), (scale_class, offset)) in rows.iter_mut().zip(contexts::first_contexts()) {
        // The slope is in bits for each bin.
        let slope = if scale_class < 16 { 14 + 2 * (16 - scale_class) } else { 14 - scale_class % 4 * 2 };
        for (logit, bin) in row[CANDIDATES..ESCAPE].iter_mut().zip(-RADIUS..) {
            *logit = -(slope * (16 * bin - offset).abs()).min(1024) * 8;
        }
        row[ESCAPE] = -(slope * 64).min(768) * 8;
    }
}

#[inline(always)]
fn equals<S: Simd>(simd: S, a: S::Words, b: S::Words) -> S::Words {
    differs(a, b).xor(simd.splat(-1))
}

impl MixedModel {
    /// Gets ready to code with a mixture.
    pub fn with(&mut self, mixture: Mixture) -> &mut Self {
        self.mixture = mixture;
        for context in (0..CONTEXTS).filter(|&context| mixture.has_context(context)) {
            self.starts[context].get_or_insert_with(|| {
                let (start, rows) = self.rows.add_table();
                if context == 0 {
                    set_priors(rows);
                }
                start
            });
        }
        for table in (0..2).filter(|&table| mixture.has_recall(table)) {
            self.recalls[table].get_or_insert_default();
        }
        self
    }

    #[inline(always)]
    fn recalled<S: Simd>(&self, around: &Surroundings<S>, table: usize) -> Recalled<S> {
        match &self.recalls[table] {
            Some(recall) if self.mixture.has_recall(table) => recall.find(around.hash(table), around.centre),
            _ => around.guess(table),
        }
    }

    /// Codes the residuals of the lanes in a mask. What comes back in the other lanes means nothing.
    #[inline(always)]
    pub fn code<S: Simd, C: TokenCoder>(
        &mut self,
        simd: S,
        coder: &mut C,
        around: &Surroundings<S>,
        mask: u32,
        residuals: S::Words,
    ) -> S::Words {
        let (zero, all) = (simd.splat(0), simd.splat(-1));
        let recalled = [self.recalled(around, 0), self.recalled(around, 1)];
        let offsets = around.candidates(&recalled);
        let (mut contexts, mut count) = ([[0; LANES]; CONTEXTS], 0);
        // A loop would not be unrolled, and so would jump to each context's code through a table.
        macro_rules! add_contexts {
            ($($context:literal)*) => {$(
                if let Some(start) = self.starts[$context] && self.mixture.has_context($context) {
                    (around.context($context, &recalled, &offsets) + simd.splat(start)).store(&mut contexts[count]);
                    count += 1;
                }
            )*};
        }
        add_contexts!(0 1 2 3 4 5 6 7 8 9);
        let contexts = &contexts[..count];
        let sums = self.rows.logits(simd, contexts);

        // A candidate's logit is that of its share of its bin, plus those of all the candidates that equal it.
        let (mut logits, mut allowed) = ([zero; LOGITS], [all; LOGITS]);
        let (mut bins, mut taken) = ([zero; CANDIDATES], [zero; LOGITS]);
        for k in 0..CANDIDATES {
            for earlier in 0..k {
                let is_same = equals(simd, offsets[k], offsets[earlier]);
                logits[earlier] = logits[earlier].saturating_add(sums[k] & is_same);
                allowed[k] = allowed[k] & is_same.xor(all);
            }
            bins[k] = bin_token(simd, around.binned(offsets[k])) & allowed[k];
            let mut logit = sums[ESCAPE].saturating_add(simd.splat(-ESCAPE_BITS << LOGIT_BITS))
                & equals(simd, bins[k], simd.splat(ESCAPE as i16));
            for token in CANDIDATES..ESCAPE {
                let is_here = equals(simd, bins[k], simd.splat(token as i16));
                (logit, taken[token]) = (logit.xor(sums[token] & is_here), taken[token] - is_here);
            }
            logits[k] = logit.saturating_add(zero - around.shifts.shl(LOGIT_BITS)).saturating_add(sums[k]);
        }
        // A bin stands for those of its values that are not candidates.
        let share = around.shifts.look_up(&[-2048, -1024, -512, -256, -128, -64, -32, -16]);
        for token in CANDIDATES..LOGITS {
            logits[token] = sums[token].saturating_add(taken[token] * share);
            allowed[token] = around.widths.greater(taken[token]);
        }
        let slots = softmax::probabilities(simd, logits, &allowed);

        let mut tokens = bin_token(simd, around.binned(residuals));
        if !C::READS {
            for k in (0..CANDIDATES).rev() {
                tokens = tokens + ((simd.splat(k as i16) - tokens) & equals(simd, offsets[k], residuals));
            }
        }
        let tokens = coder.sliced(simd, &slots, mask, tokens);

        let mut gradients = [zero; LANES];
        for token in 0..LOGITS {
            let is_chosen = equals(simd, tokens, simd.splat(token as i16));
            gradients[token] = (is_chosen & simd.splat(i16::MAX)) - slots[token];
            gradients[LOGITS] = gradients[LOGITS] + (gradients[token] & is_chosen);
        }
        for k in (0..CANDIDATES).rev() {
            for token in CANDIDATES..LOGITS {
                gradients[token] =
                    gradients[token] + (gradients[k] & equals(simd, bins[k], simd.splat(token as i16)));
            }
            for earlier in 0..k {
                gradients[k] =
                    gradients[k] + (gradients[earlier] & equals(simd, offsets[k], offsets[earlier]));
            }
        }
        self.rows.learn(simd, contexts, mask, &gradients);

        let mut values =
            (tokens - simd.splat(CANDIDATES as i16 + RADIUS)) * around.widths - around.widths.shr(1);
        let is_binned =
            tokens.greater(simd.splat(CANDIDATES as i16 - 1)) & simd.splat(ESCAPE as i16).greater(tokens);
        let binned = (is_binned & around.shifts.greater(zero)).sign_mask(zero) & mask;
        if binned != 0 {
            // The candidates in the bin are skipped. The others are put beyond its end.
            let (mut skipped, mut count) = ([zero; CANDIDATES], around.widths);
            for k in 0..CANDIDATES {
                let is_here = equals(simd, bins[k], tokens) & is_binned;
                skipped[k] = around.widths + ((offsets[k] - values - around.widths) & is_here);
                count = count + is_here;
            }
            let rank = coder.uniform(
                simd,
                count.max(simd.splat(1)),
                binned,
                residuals - values + below(&skipped, residuals - values),
            );
            let mut place = rank;
            if C::READS {
                for _ in 0..CANDIDATES {
                    place = rank - below(&skipped, place + simd.splat(1));
                }
            } else {
                place = residuals - values;
            }
            values = values + (place & around.shifts.greater(zero));
        }
        for (k, &offset) in offsets.iter().enumerate() {
            values = values + ((offset - values) & equals(simd, tokens, simd.splat(k as i16)));
        }
        let escaped = equals(simd, tokens, simd.splat(ESCAPE as i16)).sign_mask(zero) & mask;
        if escaped != 0 {
            let mut lanes = [[0; LANES]; 3];
            around.shifts.store(&mut lanes[0]);
            residuals.store(&mut lanes[1]);
            values.store(&mut lanes[2]);
            self.code_escapes(simd, coder, escaped, &mut lanes);
            values = simd.load(&lanes[2]);
        }
        for (table, recall) in self.recalls.iter_mut().enumerate() {
            if let Some(recall) = recall.as_mut().filter(|_| self.mixture.has_recall(table)) {
                recall.record(simd, &recalled[table], mask, around.centre + values);
            }
        }
        values
    }

    /// Codes the residuals of the lanes in a mask, which lie beyond the bins.
    #[inline(always)]
    fn code_escapes<S: Simd>(
        &mut self,
        simd: S,
        coder: &mut impl TokenCoder,
        mask: u32,
        [shifts, wanted, values]: &mut [[i16; LANES]; 3],
    ) {
        // Both sides count outward from the last value of the outermost bin.
        let edge = |n: usize, side: usize| {
            let reach = (2 * RADIUS + 1) << shifts[n] >> 1;
            [reach - i16::from(shifts[n] > 0), -reach][side]
        };
        let distance = |n: usize| u32::from(wanted[n].abs_diff(edge(n, usize::from(wanted[n] < 0)))).max(1);
        let mut tokens = [0; LANES];
        lanes_of(mask).for_each(|n| tokens[n] = 2 * distance(n).ilog2() as i16 + i16::from(wanted[n] < 0));
        coder.tokens(simd, &mut self.escapes, shifts, mask, &mut tokens);
        for n in lanes_of(mask) {
            let (octave, side) = (tokens[n] as u32 / 2, tokens[n] as usize % 2);
            let distance = (1 << octave | coder.raw(octave, distance(n))) as i16;
            values[n] = edge(n, side).wrapping_add(distance.wrapping_mul([1, -1][side]));
        }
    }
}

/// Returns minus the number of the values that are below a limit.
#[inline(always)]
fn below<W: Words>(values: &[W; CANDIDATES], limit: W) -> W {
    let mut count = limit.greater(values[0]);
    for &value in &values[1..] {
        count = count + limit.greater(value);
    }
    count
}

/// Returns the token of a bin, or the escape if it lies too far out.
#[inline(always)]
fn bin_token<S: Simd>(simd: S, bins: S::Words) -> S::Words {
    let tokens = bins.min(simd.splat(RADIUS + 1)) + simd.splat(CANDIDATES as i16 + RADIUS);
    tokens + ((simd.splat(ESCAPE as i16) - tokens) & simd.splat(-RADIUS).greater(bins))
}
