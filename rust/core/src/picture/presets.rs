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
    /// Whether pursuit codes what the wavelet leaves, in key pictures too.
    pub atoms_after_wavelet: bool,
    /// The residual's density, in strong samples to a thousand, from which the wavelet is tried, and
    /// that up to which pursuit is. Between the two, both are coded and the cheaper kept.
    pub wavelet_from: f32,
    pub pursuit_up_to: f32,
}

const FAST: Preset = Preset {
    motion: search::Effort {
        reach: 0,
        chroma_up_to: 0,
        smallest: 16,
        halves: 0,
        candidates: 3,
        references: 2,
        match_rows: 8,
        far_bits: 0.3,
        wide_bits: 3.0,
        polish: 0,
        polish_bits: f32::MAX,
        settle_bits: 60.0,
        whole_bits: 300.0,
    },
    pursuit: pursuit::Effort {
        functions: 5,
        scouts: 5,
        finalists: 1,
        rows: 3,
        quiet_bits: 130.0,
        swaps: 0,
        refit: false,
    },
    wavelet: wavelet::Effort::Fast,
    restore: restore::Effort::Fast,
    restore_from: 8,
    atoms_after_wavelet: false,
    wavelet_from: 60.0,
    pursuit_up_to: 60.0,
};

const MEDIUM: Preset = Preset {
    motion: search::Effort {
        reach: 4,
        chroma_up_to: 0,
        smallest: 8,
        halves: 5,
        candidates: 4,
        references: 3,
        match_rows: 8,
        far_bits: 0.1,
        wide_bits: 0.8,
        polish: 3,
        polish_bits: 400.0,
        settle_bits: 70.0,
        whole_bits: 100.0,
    },
    pursuit: pursuit::Effort {
        functions: 32,
        scouts: 3,
        finalists: 2,
        rows: 16,
        quiet_bits: 55.0,
        swaps: 0,
        refit: true,
    },
    wavelet: wavelet::Effort::Medium,
    restore: restore::Effort::Medium,
    restore_from: 4,
    atoms_after_wavelet: true,
    wavelet_from: 55.0,
    pursuit_up_to: 55.0,
};

const SLOW: Preset = Preset {
    motion: search::Effort {
        reach: 4,
        chroma_up_to: 1 << 20,
        smallest: 4,
        halves: 12,
        candidates: 6,
        references: 4,
        match_rows: 16,
        far_bits: 0.1,
        wide_bits: 0.5,
        polish: 6,
        polish_bits: 100.0,
        settle_bits: 30.0,
        whole_bits: 100.0,
    },
    pursuit: pursuit::Effort {
        functions: 32,
        scouts: 8,
        finalists: 4,
        rows: 32,
        quiet_bits: 30.0,
        swaps: 2,
        refit: true,
    },
    wavelet: wavelet::Effort::Slow,
    restore: restore::Effort::Slow,
    restore_from: 4,
    atoms_after_wavelet: true,
    wavelet_from: 40.0,
    pursuit_up_to: 80.0,
};

impl Preset {
    pub fn named(name: &str) -> Result<Self> {
        match name {
            "fast" => Ok(FAST),
            "medium" => Ok(MEDIUM),
            "slow" => Ok(SLOW),
            _ => Err(Error::Invalid(format!("a preset is fast, medium or slow, not {name:?}"))),
        }
    }
}
