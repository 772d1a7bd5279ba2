//! A stripe: a band of rows that is coded on its own, with its own motion, predictors and models.
//!
//! One routine serves both directions. Given a [`Source`] it makes each choice before coding it.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use super::MAX_REFERENCES;
use super::accounting::{Accounting, Kind};
use super::content::crispness;
use super::guide::Guide;
use super::mixed::MixedModel;
use super::mixture::Mixture;
use super::picture::Picture;
use super::plane::{PlaneJob, PlaneState};
use super::rows::{RowJob, RowState};
use super::settings::Effort;
use super::wavefront::MAX_ROWS;
use crate::align::{Displacement, PathModel};
use crate::entropy::Coder;
use crate::entropy::rans::TokenCoder;
use crate::motion::lossless::{Field, Matched, MotionModel, Reference, paths, search};
use crate::{Layout, Plane, Result};

/// Stripes start on multiples of this many rows.
const ROW_UNIT: usize = 16;
/// A picture has two stripes for every so many samples. More stripes keep more cores busy, and each
/// has to learn its models and send its predictors.
const AREA_PER_TWO_STRIPES: usize = 1 << 18;
/// Smaller pictures are one stripe.
const LEAST_SPLIT_AREA: usize = 1 << 16;

/// The encoder leaves deeper samples to the other ways of coding, because they are measurements, not drawings.
const MAX_MIXED_DEPTH: u32 = 10;
/// Mixed coding starts, and goes on, while more than one block in so many matches a reference exactly.
const EXACT_ONE_IN: [usize; 2] = [24, 200];

/// Returns the rows of each stripe of a picture.
pub fn stripe_rows(layout: Layout) -> Vec<Range<usize>> {
    let (area, units) = (layout.width * layout.height, layout.height.div_ceil(ROW_UNIT));
    let wanted = if area < LEAST_SPLIT_AREA { 1 } else { 2 * area.div_ceil(AREA_PER_TWO_STRIPES) };
    let count = wanted.min(units / 4).max(units.div_ceil(MAX_ROWS / ROW_UNIT));
    let edge = |stripe: usize| (stripe * units / count * ROW_UNIT).min(layout.height);
    (0..count).map(|stripe| edge(stripe)..edge(stripe + 1)).collect()
}

/// Returns the rows of a plane that lie in a stripe.
fn plane_rows(layout: Layout, rows: &Range<usize>, plane: usize) -> Range<usize> {
    let shift = layout.plane_shift(plane).1;
    rows.start >> shift..rows.end.div_ceil(1 << shift)
}

/// The encoder's last comparison of coding a stripe with motion and without. In a stack of slices or of noisy
/// frames the vectors only fit noise, and they break the alignment that filters over several references need.
#[derive(Debug, Clone, Copy, Default)]
pub struct MotionTrial {
    pub is_still: bool,
    /// The size that won, and the number of pictures until the next comparison.
    pub bytes: usize,
    pub wait: usize,
}

/// What a stripe hands on to the next picture.
#[derive(Debug, Clone, Default)]
pub struct Stripe {
    pub rows: Range<usize>,
    /// The motion to the nearest reference.
    pub field: Field,
    motion: [MotionModel; MAX_REFERENCES],
    pub paths: Option<Plane<Displacement>>,
    path_model: PathModel,
    /// Pictures share the states that they leave unchanged.
    planes: Arc<Vec<PlaneState>>,
    by_rows: Option<Arc<Vec<RowState>>>,
    mixture: Mixture,
    /// The models of mixed coding, for planes without guides and with them.
    mixed: [Option<Arc<MixedModel>>; 2],
    pub motion_trial: MotionTrial,
}

impl Stripe {
    /// Returns the state before a key picture.
    pub fn new(layout: Layout, rows: Range<usize>) -> Self {
        let plane =
            |plane| PlaneState::new(layout.plane_size(plane).0, plane_rows(layout, &rows, plane).len());
        let planes = Arc::new((0..layout.planes).map(plane).collect());
        Self { field: Field::still(layout.width, rows.len()), planes, rows, ..Self::default() }
    }

    pub fn reference_weight(&self) -> f32 {
        self.planes[0].predictors.reference_weight()
    }

    pub fn is_mixed(&self) -> bool {
        self.mixture != Mixture::NONE
    }

