"""HEIC and AVIF pictures and animations: joins a grid of tiles, and adds the alpha that is coded apart."""

import io
import struct
from collections import defaultdict
from dataclasses import replace
from typing import Any

import av
import numpy as np
from av.container import InputContainer

from pycodec.errors import DamagedSourceError, UnsupportedFormatError, warn
from pycodec.frame import Frame
from pycodec.media.boxes import boxes, find_box
from pycodec.media.conversion import convert
from pycodec.media.decoder import Decoder
from pycodec.media.heif_items import Item, read_items
from pycodec.media.inputs import Frames
from pycodec.media.orientation import cropped
from pycodec.media.stream_display import from_clean_aperture
from pycodec.media.tracks import RAW_TAGS
from pycodec.pixel_format import PixelFormat
from pycodec.pixels.orientation import followed_by
from pycodec.timing import Timing
from pycodec.video_info import DEFAULT_RATE

_BRANDS = (b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"mif1", b"mif2", b"msf1", b"avif", b"avis")
_ALPHA_TYPES = (b"urn:mpeg:mpegB:cicp:systems:auxiliary:alpha", b"urn:mpeg:hevc:2015:auxid:1")
# Exif's numbers for `irot`, which counts quarter turns anticlockwise, and for the axes of `imir`.
_TURNS, _MIRRORS = (1, 8, 3, 6), (4, 2)


def is_heif(head: bytes) -> bool:
    return head[4:8] == b"ftyp" and head[8:12] in _BRANDS


def read_heif(data: bytes, name: str, threads: int) -> Frames:
    try:
        with av.open(io.BytesIO(data), "r", "mov", **RAW_TAGS) as container:
            file = _File(container, name, threads)
            tracks = [content for kind, content in boxes(find_box(data, b"moov")) if kind == b"trak"]
            yield from file.animation(tracks) if tracks else [file.primary_picture(*read_items(data))]
    except av.FFmpegError as error:
        raise DamagedSourceError(f"{name} cannot be read as HEIF: {error.strerror}") from None


