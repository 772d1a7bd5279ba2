"""The stored samples of a TIFF page.

Without the imagecodecs package, tifffile cannot undo LZW, fax coding, packed bits or the floating-point
predictor. Those are common, so they are undone here, the first two by FFmpeg.
"""

import itertools
import math
import struct
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray
from tifffile import COMPRESSION, PREDICTOR

from pycodec.errors import DamagedSourceError, UnsupportedFormatError

Page = tifffile.TiffPage | tifffile.TiffFrame
FAX = (COMPRESSION.CCITTRLE, COMPRESSION.CCITTFAX3, COMPRESSION.CCITTFAX4)
_WIDTH, _LENGTH, _BITS, _COMPRESSION, _PHOTOMETRIC, _FILL_ORDER = 256, 257, 258, 259, 262, 266
_OFFSETS, _BYTE_COUNTS = 273, 279
_FAX_OPTIONS = (292, 293)
# These tags say how a page of YCbCr strips is stored.
_YCBCR_TAGS = (256, 257, 258, 259, 262, 266, 277, 278, 284, 317, 530)
_LONG = 4


def page_samples(page: Page, name: str) -> NDArray[Any]:
    """An array of the page's shape."""
    model, handle = page.keyframe, page.parent.filehandle
    assert model is not None
    is_elsewhere = handle.closed  # The page is in another file of the set.
    handle.open()
    try:
        _check_whole(page, model, name)
        try:
            return page.asarray(maxworkers=1)
        except (ValueError, ImportError, NotImplementedError) as error:
            if not isinstance(error, ImportError) and "imagecodecs" not in str(error):
                raise
        return _decoded(page, model, name)
    finally:
        if is_elsewhere:
            handle.close()


def as_file(page: tifffile.TiffPage, name: str) -> bytes:
    """A TIFF file of one page of YCbCr, with its strips as they are."""
    _check_whole(page, page, name)
    tags = {code: np.ravel(tag.value).tolist() for code in _YCBCR_TAGS if (tag := page.tags.get(code))}
    return _tiff(tags, _segments(page), page.parent.byteorder)


def _check_whole(page: Page, model: tifffile.TiffPage, name: str) -> None:
    """tifffile fills a strip that is missing with zeros, and so does a JPEG decoder."""
    size, is_image_codec = page.parent.filehandle.size, model.compression in tifffile.TIFF.IMAGE_COMPRESSIONS
    is_raw_colour = model.photometric == tifffile.PHOTOMETRIC.YCBCR and model.compression == COMPRESSION.NONE
    for offset, count in zip(page.dataoffsets, page.databytecounts, strict=False):
        if count and offset + (count if is_image_codec or is_raw_colour else 1) > size:
            raise DamagedSourceError(f"{name} is cut short inside a page")
    if (
        min(len(page.dataoffsets), len(page.databytecounts)) < math.prod(model.chunked)
        and not model.is_contiguous
    ):
        raise DamagedSourceError(f"{name} is damaged: a page lacks some of its strips or tiles")


def _segments(page: Page) -> list[bytes]:
    handle, segments = page.parent.filehandle, []
    for offset, count in zip(page.dataoffsets, page.databytecounts, strict=False):
        handle.seek(offset)
        segments.append(handle.read(min(count, handle.size)))
    return segments


