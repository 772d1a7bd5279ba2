//! In-loop restoration: trained networks, then Wiener filters that the encoder designs for the picture.

mod classes;
mod design;
mod network;
#[cfg(test)]
mod tests;
mod wiener;

use rayon::prelude::*;

use crate::entropy::{Bit, Coder};
use crate::parts::Parts;
use crate::quantiser::StepMap;
use crate::{Layout, Plane};
use design::Designer;
use network::{NetworkPass, View};
use wiener::{FilterBank, FilterInput, MAX_WEIGHT, Shape, TILE, Weights};

/// What the filters may look at.
#[derive(Debug, Clone, Copy)]
pub struct Input<'a> {
    pub layout: &'a Layout,
    /// The planes are clamped to the working range, with edges extended.
    pub decoded: &'a [Plane<i16>],
    /// A key picture has no prediction.
    pub prediction: Option<&'a [Plane<i16>]>,
    pub steps: &'a [StepMap],
}

impl<'a> Input<'a> {
    /// Gathers the input of a plane's Wiener filters, given the output of the networks.
    fn filter_input(
        &self,
        plane: usize,
        network_output: &'a NetworkOutput,
        luma: Option<&'a Plane<i16>>,
    ) -> FilterInput<'a> {
        FilterInput {
            plane: network_output[plane].as_ref().unwrap_or(&self.decoded[plane]),
            earlier: &self.prediction.unwrap_or(self.decoded)[plane],
            luma: luma.filter(|_| self.layout.is_chroma(plane)),
            steps: &self.steps[plane],
            shift: self.layout.plane_shift(plane),
        }
    }

    fn downsampled_luma(&self, network_output: &NetworkOutput) -> Plane<i16> {
        wiener::downsample_luma(
            network_output[0].as_ref().unwrap_or(&self.decoded[0]),
            self.layout.chroma_shift,
        )
    }

    /// Runs the pass for luma and then, in colour, that for chroma.
    fn pass(self, mut run: impl FnMut(View) -> Vec<Plane<i16>>) -> NetworkOutput {
        let mut network_output = NetworkOutput::default();
        for chroma in [false, true].into_iter().take(1 + usize::from(self.layout.is_chroma(1))) {
            let made = run(View {
                input: self,
                luma: network_output[0].as_ref().unwrap_or(&self.decoded[0]),
                chroma,
            });
            network::planes(chroma).zip(made).for_each(|(index, plane)| network_output[index] = Some(plane));
        }
        network_output
    }
}

/// The planes that the networks have changed.
type NetworkOutput = [Option<Plane<i16>>; 4];

/// How hard the encoder works, and how much time it may ask of the decoder.
#[derive(Debug, Clone, Copy)]
pub struct Effort {
    /// The largest key pictures, in samples, that get the small and the large network.
    pub networks_up_to: [usize; 2],
    /// About how many samples of a plane the filters are fitted to. A key picture uses four times as many.
    pub samples: usize,
    /// How many of the clipping limits are tried.
    pub clips: usize,
    /// An inter picture may use the far luma taps only if it has fewer samples than this.
    pub wide_luma_below: usize,
    /// Whether the chroma filters of an inter picture may have taps in luma.
    pub cross_component: bool,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
enum Mode {
    #[default]
    Off,
    Inherited,
    New,
}

/// The Wiener filtering of one plane.
#[derive(Debug, Clone, Default)]
struct WienerPlane {
    mode: Mode,
    /// Later pictures inherit the bank even if this one does not use it.
    bank: FilterBank,
    /// Says whether each tile is filtered. It is empty if all are.
    tiles: Vec<bool>,
}

#[derive(Debug, Clone, Default)]
pub struct Filters {
    passes: [NetworkPass; 2],
    wiener_planes: [WienerPlane; 4],
    /// The encoder has made the restored planes while it designed the filters, and keeps them until it applies those.
    restored: Option<Vec<Option<Plane<i16>>>>,
}

/// Returns the filters that bring a decoded picture closest to its source for their bits.
pub fn design(source: &[Plane<i16>], input: Input, inherited: &Filters, effort: Effort) -> Filters {
    let key = input.prediction.is_none();
    let mut filters = Filters::default();
    let network_output = input.pass(|view| {
        let planes;
        (filters.passes[usize::from(view.chroma)], planes) = NetworkPass::design(source, view, effort);
        planes
    });
    let luma = (input.layout.is_chroma(1) && (key || effort.cross_component))
        .then(|| input.downsampled_luma(&network_output));
    let design_plane = |(plane, (wiener, source)): (usize, (&mut WienerPlane, _))| {
        let chroma = input.layout.is_chroma(plane);
        let designer =
            Designer { input: input.filter_input(plane, &network_output, luma.as_ref()), source, chroma };
        let filtered;
        (*wiener, filtered) = designer.design(&inherited.wiener_planes[plane].bank, key, effort);
        filtered
    };
    let filtered =
        filters.wiener_planes.par_iter_mut().zip(source).enumerate().map_parts(design_plane).collect();
    Filters { restored: Some(last_stage(filtered, network_output)), ..filters }
}

/// Returns each plane from the last stage that changed it, if any did.
fn last_stage(filtered: Vec<Option<Plane<i16>>>, network_output: NetworkOutput) -> Vec<Option<Plane<i16>>> {
    filtered
        .into_iter()
        .zip(network_output)
        .map(|(filtered, network_output)| filtered.or(network_output))
        .collect()
}

impl Filters {
    pub fn code(&mut self, coder: &mut impl Coder, layout: &Layout, inherited: &Filters) {
        let filtering = self.wiener_planes.iter().any(|wiener| wiener.mode != Mode::Off);
        let passing = self.passes.iter().any(|pass| pass.size.is_some());
        let any = coder.flag(filtering || passing);
        if any && coder.flag(passing) {
            for (n, pass) in self.passes.iter_mut().enumerate().take(1 + usize::from(layout.is_chroma(1))) {
                pass.code(coder, n == 1);
            }
        }
        for (plane, (wiener, inherited)) in
            self.wiener_planes[..layout.planes].iter_mut().zip(&inherited.wiener_planes).enumerate()
        {
            let (width, height) = layout.plane_size(plane);
            if any {
                let tiles = (width.div_ceil(TILE), height.div_ceil(TILE));
                wiener.code(coder, tiles, layout.is_chroma(plane), &inherited.bank);
            } else {
                wiener.bank.clone_from(&inherited.bank);
            }
        }
    }

