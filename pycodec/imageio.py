"""The imageio plug-in for .pcv. imageio has no entry points, so importing this module registers it."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np
from imageio.config import FileExtension, PluginConfig, extension_list, known_extensions, known_plugins
from imageio.core.request import URI_BYTES, URI_FILENAME, InitializationError, IOMode, Request
from imageio.core.v3_plugin_api import ImageProperties, PluginV3
from numpy.typing import NDArray

import pycodec
from pycodec.arrays.layout import picture_shape
from pycodec.container.chunks import MAGIC
from pycodec.errors import InvalidValueError

_NAME, _EXTENSION = "pycodec", ".pcv"
_MODES = {"qp", "bitrate", "lossless", "max_error", "max_error_sigma"}


class PycodecPlugin(PluginV3):
    """An index is a frame's number, and `...` is the whole array in its own shape."""

    def __init__(self, request: Request) -> None:
        self._opened: pycodec.Video | None = None
        self._packets: list[pycodec.Packet] = []
        self._request: Request | None = None  # type: ignore[assignment]
        # When imageio tries its plug-ins in turn, this one must take only what is its own.
        is_reading = request.mode.io_mode == IOMode.read
        is_named = request.extension == _EXTENSION or (not is_reading and not request.extension)
        if not (is_named or (is_reading and request.firstbytes.startswith(MAGIC))):
            raise InitializationError("not a .pcv file")
        super().__init__(request)

    def read(self, *, index: Any = ...) -> NDArray[Any]:
        return np.asarray(self._video if index in (..., None) else self._video[index])

    def iter(self) -> Iterator[NDArray[Any]]:
        return (np.asarray(frame) for frame in self._video)

    def write(self, ndimage: Any, *, fps: float | None = None, **options: Any) -> bytes | None:
        """`options` are those of `pycodec.encode`, but the default is lossless. Each call adds frames."""
        if self.request.mode.io_mode != IOMode.write:
            raise InvalidValueError("the file was opened for reading")
        options = {"rate": fps, "lossless": not options.keys() & _MODES} | options
        self._packets += pycodec.encode(ndimage, **options)
        if self.request._uri_type != URI_BYTES:
            return None
        stream = io.BytesIO()
        pycodec.write(self._packets, stream)
        return stream.getvalue()

    def properties(self, index: Any = ...) -> ImageProperties:
        if index not in (..., None):
            info = self._video[index].info
            return ImageProperties(picture_shape(info), np.dtype(info.format.dtype))
        array = self._video.array
        is_batch = array.shape != picture_shape(self._video.info)
        return ImageProperties(array.shape, array.dtype, len(self._video) if is_batch else None, is_batch)

    def metadata(self, index: Any = ..., exclude_applied: bool = True) -> dict[str, Any]:
        frame = self._video[0 if index in (..., None) else index]
        tags = dict(frame.timing.extras.tags + frame.timing.extras.video_tags)
        return {**tags, "fps": float(frame.info.rate), "pixel_format": frame.info.format.name}

    def close(self) -> None:
        """A file takes its name only now, and only if it is whole."""
        if self._request is None:
            return
        packets, self._packets = self._packets, []
        if self._opened is not None:
            self._opened.close()
        if packets and self.request._uri_type != URI_BYTES:
            pycodec.write(packets, self._location(), format="pcv")
        super().close()

    @property
    def _video(self) -> "pycodec.Video":
        if self._opened is None:
            self._opened = pycodec.open(self._location())
        return self._opened

    def _location(self) -> Any:
        return self.request.filename if self.request._uri_type == URI_FILENAME else self.request.get_file()


if _NAME not in known_plugins:
    known_plugins[_NAME] = PluginConfig(_NAME, PycodecPlugin.__name__, __name__)
    extension_list.append(FileExtension(extension=_EXTENSION, priority=[_NAME], name="pycodec video"))
    known_extensions[_EXTENSION] = extension_list[-1:]
