//! Large atoms: a second pursuit, on a half-size copy of the error that the ordinary atoms leave.
//!
//! Changes of light, shadows and blurred movement leave faint errors that are wider than an ordinary atom. They
//! survive prediction from picture to picture and eyes notice them, so large atoms have a finer step. They come
//! last because a large atom that is taken first splits a small feature in two, and both halves cost bits.

use std::ops::Range;
use std::sync::LazyLock;

use super::{AtomContext, Dictionary, Effort, Gabor, Models, code_atoms, pursue, synthesise};
use crate::Plane;
use crate::entropy::Coder;
use crate::motion::Field;
use crate::plane::{MARGIN, extend_row};
use crate::quantiser::{SAMPLE_MAX, SAMPLE_MIN, StepMap};
use crate::simd::{LANES, Simd, Words, dispatch};

/// The step of large atoms less that of ordinary ones, in quarters of a qp.
const STEP_OFFSET: i32 = -8;
/// The sum of the atoms is clamped to this, which keeps its interpolation within 16 bits.
const LIMIT: i16 = 8191;

const UPRIGHT: [Gabor; 8] = [
    Gabor::new(5, 0, 0),
    Gabor::new(10, 0, 0),
    Gabor::new(3, 0, 0),
    Gabor::new(20, 0, 0),
    Gabor::new(6, 1, 4),
    Gabor::new(12, 1, 4),
    Gabor::new(6, 2, 0),
    Gabor::new(3, 2, 4),
];

const SLANTED: [Gabor; 8] = [
    Gabor::new(7, 0, 0).slanted(2),
    Gabor::new(7, 0, 0).slanted(-2),
    Gabor::new(9, 0, 0).slanted(1),
    Gabor::new(9, 0, 0).slanted(-1),
    Gabor::new(5, 0, 0).slanted(4),
    Gabor::new(5, 0, 0).slanted(-4),
    Gabor::new(14, 0, 0).slanted(2),
    Gabor::new(14, 0, 0).slanted(-2),
];

static DICTIONARY: LazyLock<Dictionary> =
    LazyLock::new(|| Dictionary::of(&UPRIGHT, &[UPRIGHT, SLANTED].concat()));

/// The large atoms of one plane.
pub struct LargeAtoms {
    /// The sum of the atoms, at half size and twice the amplitude, which keeps their energy.
    sum: Plane<i16>,
    shift: (u32, u32),
    steps: StepMap,
}

impl LargeAtoms {
    /// Takes the size, the subsampling and the steps of the plane.
    pub fn new((width, height): (usize, usize), (across, down): (u32, u32), steps: &StepMap) -> Self {
        let sum = Plane::new(width.div_ceil(2), height.div_ceil(2));
        Self { sum, shift: (across + 1, down + 1), steps: steps.offset(STEP_OFFSET) }
    }

    /// Codes the atoms, and returns whether there are any. The encoder passes the source, the plane so
    /// far and its effort.
    pub fn code(
        &mut self,
        coder: &mut impl Coder,
        models: &mut Models,
        field: &Field,
        search: Option<([&Plane<i16>; 2], &Effort)>,
    ) -> bool {
        let (dictionary, shift, steps) = (&*DICTIONARY, self.shift, &self.steps);
        let context = AtomContext {
            dictionary,
            base: &self.sum,
            is_blank: true,
            shift,
            steps,
            field,
            extended: true,
            difference: None,
        };
        let given = search.map_or(Vec::new(), |(planes, effort)| {
            pursue(&|rows| error(planes, rows), &context, models, None, effort)
        });
        let (atoms, _) = code_atoms(coder, models, &context, None, &given);
        synthesise(&atoms, dictionary, steps, shift, &mut self.sum);
        !atoms.is_empty()
    }

