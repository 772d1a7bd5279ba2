"""`pycodec train`. Each kind of model has a function that adds its flags, and one that trains it."""

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING

from pycodec.cli import inputs, outputs
from pycodec.cli.console import counted, say
from pycodec.media.files import name_of
from pycodec.options import DEFAULT_QP, Options

if TYPE_CHECKING:
    from pycodec.frame import Frame, Plane


def add_arguments(parser: argparse.ArgumentParser) -> None:
    kinds = parser.add_subparsers(title="models", metavar="MODEL", required=True)
    for name, summary, source, add_flags in [
        ("dictionary", "a dictionary of matching pursuit, for --dictionary", "CLIP", _add_dictionary),
        ("mixture", "a classified wavelet mixture, for --wavelet-model", "IMAGE", _add_mixture),
    ]:
        kind = kinds.add_parser(name, help=summary, description=f"Train {summary}.", allow_abbrev=False)
        kind.add_argument("sources", nargs="+", metavar=source, help="pictures or clips to learn from")
        kind.add_argument(
            "-o", "--output", default=f"{name}.model", metavar="FILE", help="default %(default)s"
        )
        outputs.add_force(kind)
        inputs.add_running(kind)
        kind.set_defaults(parser=kind)
        add_flags(kind)
        inputs.add_selection(kind, "choosing frames of each source")
        inputs.add_headerless(kind)


def run(arguments: argparse.Namespace) -> None:
    for source in arguments.sources:
        arguments.target = outputs.check_output(source, arguments.output, arguments.force)
    summary = arguments.train(arguments)
    if not arguments.quiet:
        say(f"{name_of(arguments.output, 'standard output')}: {summary}")


def _frames(arguments: argparse.Namespace) -> Iterator["Frame"]:
    from pycodec.stages.coding.samples import as_coded

    for source in arguments.sources:
        yield from as_coded(inputs.read_selection(source, arguments), Options())


def _add_dictionary(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--qp", type=float, default=DEFAULT_QP, metavar="N", help="to train for; default %(default)s"
    )
    parser.add_argument(
        "--iterations", type=int, default=4, metavar="N", help="the most rounds; default %(default)s"
    )
    parser.set_defaults(train=_train_dictionary)


def _train_dictionary(arguments: argparse.Namespace) -> str:
    from pycodec import Dictionary, train_dictionary

    clips = (inputs.read_selection(source, arguments) for source in arguments.sources)
    trained = train_dictionary(
        *clips, qp=arguments.qp, iterations=arguments.iterations, threads=arguments.threads
    )
    trained.save(arguments.target)
    old, new = (each.horizontal + each.vertical for each in (Dictionary.basic(), trained))
    return f"{sum(a != b for a, b in zip(old, new, strict=True))} of {len(new)} functions moved"


def _add_mixture(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--classes",
        type=int,
        default=64,
        metavar="N",
        help="1 to 256, at 32 bytes a key frame each; default 64",
    )
    parser.set_defaults(train=_train_mixture)


def _train_mixture(arguments: argparse.Namespace) -> str:
    from pycodec.kernels.wavelet import Mixture

    sizes = []

    def lumas() -> Iterator["Plane"]:
        for frame in _frames(arguments):
            sizes.append(frame.width * frame.height)
            yield _luma(frame)

    mixture = Mixture.train(lumas(), classes=arguments.classes, threads=arguments.threads)
    mixture.save(arguments.target)
    return f"{mixture.classes} classes from {counted(len(sizes), 'picture')}, {counted(sum(sizes), 'sample')}"


def _luma(frame: "Frame") -> "Plane":
    """The first plane as the encoder sees it, over the whole range of uint16."""
    import numpy as np

    form = frame.info.format
    red, green, blue = frame.planes[:3] if form.family == "rgb" else frame.planes[:1] * 3
    return (((red + 2 * green.astype(np.uint32) + blue) << (16 - form.depth)) >> 2).astype(np.uint16)
