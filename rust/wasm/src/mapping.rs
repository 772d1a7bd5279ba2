//! The values of signed, floating-point and binned samples, from the `A` chunk of `docs/format/samples.md`.

use pycodec_stream::container::{Field, VideoInfo};
use pycodec_stream::{Error, Result};

pub const MAPPING: u8 = b'A';
const WORD_BITS: u64 = 16;
/// The types before these are unsigned.
const INT8: u64 = 10;
const INT16: u64 = 11;
const INT32: u64 = 12;
const FLOAT32: u64 = 14;
const FLOAT64: u64 = 15;

enum Grid {
    Linear {
        origin: f64,
        unit: f64,
    },
    /// A level gives a float's bits, perhaps with its sign as the level's lowest bit.
    Bitwise {
        origin: u64,
        unit: u64,
        sign_apart: bool,
    },
}

/// Bins of `2 * radius + 1` levels each.
struct Run {
    first_bin: u64,
    first_level: u64,
    radius: u64,
}

pub struct Mapping {
    pub channels: usize,
    /// The planes that each code is cut into. With several, the channels lie below one another.
    pub words: usize,
    low_bits: u64,
    sample_type: u64,
    grid: Grid,
    table: Vec<u64>,
    runs: Vec<Run>,
}

impl Mapping {
    pub fn read(mut input: &[u8], coded: &VideoInfo) -> Result<Self> {
        let input = &mut input;
        let ((sample_type, channels), (words, low_bits)): ((u64, u64), (u64, u64)) = Field::read(input)?;
        let real = |bits: u64| f64::from_bits(bits.swap_bytes());
        let grid = match u64::read(input)? {
            _ if sample_type > FLOAT64 => return Err(Error::UnknownChunk(MAPPING)),
            0 => Grid::Linear { origin: real(u64::read(input)?), unit: real(u64::read(input)?) },
            way @ (1 | 2) => {
                Grid::Bitwise { origin: u64::read(input)?, unit: u64::read(input)?, sign_apart: way == 2 }
            }
            _ => return Err(Error::UnknownChunk(MAPPING)),
        };
        let table = Vec::<i64>::read(input)?.into_iter().scan(0, |bits: &mut u64, step| {
            *bits = bits.wrapping_add_signed(step);
            Some(*bits)
        });
        let table = table.collect();
        let (mut runs, mut first_bin, mut first_level) = (Vec::new(), 0_u64, 0_u64);
        for (count, radius) in Vec::<(u64, u64)>::read(input)?.into_iter().chain([(0, u64::read(input)?)]) {
            runs.push(Run { first_bin, first_level, radius });
            first_bin = first_bin.saturating_add(count);
            first_level = first_level.wrapping_add(count.wrapping_mul(radius << 1 | 1));
        }
        let planes = coded.layout()?.planes as u64;
        let fits = match words {
            1 => channels == planes,
            _ => {
                words == planes
                    && (1..=4).contains(&channels)
                    && (coded.height as u64).is_multiple_of(channels)
            }
        };
        if !fits || low_bits > WORD_BITS || coded.format.chroma_shift != (0, 0) {
            return Err(Error::Malformed("the mapping of the samples is out of range"));
        }
        let (channels, words) = (channels as usize, words as usize);
        Ok(Self { channels, words, low_bits, sample_type, grid, table, runs })
    }

    /// The bits that the word in this plane adds to a code.
    pub fn bits_of_word(&self, word: usize) -> u64 {
        if word + 1 == self.words { self.low_bits } else { WORD_BITS }
    }

    pub fn value(&self, code: u64) -> f64 {
        let Some(bin) = code.checked_sub(self.table.len() as u64) else {
            return self.value_of_bits(self.table[code as usize]);
        };
        let run = &self.runs[self.runs.partition_point(|run| run.first_bin <= bin) - 1];
        let middle = (bin - run.first_bin).wrapping_mul(run.radius << 1 | 1).wrapping_add(run.radius);
        let level = run.first_level.wrapping_add(middle);
        match self.grid {
            Grid::Linear { origin, unit } => origin + level as f64 * unit,
            Grid::Bitwise { origin, unit, sign_apart } => {
                let steps = level >> u32::from(sign_apart);
                let value = self.value_of_bits(origin.wrapping_add(steps.wrapping_mul(unit)));
                if sign_apart && level & 1 == 1 { value.copysign(-1.0) } else { value }
            }
        }
    }

    fn value_of_bits(&self, bits: u64) -> f64 {
        match self.sample_type {
            INT8 => f64::from(bits as i8),
            INT16 => f64::from(bits as i16),
            INT32 => f64::from(bits as i32),
            FLOAT32 => f64::from(f32::from_bits(bits as u32)),
            FLOAT64 => f64::from_bits(bits),
            _ => bits as f64,
        }
    }
}
