//! The stream's parameters, repeated at each key frame. Only what differs from a default is stored.

use pycodec_core::Layout;

use super::fields::{Field, Ratio, choices, unzigzag, zigzag};
use crate::error::{Result, require, within};

choices! {
    /// The planes are grey; Y, Cb and Cr; or R, G and B.
    Family { Gray = "gray", Yuv = "yuv", Rgb = "rgb" }
    /// The field that is coded first, top or bottom, and then the field that is shown first.
    FieldOrder { Progressive = "progressive", Tt = "tt", Bb = "bb", Tb = "tb", Bt = "bt" }
    ChromaLocation { Center = "center", Left = "left", TopLeft = "topleft" }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PixelFormat {
    pub family: Family,
    pub depth: u32,
    pub alpha: bool,
    pub chroma_shift: (u32, u32),
}

/// The size, format and tags of a frame. A change in any of them starts a segment.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct VideoInfo {
    pub width: usize,
    pub height: usize,
    pub format: PixelFormat,
    /// Nominal frames a second.
    pub rate: Ratio,
    /// The seconds in one tick.
    pub time_base: Ratio,
    pub sample_aspect_ratio: Option<Ratio>,
    pub field_order: FieldOrder,
    /// How to turn the planes for display, 1 to 8 as in Exif.
    pub orientation: u8,
    pub full_range: Option<bool>,
    /// This and the next two are code points of ITU-T H.273.
    pub matrix: u8,
    pub primaries: u8,
    pub transfer: u8,
    pub chroma_location: ChromaLocation,
    /// Whether grey came from an array with an axis of one channel.
    pub channel_axis: bool,
    /// Whether the picture came from an array with no axis for frames.
    pub single_picture: bool,
}

impl VideoInfo {
    /// Refuses a size or a format that is beyond the limits.
    pub fn layout(&self) -> Result<Layout> {
        let PixelFormat { family, depth, alpha, chroma_shift } = self.format;
        require(!matches!(chroma_shift, (0 | 1, 2) | (2, 1)), "the subsampling is out of range")?;
        let planes = if family == Family::Gray { 1 } else { 3 } + usize::from(alpha);
        let (width, height, rgb) = (self.width, self.height, family == Family::Rgb);
        Ok(Layout { width, height, depth, planes, chroma_shift, rgb }.checked()?)
    }
}

/// What holds through a segment, and the number and time of its key frame.
#[derive(Debug, Clone, Copy)]
pub struct Parameters {
    pub info: VideoInfo,
    pub max_error: Option<u16>,
    pub number: u64,
    pub pts: i64,
}

/// The default numbers of each optional field, in the order of their bits.
const DEFAULTS: [&[u64]; 12] =
    [&[25, 1], &[0, 0], &[0], &[2; 3], &[0], &[0], &[0], &[0, 0], &[1], &[0], &[0], &[0]];

impl Field for Parameters {
    fn write(&self, out: &mut Vec<u8>) {
        let (info, PixelFormat { family, depth, alpha, chroma_shift: (x, y) }) =
            (&self.info, self.info.format);
        let terms = |ratio: Option<Ratio>| ratio.map_or([0; 2], |r| [*r.numer() as u64, *r.denom() as u64]);
        let fields: [&[u64]; 12] = [
            &terms(Some(info.rate)),
            &terms(info.sample_aspect_ratio),
            &[info.full_range.map_or(0, |full| 1 + u64::from(full))],
            &[info.matrix, info.primaries, info.transfer].map(u64::from),
            &[self.max_error.map_or(0, |bound| 1 + u64::from(bound))],
            &[self.number],
            &[zigzag(self.pts)],
            &terms(Some(info.time_base).filter(|&base| base != info.rate.recip())),
            &[info.orientation.into()],
            &[info.field_order as u64],
            &[info.chroma_location as u64],
            &[u64::from(info.channel_axis) | u64::from(info.single_picture) << 1],
        ];
        let present = (0..fields.len()).filter(|&bit| fields[bit] != DEFAULTS[bit]);
        let format = family as u32 | x << 2 | y << 4 | u32::from(alpha) << 6 | (depth - 8) << 7;
        let head =
            [info.width as u64, info.height as u64, format.into(), present.clone().map(|b| 1 << b).sum()];
        head.iter().chain(present.flat_map(|bit| fields[bit])).for_each(|number| number.write(out));
    }

    fn read(input: &mut &[u8]) -> Result<Self> {
        let (width, height) = <(u64, u64)>::read(input)?;
        let format: u32 = within(u64::read(input)?, .., "the pixel format")?;
        let present: u16 = within(u64::read(input)?, ..1 << DEFAULTS.len(), "the set of parameters")?;
        let mut fields = DEFAULTS.map(<[u64]>::to_vec);
        for (_, field) in fields.iter_mut().enumerate().filter(|(bit, _)| present >> bit & 1 == 1) {
            field.iter_mut().try_for_each(|number| u64::read(input).map(|value| *number = value))?;
        }
        let [rate, aspect, range, colour, mode, number, pts, base, turn, order, location, shape] = fields;
        let ratio = |terms: &[u64]| ffmpeg_ratio(Ratio::new_raw(terms[0].into(), terms[1].into()));
        let optional = |terms: &[u64]| (terms[0] > 0).then(|| ratio(terms)).transpose();
        let (rate, code_point) = (ratio(&rate)?, |n: usize| within(colour[n], .., "a colour code"));
        let info = VideoInfo {
            width: within(width, .., "the width")?,
            height: within(height, .., "the height")?,
            format: PixelFormat {
                family: Family::from_code(u64::from(format & 3))?,
                depth: 8 + (format >> 7),
                alpha: format & 64 != 0,
                chroma_shift: (format >> 2 & 3, format >> 4 & 3),
            },
            rate,
            time_base: optional(&base)?.unwrap_or(rate.recip()),
            sample_aspect_ratio: optional(&aspect)?,
            field_order: FieldOrder::from_code(order[0])?,
            orientation: within(turn[0], 1..=8, "the orientation")?,
            full_range: [None, Some(false), Some(true)][within::<usize>(range[0], ..3, "the range")?],
            matrix: code_point(0)?,
            primaries: code_point(1)?,
            transfer: code_point(2)?,
            chroma_location: ChromaLocation::from_code(location[0])?,
            channel_axis: shape[0] & 1 != 0,
            single_picture: shape[0] & 2 != 0,
        };
        let max_error =
            mode[0].checked_sub(1).map(|bound| within(bound, .., "the error bound")).transpose()?;
        let number = within(number[0], ..1 << 62, "a key frame's number")?;
        Ok(Self { info, max_error, number, pts: unzigzag(pts[0]) })
    }
}

/// Reduces a ratio, and refuses it unless it is positive and fits FFmpeg's 32-bit rationals.
pub fn ffmpeg_ratio(ratio: Ratio) -> Result<Ratio> {
    let reduced = Ratio::new(*ratio.numer(), within(*ratio.denom(), 1.., "a denominator")?);
    let term = |term: &i128| within(*term, 1..1 << 31, "a term of a ratio");
    Ok(Ratio::new_raw(term(reduced.numer())?, term(reduced.denom())?))
}
