//! A plane's palette: a learning VQ codebook of its colours, which is carried from picture to picture. Evenly
//! spaced levels fill the gaps between the codewords, so a flat area can have its exact colour at any step.

use crate::Layout;
use crate::entropy::Coder;
use crate::motion::codebook::update_winner;
use crate::quantiser::{SAMPLE_MAX, SAMPLE_MIN, Step, WORKING_DEPTH};

/// The most colours in a palette. More keep more areas exact, and make the levels dearer to tell apart.
pub const MAX_COLOURS: usize = 32;
/// Colours count as one if they are within a step divided by this.
const NEAR: i16 = 16;
/// The encoder adds a colour if it saves error worth this many bits. It also makes the levels near it dearer.
const COLOUR_BITS: f32 = 500.0;

/// The codewords, the latest winner first.
#[derive(Debug, Clone, Default)]
pub struct Palette(Vec<[i32; 1]>);

/// The values that a sample can take at one step without copying.
#[derive(Debug, Clone)]
pub struct Levels {
    /// These are in rising order, and there is at least one.
    pub values: Vec<i16>,
    /// The step in working samples.
    pub step: i16,
    /// The difference between neighbouring samples of the source, in working samples.
    pub unit: i16,
}

/// Returns the difference between neighbouring samples of a source. RGB gains two bits as YCoCg.
pub fn unit(layout: &Layout) -> i16 {
    1 << WORKING_DEPTH.saturating_sub(layout.depth + 2 * u32::from(layout.rgb))
}

/// Returns the usual distance between levels, in working samples.
#[inline]
pub fn step_size(step: Step, unit: i16) -> i16 {
    ((step.size() * 7) >> (Step::FRACTION_BITS + 3)).clamp(unit.into(), 2048) as i16
}

impl Palette {
    pub fn colours(&self) -> impl Iterator<Item = i16> {
        self.0.iter().map(|&[colour]| colour as i16)
    }

    /// Moves the nearest codeword to a colour. While there is room, a colour far from all gets a new one.
    pub fn learn(&mut self, colour: i16, step: i16) {
        if self.0.len() < MAX_COLOURS && self.colours().all(|other| (colour - other).abs() > step / NEAR) {
            self.0.push([colour.into()]);
        }
        update_winner(&mut self.0, [colour.into()]);
    }

    /// Codes some colours, and learns them. The decoder passes none.
    pub fn code(&mut self, coder: &mut impl Coder, (step, unit): (Step, i16), new: &[i16]) {
        let (dropped, mut count) = (unit.ilog2(), 0);
        while count < MAX_COLOURS && coder.flag(count < new.len()) {
            let given = new.get(count).map_or(0, |colour| (colour - SAMPLE_MIN) as u32 >> dropped);
            let colour = (coder.raw(WORKING_DEPTH - dropped, given) << dropped) as i16 + SAMPLE_MIN;
            self.learn(colour, step_size(step, unit));
            count += 1;
        }
    }

    pub fn levels(&self, step: Step, unit: i16) -> Levels {
        let step = step_size(step, unit);
        let mut colours: Vec<i16> = Vec::new();
        for colour in self.colours().chain([SAMPLE_MIN, SAMPLE_MAX & -unit]) {
            if colours.iter().all(|other| (colour - other).abs() > step / NEAR) {
                colours.push(colour);
            }
        }
        colours.sort_unstable();
        let mut values = vec![colours[0]];
        for pair in colours.windows(2) {
            let (gap, step) = (i32::from(pair[1] - pair[0]), i32::from(step));
            let parts = ((gap + step / 2) / step).max(1);
            values.extend((1..=parts).map(|part| pair[0] + ((gap * part / parts) as i16 & -unit)));
        }
        Levels { values, step, unit }
    }

    /// Returns the colours that are worth adding, the most valuable first. `weights` says for each value from
    /// the lowest up what an error of one working sample would cost in bits, over all flat samples of that value.
    ///
    /// This grows a VQ codebook. Each new codeword starts in the cell with the most error, and then moves to
    /// the centroid of the samples near it.
    pub fn design(&self, weights: &[f32], step: Step, unit: i16) -> Vec<i16> {
        let used: Vec<_> =
            (SAMPLE_MIN..).zip(weights.iter().copied()).filter(|&(_, weight)| weight > 0.0).collect();
        let (mut new, mut palette) = (Vec::<i16>::new(), self.clone());
        while new.len() < MAX_COLOURS {
            let levels = palette.levels(step, unit);
            let radius = levels.step / NEAR;
            let around = |centre: i16| {
                let start = used.partition_point(|&(value, _)| value < centre - radius);
                used[start..].iter().take_while(move |&&(value, _)| value <= centre + radius)
            };
            let error = |value: i16| f32::from(levels.values[levels.nearest(value)] - value).powi(2);
            let free =
                used.iter().filter(|(value, _)| new.iter().all(|colour| (colour - value).abs() > radius));
            let urge = |&(value, weight): &(i16, f32)| weight * error(value);
            let Some(&(start, _)) = free.max_by(|a, b| urge(a).total_cmp(&urge(b))) else { break };
            let (sum, total) = around(start).fold((0.0, 0.0), |(sum, total), &(value, weight)| {
                (sum + weight * weight * f32::from(value), total + weight * weight)
            });
            let colour = (((sum / total / f32::from(unit)).round() as i16) * unit).min(SAMPLE_MAX & -unit);
            let gain =
                |&(value, weight): &(i16, f32)| weight * (error(value) - f32::from(value - colour).powi(2));
            if used.iter().map(|entry| gain(entry).max(0.0)).sum::<f32>() < COLOUR_BITS {
                break;
            }
            new.push(colour);
            palette.learn(colour, levels.step);
        }
        new
    }
}

impl Levels {
    /// Returns the index of the level nearest to a value.
    #[inline(always)]
    pub fn nearest(&self, value: i16) -> usize {
        let above = self.values.partition_point(|&level| level < value).min(self.values.len() - 1);
        above - usize::from(above > 0 && value - self.values[above - 1] < self.values[above] - value)
    }
}
