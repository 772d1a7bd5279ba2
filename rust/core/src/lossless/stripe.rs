//! A stripe: a band of rows that is coded on its own, with its own motion, predictors and models.
//!
//! One routine serves both directions. Given a [`Source`] it makes each choice before coding it.

use std::borrow::Cow;
use std::ops::Range;

use super::accounting::{Accounting, Kind};
use super::guide::Guide;
use super::picture::Picture;
use super::plane::{PlaneJob, PlaneState};
use crate::motion::lossless::{Field, MotionModel, Reference, paths, search};

use super::MAX_REFERENCES;
use super::wavefront::MAX_ROWS;
use crate::align::{Displacement, PathModel};
use crate::entropy::Coder;
use crate::entropy::rans::TokenCoder;

use crate::{Layout, Plane, Result};

/// Stripes start on multiples of this many rows.
const ROW_UNIT: usize = 16;
/// A picture has two stripes for every so many samples. More stripes keep more cores busy, and each
/// has to learn its models and send its predictors.
const AREA_PER_TWO_STRIPES: usize = 1 << 18;
/// Smaller pictures are one stripe.
const LEAST_SPLIT_AREA: usize = 1 << 16;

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
#[derive(Debug, Clone)]
pub struct Stripe {
    pub rows: Range<usize>,
    /// The motion to the nearest reference.
    pub field: Field,
    motion: [MotionModel; MAX_REFERENCES],
    pub paths: Option<Plane<Displacement>>,
    path_model: PathModel,
    planes: Vec<PlaneState>,
    pub motion_trial: MotionTrial,
}

impl Stripe {
    /// Returns the state before a key picture.
    pub fn new(layout: Layout, rows: Range<usize>) -> Self {
        let plane =
            |plane| PlaneState::new(layout.plane_size(plane).0, plane_rows(layout, &rows, plane).len());
        Self {
            field: Field::still(layout.width, rows.len()),
            motion: Default::default(),
            paths: None,
            path_model: PathModel::default(),
            planes: (0..layout.planes).map(plane).collect(),
            motion_trial: MotionTrial::default(),
            rows,
        }
    }

    /// Codes the stripe of a picture, and returns its decoded planes.
    pub fn code(
        &mut self,
        picture: Picture,
        side: &mut Accounting<impl Coder>,
        tokens: &mut impl TokenCoder,
    ) -> Result<Vec<Plane<u16>>> {
        let layout = picture.layout;
        // Green is coded first, because it predicts the other two colours best.
        let order = if layout.rgb { [1, 0, 2, 3] } else { [0, 1, 2, 3] };
        let fields = self.code_motion(picture, order[0], side.of(Kind::Motion));
        let (mut decoded, mut guides) = (vec![Plane::new(0, 0); layout.planes], Vec::<Guide>::new());

        self.paths = None;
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
            };
            let guide;
            (decoded[plane], guide) = self.planes[plane].code(job, side, tokens)?;
            guides.extend(guide);
        }
        Ok(decoded)
    }

    fn code_motion(&mut self, picture: Picture, plane: usize, coder: &mut impl Coder) -> Vec<Field> {
        let mut fields: Vec<Field> = Vec::new();
        for (reference, model) in picture.references.iter().zip(&mut self.motion) {
            let temporal = fields.last().map_or_else(|| self.field.clone(), |last| last.extended(&fields[0]));
            let mut field = match picture.source {
                Some(_) if self.motion_trial.is_still => Field::still(picture.layout.width, self.rows.len()),
                Some(source) => search(
                    &source.planes[plane],
                    &reference[plane],
                    self.rows.start,
                    self.rows.len(),
                    &temporal,
                    if fields.is_empty() { source.effort.nearest_search } else { source.effort.older_search },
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
