"""What pycodec raises, and the warning it gives when an output cannot keep something."""

import warnings


class PycodecError(Exception):
    """The base of every error of pycodec's own."""


class InvalidValueError(PycodecError, ValueError):
    """An option, a shape or a sample is outside what is allowed."""


class InvalidTypeError(PycodecError, TypeError):
    """An argument, or an array's samples, are of the wrong type."""


class OutOfRangeError(PycodecError, IndexError):
    """A video has no frame at an index or a time."""


class UnsupportedFormatError(PycodecError, ValueError):
    """A file is not video, not .pcv, of a newer version, or in a format that cannot be kept."""


class DamagedSourceError(PycodecError, ValueError):
    """A source other than .pcv is truncated or corrupt."""


class CorruptStreamError(PycodecError, ValueError):
    """A .pcv stream is truncated or corrupt."""

    def __init__(self, message: str, offset: int | None = None, frame: int | None = None) -> None:
        super().__init__(message)
        self.offset = offset
        """The position of the first byte in doubt, if it is known."""
        self.frame = frame
        """The number of the first frame that is lost, if it is known."""


class PycodecWarning(UserWarning):
    """Something was converted, skipped or left out."""


def warn(message: str) -> None:
    warnings.warn(message, PycodecWarning, stacklevel=2)


class WarnOnce:
    """Gives each distinct warning once, for code that meets the same cause at every frame."""

    def __init__(self) -> None:
        self._given: set[str] = set()

    def __call__(self, message: str) -> None:
        if message not in self._given:
            self._given.add(message)
            warn(message)
