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
    "Options": "options",
    "decode": "stages.codec",
    "encode": "stages.codec",
    "transcode": "stages.codec",
    "prefetch": "stages.flow",
    "tee": "stages.flow",
    "read_packets": "stages.pcv",
    "write": "stages.sinks",
    "read": "stages.sources",
    "trim": "stages.trimming",
}

if TYPE_CHECKING:
    from pycodec.frame import Frame
    from pycodec.options import Options
    from pycodec.packet import Packet
    from pycodec.pixel_format import PixelFormat
    from pycodec.stages.codec import decode, encode, transcode
    from pycodec.stages.flow import prefetch, tee
    from pycodec.stages.pcv import read_packets
    from pycodec.stages.sinks import write
    from pycodec.stages.sources import read
    from pycodec.stages.trimming import trim
    from pycodec.video_info import VideoInfo

    __version__: str
else:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("pycodec-video")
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
    "Options",
    "Packet",
    "PixelFormat",
    "PycodecError",
    "PycodecWarning",
    "UnsupportedFormatError",
    "VideoInfo",
    "decode",
    "encode",
    "prefetch",
    "read",
    "read_packets",
    "tee",
    "transcode",
    "trim",
    "write",
]
