"""The checks that a command makes of its output before it starts work."""

import argparse
import sys

from pycodec.errors import InvalidValueError
from pycodec.media.files import Location, NewFile, check_distinct, check_writable, is_special, path_of
from pycodec.media.targets import pattern_of


def add_force(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-f", "--force", action="store_true", help="replace an existing output")


def check_output(source: Location, target: str, force: bool, kind: str | None = None) -> str | NewFile:
    """Returns the target to write to. `kind` is its format, which decides whether it may be a pattern."""
    path = path_of(target)
    if path is None:
        if sys.stdout and sys.stdout.isatty():
            raise InvalidValueError("standard output is a terminal: pipe it somewhere, or name a file")
        check_distinct(source, target)
        return target
    check_writable(path)
    pattern = pattern_of(target, kind)
    for existing in pattern.existing().values() if pattern else [path]:
        check_distinct(source, existing)
        if not force and existing.exists() and not is_special(existing):
            raise InvalidValueError(f"{existing} exists; --force replaces it")
    return target if force else NewFile(target)