def _decoded(page: Page, model: tifffile.TiffPage, name: str) -> NDArray[Any]:
    planes, depth, height, width, channels = model.shaped
    rows, columns = (model.tilelength, model.tilewidth) if model.is_tiled else (model.rowsperstrip, width)
    if (
        model.tiledepth > 1
        or not isinstance(model.bitspersample, int)
        or model.predictor > PREDICTOR.FLOATINGPOINT
    ):
        raise _needs_imagecodecs(model, name)
    samples = np.zeros(model.shaped, model.dtype)
    corners = itertools.product(range(planes), range(depth), range(0, height, rows), range(0, width, columns))
    row_bytes = -(-columns * channels * model.bitspersample // 8)
    for (plane, layer, top, left), data in zip(corners, _segments(page), strict=False):
        if data:
            part = samples[plane, layer, top : top + rows, left : left + columns]
            stored = _decompressed(data, model, (len(part), row_bytes), columns, name)
            part[...] = _unpacked(stored, model, columns, channels)[:, : part.shape[1]]
    return samples.reshape(model.shape)


def _decompressed(
    data: bytes, model: tifffile.TiffPage, shape: tuple[int, int], columns: int, name: str
) -> NDArray[np.uint8]:
    """The rows of bytes of one strip or tile."""
    if model.compression in (COMPRESSION.LZW, *FAX):
        import av

        is_fax = model.compression in FAX
        tags = {_WIDTH: [columns if is_fax else shape[1]], _LENGTH: [shape[0]], _BITS: [1 if is_fax else 8]}
        tags |= {_COMPRESSION: [model.compression], _PHOTOMETRIC: [1], _FILL_ORDER: [model.fillorder]}
        tags |= {code: [model.tags.valueof(code)] for code in _FAX_OPTIONS if code in model.tags}
        decoder = av.CodecContext.create("tiff", "r")
        assert isinstance(decoder, av.VideoCodecContext)
        decoder.thread_count, decoder.options = 1, {"err_detect": "explode"}
        try:
            [picture] = decoder.decode(av.Packet(_tiff(tags, [data], "<")))
        except av.FFmpegError as error:
            raise DamagedSourceError(f"{name} is damaged: a strip cannot be decompressed") from error
        return np.frombuffer(bytes(picture.planes[0]), np.uint8).reshape(shape[0], -1)[:, : shape[1]].copy()
    if model.fillorder == tifffile.FILLORDER.LSB2MSB:
        data = np.packbits(np.unpackbits(np.frombuffer(data, np.uint8)), bitorder="little").tobytes()
    try:
        data = tifffile.TIFF.DECOMPRESSORS[model.compression](data)
    except (KeyError, ImportError):
        raise _needs_imagecodecs(model, name) from None
    return np.frombuffer(data, np.uint8, math.prod(shape)).reshape(shape)


def _unpacked(rows: NDArray[np.uint8], model: tifffile.TiffPage, columns: int, channels: int) -> NDArray[Any]:
    dtype, bits, shape = np.dtype(model.dtype), model.bitspersample, (len(rows), columns, channels)
    if model.predictor == PREDICTOR.FLOATINGPOINT:
        # Each row holds the first bytes of all its samples, then the second bytes, and so on, as differences.
        summed = np.cumsum(rows.reshape(len(rows), -1, channels), axis=1, dtype=np.uint8)
        by_sample = summed.reshape(len(rows), dtype.itemsize, -1).swapaxes(1, 2)
        return np.ascontiguousarray(by_sample).view(dtype.newbyteorder(">")).reshape(shape)
    words = np.dtype(f"u{dtype.itemsize}")
    if bits == 8 * dtype.itemsize:
        samples = rows.view(words.newbyteorder(model.parent.byteorder)).reshape(shape).astype(words)
    else:
        digits = np.unpackbits(rows, axis=1, count=columns * channels * bits).reshape(*shape, bits)
        samples = digits @ (1 << np.arange(bits)[::-1]).astype(words)
    if model.predictor == PREDICTOR.HORIZONTAL:
        samples = np.cumsum(samples, axis=1, dtype=words)
    return samples.view(dtype)


def _needs_imagecodecs(model: tifffile.TiffPage, name: str) -> UnsupportedFormatError:
    method = getattr(model.compression, "name", model.compression)
    return UnsupportedFormatError(
        f"{name} is compressed by {method}, which needs the package imagecodecs: install the extra `tiff`"
    )


def _tiff(tags: Mapping[int, Sequence[int]], strips: Sequence[bytes], order: str) -> bytes:
    sizes = [len(strip) for strip in strips]
    tags = {**tags, _OFFSETS: list(itertools.accumulate(sizes[:-1], initial=8)), _BYTE_COUNTS: sizes}
    body = bytearray(8) + b"".join(strips)
    directory = struct.pack(f"{order}H", len(tags))
    for code, values in sorted(tags.items()):
        directory += struct.pack(
            f"{order}HHII", code, _LONG, len(values), len(body) if values[1:] else values[0]
        )
        body += struct.pack(f"{order}{len(values)}I", *values)
    body[:8] = struct.pack(f"{order}2sHI", b"II" if order == "<" else b"MM", 42, len(body))
    return bytes(body + directory + bytes(4))
