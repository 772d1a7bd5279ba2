"""`pycodec play`."""

import argparse

from pycodec.cli import inputs
from pycodec.media.files import name_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN.pcv", help="or - for standard input")
    inputs.add_running(parser)
    parser.add_argument("--no-audio", dest="audio", action="store_false", help="leave out the sound")
    parser.add_argument("--recover", action="store_true", help="after damage, resume at the next key frame")
    inputs.add_selection(parser)


def run(arguments: argparse.Namespace) -> None:
    from pycodec.player.desktop import find_player, play

    player = find_player()
    play(inputs.read_selection(arguments.input, arguments), name_of(arguments.input), player)
