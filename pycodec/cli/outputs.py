"""The checks that a command makes of its output before it starts work."""

import argparse
import sys

from pycodec.errors import InvalidValueError
from pycodec.media.files import check_distinct, check_writable, is_special, path_of
from pycodec.media.targets import pattern_of


def add_force(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-f", "--force", action="store_true", help="replace an existing output")


def check_output(source: str, target: str, force: bool, kind: str | None = None) -> None:
    """`kind` is the format to be written, which decides whether `target` may be a numbered pattern."""
    path = path_of(target)
    if path is None:
        if sys.stdout.isatty():
            raise InvalidValueError("standard output is a terminal: pipe it somewhere, or name a file")
        check_distinct(source, target)
        return
    check_writable(path)
    pattern = pattern_of(target, kind)
    for existing in pattern.existing().values() if pattern else [path]:
        check_distinct(source, existing)
        if not force and existing.exists() and not is_special(existing):
            raise InvalidValueError(f"{existing} exists; --force replaces it")
