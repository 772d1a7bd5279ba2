//! Chooses what codes the residual: atoms alone, or the wavelet followed by atoms.

use std::ops::Range;

use rayon::prelude::*;

use super::reconstruction::Reconstruction;
use super::settings::{Residual, Settings};
use crate::distortion::{distortion, sum_by_step};
use crate::entropy::Encoder;
use crate::parts::{self, Parts};
use crate::pursuit::learning::{Policy, PursuitInput};
use crate::simd::dispatch;
use crate::{Plane, Result, pursuit, wavelet};

/// One trial encoding of the picture. The encoder clones it to compare tools by rate and distortion.
#[derive(Clone)]
pub struct Trial<'a> {
    pub recon: Reconstruction<'a>,
    pub coder: Encoder,
    pub wavelet: Option<Vec<u8>>,
}

impl Trial<'_> {
    pub fn with_residual(self, source: &[Plane<i16>], settings: &Settings) -> Result<Self> {
        let effort = &settings.effort;
        let (by_wavelet, by_pursuit) = match settings.residual {
            _ if self.recon.is_intra() => (true, false),
            Residual::Wavelet => (true, false),
            Residual::Pursuit => (false, true),
            Residual::Auto => {
                let density = self.density(source);
                (density > effort.wavelet_from, density <= effort.pursuit_up_to)
            }
        };
        let wavelet = |trial: Self| {
            let is_mixed = effort.atoms_after_wavelet && settings.residual != Residual::Wavelet;
            let atoms = is_mixed.then_some(&effort.pursuit);
            trial.with_wavelet(source, settings).with_atoms(source, settings, atoms)
        };
        let pursuit = |trial: Self| {
            let mut trial = trial.with_atoms(source, settings, Some(&effort.pursuit))?;
            let is_searched = trial.recon.gap().is_none_or(|gap| gap >= effort.large_atoms_from);
            trial
                .recon
                .code_large_atoms(&mut trial.coder, is_searched.then_some((source, &effort.large_atoms)));
            Ok(trial)
        };
        if !(by_wavelet && by_pursuit) {
            return if by_wavelet { wavelet(self) } else { pursuit(self) };
        }
        let copy = self.clone();
        let (wavelet, pursuit) = parts::join(|| wavelet(copy), || pursuit(self));
        let (wavelet, pursuit) = (wavelet?, pursuit?);
        Ok(if wavelet.cost(source) < pursuit.cost(source) { wavelet } else { pursuit })
    }

    fn residual(&self, source: &[Plane<i16>], plane: usize) -> Plane<i16> {
        self.residual_rows(source, plane, 0..source[plane].height())
    }

    fn residual_rows(&self, source: &[Plane<i16>], plane: usize, rows: Range<usize>) -> Plane<i16> {
        dispatch!(|_| source[plane].zip_map_rows(&self.recon.planes()[plane], rows, i16::wrapping_sub))
    }

    fn with_wavelet(mut self, source: &[Plane<i16>], settings: &Settings) -> Self {
        let signal =
            (0..source.len()).into_par_iter().map_parts(|plane| self.residual(source, plane)).collect();
        let settings =
            wavelet::Settings { effort: settings.effort.wavelet, model: settings.wavelet_model.clone() };
        let mut state = std::mem::take(&mut self.recon.context.wavelet);
        let (data, residual) = wavelet::encode(signal, self.recon.wavelet_setup(), &mut state, &settings);
        self.recon.add_wavelet(residual, state);
        self.wavelet = Some(data);
        self
    }

    /// Codes the dictionary and each plane's atoms. Without an effort it codes that there are no atoms.
    fn with_atoms(
        mut self,
        source: &[Plane<i16>],
        settings: &Settings,
        effort: Option<&pursuit::Effort>,
    ) -> Result<Self> {
        let atoms = self.choose_dictionary(source, &settings.dictionary, effort)?;
        self.recon.code_atoms(&mut self.coder, &atoms);
        for plane in 1..source.len() {
            let (context, models, guide) = self.recon.atom_context();
            let atoms = effort.map_or(Vec::new(), |effort| {
                pursuit::pursue(
                    &|rows| self.residual_rows(source, plane, rows),
                    &context,
                    models,
                    guide,
                    effort,
                )
            });
            self.recon.code_atoms(&mut self.coder, &atoms);
        }
        Ok(self)
    }

    /// Chooses and codes the dictionary, and returns the luma atoms for it; none without an effort.
    fn choose_dictionary(
        &mut self,
        source: &[Plane<i16>],
        policy: &Policy,
        effort: Option<&pursuit::Effort>,
    ) -> Result<Vec<pursuit::Atom>> {
        let (dictionary, atoms) = match (effort, policy) {
            (Some(effort), _) => {
                let mut learner = std::mem::take(&mut self.recon.context.learner);
                let (context, models, guide) = self.recon.atom_context();
                let residual = &|rows| self.residual_rows(source, 0, rows);
                let input = PursuitInput { residual, context, models, guide, effort };
                let (dictionary, atoms) = learner.choose(
                    policy,
                    input,
                    &self.recon.context.dictionary,
                    &self.recon.context.dictionary_models,
                );
                self.recon.context.learner = learner;
                (Some(dictionary), atoms)
            }
            // Sending a fixed dictionary now lets all the pictures that inherit from this one share it.
            (None, Policy::Fixed(dictionary)) if !self.recon.is_key() => {
                (Some(dictionary.clone()), Vec::new())
            }
            (None, _) => (None, Vec::new()),
        };
        self.recon.code_dictionary(&mut self.coder, dictionary.as_ref())?;
        Ok(atoms)
    }

    /// Returns how many samples of all planes are off by more than a step, for each thousand of luma.
    fn density(&self, source: &[Plane<i16>]) -> f32 {
        const SKIP: usize = 11;
        let strong = |plane: usize| {
            let steps = (&self.recon.steps[plane], self.recon.layout.plane_shift(plane));
            sum_by_step([&source[plane], &self.recon.planes()[plane]], steps, SKIP, |a, b, step| {
                let step = step.samples() as i16;
                a.iter().zip(b).map(|(a, b)| u16::from((a - b).abs() > step)).sum::<u16>().into()
            })
        };
        1000.0 * (0..source.len()).map(strong).sum::<f32>()
            / (source[0].width() * source[0].height().div_ceil(SKIP)) as f32
    }

    /// Estimates what the picture would cost as an intra picture, as a share of its cost with this prediction.
    pub fn intra_share(&self, source: &[Plane<i16>]) -> f32 {
        let setup = self.recon.wavelet_setup();
        let costs = (0..source.len()).into_par_iter().map_parts(|plane| {
            let estimate = |signal: &Plane<i16>| wavelet::estimate_cost(signal, plane, setup);
            parts::join(|| estimate(&source[plane]), || estimate(&self.residual(source, plane)))
        });
        let (intra, inter): (Vec<_>, Vec<_>) = costs.unzip();
        intra.iter().sum::<f32>() / (inter.iter().sum::<f32>() + 8.0 * self.bytes() as f32)
    }

    /// Returns the rate-distortion cost so far, in bits.
    pub fn cost(&self, source: &[Plane<i16>]) -> f32 {
        let Reconstruction { layout, steps, .. } = &self.recon;
        let planes = source.iter().zip(self.recon.planes()).enumerate();
        let distortion: f32 =
            planes.map(|(n, (a, b))| distortion(a, b, &steps[n], layout.plane_shift(n))).sum();
        distortion + 8.0 * self.bytes() as f32
    }

    pub fn bytes(&self) -> usize {
        self.coder.position() + self.wavelet.as_ref().map_or(0, Vec::len)
    }
}
