//! Codes a strip of a subband, row by row: for each run whether it is empty, and if not its values.

use super::super::steps::{BandId, Units};
use super::band::{FINE_BITS, RUN, activity};
use super::neighbours::{ContextBands, MAX_TAPS, Source, View};
use super::network::{BAND_FLAGS, Network, Workspace};
use super::substream::{RowState, Substream};
use super::symbols::{EntropyParameters, RUNS, RateTable, STRIPS};
use super::trellis::{Search, Trellis};

use crate::Plane;
use crate::entropy::Coder;
use crate::plane::MARGIN;
use crate::simd::{Simd, Words, dispatch};

/// The rate table is rebuilt after this many searched runs. Fewer keep it more exact, at a cost in time.
const RATE_REFRESH: usize = 256;

/// What all strips of a subband share.
pub struct Subband<'a> {
    pub id: BandId,
    pub network: &'a Network,
    pub context_bands: ContextBands<'a>,
    pub units: &'a Units,
    pub trellis: bool,
    /// The encoder's coefficients and its way of quantising them.
    pub source: Option<(&'a Plane<i32>, Search)>,
}

/// Some rows of a band, with their margins.
pub struct Strip<'a> {
    pub top: usize,
    pub values: &'a mut [i16],
    pub activity: &'a mut [i16],
    pub strides: [usize; 2],
}

/// The networks' outputs for the current row. A run's parameters are computed when they are first needed.
struct RowModel<S: Simd> {
    simd: S,
    space: Workspace<S>,
    /// Each entry covers sixteen runs, as [`Network::run_classes`] gives them.
    run_classes: Vec<[[i16; RUN]; 2]>,
    /// Each run's parameters are tagged with the row that they were computed for.
    run_parameters: Vec<(usize, EntropyParameters)>,
}

/// The rows that the taps read for the current row, found when they are first needed.
struct Rows<'a> {
    view: View<'a>,
    taps: [&'a [i16]; MAX_TAPS],
    found: bool,
}

impl<S: Simd> RowModel<S> {
    #[inline(always)]
    fn run_context(&self, run: usize, after_nonempty: bool) -> usize {
        RUNS + self.run_classes[run / RUN][usize::from(after_nonempty)][run % RUN] as usize
    }

    #[inline(always)]
    fn parameters(&mut self, subband: &Subband, rows: &mut Rows, run: usize) -> &EntropyParameters {
        let (simd, x, taps) = (self.simd, run * RUN, &subband.network.taps);
        let (made_for, parameters) = &mut self.run_parameters[run];
        if std::mem::replace(made_for, rows.view.y) != rows.view.y {
            if !std::mem::replace(&mut rows.found, true) {
                rows.taps.iter_mut().zip(taps).for_each(|(row, &tap)| *row = rows.view.row(tap));
            }
            let (columns, taps) = ((x, RUN.min(subband.id.size.0 - x)), &rows.taps[..taps.len()]);
            simd.outlined(
                #[inline(always)]
                |simd| subband.network.parameters(simd, &mut self.space, taps, columns, parameters),
            );
            let cb = simd.load(&rows.view.beside(Source::Cb)[x..]);
            let luma = simd.load(&rows.view.beside(Source::Luma)[x..]);
            let hint = if subband.id.plane == 2 { cb } else { luma };
            hint.store(&mut parameters.hint);
        }
        parameters
    }
}

