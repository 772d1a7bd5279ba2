"""`pycodec inspect`. The page itself is made in `report`."""

import argparse
import re
from pathlib import Path

from pycodec.cli import inputs, outputs
from pycodec.cli.console import counted, progress, say
from pycodec.errors import InvalidValueError
from pycodec.media.files import name_of, open_output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="FILE.pcv", help="or - for standard input")
    parser.add_argument(
        "-o", "--output", required=True, metavar="REPORT.html", help="or - for standard output"
    )
    parser.add_argument(
        "--show", type=_numbers, metavar="N,N,...", help="the frames to draw, from 0; default: a few kinds"
    )
    outputs.add_force(parser)
    inputs.add_running(parser)


def run(arguments: argparse.Namespace) -> None:
    from pycodec.cli.report.page import Page
    from pycodec.stages.inspection import inspect
    from pycodec.stages.lengths import estimate_length

    target = outputs.check_output(arguments.input, arguments.output, arguments.force)
    name = name_of(arguments.input)
    page = Page(Path(name).name, arguments.show)
    with progress(arguments.quiet, lambda: (estimate_length(arguments.input) or [None])[0]) as meter:
        for inspection in inspect(arguments.input, threads=arguments.threads):
            page.add(inspection)
            meter.step()
    if missing := (arguments.show or set()) - page.drawn.keys():
        raise InvalidValueError(f"there is no frame {min(missing)} among the {meter.frames} of {name}")
    with open_output(target) as output:
        output.write(page.html().encode(errors="replace"))
    if not arguments.quiet:
        say(
            f"{name_of(target, 'standard output')}: {counted(meter.frames, 'frame')}, {len(page.drawn)} drawn"
        )


def _numbers(text: str) -> set[int]:
    if not re.fullmatch(r"[0-9]{1,18}(,[0-9]{1,18})*", text):
        raise argparse.ArgumentTypeError(f"expected frame numbers such as 0,8,16, not {text!r}")
    return set(map(int, text.split(",")))
