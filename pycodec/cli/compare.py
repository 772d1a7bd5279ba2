"""`pycodec compare`."""

import argparse
import json
import math

from pycodec.cli import inputs
from pycodec.cli.console import counted, progress

_PLANE_NAMES = {"gray": "Y", "yuv": "YUV", "rgb": "RGB"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("reference", metavar="A", help="the reference: anything that encode reads")
    parser.add_argument("test", metavar="B", help="the video to measure, .pcv included")
    parser.add_argument("--json", action="store_true", help="one JSON object in place of a table")
    inputs.add_running(parser)
    inputs.add_selection(parser, "choosing frames of A, as they were chosen to encode; --frames is for B too")
    inputs.add_headerless(parser)
    parser.set_defaults(audio=False)


def finite(value: float) -> float | None:
    """JSON has no infinity."""
    return value if math.isfinite(value) else None


def run(arguments: argparse.Namespace) -> None:
    import pycodec
    from pycodec.media.files import suffix_of
    from pycodec.media.raw import SUFFIXES

    headerless = suffix_of(arguments.test) in SUFFIXES
    described = {"size": arguments.size, "pixel_format": arguments.pixel_format} if headerless else {}
    test = pycodec.read(arguments.test, audio=False, threads=arguments.threads, **described)
    reference = inputs.read_selection(arguments.reference, arguments)
    with progress(arguments.quiet, lambda: inputs.expected_frames(arguments.reference, arguments)) as meter:
        quality = pycodec.compare(meter.watch(reference), pycodec.trim(test, count=arguments.frames))

    names = _PLANE_NAMES[quality.format.family] + "A" * quality.format.alpha
    rows = list(zip(names, quality.psnr, quality.ssim, quality.max_error, strict=True))
    if arguments.json:
        planes = {
            name: {"psnr": finite(psnr), "ssim": ssim, "max_error": finite(error)}
            for name, psnr, ssim, error in rows
        }
        print(
            json.dumps(
                {"frames": quality.frames, "pixel_format": quality.format.name, "planes": planes}, indent=2
            )
        )
        return
    print(f"{counted(quality.frames, 'frame')} of {quality.format}")
    print("plane  PSNR (dB)     SSIM  max error")
    for name, psnr, ssim, error in rows:
        print(f"{name:5}{psnr:11.3f}{ssim:9.5f}{error:11.6g}")
