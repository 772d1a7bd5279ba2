//! Turns decoded planes into 8-bit RGBA, by the picture's matrix and range and a contrast window.

use std::rc::Rc;

use pycodec_stream::container::{ChromaLocation, Family};
use pycodec_stream::{Planes, Samples};

use crate::describe::Description;

/// The share of the samples at each end that an automatic window leaves out.
const OUTLIERS: f64 = 0.001;
/// About this many rows are enough to choose a window by.
const SAMPLED_ROWS: usize = 128;
const YCGCO: u8 = 8;

/// The sample values that show as black and as white.
#[derive(Clone, Copy)]
pub struct Window {
    pub low: f64,
    pub high: f64,
}

pub struct Image {
    pub samples: Samples,
    pub description: Rc<Description>,
}

impl Image {
    pub fn size(&self) -> (usize, usize) {
        let stacked = self.description.mapping.as_ref().filter(|mapping| mapping.words > 1);
        (
            self.samples.layout.width,
            self.samples.layout.height / stacked.map_or(1, |mapping| mapping.channels),
        )
    }

    pub fn to_rgba(&self, window: Window) -> Vec<u32> {
        let ((width, height), channels) = (self.size(), self.channels());
        // Mapped values can be too large or too close together for f32, so they are windowed as they are read.
        let gain = 255.0 / (window.high - window.low).max(f64::MIN_POSITIVE);
        let matrix = match self.description.mapping {
            Some(_) => identity(channels),
            None => {
                self.matrix().map(|[a, b, c, offset]| [a, b, c, offset - window.low].map(|term| term * gain))
            }
        };
        let matrix = matrix.map(|row| row.map(|term| term as f32));
        let (mut pixels, mut scratch) = (Vec::with_capacity(width * height), Vec::new());
        let mut rows = [(); 4].map(|()| vec![0.0; width.next_multiple_of(4)]);
        for y in 0..height {
            for (channel, row) in rows.iter_mut().enumerate().take(channels) {
                if self.description.mapping.is_some() {
                    self.values(channel, y, |x, value| row[x] = ((value - window.low) * gain) as f32);
                    row.iter_mut()
                        .for_each(|value| *value = if *value > 0.0 { value.min(255.0) } else { 0.0 });
                } else {
                    self.full_size_row(channel, y, row, &mut scratch);
                }
            }
            let [first, second, third] =
                [0, 1, 2].map(|channel| &rows[if channels < 3 { 0 } else { channel }]);
            pixels.extend(first[..width].iter().zip(second).zip(third).map(|((&a, &b), &c)| {
                let mix = |[p, q, r, offset]: [f32; 4]| to_byte(p * a + q * b + r * c + offset);
                mix(matrix[0]) | mix(matrix[1]) << 8 | mix(matrix[2]) << 16 | 255 << 24
            }));
            if channels % 2 == 0 {
                self.apply_alpha(&mut pixels[y * width..], &rows[channels - 1]);
            }
        }
        pixels
    }

    /// The least finite value, those that bound all but the outliers, and the greatest. Of YUV, it takes luma.
    pub fn levels(&self) -> [f64; 4] {
        let (height, mut values) = (self.size().1, Vec::new());
        let is_yuv = self.description.mapping.is_none() && self.description.info.format.family == Family::Yuv;
        for channel in 0..if is_yuv || self.channels() < 3 { 1 } else { 3 } {
            for y in (0..height).step_by(height.div_ceil(SAMPLED_ROWS)) {
                self.values(channel, y, |_, value| values.extend(value.is_finite().then_some(value)));
            }
        }
        let Some(last) = values.len().checked_sub(1) else { return [0.0; 4] };
        [0.0, OUTLIERS, 1.0 - OUTLIERS, 1.0].map(|share| {
            *values.select_nth_unstable_by((last as f64 * share).round() as usize, f64::total_cmp).1
        })
    }

    fn channels(&self) -> usize {
        self.description.mapping.as_ref().map_or(self.samples.layout.planes, |mapping| mapping.channels)
    }

    fn peak(&self) -> f64 {
        f64::from((1 << self.samples.layout.depth) - 1)
    }

    /// For red, green and blue, from 0 to the largest sample: a weight for each plane, and an offset.
    fn matrix(&self) -> [[f64; 4]; 3] {
        let info = &self.description.info;
        let (step, is_yuv) = (f64::from(1 << (info.format.depth - 8)), info.format.family == Family::Yuv);
        let (black, luma, chroma) = match info.full_range.unwrap_or(!is_yuv) {
            true => (0.0, 1.0, 1.0),
            false => (16.0 * step, self.peak() / (219.0 * step), self.peak() / (224.0 * step)),
        };
        if !is_yuv {
            return identity(self.channels())
                .map(|[a, b, c, _]| [a * luma, b * luma, c * luma, -black * luma]);
        }
        // These are Kr and Kb of ITU-T H.273. Untagged video is taken for BT.601, as in the rest of pycodec.
        let (red, blue) = match info.matrix {
            1 => (0.2126, 0.0722),
            4 => (0.30, 0.11),
            7 => (0.212, 0.087),
            9 | 10 => (0.2627, 0.0593),
            _ => (0.299, 0.114),
        };
        let (from_cr, from_cb, green) = (2.0 * (1.0 - red), 2.0 * (1.0 - blue), 1.0 - red - blue);
        let weights = match info.matrix {
            YCGCO => [(-1.0, 1.0), (1.0, 0.0), (-1.0, -1.0)],
            _ => [(0.0, from_cr), (-from_cb * blue / green, -from_cr * red / green), (from_cb, 0.0)],
        };
        weights.map(|(cb, cr)| {
            [luma, cb * chroma, cr * chroma, -black * luma - (cb + cr) * chroma * 128.0 * step]
        })
    }

