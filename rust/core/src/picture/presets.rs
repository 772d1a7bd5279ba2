//! The presets: one table of search settings. None of them changes how a stream decodes.

use crate::motion::search;
use crate::{Error, Result, knob, pursuit, restore, wavelet};

#[derive(Debug, Clone, Copy)]
pub struct Preset {
    pub motion: search::Effort,
    pub pursuit: pursuit::Effort,
    pub wavelet: wavelet::Effort,
    pub restore: restore::Effort,
    /// The residual's density, in strong samples to a thousand, from which the wavelet is tried, and
    /// that up to which pursuit is. Between the two, both are coded and the cheaper kept.
    pub wavelet_from: f32,
    pub pursuit_up_to: f32,
}

impl Preset {
    pub fn named(name: &str) -> Result<Self> {
        let medium = Self {
            motion: search::Effort {
                passes: knob!("passes", 1.0) as usize,
                reach: knob!("sreach", 16.0) as usize,
                chroma: knob!("chroma", 0.0) > 0.0,
                smallest: knob!("smallest", 8.0) as usize,
                halves: knob!("halves", 9.0) as usize,
                exact: knob!("exact", 0.0) > 0.0,
                match_rows: knob!("mrows", 16.0) as usize,
                wide_bits: knob!("wide", 0.8),
                polish_bits: knob!("pbits", 100.0),
                whole_bits_per_sample: knob!("wps", 0.0),
                candidates: knob!("cands", 6.0) as usize,
                references: knob!("refs", 3.0) as usize,
                polish: knob!("polish", 3.0) as usize,
                settle_bits: knob!("settle", 20.0),
                whole_bits: knob!("whole", 40.0),
            },
            pursuit: pursuit::Effort {
                rows: knob!("rows", 16.0) as usize,
                quiet_bits: knob!("quiet", 25.0),
                swaps: knob!("swaps", 0.0) as usize,
            },
            wavelet: wavelet::Effort::Medium,
            restore: restore::Effort::Medium,
            wavelet_from: knob!("wfrom", 100.0),
            pursuit_up_to: knob!("pto", 100.0),
        };
        match name {
            "fast" | "medium" | "slow" => Ok(medium),
            _ => Err(Error::Invalid(format!("a preset is fast, medium or slow, not {name:?}"))),
        }
    }
}