    /// Returns the restored planes; none for a plane that stays as it is.
    pub fn apply(&mut self, input: Input) -> Vec<Option<Plane<i16>>> {
        if let Some(restored) = self.restored.take() {
            return restored;
        }
        let network_output = input.pass(|view| self.passes[usize::from(view.chroma)].apply(view));
        let crosses = |wiener: &WienerPlane| wiener.mode != Mode::Off && wiener.bank.shape.wide;
        let luma = (input.layout.is_chroma(1) && self.wiener_planes[1..3].iter().any(crosses))
            .then(|| input.downsampled_luma(&network_output));
        let filter = |(plane, wiener): (usize, &WienerPlane)| {
            (wiener.mode != Mode::Off).then(|| {
                wiener.bank.apply(input.filter_input(plane, &network_output, luma.as_ref()), &wiener.tiles)
            })
        };
        let filtered: Vec<_> =
            self.wiener_planes[..input.layout.planes].par_iter().enumerate().map_parts(filter).collect();
        last_stage(filtered, network_output)
    }
}

impl WienerPlane {
    fn code(
        &mut self,
        coder: &mut impl Coder,
        (columns, rows): (usize, usize),
        chroma: bool,
        inherited: &FilterBank,
    ) {
        self.mode = if !coder.flag(self.mode != Mode::Off) {
            Mode::Off
        } else if !inherited.filters.is_empty() && coder.flag(self.mode == Mode::Inherited) {
            Mode::Inherited
        } else {
            Mode::New
        };
        self.bank = if self.mode == Mode::New { self.bank.code(coder, chroma) } else { inherited.clone() };
        if self.mode != Mode::Off && coder.flag(!self.tiles.is_empty()) {
            let mut models = [20000, 36000, 52000].map(|one| Bit::with_prior(one, 4));
            self.tiles.resize(columns * rows, false);
            for n in 0..self.tiles.len() {
                let (left, above) =
                    (n % columns == 0 || self.tiles[n - 1], n < columns || self.tiles[n - columns]);
                self.tiles[n] = coder.bit(&mut models[usize::from(left) + usize::from(above)], self.tiles[n]);
            }
        }
    }
}

impl FilterBank {
    /// Filters must be in the order of their first use.
    fn code(&self, coder: &mut impl Coder, chroma: bool) -> Self {
        let shape =
            Shape { wide: coder.flag(self.shape.wide), clip: coder.raw(2, self.shape.clip as u32) as usize };
        let (mut bank, mut last) = (Self { shape, ..Self::default() }, 0);
        for (choice, &wanted) in bank.choices.iter_mut().zip(&self.choices) {
            if coder.flag(wanted != last) {
                let (new, before) = (bank.filters.len() + 1, last);
                let mut others = (1..=new).rev().filter(|&other| other != before);
                last = others.find(|&other| coder.flag(wanted == other)).unwrap_or(0);
                if last == new {
                    let mut weights = self.filters.get(new - 1).copied().unwrap_or(Weights::default());
                    weights[..shape.taps(chroma)].iter_mut().for_each(|w| *w = code_weight(coder, *w));
                    bank.filters.push(weights);
                }
            }
            *choice = last;
        }
        bank
    }
}

fn code_weight(coder: &mut impl Coder, weight: i16) -> i16 {
    let magnitude = coder.golomb(1, weight.unsigned_abs().into()).min(MAX_WEIGHT as u32) as i16;
    if magnitude != 0 && coder.flag(weight < 0) { -magnitude } else { magnitude }
}
