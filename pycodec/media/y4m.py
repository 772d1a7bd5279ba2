"""YUV4MPEG2, read and written without PyAV: it is the fast way in and out."""

import itertools
import re
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

from pycodec.errors import DamagedSourceError, InvalidValueError, UnsupportedFormatError
from pycodec.frame import Frame
from pycodec.media.files import Input, Output
from pycodec.media.fitting import in_format, like_the_first, noting_losses
from pycodec.media.inputs import Frames, in_rising_order
from pycodec.media.orientation import upright
from pycodec.media.raw import frame_bytes, read_frame, write_frame
from pycodec.pixel_format import PixelFormat
from pycodec.video_info import DEFAULT_RATE, ChromaLocation, FieldOrder, VideoInfo

MAGIC = b"YUV4MPEG2"
_MAX_LINE = 4096
_SITINGS: dict[str, ChromaLocation] = {"420jpeg": "center", "420mpeg2": "left", "420paldv": "topleft"}
_FIELDS: dict[str, FieldOrder] = {"t": "tt", "b": "bb"}
_FIELD_LETTERS = {"progressive": "p", "tt": "t", "tb": "t", "bb": "b", "bt": "b"}
_RANGES = {"FULL": True, "LIMITED": False}
# The depths that other programs read.
_GREY_DEPTHS, _COLOUR_DEPTHS = (8, 9, 10, 12, 16), (8, 9, 10, 12, 14, 16)


def read_y4m(source: Input) -> Frames:
    """Streams may be joined end to end, each with its own header."""
    return in_rising_order(_frames(source))


def _frames(source: Input) -> Frames:
    info = read_header(source)
    for number in itertools.count():
        line = source.stream.readline(_MAX_LINE)
        while line.startswith(MAGIC):
            info, line = _parse_header(line, source), source.stream.readline(_MAX_LINE)
        if not re.fullmatch(rb"FRAME( .*)?\r?\n", line):
            if _is_padding(line, source, info):
                return
            if b"FRAME".startswith(line):
                raise DamagedSourceError(f"{source.name} is cut short inside frame {number}")
            raise DamagedSourceError(f"{source.name} is damaged: frame {number} does not start with FRAME")
        frame, _ = read_frame(source.stream, info, number)
        if frame is None:
            raise DamagedSourceError(f"{source.name} is cut short inside frame {number}")
        yield frame


def _is_padding(start: bytes, source: Input, info: VideoInfo) -> bool:
    """Whether the stream ends here, but for a few blank bytes. Many zeros could be frames that were lost."""
    tail = start + source.stream.read(_MAX_LINE) if start else b""
    return len(tail) <= min(_MAX_LINE - 1, frame_bytes(info)) and not tail.strip(b"\0\t\n\r\x1a ")


def read_header(source: Input) -> VideoInfo:
    return _parse_header(source.stream.readline(_MAX_LINE), source)


def _parse_header(line: bytes, source: Input) -> VideoInfo:
    if not line.endswith(b"\n"):
        raise DamagedSourceError(f"{source.name} is cut short inside its Y4M header")
    words = line.decode("latin-1").split()[1:]
    fields = {word[0]: word[1:] for word in words}
    extensions = dict(word[1:].partition("=")[::2] for word in words if word[0] == "X")
    colours = fields.get("C") or extensions.get("YSCSS", "420jpeg").lower()
    try:
        rate = _ratio(fields.get("F", "0:0")) or DEFAULT_RATE
        return VideoInfo(
            int(fields["W"]),
            int(fields["H"]),
            _parse_format(colours),
            rate=rate,
            time_base=1 / rate,
            sample_aspect_ratio=_ratio(fields.get("A", "0:0")),
            field_order=_FIELDS.get(fields.get("I", "p"), "progressive"),
            full_range=_RANGES.get(extensions.get("COLORRANGE", "")),
            chroma_location=_SITINGS.get(colours, "center"),
        )
    except InvalidValueError as error:
        raise UnsupportedFormatError(f"{source.name}: {error}") from None
    except (KeyError, ValueError):
        shown = " ".join(words)[:80]
        raise DamagedSourceError(f"{source.name} has a Y4M header that makes no sense: {shown!r}") from None


def _ratio(text: str) -> Fraction | None:
    numerator, denominator = map(int, text.split(":") if ":" in text else (text, "1"))
    return Fraction(numerator, denominator) if numerator and denominator else None


def _parse_format(colours: str) -> PixelFormat:
    if colours in _SITINGS:
        return PixelFormat.parse("yuv420p")
    if colours == "444alpha":
        return PixelFormat.parse("yuva444p")
    if match := re.fullmatch(r"mono(\d*)", colours):
        return PixelFormat.parse(f"gray{match[1]}")
    if match := re.fullmatch(r"(411|420|422|440|444)(?:p(\d+))?", colours):
        return PixelFormat.parse(f"yuv{match[1]}p{match[2] or ''}")
    raise InvalidValueError(f"the Y4M colour space {colours!r} is not known")


def write_y4m(frames: Iterable[Frame], output: Output) -> None:
    frames = noting_losses(map(upright, frames), output.name, kept=("aspect", "fields"))
    for number, frame in enumerate(in_format(like_the_first(frames, output.name), output.name, _nearest)):
        output.write(b"FRAME\n" if number else _header(frame.info) + b"FRAME\n")
        write_frame(frame, output)
        output.flush()


def _nearest(info: VideoInfo) -> PixelFormat:
    form = info.format
    if form.family == "gray":
        return PixelFormat("gray", min(depth for depth in _GREY_DEPTHS if depth >= form.depth))
    if form.alpha and form.depth == 8 and form.chroma_shift == (0, 0):
        return replace(form, family="yuv")
    known = form.chroma_shift in ((1, 0), (1, 1)) or form.name == "yuv411p"
    depth = min(depth for depth in _COLOUR_DEPTHS if depth >= form.depth)
    return PixelFormat("yuv", depth, chroma_shift=form.chroma_shift if known else (0, 0))


def _header(info: VideoInfo) -> bytes:
    name, aspect = info.format.name, info.sample_aspect_ratio
    if name == "yuv420p":
        colours = next(word for word, siting in _SITINGS.items() if siting == info.chroma_location)
    elif name == "yuva444p":
        colours = "444alpha"
    else:
        colours = name.replace("gray", "mono").removeprefix("yuv").removesuffix("p")
    words = [
        f"W{info.width} H{info.height} F{info.rate.numerator}:{info.rate.denominator}",
        f"I{_FIELD_LETTERS[info.field_order]}",
        f"A{aspect.numerator}:{aspect.denominator}" if aspect else "A0:0",
        f"C{colours}",
        *(f"XCOLORRANGE={word}" for word, full in _RANGES.items() if full == info.full_range),
    ]
    return MAGIC + f" {' '.join(words)}\n".encode()
