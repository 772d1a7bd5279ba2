"""Tuning the C allocator. The command may, as it owns its process; the package leaves it alone."""

import ctypes
import sys

# The options of glibc's mallopt: M_TRIM_THRESHOLD, M_TOP_PAD and M_MMAP_THRESHOLD, with their bytes.
_OPTIONS = {-1: 1 << 30, -2: 64 << 20, -3: 32 << 20}


def keep_freed_memory() -> None:
    """Pictures are large and short-lived, and handing each back to the kernel stops every thread."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for option, size in _OPTIONS.items():
            mallopt(option, size)
