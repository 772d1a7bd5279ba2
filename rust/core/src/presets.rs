//! The one table of presets. It holds only encoder settings, so no preset changes how a stream decodes.

use crate::motion::lossless::Search;
use crate::picture::Tools;
use crate::{Error, Result, lossless, motion, picture, pursuit, restore, wavelet};

#[derive(Debug, Clone, Copy)]
pub struct Preset {
    pub name: &'static str,
    pub planning: Planning,
    pub lossy: picture::Effort,
    /// Small pictures and stills take little time, so they are searched harder. Large atoms do not pay in them. Warps
    /// would take too long to decode in large pictures.
    pub small_lossy: picture::Effort,
    pub lossless: lossless::Effort,
}

/// Settings for the caller, which plans the order and the qps of lossy pictures.
#[derive(Debug, Clone, Copy)]
pub struct Planning {
    /// The most frames from one anchor to the next (the size of a mini-GOP).
    pub group: usize,
    /// How many frames past a group count toward its importance. More is more exact and takes memory.
    pub look_ahead: usize,
    /// How many pictures may be planned but not yet written. More let anchors run ahead and take memory.
    pub in_flight: usize,
    /// The look-ahead halves a picture until it has at most this many samples.
    pub analysis_samples: usize,
    /// For each of the lowest layers, how many frames on each side the temporal filter blends in.
    pub temporal_filter_radii: &'static [usize],
}

pub const REALTIME: Preset = column(0);
pub const FAST: Preset = column(1);
pub const MEDIUM: Preset = column(2);
pub const SLOW: Preset = column(3);
pub const PRESETS: [Preset; 4] = [REALTIME, FAST, MEDIUM, SLOW];

const ANY: usize = usize::MAX;

/// Each row lists one setting for realtime, fast, medium and slow. The fields are described where they are declared.
const fn column(n: usize) -> Preset {
    let planning = Planning {
        group: [8, 16, 16, 16][n],
        look_ahead: [0, 16, 32, 32][n],
        in_flight: [14, 24, 34, 24][n],
        analysis_samples: [110_000, 110_000, 300_000, 300_000][n],
        temporal_filter_radii: [[].as_slice(), &[1], &[2, 2], &[3, 2, 1]][n],
    };
    let tools = [Tools::SUBBAND_TILT, Tools::ALL.without(Tools::OPTICAL_FLOW), Tools::ALL, Tools::ALL][n];
    let lossy = picture::Effort {
        tools: tools.without(Tools::WARPS),
        evolution: None,
        overlap: [[4, 8], [4, 8], [9, 12], [8, 12]][n],
        far_from: [4, 4, 16, 4][n],
        tilt: 5,
        intra_from: [u32::MAX, 16, 8, 4][n],
        screen_caution: [2, 3, 4, 5][n],
        // Sharp edges need small blocks and a thorough pursuit, so all presets start from medium's column.
        busy_screen: picture::BusyScreen {
            from: [4, 4, 4, 2][n],
            motion: motion::search::Effort {
                overlap: 4,
                chroma: motion_effort(n).chroma,
                smallest: 4,
                candidates: 6,
                toll_bits: 0.0,
                ..motion_effort(2)
            },
            pursuit: pursuit::Effort { functions: 32, ..pursuit_effort(2) },
            restore: restore::Effort {
                networks_up_to: [1 << 22, 1 << 18],
                samples: 1 << 15,
                clips: 1,
                ..restore_effort(2)
            },
        },
        motion: motion_effort(n),
        pursuit: pursuit_effort(n),
        large_atoms: pursuit::Effort {
            functions: [4, 4, 16, 16][n],
            prescreen: [4, 4, 2, 4][n],
            rd_candidates: [1, 1, 1, 2][n],
            rows: [3, 3, 8, 16][n],
            skip_bits: [40.0, 40.0, 20.0, 15.0][n],
            swaps: [0, 0, 0, 1][n],
            refit: [false, false, true, true][n],
        },
        large_atoms_from: [1, 2, 1, 1][n],
        wavelet: wavelet::Effort {
            trellis: [false, false, true, true][n],
            beam: [6.0, 6.0, 6.0, 12.0][n],
            small_network_up_to: [1 << 15, 1 << 15, 1 << 20, ANY][n],
            large_network_up_to: [[0, 0], [0, 0], [1 << 15, 1 << 12], [1 << 20, 1 << 14]][n],
            samples_per_bit: [[100.0, 100.0], [100.0, 100.0], [400.0, 50.0], [4000.0, 4000.0]][n],
        },
        restore: restore_effort(n),
        restore_from: [8, 8, 1, 1][n],
        quiet_below: 0.02,
        atoms_after_wavelet: [false, false, true, true][n],
        wavelet_from: [30.0, 25.0, 45.0, 40.0][n],
        pursuit_up_to: [30.0, 25.0, 45.0, 80.0][n],
    };
    let small_lossy = picture::Effort {
        tools: tools
            .without(Tools::LARGE_ATOMS)
            .without([Tools::WARPS, Tools::WARPS, Tools::AFFINE_REGIONS, Tools::NONE][n]),
        evolution: [None, None, None, Some(motion::genetic::Settings::BRIEF)][n],
        overlap: [4, 4],
        tilt: 2,
        restore_from: [8, 4, 1, 1][n],
        quiet_below: 0.0,
        wavelet_from: [30.0, 40.0, 45.0, 40.0][n],
        pursuit_up_to: [30.0, 40.0, 45.0, 80.0][n],
        motion: motion::search::Effort {
            overlap: [0, 4, 4, 4][n],
            smallest: [16, 16, 8, 4][n],
            row_skips: [[1, 2, 4], [1, 1, 2], [1, 1, 1], [1, 1, 1]][n],
            early_exit_bits: [150.0, 60.0, 70.0, 30.0][n],
            no_split_bits: [100.0, 100.0, 30.0, 20.0][n],
            toll_bits: 0.0,
            ..lossy.motion
        },
        pursuit: pursuit::Effort {
            functions: [3, 5, 32, 32][n],
            rd_candidates: [1, 1, 2, 4][n],
            rows: [2, 3, 16, 32][n],
            skip_bits: [250.0, 130.0, 55.0, 30.0][n],
            ..lossy.pursuit
        },
        wavelet: wavelet::Effort {
            beam: [6.0, 6.0, 9.0, 16.0][n],
            large_network_up_to: [[0, 0], [0, 0], [1 << 15, 1 << 12], [1 << 20, 1 << 20]][n],
            ..lossy.wavelet
        },
        restore: restore::Effort {
            networks_up_to: [[1 << 17, 0], [1 << 17, 0], [1 << 22, 1 << 18], [ANY, 1 << 19]][n],
            samples: [1 << 15, 1 << 16, 1 << 17, 1 << 18][n],
            clips: [1, 2, 3, 4][n],
            ..lossy.restore
        },
        ..lossy
    };
    let lossless = lossless::Effort {
        references: [1, 1, 3, 3][n],
        shape: [0, 0, 1, 2][n],
        try_dp: [false, false, false, true][n],
        by_rows: [true, false, false, false][n],
        mix_from: [0.6, 0.6, 0.2, 0.2][n],
        mix_repeats: [false, false, true, true][n],
        mix_all: [false, false, false, true][n],
        classes: [1, 1, 6, 16][n],
        rounds: [1, 1, 1, 2][n],
        starts_quickly: [false, true, true, false][n],
        assign_rows: [2, 2, 8, 8][n],
        matrix_every: [128, 128, 48, 6][n],
        gradient_every: [8, 8, 1, 1][n],
        nearest_search: Search {
            step: [1, 1, 16, 64][n],
            diagonal: [0, 0, 1, 64][n],
            quarter: [0, 0, 1, 2][n],
        },
        older_search: Search { step: [0, 0, 1, 8][n], diagonal: [0, 0, 0, 1][n], quarter: [0, 0, 0, 1][n] },
        repeats_search: Search {
            step: [1, 1, 16, 64][n],
            diagonal: [0, 0, 2, 64][n],
            quarter: [0, 0, 2, 2][n],
        },
    };
    Preset { name: ["realtime", "fast", "medium", "slow"][n], planning, lossy, small_lossy, lossless }
}

