"""`pycodec decode`."""

import argparse

import pycodec
from pycodec.cli import inputs, outputs
from pycodec.cli.console import progress, say
from pycodec.errors import InvalidValueError
from pycodec.media.files import name_of, suffix_of
from pycodec.media.targets import FRAME_FORMATS, target_format


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN.pcv", help="or - for standard input")
    parser.add_argument(
        "output",
        metavar="OUT",
        help=".y4m, .mkv (FFV1), .mp4, .mov (H.264), .png, %%04d.png, .tiff, .npy, .yuv, .html, or - for Y4M",
    )
    outputs.add_force(parser)
    inputs.add_running(parser)
    parser.add_argument(
        "--format", choices=(*FRAME_FORMATS, "html"), help="in place of the extension, as for a pipe"
    )
    parser.add_argument("--no-audio", dest="audio", action="store_false", help="leave out the sound")
    parser.add_argument("--recover", action="store_true", help="after damage, resume at the next key frame")
    inputs.add_selection(parser)
    parser.set_defaults(pcv_only=True)


def run(arguments: argparse.Namespace) -> None:
    if (arguments.format or suffix_of(arguments.output)) in ("html", "htm"):
        return _write_page(arguments)
    kind = target_format(arguments.output, arguments.format, frames=True)
    if kind == "pcv":
        raise InvalidValueError(f"decode does not write .pcv; encode can make {arguments.output} from a .pcv")
    frames = inputs.read_selection(arguments.input, arguments)
    target = outputs.check_output(arguments.input, arguments.output, arguments.force, kind)
    with progress(arguments.quiet, lambda: inputs.expected_frames(arguments.input, arguments)) as meter:
        frames = meter.watch(frames)
        size = pycodec.write(frames, target, format=kind)
    if not arguments.quiet:
        say(meter.summary(name_of(arguments.output, "standard output"), size))


def _write_page(arguments: argparse.Namespace) -> None:
    from pycodec.player.web import write_page

    changes = (
        arguments.start != "0",
        arguments.duration,
        arguments.frames,
        arguments.filter,
        arguments.recover,
    )
    if any(changes) or not arguments.audio:
        raise InvalidValueError(
            "a page holds the stream as it is; to change it, encode it to another .pcv first"
        )
    size = write_page(
        arguments.input, outputs.check_output(arguments.input, arguments.output, arguments.force)
    )
    if not arguments.quiet:
        say(f"{name_of(arguments.output, 'standard output')}: the player and the stream, {size:,} bytes")