    /// Codes the stripe of a picture, and returns its decoded planes. An exact encoder may get empty ones.
    pub fn code(
        &mut self,
        picture: Picture,
        side: &mut Accounting<impl Coder>,
        tokens: &mut impl TokenCoder,
    ) -> Result<Vec<Plane<u16>>> {
        let layout = picture.layout;
        // Green is coded first, because it predicts the other two colours best.
        let order = if layout.rgb { [1, 0, 2, 3] } else { [0, 1, 2, 3] };
        let is_exact = picture.header.extended && picture.max_error == 0;
        let source = picture.source.filter(|_| is_exact && layout.depth <= MAX_MIXED_DEPTH);
        let is_drawn = source.is_some_and(|source| {
            crispness(&source.planes[order[0]], self.rows.clone()) >= source.effort.mix_from
        });
        self.paths = None;
        let is_hurried = picture.source.is_some_and(|source| source.effort.by_rows) && !is_drawn;
        if is_exact && side.of(Kind::Modes).flag(is_hurried) {
            self.mixture = Mixture::NONE;
            return Ok(self.code_rows(picture, &order[..layout.planes], side, tokens));
        }
        let mut matched = Matched { is_drawn, repeats: self.is_mixed() && !is_drawn, ..Matched::default() };
        let fields = self.code_motion(picture, order[0], &mut matched, side.of(Kind::Motion));
        let exact = matched.exact.iter().filter(|&&exact| exact).count();
        let repeats = source.is_some_and(|source| source.effort.mix_repeats)
            && exact * EXACT_ONE_IN[usize::from(self.is_mixed())] > matched.exact.len();
        let is_busy = 2 * exact < matched.exact.len();
        let wanted = match (is_drawn, repeats) {
            (false, false) => Mixture::NONE,
            _ if source.is_some_and(|source| source.effort.mix_all) => Mixture::ALL,
            (true, _) if is_busy => Mixture::DRAWINGS,
            (true, _) => Mixture::ALL,
            (false, true) => Mixture::DECODED_VIDEO,
        };
        if is_exact {
            self.mixture.code(side.of(Kind::Modes), wanted);
        }
        let (mut decoded, mut guides) = (vec![Plane::default(); layout.planes], Vec::<Guide>::new());

        for (turn, &plane) in order[..layout.planes].iter().enumerate() {
            let (rows, shift) = (plane_rows(layout, &self.rows, plane), layout.plane_shift(plane));
            let compensate = |(field, reference): (&Field, &Cow<[Reference]>)| {
                field.compensate(&reference[plane], shift, rows.start, rows.len())
            };
            let mut compensated: Vec<_> = fields.iter().zip(picture.references).map(compensate).collect();
            if let Some(nearest) = compensated.first_mut().filter(|_| picture.header.dp) {
                let paths = self.paths.get_or_insert_with(|| {
                    let mut paths = match picture.source {
                        Some(source) => paths::search(&source.planes[plane], rows.start, nearest),
                        None => Plane::new(layout.width, rows.len()),
                    };
                    self.path_model.code(side.of(Kind::Paths), &mut paths);
                    paths
                });
                *nearest = paths::warp(nearest, paths, shift);
            }
            let guided_shift = match turn {
                0 if layout.planes >= 3 => Some(layout.chroma_shift),
                1 if layout.planes >= 3 => Some((0, 0)),
                _ => None,
            };
            let job = PlaneJob {
                picture,
                plane,
                rows,
                compensated,
                guides: if turn < 3 { &guides } else { &[] },
                guided_shift,
                mixed: self
                    .is_mixed()
                    .then(|| (self.mixture, &mut self.mixed[usize::from(turn < 3 && !guides.is_empty())])),
            };
            let guide;
            (decoded[plane], guide) = Arc::make_mut(&mut self.planes)[plane].code(job, side, tokens)?;
            guides.extend(guide);
        }
        Ok(decoded)
    }

    fn code_rows(
        &mut self,
        picture: Picture,
        order: &[usize],
        side: &mut Accounting<impl Coder>,
        tokens: &mut impl TokenCoder,
    ) -> Vec<Plane<u16>> {
        let layout = picture.layout;
        let states = Arc::make_mut(
            self.by_rows.get_or_insert_with(|| vec![RowState::default(); layout.planes].into()),
        );
        let is_guided = layout.planes >= 3 && layout.chroma_shift == (0, 0);
        let mut first = is_guided.then(|| Plane::new(layout.width, self.rows.len()));
        let mut decoded = vec![Plane::default(); layout.planes];
        for (turn, &plane) in order.iter().enumerate() {
            let (guide, residuals) = match turn {
                0 => (None, first.as_mut()),
                1 | 2 => (first.as_ref(), None),
                _ => (None, None),
            };
            let job =
                RowJob { picture, plane, rows: plane_rows(layout, &self.rows, plane), guide, residuals };
            decoded[plane] = states[plane].code(job, side, tokens);
        }
        decoded
    }

    fn code_motion(
        &mut self,
        picture: Picture,
        plane: usize,
        matched: &mut Matched,
        coder: &mut impl Coder,
    ) -> Vec<Field> {
        let mut fields: Vec<Field> = Vec::new();
        for (reference, model) in picture.references.iter().zip(&mut self.motion) {
            let temporal = fields.last().map_or_else(|| self.field.clone(), |last| last.extended(&fields[0]));
            let (is_nearest, repeats) = (fields.is_empty(), matched.repeats);
            let effort = |effort: &Effort| match (is_nearest, repeats) {
                (true, true) => effort.repeats_search,
                (true, false) => effort.nearest_search,
                (false, _) => effort.older_search,
            };
            let mut field = match picture.source {
                Some(_) if self.motion_trial.is_still => Field::still(picture.layout.width, self.rows.len()),
                Some(source) => search(
                    &source.planes[plane],
                    &reference[plane],
                    (self.rows.start, self.rows.len()),
                    &temporal,
                    matched,
                    effort(source.effort),
                ),
                None => temporal.clone(),
            };
            field.code(coder, model, &temporal);
            fields.push(field);
        }
        if let Some(nearest) = fields.first() {
            self.field.clone_from(nearest);
        }
        fields
    }
}
