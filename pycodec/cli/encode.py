"""`pycodec encode`. A flag named like a field of `Options` is passed on as that option."""

import argparse
from dataclasses import fields
from typing import Any

import pycodec
from pycodec.cli import inputs, outputs
from pycodec.cli.console import progress, say
from pycodec.errors import InvalidValueError
from pycodec.media.files import name_of, suffix_of
from pycodec.media.targets import FRAME_FORMATS
from pycodec.options import (
    CHOICES,
    DEFAULT_BUFFER,
    DEFAULT_QP,
    DICTIONARIES,
    LOW_DELAY_BUFFER,
    MAX_QP,
    STACK_KEYINT,
    Options,
)

# A .pcv stream under one of these names would only puzzle whatever opened it.
_OTHER_FORMATS = (*FRAME_FORMATS, "avi", "gif", "jpg", "jpeg", "tif", "webm")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="IN",
        help="a video, .tiff, .npy, - or pictures: %%04d.png, *.png or a folder",
    )
    parser.add_argument("output", metavar="OUT.pcv", help="or - for standard output")
    outputs.add_force(parser)
    inputs.add_running(parser)
    parser.add_argument("--no-audio", dest="audio", action="store_false", help="leave out the sound")
    parser.add_argument("--recover", action="store_true", help="go on past damage in the source")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="code on the workers of this Dask cluster")

    quality = parser.add_argument_group("quality").add_mutually_exclusive_group()
    quality.add_argument(
        "--qp", type=number, metavar="N", help=f"0 (finest) to {MAX_QP}; default {DEFAULT_QP}"
    )
    quality.add_argument("--bitrate", metavar="RATE", help="bits a second, such as 500k or 2.5M")
    quality.add_argument("--lossless", action="store_true", help="keep every sample")
    quality.add_argument("--max-error", type=number, metavar="E", help="no sample is off by more than E")
    quality.add_argument(
        "--max-error-sigma", type=number, metavar="K", help="no sample is off by more than K times its noise"
    )

    camera = parser.add_argument_group(
        "with --max-error-sigma, in the samples' units; estimated unless given"
    )
    camera.add_argument("--gain", type=number, metavar="G", help="counts for each electron")
    camera.add_argument("--offset", type=number, metavar="B", help="the count in the dark")
    camera.add_argument("--read-noise", type=number, metavar="R", help="the standard deviation in the dark")

    rate = parser.add_argument_group("with --bitrate")
    rate.add_argument("--two-pass", action="store_true", help="read the input twice, for a closer fit")
    rate.add_argument(
        "--buffer",
        type=number,
        metavar="SECONDS",
        help=f"the most that the stream runs ahead; default {DEFAULT_BUFFER:g}, "
        f"{LOW_DELAY_BUFFER:g} with --low-delay, no limit with --two-pass",
    )

    coding = parser.add_argument_group("coding")
    _add_choice(coding, "preset", "slower is smaller")
    coding.add_argument(
        "--keyint",
        type=int,
        metavar="N",
        help=f"frames per key frame; default {Options.keyint}, or {STACK_KEYINT} for a stack unless lossy",
    )
    coding.add_argument("--low-delay", action="store_true", help="code each frame before reading the next")
    _add_choice(coding, "motion", "the motion search")
    _add_choice(coding, "residual", "matching pursuit, wavelet, or the cheaper")
    coding.add_argument("--dictionary", metavar="NAME", help=f"{', '.join(DICTIONARIES)} or a trained file")
    coding.add_argument(
        "--wavelet-model", metavar="NAME", help="contextual (the default), classified or a trained file"
    )

    inputs.add_selection(parser)
    inputs.add_headerless(parser)


def run(arguments: argparse.Namespace) -> None:
    given = {field.name: getattr(arguments, field.name, None) for field in fields(Options)}
    options = {name: value for name, value in given.items() if value is not None}
    if suffix_of(arguments.output) in _OTHER_FORMATS:
        raise InvalidValueError(f"encode writes .pcv, not {arguments.output}; decode writes other formats")
    if arguments.inputs[1:] and arguments.output != "-" and suffix_of(arguments.output) != "pcv":
        raise InvalidValueError(
            f"after several inputs comes a name that ends in .pcv, not {arguments.output}"
        )
    arguments.input = inputs.as_source(arguments.inputs)
    if arguments.scheduler is None:
        _encode(arguments, options)
    else:
        from pycodec.cli.cluster import connected

        with connected(arguments.scheduler) as cluster:
            _encode(arguments, options | cluster)


def _encode(arguments: argparse.Namespace, options: dict[str, Any]) -> None:
    packets = pycodec.encode(inputs.selection(arguments.input, arguments), **options)
    target = outputs.check_output(arguments.input, arguments.output, arguments.force)
    with progress(arguments.quiet, lambda: inputs.expected_frames(arguments.input, arguments)) as meter:
        # Coding runs in another thread, so that this one is always free to take an interrupt.
        size = pycodec.write(meter.watch(pycodec.prefetch(packets)), target, format="pcv")
    if not arguments.quiet:
        say(meter.summary(name_of(arguments.output, "standard output"), size))


def number(text: str) -> float:
    return int(text) if text.lstrip("-").isdecimal() else float(text)


def _add_choice(group: "argparse._ArgumentGroup", name: str, purpose: str) -> None:
    flag = f"--{name.replace('_', '-')}"
    group.add_argument(flag, choices=CHOICES[name], help=f"{purpose}; default {getattr(Options, name)}")
