//! A stripe: a band of rows that is coded on its own, with its own motion, predictors and models.
//!
//! One routine serves both directions. Given a [`Source`] it makes each choice before coding it.

use std::ops::Range;

use super::canvas::{CHANGE, COMPENSATED, CURRENT, Canvas, RESIDUAL, SHAPES, centred, uncentred};
use super::design::Designer;
use super::guide::Guide;
use super::header::Header;
use super::levels::Levels;
use super::motion::{Field, MotionModel};
use super::predictors::{PredictorModel, Predictors};
use super::residual::ResidualModel;
use super::samples::PlaneCoder;
use super::settings::Effort;
use super::spread::{Clues, SpreadModel, blurred, reference_hints};
use super::tally::{Kind, Tally};
use super::{Decoded, MAX_REFERENCES, paths, search};
use crate::align::{Displacement, PathModel};
use crate::entropy::Coder;
use crate::entropy::tokens::TokenCoder;
use crate::simd::dispatch;
use crate::{Layout, Plane, Result};

/// Stripes start on multiples of this many rows.
const ROW_UNIT: usize = 16;
/// A picture has two stripes for every so many samples. More stripes keep more cores busy, and each
/// has to learn its models and send its predictors.
const AREA_PER_TWO_STRIPES: usize = 1 << 18;
/// Smaller pictures are one stripe.
const LEAST_SPLIT_AREA: usize = 1 << 16;

/// The rows of each stripe of a picture.
pub fn stripe_rows(layout: Layout) -> Vec<Range<usize>> {
    let (area, units) = (layout.width * layout.height, layout.height.div_ceil(ROW_UNIT));
    let wanted = if area < LEAST_SPLIT_AREA { 1 } else { 2 * area.div_ceil(AREA_PER_TWO_STRIPES) };
    let count = wanted.min(units / 4).max(1);
    let edge = |stripe: usize| (stripe * units / count * ROW_UNIT).min(layout.height);
    (0..count).map(|stripe| edge(stripe)..edge(stripe + 1)).collect()
}

/// The rows of a plane that lie in a stripe.
fn plane_rows(layout: Layout, rows: &Range<usize>, plane: usize) -> Range<usize> {
    let shift = layout.plane_shift(plane).1;
    rows.start >> shift..rows.end.div_ceil(1 << shift)
}

/// What the encoder codes from.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    pub planes: &'a [Plane<u16>],
    pub effort: &'a Effort,
}

/// What all stripes of a picture share.
#[derive(Clone, Copy)]
pub struct Picture<'a> {
    pub layout: Layout,
    pub header: Header,
    pub max_error: u16,
    pub references: &'a [&'a Decoded],
    pub source: Option<Source<'a>>,
}

/// What a plane of a stripe hands on to the next picture.
#[derive(Debug, Clone)]
struct PlaneState {
    levels: Levels,
    predictors: Predictors,
    syntax: PredictorModel,
    spread: SpreadModel,
    residual: ResidualModel,
    /// The blurred magnitudes of the last picture's errors.
    magnitudes: Option<Plane<u16>>,
    designer: Designer,
}

/// What a stripe hands on to the next picture.
#[derive(Debug, Clone)]
pub struct Stripe {
    pub rows: Range<usize>,
    /// The motion to the nearest reference.
    field: Field,
    motion: [MotionModel; MAX_REFERENCES],
    pub paths: Option<Plane<Displacement>>,
    path_model: PathModel,
    planes: Vec<PlaneState>,
}

impl Stripe {
    /// The state before a key picture.
    pub fn new(layout: Layout, rows: Range<usize>) -> Self {
        let plane = |plane| PlaneState {
            levels: Levels::default(),
            predictors: Predictors::initial(
                layout.plane_size(plane).0,
                plane_rows(layout, &rows, plane).len(),
            ),
            syntax: PredictorModel::default(),
            spread: SpreadModel::default(),
            residual: ResidualModel::default(),
            magnitudes: None,
            designer: Designer::default(),
        };
        Self {
            field: Field::still(layout.width, rows.len()),
            motion: Default::default(),
            paths: None,
            path_model: PathModel::default(),
            planes: (0..layout.planes).map(plane).collect(),
            rows,
        }
    }

