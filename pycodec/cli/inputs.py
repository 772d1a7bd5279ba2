"""The flags that say how to read a source and which of its frames to take, shared by the commands."""

import argparse
import re
from collections.abc import Sequence
from dataclasses import fields
from typing import TYPE_CHECKING

from pycodec.media.files import Location
from pycodec.media.sequences import FileList

if TYPE_CHECKING:
    from pycodec.media.inputs import Frames
    from pycodec.stages.sources import Reading


def add_selection(parser: argparse.ArgumentParser, title: str = "choosing frames") -> None:
    group = parser.add_argument_group(title)
    group.add_argument("--start", default="0", metavar="TIME", help="begin this far in, as 1.5 or 1:30")
    group.add_argument("--duration", metavar="TIME", help="stop after this long")
    group.add_argument("--frames", type=positive, metavar="N", help="stop after N frames")
    group.add_argument("--filter", metavar="GRAPH", help="an FFmpeg filter graph, such as scale=640:-2")


def add_headerless(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("sources that do not describe themselves")
    group.add_argument("--size", type=_size, metavar="WxH", help="of headerless video")
    group.add_argument("--pixel-format", metavar="NAME", help="of headerless video (default yuv420p)")
    group.add_argument("--axes", metavar="LETTERS", help="of a .npy or TIFF array, such as TZYX or YXC")
    group.add_argument("--depth", type=int, metavar="N", help="the bits of 16-bit samples that are in use")
    group.add_argument("--rate", metavar="FPS", help="space the frames evenly, as 25 or 30000/1001")


def add_running(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--threads", type=int, default=0, metavar="N", help="default: one for each core")
    parser.add_argument("-q", "--quiet", action="store_true", help="no progress bar and no summary")


def as_source(names: Sequence[str]) -> Location:
    """Several names are one sequence of pictures."""
    return FileList(tuple(names)) if names[1:] else names[0]


def selection(source: Location, arguments: argparse.Namespace) -> "Reading":
    """How to read `source` under whichever of this module's flags the command has."""
    from pycodec.stages.sources import Reading, Request

    given = {
        field.name: getattr(arguments, field.name) for field in fields(Request) if field.name in arguments
    }
    return Reading(source, Request(**given), arguments.filter, arguments.frames)


def read_selection(source: Location, arguments: argparse.Namespace) -> "Frames":
    return selection(source, arguments)()


def expected_frames(source: Location, arguments: argparse.Namespace) -> int | None:
    """About how many frames `read_selection` will give, if that is cheap to find."""
    from pycodec.stages.lengths import estimate_length
    from pycodec.stages.trimming import as_seconds

    limits = [arguments.frames] if arguments.frames else []
    if length := estimate_length(source):
        count, rate = length
        limits.append(count - round(as_seconds("start", arguments.start) * rate))
        if arguments.duration:
            limits.append(round(as_seconds("duration", arguments.duration) * rate))
    return max(min(limits), 1) if limits else None


def positive(text: str) -> int:
    if not re.fullmatch(r"0*[1-9][0-9]{0,17}", text):
        raise argparse.ArgumentTypeError(f"expected a whole number from 1, not {text!r}")
    return int(text)


def _size(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"([0-9]{1,9}) ?[xX*:,\N{MULTIPLICATION SIGN}] ?([0-9]{1,9})", text)):
        raise argparse.ArgumentTypeError(f"expected a size such as 1920x1080, not {text!r}")
    return int(match[1]), int(match[2])
