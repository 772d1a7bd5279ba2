//! Chooses what codes the residual: atoms alone, or the wavelet followed by atoms.

use super::reconstruction::Reconstruction;
use super::settings::{Residual, Settings};
use crate::distortion::{distortion, sum_by_step};
use crate::entropy::Encoder;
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
            trial.with_wavelet(source, settings)?.with_atoms(source, settings, atoms)
        };
        let pursuit = |trial: Self| {
            let mut trial = trial.with_atoms(source, settings, Some(&effort.pursuit))?;
            trial.recon.code_large_atoms(&mut trial.coder, Some((source, &effort.large_atoms)));
            Ok(trial)
        };
        if !(by_wavelet && by_pursuit) {
            return if by_wavelet { wavelet(self) } else { pursuit(self) };
        }
        let copy = self.clone();
        let (wavelet, pursuit) = crate::parts::join(|| wavelet(copy), || pursuit(self));
        let (wavelet, pursuit) = (wavelet?, pursuit?);
        Ok(if wavelet.cost(source) < pursuit.cost(source) { wavelet } else { pursuit })
    }

    fn residual(&self, source: &[Plane<i16>], plane: usize) -> Plane<i16> {
        dispatch!(|_| source[plane].zip_map(&self.recon.planes()[plane], i16::wrapping_sub))
    }

    fn with_wavelet(mut self, source: &[Plane<i16>], settings: &Settings) -> Result<Self> {
        let signal: Vec<_> = (0..source.len()).map(|plane| self.residual(source, plane)).collect();
        let settings =
            wavelet::Settings { effort: settings.effort.wavelet, model: settings.wavelet_model.clone() };
        self.wavelet = Some(
            self.recon.add_wavelet(|setup, state| Ok(wavelet::encode(&signal, setup, state, &settings)))?,
        );
        Ok(self)
    }

    /// Codes the dictionary and each plane's atoms. Without an effort it codes that there are no atoms.
    fn with_atoms(
        mut self,
        source: &[Plane<i16>],
        settings: &Settings,
        effort: Option<&pursuit::Effort>,
    ) -> Result<Self> {
        let luma = effort.map(|effort| (self.residual(source, 0), effort));
        let atoms = self.choose_dictionary(&settings.dictionary, luma)?;
        self.recon.code_atoms(&mut self.coder, &atoms);
        for plane in 1..source.len() {
            let (context, models, guide) = self.recon.atom_context();
            let atoms = effort.map_or(Vec::new(), |effort| {
                pursuit::pursue(self.residual(source, plane), &context, models, guide, effort)
            });
            self.recon.code_atoms(&mut self.coder, &atoms);
        }
        Ok(self)
    }

    /// Chooses and codes the dictionary, and returns the luma atoms for it; none if there is no residual.
    fn choose_dictionary(
        &mut self,
        policy: &Policy,
        residual: Option<(Plane<i16>, &pursuit::Effort)>,
    ) -> Result<Vec<pursuit::Atom>> {
        let (dictionary, atoms) = match (residual, policy) {
            (Some((residual, effort)), _) => {
                let mut learner = std::mem::take(&mut self.recon.context.learner);
                let (context, models, guide) = self.recon.atom_context();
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

    /// Returns how many luma samples in a thousand are off by more than a step.
    fn density(&self, source: &[Plane<i16>]) -> f32 {
        const SKIP: usize = 11;
        let strong = sum_by_step(
            [&source[0], &self.recon.planes()[0]],
            (&self.recon.steps[0], (0, 0)),
            SKIP,
            |a, b, step| {
                let step = step.samples() as i16;
                a.iter().zip(b).map(|(a, b)| u16::from((a - b).abs() > step)).sum::<u16>().into()
            },
        );
        1000.0 * strong / (source[0].width() * source[0].height().div_ceil(SKIP)) as f32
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