    /// Codes the stripe of a picture, and returns its decoded planes.
    pub fn code(
        &mut self,
        picture: Picture,
        side: &mut Tally<impl Coder>,
        tokens: &mut impl TokenCoder,
    ) -> Result<Vec<Plane<u16>>> {
        let layout = picture.layout;
        // Green says most about the other two colours.
        let order = if layout.rgb { [1, 0, 2, 3] } else { [0, 1, 2, 3] };
        let fields = self.code_motion(picture, order[0], side.of(Kind::Motion));
        let (mut decoded, mut guides) = (vec![Plane::new(0, 0); layout.planes], Vec::new());
        self.paths = None;
        for (turn, &plane) in order[..layout.planes].iter().enumerate() {
            let (rows, shift) = (plane_rows(layout, &self.rows, plane), layout.plane_shift(plane));
            let compensate = |(field, reference): (&Field, &&Decoded)| {
                field.compensate(&reference.planes[plane], shift, rows.start, rows.len())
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
            let guess = fields.last().map_or_else(|| self.field.clone(), |last| last.extended(&fields[0]));
            let mut field = match picture.source {
                Some(source) => search::search(
                    &source.planes[plane],
                    &reference.planes[plane],
                    self.rows.start,
                    self.rows.len(),
                    &guess,
                    source.effort,
                ),
                None => guess.clone(),
            };
            field.code(coder, model, &guess);
            fields.push(field);
        }
        if let Some(nearest) = fields.first() {
            self.field.clone_from(nearest);
        }
        fields
    }
}

/// One plane of a stripe, and what it is predicted from.
struct PlaneJob<'a> {
    picture: Picture<'a>,
    plane: usize,
    rows: Range<usize>,
    compensated: Vec<Plane<u16>>,
    guides: &'a [Guide],
    /// The relative subsampling of the planes that this one guides, if it guides any.
    guided_shift: Option<(u32, u32)>,
}

impl PlaneJob<'_> {
    fn canvas(&self, width: usize) -> Canvas {
        let present = |layer: usize| match layer {
            CURRENT => true,
            COMPENSATED..RESIDUAL => layer - COMPENSATED < self.compensated.len(),
            _ => (layer - RESIDUAL) % 2 < self.guides.len(),
        };
        let mut canvas = Canvas::new(width, self.rows.len(), &SHAPES[self.picture.header.shape], present);
        for (reference, plane) in self.compensated.iter().enumerate() {
            canvas.fill(COMPENSATED + reference, plane, centred);
        }
        for (number, guide) in self.guides.iter().enumerate() {
            canvas.fill(RESIDUAL + number, &guide.residuals, |value| value);
            canvas.fill(CHANGE + number, &guide.changes, |value| value);
        }
        canvas
    }
}

impl PlaneState {
    fn code(
        &mut self,
        mut job: PlaneJob,
        side: &mut Tally<impl Coder>,
        tokens: &mut impl TokenCoder,
    ) -> Result<(Plane<u16>, Option<Guide>)> {
        let Picture { layout, source, max_error, .. } = job.picture;
        let (width, peak, step) =
            (layout.plane_size(job.plane).0, layout.peak(), 2 * i32::from(max_error) + 1);
        let mut samples = Plane::new(width, job.rows.len());
        let mut levels = Levels::default();
        if let Some(source) = source {
            samples
                .rows_mut()
                .zip(job.rows.clone())
                .for_each(|(row, y)| row.copy_from_slice(source.planes[job.plane].row(y)));
            levels = Levels::choose(samples.rows(), &self.levels, peak, step);
        }
        levels.code(side.of(Kind::Levels), &self.levels, peak)?;
        levels.to_ranks(job.compensated.iter_mut().chain([&mut samples]), peak);
        let (top, step) = levels.top().map_or((peak, step), |top| (top, 1));
        self.levels = levels;

        let mut canvas = job.canvas(width);
        let mut predictors = match source {
            Some(source) => {
                canvas.fill(CURRENT, &samples, centred);
                if canvas.has(COMPENSATED) {
                    canvas.fill_above(COMPENSATED);
                }
                self.designer.design(&canvas, &self.predictors, source.effort, step)
            }
            None => self.predictors.clone(),
        };
        predictors.code_modes(
            side.of(Kind::Modes),
            &mut self.syntax,
            &self.predictors,
            canvas.references(),
        )?;
        predictors.code_weights(side.of(Kind::Predictors), &mut self.syntax, &self.predictors, &canvas.pairs);
        self.predictors = predictors;

        let [disagreement, texture] = dispatch!(|_| reference_hints(&canvas));
        let guide = |number: usize| job.guides.get(number).map(|guide| &guide.magnitudes);
        let hints = [self.magnitudes.as_ref(), guide(0), guide(1), disagreement.as_ref(), texture.as_ref()];
        let mut coder = PlaneCoder {
            canvas: &mut canvas,
            predictors: &self.predictors,
            clues: Clues::new(width, hints),
            spread: &mut self.spread,
            residual: &mut self.residual,
            top,
            step,
        };
        let errors = dispatch!(|simd| coder.code(simd, tokens));

        self.magnitudes = Some(dispatch!(|_| blurred(&errors.magnitudes)));
        for (y, row) in samples.rows_mut().enumerate() {
            row.iter_mut()
                .zip(canvas.at(CURRENT, 0, y))
                .for_each(|(sample, &value)| *sample = uncentred(value));
        }
        self.levels.to_samples(&mut samples);
        Ok((samples, job.guided_shift.map(|shift| dispatch!(|_| Guide::new(&canvas, &errors, top, shift)))))
    }
}
