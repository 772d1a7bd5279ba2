"""The `pycodec` command.

Each command is a module of this package with `add_arguments(parser)` and `run(arguments)`, listed in
`COMMANDS`. A module imports NumPy and PyAV only within `run`, so that help and mistakes are quick.
"""

import argparse
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from typing import Any, NoReturn

from pycodec.cli import signals
from pycodec.cli.console import explain, say
from pycodec.errors import PycodecError, PycodecWarning

COMMANDS = {
    "encode": "code a video, a picture or a stack of pictures as .pcv",
    "decode": "turn a .pcv file into video, pictures, an array or a web page",
    "play": "watch a .pcv file in mpv or ffplay",
    "info": "describe a .pcv file",
    "verify": "check that a .pcv file is whole, and true to its source",
    "compare": "measure the PSNR and SSIM of one video against another",
    "train": "learn a model of your own from pictures or clips",
    "inspect": "draw what a .pcv file is made of, as a web page",
}
FAILED, MISUSED, INTERRUPTED, PIPE_CLOSED = 1, 2, 130, 141
# The garbage collector waits for this many new objects. Imports make many, and none of them is garbage.
_YOUNG_OBJECTS = 20_000


def main() -> NoReturn:
    # NumPy's BLAS would start a thread for each core as it loads, and nothing here has a use for them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_YOUNG_OBJECTS)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # The terminal may lack the letters of a name.
    status = INTERRUPTED
    with suppress(KeyboardInterrupt):
        signals.install()
        status = run(sys.argv[1:])
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, AttributeError):
            stream.flush()
    # Every output is closed by now. An ordinary exit would wait for the pictures that an interrupt dropped.
    os._exit(signals.status() or status)


def run(words: Sequence[str]) -> int:
    """Runs one command line, and returns its exit status."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", PycodecWarning)
        say_once = cache(say)  # A second pass over the source would repeat the warnings of the first.
        warnings.showwarning = lambda message, *_, **__: say_once(f"pycodec: warning: {message}")
        try:
            arguments = _parsed(words)
            status: int | None = arguments.run(arguments)
            if sys.stdout:
                sys.stdout.flush()
            return status or 0
        except SystemExit as stop:
            return MISUSED if stop.code or not words else 0
        except BaseException as error:
            # A library may have turned the interrupt into an error of its own.
            if isinstance(error, KeyboardInterrupt) or signals.status():
                say(f"pycodec: {explain(error, 'interrupted')}")
                return INTERRUPTED
            if isinstance(error, BrokenPipeError):
                return PIPE_CLOSED
            # Under a memory limit, a library can fail to load.
            if not isinstance(error, PycodecError | OSError | MemoryError | ImportError):
                raise
            say(f"pycodec: error: {explain(error)}")
            return FAILED


class _Parser(argparse.ArgumentParser):
    """Only help needs the terminal's width, and argparse would import three compressors to learn it."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(formatter_class=partial(argparse.HelpFormatter, width=80), **settings)

    def format_help(self) -> str:
        self.formatter_class = argparse.HelpFormatter
        return super().format_help()

    def error(self, message: str) -> NoReturn:
        self.exit(MISUSED, f"pycodec: error: {message} (see `{self.prog} --help`)\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> NoReturn:
        import pycodec

        print(f"pycodec {pycodec.__version__}")
        parser.exit()


def _parsed(words: Sequence[str]) -> argparse.Namespace:
    """An unknown flag is referred to the help of its command, because that lists the flags."""
    parser = _parser(words[0] if words else "")
    arguments, unknown = parser.parse_known_args(words or ["--help"])
    if unknown:
        getattr(arguments, "parser", parser).error(f"unrecognized arguments: {' '.join(unknown)}")
    return arguments


def _parser(chosen: str) -> argparse.ArgumentParser:
    parser = _Parser(prog="pycodec", description="A streaming video codec, lossy and lossless.")
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in [chosen] if chosen in COMMANDS else COMMANDS:
        summary = COMMANDS[name]
        description = f"{summary[0].upper()}{summary[1:]}."
        command = commands.add_parser(name, help=summary, description=description, allow_abbrev=False)
        if name == chosen:
            module = import_module(f"{__name__}.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run, parser=command)
    return parser