class _File:
    def __init__(self, container: InputContainer, name: str, threads: int) -> None:
        self._streams = list(container.streams)
        self._name = name
        self._threads = threads
        self._packets: defaultdict[int, list[av.Packet[Any]]] = defaultdict(list)
        for packet in container.demux():
            if packet.size:
                self._packets[packet.stream.index].append(packet)

    def animation(self, tracks: list[bytes]) -> Frames:
        """The file's items only repeat a frame, for viewers that show no animations."""
        streams = [stream for stream in self._streams if stream.type == "video" and stream.duration][
            -len(tracks) :
        ]
        by_number = {stream.id: stream for stream in streams}
        roles = [(by_number.get(_track_number(track)), track) for track in tracks]
        colour = next(
            ((each, track) for each, track in roles if each and not find_box(track, b"tref", b"auxl")), None
        )
        if colour is None:
            raise UnsupportedFormatError(f"{self._name} has no video")
        alpha = next((each for each, track in roles if any(urn in track for urn in _ALPHA_TYPES)), None)
        if len(tracks) > 1 + bool(alpha):
            warn(f"left out of {self._name}: {len(tracks) - 1 - bool(alpha)} more of its tracks")
        alphas = self._frames(alpha) if alpha else None
        is_premultiplied = bool(find_box(colour[1], b"tref", b"prem"))
        for frame in self._frames(colour[0]):
            yield self._with_alpha(frame, next(alphas, None), is_premultiplied) if alphas else frame

    def primary_picture(self, items: dict[int, Item], number: int) -> Frame:
        used: set[int] = set()
        frame = self._picture(items, number, used)
        primary = items[number]
        for item in items.values():
            is_alpha = item.property(b"auxC")[4:].rstrip(b"\0").partition(b"\0")[0] in _ALPHA_TYPES
            if is_alpha and number in item.references.get(b"auxl", ()) and not frame.info.format.alpha:
                alpha = self._picture(items, item.number, used)
                frame = self._with_alpha(frame, alpha, b"prem" in primary.references)
        parts = {part for item in items.values() for part in item.references.get(b"dimg", ())} - {number}
        thumbnails = {item.number for item in items.values() if b"thmb" in item.references}
        left = [
            n for n, item in items.items() if item.property(b"ispe") and n not in used | parts | thumbnails
        ]
        if left:
            warn(f"left out of {self._name}: {len(left)} more of its pictures, such as depth or gain maps")
        return _as_shown(frame, primary)

    def _picture(self, items: dict[int, Item], number: int, used: set[int]) -> Frame:
        item, stream = items.get(number), next((each for each in self._streams if each.id == number), None)
        if item is None or (number in used and stream is None):
            raise DamagedSourceError(f"{self._name} is damaged: its item {number} is missing")
        used.add(number)
        if item.kind in (b"grid", b"iden") and (parts := item.references.get(b"dimg")):
            return self._joined([self._picture(items, part, used) for part in parts], item)
        if stream is None or stream.codec_context is None:
            kind = item.kind.decode("latin-1")
            raise UnsupportedFormatError(
                f"{self._name} holds a HEIF picture of type {kind!r}, which cannot be read"
            )
        frame = next(self._frames(stream), None)
        if frame is None:
            raise DamagedSourceError(f"{self._name} is damaged: its item {number} cannot be decoded")
        return frame

    def _frames(self, stream: Any) -> Frames:
        packets = self._packets[stream.index]
        if len(packets) < stream.frames:
            raise DamagedSourceError(f"{self._name} is damaged: it is cut short")
        yield from Decoder(stream, self._name, False, self._threads if len(packets) > 1 else 1).frames(
            packets
        )

    def _joined(self, tiles: list[Frame], grid: Item) -> Frame:
        """Tiles go row by row, and those at the right and bottom may reach past the picture."""
        first, size = tiles[0], grid.property(b"ispe")[4:12]
        width, height = int.from_bytes(size[:4]), int.from_bytes(size[4:])
        columns, rows = -(-width // first.width), -(-height // first.height)
        if (
            columns * rows != len(tiles)
            or len({(tile.info.format, tile.width, tile.height) for tile in tiles}) > 1
        ):
            raise DamagedSourceError(
                f"{self._name} is damaged: its tiles do not make a picture of {width}x{height}"
            )
        info = replace(first.info, width=width, height=height)
        planes = []
        for index, (plane_rows, plane_columns) in enumerate(info.plane_shapes):
            whole = np.block(
                [[tile.planes[index] for tile in tiles[row * columns :][:columns]] for row in range(rows)]
            )
            planes.append(whole[:plane_rows, :plane_columns].copy())
        return Frame(info, tuple(planes), first.timing)

    def _with_alpha(self, frame: Frame, alpha: Frame | None, is_premultiplied: bool) -> Frame:
        if alpha is None:
            raise DamagedSourceError(f"{self._name} is damaged: a picture lacks its alpha")
        form, plane = frame.info.format, alpha.planes[0]
        grey = PixelFormat("gray", alpha.info.format.depth)
        black, white = 16 << grey.depth - 8, 235 << grey.depth - 8
        if alpha.info.full_range is False and plane.min() >= black and plane.max() <= white:
            plane = np.rint(np.interp(plane, (black, white), (0, grey.peak))).astype(grey.dtype)
        alpha = Frame(replace(alpha.info, format=grey, full_range=True), (plane,))
        alpha = convert(alpha, PixelFormat("gray", form.depth), (frame.width, frame.height))
        timing = frame.timing.with_display(
            replace(frame.timing.extras.display, premultiplied_alpha=is_premultiplied)
        )
        return Frame(
            replace(frame.info, format=replace(form, alpha=True)), (*frame.planes, *alpha.planes), timing
        )


def _track_number(track: bytes) -> int:
    header = find_box(track, b"tkhd")
    start = 20 if any(header[:1]) else 12
    return int.from_bytes(header[start : start + 4])


def _as_shown(frame: Frame, item: Item) -> Frame:
    """Takes the colour tags, the crop and the orientation from the item's properties."""
    info = replace(frame.info, orientation=1, rate=DEFAULT_RATE, time_base=1 / DEFAULT_RATE)
    for kind, data in item.properties:
        if kind in (b"irot", b"imir") and data:
            turn = _TURNS[data[0] & 3] if kind == b"irot" else _MIRRORS[data[0] & 1]
            info = replace(info, orientation=followed_by(info.orientation, turn))
    if (
        len(tags := item.property(b"colr", b"nclx")) >= 11
        and max(codes := struct.unpack_from(">3H", tags, 4)) < 256
    ):
        matrix = codes[2] if info.format.family == "yuv" else info.matrix
        info = replace(info, primaries=codes[0], transfer=codes[1], matrix=matrix, full_range=tags[10] >= 128)
    display = frame.timing.extras.display
    profile = (item.property(b"colr", b"prof") or item.property(b"colr", b"rICC"))[4:]
    crop = from_clean_aperture(item.property(b"clap"), info.width, info.height)
    display = replace(display, icc_profile=profile or display.icc_profile, crop=crop)
    # Encoders pad a picture to whole blocks and crop it back, so the padding is no part of it.
    return cropped(Frame(info, frame.planes, Timing().with_display(display)))
