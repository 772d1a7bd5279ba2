"""A streaming video codec made of generator stages.

frames = pycodec.read("in.mp4")
pycodec.write(pycodec.encode(frames, qp=30), "out.pcv")
"""

import sys
from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING

from pycodec.errors import (
    CorruptStreamError,
    DamagedSourceError,
    InvalidTypeError,
    InvalidValueError,
    OutOfRangeError,
    PycodecError,
    PycodecWarning,
    UnsupportedFormatError,
)

# Names load on first use, so that `pycodec --help` needs neither NumPy nor PyAV.
_EXPORTS = {
    "frame": ["Frame"],
    "kernels.dictionary": ["Dictionary", "Gabor"],
    "options": ["Options"],
    "packet": ["Packet"],
    "pixel_format": ["PixelFormat"],
    "stages.codec": ["decode", "encode", "transcode"],
    "stages.filters": ["change_rate", "crop", "filter_graph", "scale"],
    "stages.flow": ["prefetch", "tee"],
    "stages.inspection": ["Inspection", "inspect"],
    "stages.pcv": ["read_packets"],
    "stages.quality": ["Quality", "compare", "compare_frames"],
    "stages.sinks": ["write"],
    "stages.sources": ["read"],
    "stages.training": ["train_dictionary"],
    "stages.trimming": ["trim"],
    "stages.video": ["Video", "open"],
    "video_info": ["VideoInfo"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}

if TYPE_CHECKING:
    from pycodec.frame import Frame
    from pycodec.kernels.dictionary import Dictionary, Gabor
    from pycodec.options import Options
    from pycodec.packet import Packet
    from pycodec.pixel_format import PixelFormat
    from pycodec.stages.codec import decode, encode, transcode
    from pycodec.stages.filters import change_rate, crop, filter_graph, scale
    from pycodec.stages.flow import prefetch, tee
    from pycodec.stages.inspection import Inspection, inspect
    from pycodec.stages.pcv import read_packets
    from pycodec.stages.quality import Quality, compare, compare_frames
    from pycodec.stages.sinks import write
    from pycodec.stages.sources import read
    from pycodec.stages.training import train_dictionary
    from pycodec.stages.trimming import trim
    from pycodec.stages.video import Video, open
    from pycodec.video_info import VideoInfo

    __version__: str
else:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("pycodec-video")
        if name not in _HOMES:
            raise AttributeError(f"module 'pycodec' has no attribute {name!r}")
        return getattr(import_module(f"pycodec.{_HOMES[name]}"), name)


# imageio has no entry points. A program that imports it later imports `pycodec.imageio` itself.
if "imageio.v3" in sys.modules:
    with suppress(ImportError):
        import_module("pycodec.imageio")


def __dir__() -> list[str]:
    return __all__


__all__ = [
    "CorruptStreamError",
    "DamagedSourceError",
    "Dictionary",
    "Frame",
    "Gabor",
    "Inspection",
    "InvalidTypeError",
    "InvalidValueError",
    "Options",
    "OutOfRangeError",
    "Packet",
    "PixelFormat",
    "PycodecError",
    "PycodecWarning",
    "Quality",
    "UnsupportedFormatError",
    "Video",
    "VideoInfo",
    "change_rate",
    "compare",
    "compare_frames",
    "crop",
    "decode",
    "encode",
    "filter_graph",
    "inspect",
    "open",
    "prefetch",
    "read",
    "read_packets",
    "scale",
    "tee",
    "train_dictionary",
    "transcode",
    "trim",
    "write",
]
