"""`pycodec verify`. It decodes every frame, so the checksums of lossless samples are checked too."""

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING

from pycodec.cli import inputs
from pycodec.cli.console import counted, printable, progress
from pycodec.container.reader import Damage, Reader
from pycodec.errors import CorruptStreamError, InvalidValueError
from pycodec.media.files import open_input
from pycodec.options import check_threads

if TYPE_CHECKING:
    from pycodec.frame import Frame


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="FILE.pcv", help="or - for standard input")
    parser.add_argument("--against", metavar="SOURCE", help="also check every sample against the source")
    inputs.add_running(parser)
    inputs.add_selection(parser, "choosing frames of SOURCE, as they were chosen to encode")
    inputs.add_headerless(parser)


def run(arguments: argparse.Namespace) -> None:
    from pycodec.media.inputs import consuming
    from pycodec.stages.lengths import estimate_length
    from pycodec.stages.pcv import survey

    check_threads(arguments.threads)
    source = None if arguments.against is None else inputs.read_selection(arguments.against, arguments)
    damages: list[Damage] = []
    with (
        open_input(arguments.input) as opened,
        progress(arguments.quiet, lambda: (estimate_length(arguments.input) or [None])[0]) as meter,
    ):
        reader = Reader(opened.stream, opened.name)

        def decoded() -> "Iterator[tuple[Frame, int | None]]":
            for found in survey(reader, arguments.threads):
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
            with consuming(source) as frames:
                worst = _largest_error(frames, decoded(), opened.name)
            verdict = f"whole, and {f'within {worst} of' if worst else 'identical to'} {arguments.against}"
    if not arguments.quiet:
        print(printable(f"{opened.name}: {counted(meter.frames, 'frame')}, {verdict}"))


def _largest_error(
    source: "Iterator[Frame]", decoded: "Iterator[tuple[Frame, int | None]]", name: str
) -> int:
    """Raises an error unless every frame is as near to its source as the stream promises."""
    from pycodec.stages.quality import largest_error, paired

    bound: int | None = None

    def frames() -> "Iterator[Frame]":
        nonlocal bound
        for frame, bound in decoded:
            if bound is None:
                raise InvalidValueError(
                    f"{name} is lossy, and promises no sample; `pycodec compare` measures it"
                )
            yield frame

    worst = 0
    for number, (a, b) in enumerate(paired(source, frames())):
        if a.info.format != b.info.format:
            raise InvalidValueError(f"frame {number} is {b.info.format}, and in the source {a.info.format}")
        error = max(map(largest_error, a.planes, b.planes))
        if error > (bound or 0):
            raise InvalidValueError(f"frame {number} of {name} differs from the source by up to {error}")
        worst = max(worst, error)
    return worst
