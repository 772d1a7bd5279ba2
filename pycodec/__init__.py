"""A streaming video codec made of generator stages.

frames = pycodec.read("in.mp4")
pycodec.write(pycodec.encode(frames, qp=30), "out.pcv")
"""

from importlib import import_module
from typing import TYPE_CHECKING

from pycodec.errors import (
    CorruptStreamError,
    DamagedSourceError,
    InvalidTypeError,
    InvalidValueError,
    PycodecError,
    PycodecWarning,
    UnsupportedFormatError,
)

# Names load on first use, so that `pycodec --help` needs neither NumPy nor PyAV.
_HOMES = {
    "Frame": "frame",
    "Packet": "packet",
    "PixelFormat": "pixel_format",
    "VideoInfo": "video_info",
}

if TYPE_CHECKING:
    from pycodec.frame import Frame
    from pycodec.packet import Packet
    from pycodec.pixel_format import PixelFormat
    from pycodec.video_info import VideoInfo
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'pycodec' has no attribute {name!r}")
        return getattr(import_module(f"pycodec.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


__all__ = [
    "CorruptStreamError",
    "DamagedSourceError",
    "Frame",
    "InvalidTypeError",
    "InvalidValueError",
    "Packet",
    "PixelFormat",
    "PycodecError",
    "PycodecWarning",
    "UnsupportedFormatError",
    "VideoInfo",
]
