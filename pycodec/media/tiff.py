"""Reads TIFF files of one page or many, with tifffile, as the arrays that they describe."""

import logging
import math
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import IO, Any

import numpy as np
import tifffile
from numpy.typing import NDArray
from tifffile import PHOTOMETRIC

from pycodec.arrays.layout import ArrayLayout
from pycodec.errors import (
    DamagedSourceError,
    InvalidValueError,
    PycodecError,
    UnsupportedFormatError,
    WarnOnce,
)
from pycodec.frame import Frame, check_dtype
from pycodec.media.files import Input
from pycodec.media.inputs import Frames, at_rate
from pycodec.media.stacks import block_frames, regrouped
from pycodec.media.tiff_metadata import extras_of, orientation_of, rate_of, shaped_fields
from pycodec.media.tiff_samples import FAX, Page, as_file, page_samples
from pycodec.media.viewing import through_palette
from pycodec.timing import Timing
from pycodec.video_info import MAX_AREA, MAX_SIDE

# In files of these kinds, nothing but the order of the pages makes them a stack, and each has its own tags.
_LOOSE_KINDS = ("generic", "uniform", "scanimage")


def read_tiff(source: Input, axes: str | None = None, *, in_sequence: bool = False) -> Frames:
    """An OME-TIFF brings the other files of its set with it, unless it is itself one of a sequence."""
    with _opened(source, follow=not in_sequence) as (file, complaints):
        reader = _Reader(file, source.name, axes)
        if (
            not (source.path or in_sequence)
            and len(set(re.findall('FileName="[^"]*"', file.ome_metadata or ""))) > 1
        ):
            reader.warn(f"{source.name} goes on in other files, which only its name would let pycodec find")
        yield from at_rate(reader.frames(), rate_of(file, reader.layout))
        if complaints:
            raise DamagedSourceError(f"{source.name} is damaged: {complaints[0]}")
        reader.note_omissions()


def declared_samples(source: Input, *, in_sequence: bool) -> int:
    """The samples that the file says it has, found without reading it as frames."""
    with _opened(source, follow=not in_sequence) as (file, _):
        listed = sum(series.size for series in _series(file) if not series.keyframe.is_reduced)
        return max(listed, _described_samples(file))


@contextmanager
def _opened(source: Input, follow: bool) -> Iterator[tuple[tifffile.TiffFile, list[str]]]:
    """tifffile only logs a broken chain of pages, and then reads the file as shorter. The list gets those."""
    complaints: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR and "TiffPages" in record.getMessage():
            complaints.append(record.getMessage().rpartition("> ")[2])
        return False

    with ExitStack() as stack:
        stream: IO[bytes] = source.stream
        if not stream.seekable():
            stream = stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(source.stream, stream)
            stream.seek(0)
        logger = logging.getLogger("tifffile")
        logger.addFilter(keep)
        stack.callback(logger.removeFilter, keep)
        try:
            name = None if source.path else source.name
            file = tifffile.TiffFile(
                source.path or stream, name=name, _multifile=follow and bool(source.path)
            )
            yield stack.enter_context(file), complaints
        except (PycodecError, OSError, MemoryError, Warning):
            raise
        except NotImplementedError as error:
            raise UnsupportedFormatError(
                f"{source.name} is a kind of TIFF that cannot be read: {error}"
            ) from error
        except Exception as error:  # Each decompressor has errors of its own.
            raise DamagedSourceError(f"{source.name} is damaged: {error}") from error


def _series(file: tifffile.TiffFile) -> list[tifffile.TiffPageSeries]:
    """Empty if the pages do not bear out the file's description. They are then read one by one."""
    with suppress(ValueError, LookupError, TypeError, RuntimeError, AttributeError):
        return file.series
    return []


def _described_samples(file: tifffile.TiffFile) -> int:
    """What the description of the first page promises."""
    with suppress(TypeError, ValueError, LookupError):
        first = file.pages.first
        images = int((file.imagej_metadata or {}).get("images", 0)) * first.imagewidth * first.imagelength
        return max(images, int(math.prod(shaped_fields(first).get("shape", [0]))))
    return 0