const fn motion_effort(n: usize) -> motion::search::Effort {
    motion::search::Effort {
        overlap: [0, 0, 8, 12][n],
        chroma: [false, false, true, true][n],
        exact_weights: [false, true, true, true][n],
        smallest: [32, 16, 16, 8][n],
        row_skips: [[2, 4, 6], [2, 2, 4], [1, 1, 2], [1, 1, 2]][n],
        halves: [0, 0, 5, 12][n],
        candidates: [2, 3, 4, 6][n],
        references: [2, 2, 3, 4][n],
        match_rows: [4, 8, 8, 16][n],
        far_bits: [1.0, 0.3, 0.1, 0.1][n],
        wide_bits: [6.0, 3.0, 0.8, 0.5][n],
        refine: [0, 0, 3, 6][n],
        refine_bits: [f32::MAX, f32::MAX, 400.0, 100.0][n],
        early_exit_bits: [150.0, 100.0, 70.0, 30.0][n],
        no_split_bits: [100.0, 200.0, 30.0, 20.0][n],
        toll_bits: 1.5,
    }
}

const fn pursuit_effort(n: usize) -> pursuit::Effort {
    pursuit::Effort {
        functions: [3, 5, 24, 32][n],
        prescreen: [3, 5, 3, 8][n],
        rd_candidates: [1, 1, 1, 4][n],
        rows: [2, 3, 8, 32][n],
        skip_bits: [250.0, 200.0, 55.0, 30.0][n],
        swaps: [0, 0, 0, 2][n],
        refit: [false, false, true, true][n],
    }
}

const fn restore_effort(n: usize) -> restore::Effort {
    restore::Effort {
        networks_up_to: [[1 << 17, 0], [1 << 17, 0], [1 << 19, 1 << 18], [ANY, 1 << 19]][n],
        samples: [1 << 15, 1 << 15, 1 << 17, 1 << 18][n],
        clips: [1, 1, 2, 4][n],
        wide_luma_below: [0, 0, 1 << 19, 1 << 19][n],
        cross_component: [false, false, true, true][n],
    }
}

impl Preset {
    pub fn named(name: &str) -> Result<Self> {
        let found = PRESETS.into_iter().find(|preset| preset.name == name);
        found.ok_or_else(|| Error::unknown("a preset", "realtime, fast, medium or slow", name))
    }
}