    /// Calls `each` with the column and the value of every sample in a row of a full-size channel.
    fn values(&self, channel: usize, y: usize, mut each: impl FnMut(usize, f64)) {
        let ((width, height), mapping) = (self.size(), self.description.mapping.as_ref());
        let sample = |plane: usize, index: usize| match &self.samples.planes {
            Planes::Narrow(planes) => u64::from(planes[plane][index]),
            Planes::Wide(planes) => u64::from(planes[plane][index]),
        };
        for x in 0..width {
            let code = match mapping {
                Some(mapping) if mapping.words > 1 => (0..mapping.words).fold(0, |code: u64, word| {
                    (code << mapping.bits_of_word(word))
                        .wrapping_add(sample(word, (channel * height + y) * width + x))
                }),
                _ => sample(channel, y * width + x),
            };
            each(x, mapping.map_or(code as f64, |mapping| mapping.value(code)));
        }
    }

    /// Reads a row of a plane, and interpolates it linearly if the plane is subsampled.
    fn full_size_row(&self, plane: usize, y: usize, row: &mut [f32], scratch: &mut Vec<f32>) {
        let (layout, location) = (self.samples.layout, self.description.info.chroma_location);
        let (across, down) = layout.chroma_shift;
        if (across, down) == (0, 0) || !(1..=2).contains(&plane) {
            return self.blend_rows(plane, [y, y], 0.0, row);
        }
        let (width, height) = layout.plane_size(plane);
        let place = place_among_chroma(y, 1 << down, location == ChromaLocation::TopLeft).max(0.0);
        let rows = [place as usize, place as usize + 1].map(|row| row.min(height - 1));
        scratch.resize(width + 2, 0.0);
        self.blend_rows(plane, rows, place.fract(), &mut scratch[1..]);
        (scratch[0], scratch[width + 1]) = (scratch[1], scratch[width]);
        let is_cosited = location != ChromaLocation::Center;
        match across {
            0 => widen::<1>(scratch, row, is_cosited),
            1 => widen::<2>(scratch, row, is_cosited),
            _ => widen::<4>(scratch, row, is_cosited),
        }
    }

    fn blend_rows(&self, plane: usize, rows: [usize; 2], share: f32, out: &mut [f32]) {
        fn blend<T: Copy + Into<i32>>([upper, lower]: [&[T]; 2], share: f32, out: &mut [f32]) {
            if share == 0.0 {
                return out.iter_mut().zip(upper).for_each(|(out, &sample)| *out = sample.into() as f32);
            }
            for ((out, &upper), &lower) in out.iter_mut().zip(upper).zip(lower) {
                *out = upper.into() as f32 * (1.0 - share) + lower.into() as f32 * share;
            }
        }
        let width = self.samples.layout.plane_size(plane).0;
        match &self.samples.planes {
            Planes::Narrow(planes) => blend(rows.map(|y| &planes[plane][y * width..][..width]), share, out),
            Planes::Wide(planes) => blend(rows.map(|y| &planes[plane][y * width..][..width]), share, out),
        }
    }

    /// A canvas takes straight alpha.
    fn apply_alpha(&self, pixels: &mut [u32], alphas: &[f32]) {
        let scale = if self.description.mapping.is_some() { 1.0 } else { 255.0 / self.peak() as f32 };
        for (pixel, &alpha) in pixels.iter_mut().zip(alphas) {
            let (mut bytes, alpha) = (pixel.to_le_bytes(), to_byte(alpha * scale));
            if self.description.display.is_premultiplied && alpha > 0 {
                bytes = bytes.map(|byte| ((u32::from(byte) * 255 + alpha / 2) / alpha).min(255) as u8);
            }
            bytes[3] = alpha as u8;
            *pixel = u32::from_le_bytes(bytes);
        }
    }
}

fn identity(channels: usize) -> [[f64; 4]; 3] {
    [0, 1, 2].map(|row| [0, 1, 2, 3].map(|column| f64::from(column == if channels < 3 { 0 } else { row })))
}

/// Where a luma sample lies, counted in chroma samples that are `factor` times as far apart.
fn place_among_chroma(index: usize, factor: usize, is_cosited: bool) -> f32 {
    (index as f32 - if is_cosited { 0.0 } else { (factor - 1) as f32 / 2.0 }) / factor as f32
}

/// `padded` has its first and last sample twice.
fn widen<const FACTOR: usize>(padded: &[f32], row: &mut [f32], is_cosited: bool) {
    let places: [f32; FACTOR] = std::array::from_fn(|phase| place_among_chroma(phase, FACTOR, is_cosited));
    let weights = places.map(|place| [(-place).max(0.0), 1.0 - place.abs(), place.max(0.0)]);
    let neighbours = padded.iter().zip(&padded[1..]).zip(&padded[2..]);
    for (out, ((left, middle), right)) in row.as_chunks_mut::<FACTOR>().0.iter_mut().zip(neighbours) {
        *out = weights.map(|[a, b, c]| a * left + b * middle + c * right);
    }
}

/// Rounds and clamps in a way that the compiler turns into vector code, unlike `as u8`.
#[inline(always)]
fn to_byte(value: f32) -> u32 {
    const ROUNDING: f32 = (3 << 22) as f32;
    ((value + ROUNDING).to_bits() as i32).clamp(ROUNDING.to_bits() as i32, ROUNDING.to_bits() as i32 + 255)
        as u32
        & 255
}
