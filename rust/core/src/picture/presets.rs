//! The presets: one table of search settings. None of them changes how a stream decodes.

use crate::motion::search;
use crate::{Error, Result, pursuit, restore, wavelet};

#[derive(Debug, Clone, Copy)]
pub struct Preset {
    pub motion: search::Effort,
    pub pursuit: pursuit::Effort,
    pub wavelet: wavelet::Effort,
    pub restore: restore::Effort,
    /// A picture between two references is restored only if the nearer is this many frames away: few
    /// pictures inherit from the others, and restoration takes a third of their time to decode.
    pub restore_from: u32,
    /// The residual's density, in strong samples to a thousand, from which the wavelet is tried, and
    /// that up to which pursuit is. Between the two, both are coded and the cheaper kept.
    pub wavelet_from: f32,
    pub pursuit_up_to: f32,
}

impl Preset {
    pub fn named(name: &str) -> Result<Self> {
        let column = ["fast", "medium", "slow"].iter().position(|&known| known == name);
        let column = column
            .ok_or_else(|| Error::Invalid(format!("a preset is fast, medium or slow, not {name:?}")))?;
        let k = |name: &str, row: [f32; 3]| {
            std::env::var(format!("K_{name}")).ok().and_then(|v| v.parse().ok()).unwrap_or(row[column])
        };
        Ok(Self {
            motion: search::Effort {
                passes: k("passes", [1.0, 1.0, 2.0]) as usize,
                reach: k("sreach", [0.0, 16.0, 16.0]) as usize,
                chroma: k("chroma", [0.0, 0.0, 1.0]) > 0.0,
                smallest: k("smallest", [16.0, 8.0, 4.0]) as usize,
                halves: k("halves", [0.0, 9.0, 12.0]) as usize,
                candidates: k("cands", [3.0, 6.0, 6.0]) as usize,
                references: k("refs", [2.0, 3.0, 4.0]) as usize,
                exact: k("exact", [0.0, 0.0, 0.0]) > 0.0,
                match_rows: k("mrows", [8.0, 16.0, 16.0]) as usize,
                far_bits: k("far", [0.3, 0.1, 0.1]),
                wide_bits: k("wide", [3.0, 0.8, 0.5]),
                polish: k("polish", [0.0, 3.0, 6.0]) as usize,
                polish_bits: k("pbits", [1000.0, 100.0, 30.0]),
                settle_bits: k("settle", [60.0, 30.0, 10.0]),
                whole_bits: k("whole", [300.0, 100.0, 30.0]),
                whole_bits_per_sample: k("wps", [0.0, 0.0, 0.0]),
            },
            pursuit: pursuit::Effort {
                functions: k("funcs", [6.0, 32.0, 32.0]) as usize,
                scouts: k("scouts", [32.0, 4.0, 32.0]) as usize,
                scout_bits: k("sbits", [0.0, -2.0, 0.0]),
                finalists: k("fin", [1.0, 3.0, 4.0]) as usize,
                rows: k("rows", [4.0, 16.0, 32.0]) as usize,
                quiet_bits: k("quiet", [100.0, 30.0, 20.0]),
                swaps: k("swaps", [0.0, 0.0, 1.0]) as usize,
            },
            wavelet: [wavelet::Effort::Fast, wavelet::Effort::Medium, wavelet::Effort::Slow]
                [k("weff", [0.0, 1.0, 2.0]) as usize],
            restore: [restore::Effort::Fast, restore::Effort::Medium, restore::Effort::Slow]
                [k("reff", [0.0, 1.0, 2.0]) as usize],
            restore_from: k("rfrom", [8.0, 4.0, 1.0]) as u32,
            wavelet_from: k("wfrom", [100.0, 100.0, 30.0]),
            pursuit_up_to: k("pto", [100.0, 100.0, 200.0]),
        })
    }
}
