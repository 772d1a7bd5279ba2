"""The options that choose among the papers' tools, as the core takes them."""

import os

from pycodec import _core
from pycodec.options import DICTIONARIES, Options, check_model


def chosen_dictionary(options: Options) -> _core.Dictionary | str | None:
    """A dictionary to keep, the name of a way to learn one, or None for the basic one."""
    choice = options.dictionary
    if isinstance(choice, str) and choice in DICTIONARIES and choice != "static":
        return None if choice == "basic" else choice
    from pycodec.kernels.dictionary import Dictionary, to_core

    if choice == "static":
        return to_core(Dictionary.static())
    if not isinstance(choice, str | os.PathLike):
        return to_core(choice)
    check_model("dictionary", choice, DICTIONARIES)
    return to_core(Dictionary.load(choice))