class _Reader:
    def __init__(self, file: tifffile.TiffFile, name: str, axes: str | None) -> None:
        self._file, self._name, self.warn = file, name, WarnOnce()
        self._seen: set[int] = set()
        self._samples = self._missing = self._previews = 0
        found = _series(file)
        full = [series for series in found if not series.keyframe.is_reduced] or found
        self._has_full_size = any(not series.keyframe.is_reduced for series in found)
        self._arrays = [series for series in full if _is_array(series, named=axes is not None)]
        self.layout: ArrayLayout | None = None
        """That of the whole file, if it holds one array."""
        if len(full) == len(self._arrays) == 1:
            self.layout = self._layout(full[0], axes)
        elif axes is not None:
            raise InvalidValueError(f"{name} is not one array, so axes cannot describe it")
        elif any(self._layout(series, None).frames > 1 for series in self._arrays):
            self.warn(f"{name} holds {len(full)} arrays; their pages become one run of frames")

    def frames(self) -> Iterator[Frame]:
        for series in self._arrays:
            layout = self.layout or self._layout(series, None)
            yield from self._frames(self._series_samples(series), series.keyframe, layout, self.layout)
        if (
            sum(map(len, self._arrays)) != len(self._file.pages)
            or self._file.pages.first.subifds
            or self._missing
        ):
            for page in _every_page(self._file.pages):
                if page.offset not in self._seen:
                    yield from self._page_frames(page)

    def note_omissions(self) -> None:
        if self._previews:
            self.warn(
                f"{self._name} also holds {self._previews} reduced copies of its pictures, which are left out"
            )
        if self._missing:
            self.warn(f"{self._name} lists {self._missing} pages that are missing or in other files that are")
        elif self._samples < (described := _described_samples(self._file)):
            self.warn(f"{self._name} describes {described:,} samples, but holds only {self._samples:,}")

    def _layout(self, series: tifffile.TiffPageSeries, axes: str | None) -> ArrayLayout:
        if axes is None:
            with suppress(InvalidValueError):
                return ArrayLayout.infer(series.shape, series.axes)
        return ArrayLayout.infer(series.shape, axes)

    def _series_samples(self, series: tifffile.TiffPageSeries) -> Iterator[NDArray[Any]]:
        if series.is_truncated:
            self._seen.add(series.keyframe.offset)
            yield from self._contiguous(series.keyframe, series.size // series.keyframe.size)
            return
        for page in series:
            if page is None:
                self._missing += 1
                continue
            if page.parent is self._file:
                self._seen.add(page.offset)
            yield page_samples(page, self._name)

    def _contiguous(self, page: tifffile.TiffPage, count: int) -> Iterator[NDArray[Any]]:
        """A stack of which only the first page has a directory. The others follow its samples."""
        handle, dtype = page.parent.filehandle, np.dtype(page.dtype).newbyteorder(page.parent.byteorder)
        for number in range(count):
            if (start := page.dataoffsets[0] + number * page.nbytes) + page.nbytes > handle.size:
                raise DamagedSourceError(f"{self._name} is cut short inside page {number + 1} of {count}")
            handle.seek(start)
            yield handle.read_array(dtype, page.size)

    def _page_frames(self, entry: Page) -> Iterator[Frame]:
        page = entry.keyframe if entry.is_virtual else entry.aspage()
        assert page is not None
        if page.is_reduced and self._has_full_size:
            self._previews += 1
        elif _is_plain_ycbcr(page):
            from pycodec.media.images import decode_tiff_page

            frame = decode_tiff_page(as_file(page, self._name), page.index, self._name)
            self._samples += page.size
            info = replace(frame.info, orientation=orientation_of(page))
            yield Frame(info, frame.planes, Timing(extras=extras_of(page, None, as_stored=False)))
        elif page.size:
            layout, count = ArrayLayout.infer(page.shape, page.axes), self._hidden_pages(page)
            samples = (
                self._contiguous(page, count) if count else (page_samples(p, self._name) for p in [entry])
            )
            is_all = not count and sum(not p.keyframe.is_reduced for p in _series(self._file)) == 1
            is_all = is_all and any(series.shape == page.shape for series in _series(self._file))
            yield from self._frames(samples, page, layout, layout if is_all else None)

    def _hidden_pages(self, page: tifffile.TiffPage) -> int:
        """tifffile takes a stack under one directory for a single page if the file is cut short."""
        end = page.dataoffsets[0] + page.nbytes
        has_more = self._file.filehandle.size - end > (0 if page.offset < end else page.nbytes)
        if len(self._file.pages) == 1 and page.is_final and has_more:
            count = _described_samples(self._file) // page.size
            return count if count > 1 else 0
        return 0

    def _frames(
        self,
        parts: Iterable[NDArray[Any]],
        page: tifffile.TiffPage,
        layout: ArrayLayout,
        whole: ArrayLayout | None,
    ) -> Iterator[Frame]:
        """`page` is the model of the pages that `parts` come from."""
        check_dtype(page.dtype, f"{self._name}: samples")
        height, width = layout.picture_shape[:2]
        if max(height, width) > MAX_SIDE or page.imagewidth * page.imagelength > MAX_AREA:
            raise UnsupportedFormatError(f"{self._name} holds a page that is too large: {page.shape}")
        is_array = self._file.is_shaped or self._file.is_imagej or self._file.is_ome
        is_drawing = page.photometric == PHOTOMETRIC.PALETTE and page.colormap is not None and not is_array
        is_scan = (
            page.bitspersample == 1 and page.compression in (tifffile.COMPRESSION.LZW, *FAX) and not is_array
        )
        is_ink = page.photometric == PHOTOMETRIC.SEPARATED and layout.picture_shape[2:] == (4,)
        extras = extras_of(page, whole, as_stored=not (is_drawing or is_scan or is_ink))
        changes: dict[str, Any] = {
            "orientation": orientation_of(page),
            "single_picture": whole == layout.block,
        }
        for frame in block_frames(regrouped(parts, layout.block.shape), layout, extras):
            self._samples += frame.planes[0].size * len(frame.planes)
            form = frame.info.format
            if is_drawing and page.colormap is not None:
                self.warn(f"{self._name} has a palette: its colours are coded, and not their indices")
                frame = through_palette(frame, page.colormap)
            elif is_scan:
                self.warn(f"{self._name} is a scan of one bit a sample: black is coded as 0 and white as 255")
                white = frame.planes[0] ^ (page.photometric == PHOTOMETRIC.MINISWHITE)
                frame = frame.replace(white * np.uint8(255))
            elif is_ink and form.sample_type is None:
                frame, changes["converted_from"] = _from_cmyk(frame), "cmyk"
            elif form.dtype == "uint16" and isinstance(page.bitspersample, int) and page.bitspersample > 8:
                changes["format"] = replace(form, depth=page.bitspersample)
            yield replace(frame, info=replace(frame.info, **changes))


def _is_array(series: tifffile.TiffPageSeries, named: bool) -> bool:
    """Whether the file, or the user by naming its axes, says how these pages make an array."""
    is_described = named or series.kind not in _LOOSE_KINDS
    return is_described and len(series.shape) > 1 and series.size > 0 and not _is_plain_ycbcr(series.keyframe)


def _is_plain_ycbcr(page: tifffile.TiffPage) -> bool:
    """FFmpeg reads these as YUV. JPEG pages come from tifffile as RGB."""
    return page.photometric == PHOTOMETRIC.YCBCR and page.compression not in tifffile.TIFF.IMAGE_COMPRESSIONS


def _every_page(pages: tifffile.TiffPages) -> Iterator[Page]:
    """Each page is followed by those under it, which is where a DNG keeps its full picture."""
    for number in range(len(pages)):
        page = pages.get(number, aspage=False) if pages.first.is_scanimage else pages.get(number)
        yield page
        if page.subifds and (below := page.aspage().pages):
            yield from below


def _from_cmyk(frame: Frame) -> Frame:
    peak = frame.info.format.peak
    *inks, black = (peak - plane.astype(np.uint32) for plane in frame.planes)
    return frame.replace((np.stack(inks, axis=2) * black[..., None] // peak).astype(frame.info.format.dtype))
