"""`pycodec verify`. It decodes every frame, so the checksums of lossless samples are checked too."""

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING

from pycodec.bounds import Bound, NoiseBound
from pycodec.checks import check_threads
from pycodec.cli import inputs
from pycodec.cli.console import counted, printable, progress
from pycodec.container.reader import Damage, Reader
from pycodec.errors import CorruptStreamError
from pycodec.media.files import open_input

if TYPE_CHECKING:
    from pycodec.frame import Frame


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="FILE.pcv", help="or - for standard input")
    parser.add_argument("--against", metavar="SOURCE", help="also check every sample against the source")
    inputs.add_running(parser)
    inputs.add_selection(parser, "choosing frames of SOURCE, as they were chosen to encode")
    inputs.add_headerless(parser)


def run(arguments: argparse.Namespace) -> None:
    from pycodec.stages.lengths import estimate_length
    from pycodec.stages.pcv import scan
    from pycodec.stages.verification import check_against

    check_threads(arguments.threads)
    source = None if arguments.against is None else inputs.selection(arguments.against, arguments)
    damages: list[Damage] = []
    with (
        open_input(arguments.input) as opened,
        progress(arguments.quiet, lambda: (estimate_length(arguments.input) or [None])[0]) as meter,
    ):
        reader = Reader(opened.stream, opened.name)

        def decoded() -> "Iterator[tuple[Frame, Bound]]":
            for found in scan(reader, arguments.threads):
                if isinstance(found, Damage):
                    damages.append(found)
                    print(found)
                elif not damages:
                    meter.step()
                    yield found, reader.error_bound(meter.frames - 1)
            if damages:
                raise CorruptStreamError(f"{opened.name} is damaged in {counted(len(damages), 'place')}")
            if reader.stopped:
                length = counted(meter.frames, "frame")
                raise CorruptStreamError(
                    f"{opened.name} is incomplete: its encoding was stopped after {length}"
                )

        if source is None:
            for _ in decoded():
                pass
            verdict = "whole"
        else:
            found = check_against(decoded(), opened.name, source)
            nearness = f"within {found.largest_error:g} of" if found.largest_error else "identical to"
            promise = f", inside its bound of {found.bound}" if isinstance(found.bound, NoiseBound) else ""
            verdict = f"whole, and {nearness} {arguments.against}{promise}"
    if not arguments.quiet:
        print(printable(f"{opened.name}: {counted(meter.frames, 'frame')}, {verdict}"))