impl Subband<'_> {
    fn band_flags(&self) -> [i16; BAND_FLAGS] {
        let level = self.id.level;
        let [predicted, deviation] =
            [Source::Prediction, Source::Deviation].map(|n| self.context_bands[n as usize].is_some());
        [level == 1, level == 2, level > 3, self.trellis, predicted, deviation]
            .map(|flag| 256 * i16::from(flag))
    }

    /// Returns a run's coefficients minus their predictions, in units.
    #[inline(always)]
    fn targets(&self, source: &Plane<i32>, run: usize, y: usize) -> [f32; RUN] {
        let values = &source.at((run * RUN) as isize, y as isize)[..RUN];
        let inverses = &self.units.inverses(run * RUN, y)[..RUN];
        let mut targets = [0.0; RUN];
        for n in 0..RUN {
            targets[n] = values[n] as f32 * inverses[n];
        }
        if let Some(prediction) = self.context_bands[Source::Prediction as usize] {
            let predictions = &prediction.values.at((run * RUN) as isize, y as isize)[..RUN];
            for n in 0..RUN {
                targets[n] -= f32::from(predictions[n]) / f32::from(1u8 << FINE_BITS);
            }
        }
        targets
    }

    /// Codes whether the strip holds anything, and then its rows. Says whether any value is not zero.
    #[inline(always)]
    pub fn code<S: Simd, C: Coder + Clone>(
        &self,
        simd: S,
        substream: &mut Substream<C>,
        mut strip: Strip,
    ) -> bool {
        let has_parent = self.context_bands[Source::Parent as usize].is_some();
        let context = STRIPS + 2 * (self.id.level - 1) + usize::from(has_parent);

        let promising = self.source.is_some_and(|(source, search)| self.promising(source, search, &strip));
        let before = promising.then(|| substream.clone());
        let any = substream.bit(context, promising) && self.code_rows(simd, substream, &mut strip);
        if let Some(before) = before.filter(|_| !any) {
            *substream = before;
            substream.bit(context, false);
        }
        any
    }

    /// Returns whether any run of a strip could be worth its bits.
    fn promising(&self, source: &Plane<i32>, search: Search, strip: &Strip) -> bool {
        let (trellis, mut promising) = (Trellis::new(search), false);
        dispatch!(|_| for y in strip.top..strip.top + strip.values.len() / strip.strides[0] {
            for run in 0..self.id.size.0.div_ceil(RUN) {
                promising = promising || trellis.promising(&self.targets(source, run, y), 6.0);
            }
        });
        promising
    }

    #[inline(always)]
    fn code_rows<S: Simd, C: Coder>(&self, simd: S, substream: &mut Substream<C>, strip: &mut Strip) -> bool {
        let (runs, [stride, run_stride]) = (self.id.size.0.div_ceil(RUN), strip.strides);
        let mut model = RowModel {
            simd,
            space: Workspace::new(simd, self.band_flags()),
            run_classes: vec![[[0; RUN]; 2]; runs.div_ceil(RUN)],
            run_parameters: vec![(usize::MAX, EntropyParameters::default()); runs],
        };
        let zeros = &vec![0; stride];
        let planes = &self.context_bands.map(|band| band.map(|band| &band.values));
        let run_planes = &self.context_bands.map(|band| band.map(|band| &band.activity));
        let mut encoder = self.source.map(|(source, search)| (source, Trellis::new(search), None));
        let (mut searched, mut any) = (0, false);
        for row in 0..strip.values.len() / stride {
            let y = strip.top + row;
            let (above, values) = strip.values.split_at_mut(row * stride);
            let mut rows =
                Rows { view: View { planes, above, stride, y, zeros }, taps: [&[]; _], found: false };
            let (above, activities) = strip.activity.split_at_mut(row * run_stride);
            let (view, taps) =
                (View { planes: run_planes, above, stride: run_stride, y, zeros }, &self.network.run_taps);
            let mut run_rows: [&[i16]; 32] = [&[]; _];
            run_rows.iter_mut().zip(taps).for_each(|(row, &tap)| *row = view.row(tap));
            let run_rows = &run_rows[..taps.len()];
            for (n, classes) in model.run_classes.iter_mut().enumerate() {
                *classes = self.network.run_classes(simd, &mut model.space, run_rows, n * RUN);
            }
            let (values, activities) =
                (&mut values[MARGIN..][..runs * RUN], &mut activities[MARGIN..][..runs]);
            if let Some((source, trellis, rates)) = &mut encoder {
                if searched >= RATE_REFRESH {
                    (*rates, searched) = (None, 0);
                }
                let rates = match rates {
                    Some(rates) => rates,
                    None => rates.insert(RateTable::new(&substream.probabilities)),
                };
                searched += self.quantise_row(source, (trellis, rates), &mut model, &mut rows, values);
            }
            any |= self.code_row(substream, &mut model, &mut rows, values, activities);
            if let Some(observer) = &mut substream.observer {
                observer.runs(self.id, self.band_flags(), run_rows, activities);
            }
        }
        any
    }

    /// Chooses the values of a row, and returns the number of runs that it searched.
    #[inline(always)]
    fn quantise_row<S: Simd>(
        &self,
        source: &Plane<i32>,
        (trellis, rates): (&mut Trellis, &RateTable),
        model: &mut RowModel<S>,
        rows: &mut Rows,
        values: &mut [i16],
    ) -> usize {
        let mut searched = 0;
        for run in 0..values.len() / RUN {
            let targets = self.targets(source, run, rows.view.y);
            let contexts = [model.run_context(run, false), model.run_context(run, true)];
            let flags = contexts.map(|context| [rates.bit(context, false), rates.bit(context, true)]);
            let [empty, nonempty] = flags[usize::from(!trellis.is_idle())];
            if trellis.promising(&targets, nonempty - empty) {
                let targets = &targets[..RUN.min(self.id.size.0 - run * RUN)];
                trellis.advance(run, targets, model.parameters(self, rows, run), flags, rates);
                searched += 1;
            } else if !trellis.is_idle() {
                trellis.finish([flags[0][0], flags[1][0]], values);
            }
        }
        if !trellis.is_idle() {
            trellis.finish([0.0; 2], values);
        }
        searched
    }

    #[inline(always)]
    fn code_row<S: Simd, C: Coder>(
        &self,
        substream: &mut Substream<C>,
        model: &mut RowModel<S>,
        rows: &mut Rows,
        values: &mut [i16],
        activities: &mut [i16],
    ) -> bool {
        let (mut state, mut nonempty, mut any) = (RowState::new(self.trellis), false, false);
        for (run, values) in values.as_chunks_mut::<RUN>().0.iter_mut().enumerate() {
            nonempty = substream.bit(model.run_context(run, nonempty), *values != [0; RUN]);
            if !nonempty {
                state = RowState::new(self.trellis);
                continue;
            }
            let parameters = model.parameters(self, rows, run);
            state = substream.run(parameters, state, &mut values[..RUN.min(self.id.size.0 - run * RUN)]);
            if let Some(observer) = &mut substream.observer {
                observer.run(
                    self.id,
                    (run * RUN, rows.view.y),
                    self.band_flags(),
                    &rows.taps[..self.network.taps.len()],
                );
            }
            activities[run] = activity(model.simd, values);
            any |= activities[run] != 0;
        }
        any
    }
}
