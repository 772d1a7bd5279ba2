"""TIFF files of one page or many. FFmpeg reads only the first page unless asked, so tifffile finds them."""

import io
import logging
import shutil
import struct
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import IO, Any, cast

import numpy as np
import tifffile

from pycodec.errors import DamagedSourceError, InvalidTypeError, PycodecError, UnsupportedFormatError, warn
from pycodec.frame import Frame
from pycodec.media.conversion import picture_format, to_picture
from pycodec.media.files import Input, Output, rewindable
from pycodec.media.fitting import in_format, noting_losses
from pycodec.media.inputs import Frames, in_rising_order
from pycodec.media.orientation import upright
from pycodec.video_info import MAX_AREA

_PLAIN_COLOURS = (tifffile.PHOTOMETRIC.MINISBLACK, tifffile.PHOTOMETRIC.RGB)
_ORIENTATION_TAG, _OFFSETS_TAG, _PALETTE_TAG = 274, 273, 320
# The tags that say how a page of strips is stored: size, depth, compression, colours, predictor and so on.
_LAYOUT_TAGS = (256, 257, 258, 259, 262, 266, 277, 278, 279, 284, 292, 293, 317, 320, 322, 338, 530)
_SHORT, _LONG = 3, 4


def read_tiff(source: Input) -> Frames:
    with ExitStack() as stack:
        stream: IO[bytes] = source.stream
        if not stream.seekable():
            stream = stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(source.stream, stream)
            stream.seek(0)
        try:
            complaints = stack.enter_context(_complaints())
            file = stack.enter_context(tifffile.TiffFile(stream, name=source.name))
            yield from in_rising_order(_pages(file, source.name))
            if complaints:
                raise DamagedSourceError(f"{source.name} is damaged: {complaints[0]}")
        except PycodecError:
            raise
        except (ValueError, LookupError, TypeError, ArithmeticError, struct.error, zlib.error) as error:
            raise DamagedSourceError(f"{source.name} is damaged: {error}") from error


@contextmanager
def _complaints() -> Iterator[list[str]]:
    """tifffile only logs a broken chain of pages, and then reads the file as shorter."""
    messages: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR and "TiffPages" in record.getMessage():
            messages.append(record.getMessage().rpartition("> ")[2])
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(keep)
    try:
        yield messages
    finally:
        logger.removeFilter(keep)


def _pages(file: tifffile.TiffFile, name: str) -> Iterator[Frame]:
    if file.is_imagej and len(file.pages) == 1 and (file.imagej_metadata or {}).get("images", 1) > 1:
        yield from _contiguous_stack(file)
        return
    if file.is_imagej or file.is_ome or file.is_shaped:
        _note_extra_axes(file, name)
    for number, entry in enumerate(file.pages):
        page = entry.aspage()
        if page.imagewidth * page.imagelength > MAX_AREA:
            raise UnsupportedFormatError(f"{name} holds a page that is too large: {page.shape}")
        if not (page.is_reduced and number):
            yield _page(page, number, name)


def _note_extra_axes(file: tifffile.TiffFile, name: str) -> None:
    series = file.series[0]
    if len(series.shape) - len(series.keyframe.shape) > 1:
        warn(f"{name} has axes {series.axes} of {series.shape}; its pages become one run of frames")


def _contiguous_stack(file: tifffile.TiffFile) -> Iterator[Frame]:
    """ImageJ describes only the first page of a stack over 4 GB; the rest follow its samples."""
    page = file.pages.first
    for number in range((file.imagej_metadata or {})["images"]):
        file.filehandle.seek(page.dataoffsets[0] + number * page.nbytes)
        dtype = np.dtype(page.dtype).newbyteorder(file.byteorder)
        yield Frame.from_array(file.filehandle.read_array(dtype, page.size).reshape(page.shape))


def _page(page: tifffile.TiffPage, number: int, name: str) -> Frame:
    if page.dtype is None or page.dtype.kind not in "ub" or page.dtype.itemsize > 2:
        raise InvalidTypeError(f"{name}: samples must be uint8 or uint16, not {page.dtype}")
    if page.photometric in _PLAIN_COLOURS and page.bitspersample in (8, 16) and _can_decompress(page):
        samples = page.asarray(maxworkers=1)
        frame = Frame.from_array(np.moveaxis(samples, 0, 2) if page.axes == "SYX" else samples)
    else:
        from pycodec.media.images import decode_tiff_page

        frame = decode_tiff_page(_alone(page), number, name)
        if page.photometric == tifffile.PHOTOMETRIC.SEPARATED:
            frame = replace(frame, info=replace(frame.info, converted_from="cmyk"))
    orientation = int(page.tags.valueof(_ORIENTATION_TAG, 1))
    return replace(frame, info=replace(frame.info, orientation=orientation if 1 <= orientation <= 8 else 1))


def _alone(page: tifffile.TiffPage) -> bytes:
    """A TIFF file of one page, with its strips as they are."""
    order, handle = page.parent.byteorder, page.parent.filehandle
    body = bytearray(8)
    tags = {code: np.ravel(tag.value).tolist() for code in _LAYOUT_TAGS if (tag := page.tags.get(code))}
    tags[_OFFSETS_TAG] = []
    for offset, size in zip(page.dataoffsets, page.databytecounts, strict=True):
        tags[_OFFSETS_TAG].append(len(body))
        handle.seek(offset)
        body += handle.read(min(size, handle.size))
    directory = struct.pack(f"{order}H", len(tags))
    for code, values in sorted(tags.items()):
        kind, letter = (_SHORT, "H") if code == _PALETTE_TAG else (_LONG, "I")
        directory += struct.pack(
            f"{order}HHII", code, kind, len(values), len(body) if values[1:] else values[0]
        )
        body += struct.pack(f"{order}{len(values)}{letter}", *values)
    body[:8] = struct.pack(f"{order}2sHI", b"II" if order == "<" else b"MM", 42, len(body))
    return bytes(body + directory + bytes(4))


def _can_decompress(page: tifffile.TiffPage) -> bool:
    """LZW and JPEG need a package that may not be installed; FFmpeg has its own."""
    return page.compression in tifffile.TIFF.DECOMPRESSORS


def write_tiff(frames: Iterable[Frame], output: Output) -> None:
    """Pages keep their own sizes. BigTIFF is used, as the length is not known in advance."""
    with rewindable(output) as stream, tifffile.TiffWriter(cast(Any, stream), bigtiff=True) as writer:
        for frame in _fitted(frames, output.name):
            _write_page(writer, frame)


def encode_tiffs(frames: Iterable[Frame], name: str) -> Iterator[bytes]:
    """A file for each frame."""
    for frame in _fitted(frames, name):
        file = io.BytesIO()
        with tifffile.TiffWriter(file) as writer:
            _write_page(writer, frame)
        yield file.getvalue()


def _fitted(frames: Iterable[Frame], name: str) -> Iterator[Frame]:
    frames = noting_losses(map(upright, frames), name, kept=())
    return in_format(frames, name, lambda info: picture_format(info.format))


def _write_page(writer: tifffile.TiffWriter, frame: Frame) -> None:
    form = frame.info.format
    writer.write(
        to_picture(frame) if form.planes > 1 else frame.planes[0],
        photometric="rgb" if form.family == "rgb" else "minisblack",
        planarconfig="contig" if form.planes > 1 else None,
        extrasamples=["unassalpha"] if form.alpha else None,
        metadata=None,
    )
