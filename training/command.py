"""The command line that all trainers share."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np

import pycodec


def run(
    train: Callable[[argparse.Namespace], list[int]], description: str, **counts: tuple[int, str]
) -> None:
    """Parses the arguments, trains, and writes the table. Each of `counts` is a flag's default and help."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("sources", nargs="+", type=Path, metavar="FILE", help="the material to train on")
    parser.add_argument("-o", "--output", required=True, type=Path, help="the table to write")
    parser.add_argument("-f", "--force", action="store_true", help="overwrite the output if it exists")
    for name, (default, text) in counts.items():
        parser.add_argument(f"--{name}", type=int, default=default, help=f"{text}; default {default}")
    arguments = parser.parse_args()
    if wrong := [name for name in counts if getattr(arguments, name) < 1]:
        parser.error(f"--{wrong[0]} is at least 1")
    if arguments.output.exists() and not arguments.force:
        sys.exit(f"error: {arguments.output} exists; --force overwrites it")
    if not arguments.output.parent.is_dir():
        sys.exit(f"error: there is no folder {arguments.output.parent}")
    try:
        arguments.output.write_bytes(pack(train(arguments)))
    except (pycodec.PycodecError, OSError) as error:
        sys.exit(f"error: {error}")


def pack(numbers: list[int]) -> bytes:
    """Stores signed or unsigned 16-bit numbers, low byte first."""
    return np.array(numbers).astype("<u2").tobytes()
