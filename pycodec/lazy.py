"""NumPy, imported when it is first used. Its import takes as long as decoding dozens of HD frames.

The modules between a Y4M file and a .pcv file take `np` from here, and postpone their annotations.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
else:

    class _NumPy:
        def __getattr__(self, name):
            if name.startswith("__"):
                raise AttributeError(name)
            setattr(self, name, value := getattr(import_module("numpy"), name))
            return value

    np = _NumPy()

__all__ = ["np"]
