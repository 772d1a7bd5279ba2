//! A picture as the core holds it, lossy or lossless, and its samples as a caller holds them.

use std::sync::{Arc, LazyLock};

use pycodec_core::parts::Parts;
use pycodec_core::picture::{self, Reference, working};
use pycodec_core::{Layout, Plane, lossless};
use rayon::prelude::*;

use crate::container::Header;
use crate::error::{Error, Result, require};

/// About the most bytes that decoding takes for each sample of a picture, beside its references.
const DECODING_BYTES: usize = 24;

/// Each plane row after row, in bytes at a depth of 8 bits and in words above.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Planes {
    Narrow(Vec<Vec<u8>>),
    Wide(Vec<Vec<u16>>),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Samples {
    pub layout: Layout,
    pub planes: Planes,
}

impl Samples {
    /// Copies the first planes, as many as `layout` has.
    pub fn to_planes(&self, layout: &Layout) -> Result<Vec<Plane<u16>>> {
        fn widen<T: Copy + Into<u16> + Sync>(layout: &Layout, planes: &[Vec<T>]) -> Result<Vec<Plane<u16>>> {
            let widened = fitting(layout, planes)?.par_iter().enumerate().map_parts(|(index, samples)| {
                let (width, height) = layout.plane_size(index);
                let mut plane = Plane::new(width, height);
                for (row, source) in plane.rows_mut().zip(samples.chunks(width)) {
                    row.iter_mut().zip(source).for_each(|(out, &sample)| *out = sample.into());
                }
                plane
            });
            Ok(widened.collect())
        }
        match &self.planes {
            Planes::Narrow(planes) => widen(layout, planes),
            Planes::Wide(planes) => widen(layout, planes),
        }
    }

    /// Converts the same planes to the working range of lossy coding.
    pub fn to_working(&self, layout: &Layout) -> Result<Vec<Plane<i16>>> {
        fn convert<T: Copy + Into<u16> + Sync>(
            layout: &Layout,
            planes: &[Vec<T>],
        ) -> Result<Vec<Plane<i16>>> {
            let (planes, depth) = (fitting(layout, planes)?, layout.depth);
            let unchecked = planes.iter().filter(|_| depth < 8 * size_of::<T>() as u32);
            let peaks = unchecked.map(|plane| plane.iter().fold(0, |peak, &sample| sample.into().max(peak)));
            if let Some(sample) = peaks.max().filter(|&sample| sample > layout.peak()) {
                return Err(pycodec_core::Error::SampleTooLarge { sample, depth }.into());
            }
            Ok(working::from_samples(layout, |plane, y| &planes[plane][y * layout.plane_size(plane).0..]))
        }
        match &self.planes {
            Planes::Narrow(planes) => convert(layout, planes),
            Planes::Wide(planes) => convert(layout, planes),
        }
    }
}

/// Returns the first planes, as many as `layout` has, if they are of its sizes.
fn fitting<'a, T>(layout: &Layout, planes: &'a [Vec<T>]) -> Result<&'a [Vec<T>]> {
    let lengths = planes.iter().take(layout.planes).map(Vec::len);
    let fits = layout.checked()?.plane_sizes().map(|(w, h)| w * h).eq(lengths);
    require(fits, "the planes are not of their picture's size")?;
    Ok(&planes[..layout.planes])
}

#[derive(Debug)]
#[expect(clippy::large_enum_variant, reason = "a picture is always behind a pointer")]
pub enum Picture {
    Lossy(picture::Picture),
    Lossless(lossless::Decoded),
}

/// Pictures with their numbers, in the order that the reference rule gives.
pub type References = [(u64, Arc<Picture>)];

impl Picture {
    pub fn decode(header: &Header, data: &[u8], references: &References) -> Result<Self> {
        let (layout, number) = (header.layout.checked()?, header.number);
        let _claim = claim_memory(&layout, DECODING_BYTES)?;
        match header.max_error {
            None => picture::decode(&layout, data, &Self::lossy(references, number)).map(Self::Lossy),
            Some(bound) => {
                lossless::decode(layout, bound, data, &Self::lossless(references)).map(Self::Lossless)
            }
        }
        .map_err(|source| Error::Picture { number, source })
    }

    /// The references of the lossy picture `number`, as the core takes them.
    pub fn lossy(references: &References, number: u64) -> Vec<Reference<'_>> {
        let distance = |other: u64| i32::try_from(number.wrapping_sub(other) as i64).unwrap_or(i32::MAX);
        let lossy = references.iter().filter_map(|(other, picture)| match &**picture {
            Self::Lossy(picture) => Some(Reference { picture, distance: distance(*other) }),
            Self::Lossless(_) => None,
        });
        lossy.collect()
    }

    pub(crate) fn lossless(references: &References) -> Vec<&lossless::Decoded> {
        references
            .iter()
            .filter_map(|(_, p)| if let Self::Lossless(p) = &**p { Some(p) } else { None })
            .collect()
    }

    pub fn samples(&self) -> Samples {
        let (Self::Lossy(picture::Picture { layout, .. }) | Self::Lossless(lossless::Decoded { layout, .. })) =
            *self;
        let planes = match layout.depth {
            8 => Planes::Narrow(self.narrowed(|sample| sample as u8)),
            _ => Planes::Wide(self.narrowed(|sample| sample)),
        };
        Samples { layout, planes }
    }

    fn narrowed<T: Copy + Default + Send>(&self, narrow: impl Fn(u16) -> T + Sync) -> Vec<Vec<T>> {
        let pack = |plane: &Plane<u16>| {
            let mut samples = Vec::with_capacity(plane.width() * plane.height());
            plane.rows().for_each(|row| samples.extend(row.iter().map(|&sample| narrow(sample))));
            samples
        };
        match self {
            Self::Lossy(picture) => working::to_samples(&picture.layout, &picture.planes, narrow),
            Self::Lossless(picture) => picture.planes().map(pack).collect(),
        }
    }
}

/// Makes sure that there is memory for this picture and for each other that holds a claim, as an allocation
/// that failed later would abort the process. The memory is asked for and given back untouched.
pub fn claim_memory(layout: &Layout, bytes_per_sample: usize) -> Result<Arc<()>> {
    static CLAIMS: LazyLock<Arc<()>> = LazyLock::new(Arc::default);
    let claim = CLAIMS.clone();
    let samples: usize = layout.plane_sizes().map(|(w, h)| w * h).sum();
    let mut blocks = vec![Vec::<u8>::new(); Arc::strong_count(&claim) - 1];
    let fits =
        blocks.iter_mut().all(|block| block.try_reserve(samples.saturating_mul(bytes_per_sample)).is_ok());
    std::hint::black_box(blocks);
    fits.then_some(claim).ok_or(Error::Memory { width: layout.width, height: layout.height })
}