    /// Interpolates the atoms bilinearly, and adds them to a plane, which stays clamped with its edges extended.
    pub fn add_to(mut self, plane: &mut Plane<i16>) {
        dispatch!(|simd| {
            let reached = self.clamp(simd);
            let (width, stride) = (plane.width(), plane.stride());
            for (y, row) in (0..).zip(plane.data_mut().chunks_exact_mut(stride)) {
                let rows = [y / 2, y / 2 + y % 2 * 2 - 1];
                let [near, far] = rows.map(|y| &reached.at(0, y)[..reached.width()]);
                for strip in (0..reached.width()).filter(|&strip| near[strip] | far[strip]) {
                    self.add_strip(simd, rows, strip * LANES, &mut row[MARGIN..]);
                }
                if [0, reached.width() - 1].into_iter().any(|strip| near[strip] | far[strip]) {
                    extend_row(row, width);
                }
            }
        });
    }

    /// Clamps the sum and extends its edges. Returns, for each strip of each row, whether it or a strip beside it
    /// holds anything. Most do not.
    #[inline(always)]
    fn clamp<S: Simd>(&mut self, simd: S) -> Plane<bool> {
        let (width, stride) = (self.sum.width(), self.sum.stride());
        let mut reached = Plane::new(width.div_ceil(LANES), self.sum.height());
        for (y, row) in self.sum.data_mut().chunks_exact_mut(stride).enumerate() {
            for (strip, samples) in
                (0..).zip(&mut row[MARGIN..].as_chunks_mut::<LANES>().0[..reached.width()])
            {
                let clamped = simd.load(samples).max(simd.splat(-LIMIT)).min(simd.splat(LIMIT));
                if clamped.abs().largest() > 0 {
                    clamped.store(samples);
                    reached.at_mut(strip - 1, y)[..3].fill(true);
                }
            }
            extend_row(row, width);
        }
        reached
    }

    /// Interpolates a strip from the nearer and the further of two rows, and adds it to a row of twice the width.
    #[inline(always)]
    fn add_strip<S: Simd>(&self, simd: S, [near, far]: [isize; 2], x: usize, row: &mut [i16]) {
        let (near, far) = (self.sum.at(x as isize - 1, near), self.sum.at(x as isize - 1, far));
        let (quarter, eighth) = (simd.splat(1 << 13), simd.splat(1 << 12));
        let mut columns = [simd.splat(0); 3];
        for (n, column) in columns.iter_mut().enumerate() {
            let near = simd.load(&near[n..]);
            *column = (near.shl(1) + near + simd.load(&far[n..])).weigh(quarter);
        }
        let middle = columns[1].shl(1) + columns[1];
        let changes = (middle + columns[0]).weigh(eighth).interleave((middle + columns[2]).weigh(eighth));
        for (n, change) in changes.into_iter().enumerate() {
            let out = &mut row[2 * x + n * LANES..];
            (simd.load(out) + change).max(simd.splat(SAMPLE_MIN)).min(simd.splat(SAMPLE_MAX)).store(out);
        }
    }
}

/// Returns some rows of the error of a plane as large atoms see it: filtered by [1 3 3 1] both ways, which is the transpose of
/// their interpolation, and halved. Both planes have extended edges.
fn error([source, decoded]: [&Plane<i16>; 2], rows: Range<usize>) -> Plane<i16> {
    let mut half = Plane::new(source.width().div_ceil(2), rows.len());
    let mut columns = vec![0; (2 * half.width() + 2).next_multiple_of(LANES)];
    dispatch!(|simd| for (y, out) in (rows.start as isize..).zip(half.rows_mut()) {
        let rows = [-1, 0, 1, 2].map(|down| (source.at(-1, 2 * y + down), decoded.at(-1, 2 * y + down)));
        for x in (0..columns.len()).step_by(LANES) {
            let mut errors = [simd.splat(0); 4];
            for (error, (source, decoded)) in errors.iter_mut().zip(rows) {
                *error = simd.load(&source[x..]) - simd.load(&decoded[x..]);
            }
            let middle = errors[1] + errors[2];
            (errors[0] + errors[3] + middle.shl(1) + middle)
                .weigh(simd.splat(1 << 12))
                .store(&mut columns[x..]);
        }
        let pairs = columns.as_chunks::<2>().0;
        for ((out, left), right) in out.iter_mut().zip(pairs).zip(&pairs[1..]) {
            *out = (left[0] + right[1] + 3 * (left[1] + right[0]) + 2) >> 2;
        }
    });
    half
}
