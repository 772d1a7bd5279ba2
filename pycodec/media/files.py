"""Paths, pipes and file objects as sources and targets.

A target path is written under a name of its own, and takes its real name only when it is complete.
"""

import errno
import io
import itertools
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, BinaryIO, TypeGuard, cast

from pycodec.errors import InvalidTypeError, InvalidValueError, UnsupportedFormatError

Location = str | os.PathLike[str] | IO[bytes]
# Enough of a file's start to tell the formats that pycodec reads by itself.
HEAD_BYTES = 9
# A pipe this deep holds most of a 720p frame, so the two ends seldom wait for each other.
_PIPE_BYTES = 1 << 20


def is_location(value: object) -> TypeGuard[Location]:
    return isinstance(value, str | os.PathLike) or hasattr(value, "read")


def path_of(location: Location) -> Path | None:
    """None for a file object, and for `-`, which is standard input or output."""
    return Path(location) if isinstance(location, str | os.PathLike) and location != "-" else None


def name_of(location: Location, standard: str = "standard input") -> str:
    if isinstance(location, str | os.PathLike):
        return standard if location == "-" else os.fspath(location)
    name = getattr(location, "name", None)
    return name if isinstance(name, str) else "the file object"


def suffix_of(location: Location) -> str:
    """The extension in lower case, without its dot."""
    return Path(name_of(location)).suffix.lower().removeprefix(".")


def is_special(path: Path) -> bool:
    """A device or a named pipe, which is written in place."""
    return path.exists() and not path.is_file() and not path.is_dir()


@dataclass(frozen=True, slots=True)
class Input:
    stream: BinaryIO
    name: str
    head: bytes
    """The first bytes, which `stream` has yet to give."""
    path: Path | None
    """Set if this is a regular file that can be opened again."""


@contextmanager
def open_input(source: Location) -> Iterator[Input]:
    """Closes only what it opened."""
    path = path_of(source)
    if path is None:
        yield _peek(_binary(sys.stdin.buffer if source == "-" else source, "read"), name_of(source), None)
    else:
        with path.open("rb") as stream:
            yield _peek(stream, name_of(source), path if path.is_file() else None)


def _peek(stream: BinaryIO, name: str, path: Path | None) -> Input:
    head = b""
    while len(head) < HEAD_BYTES and (more := stream.read(HEAD_BYTES - len(head))):
        head += more
    if not head:
        raise UnsupportedFormatError(f"{name} is empty")
    if _seekable(stream) and hasattr(stream, "readinto") and stream.tell() == len(head):
        stream.seek(0)
        return Input(stream, name, head, path)
    _deepen_pipe(stream)
    return Input(io.BufferedReader(_Rejoined(head, stream)), name, head, None)


class _Rejoined(io.RawIOBase):
    """A stream that cannot seek, with the bytes already taken from it put back in front."""

    def __init__(self, head: bytes, rest: BinaryIO) -> None:
        self._head = head
        self._read = rest.read1 if isinstance(rest, io.BufferedReader) else rest.read

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._head[: len(buffer)] or self._read(min(len(buffer), _PIPE_BYTES))
        self._head = self._head[len(data) :]
        buffer[: len(data)] = data
        return len(data)


def read_into(stream: BinaryIO, buffer: memoryview) -> int:
    """Fills `buffer` unless the stream ends first, and returns the bytes read."""
    filled = 0
    while filled < len(buffer) and (count := cast(io.RawIOBase, stream).readinto(buffer[filled:])):
        filled += count
    return filled


class Output:
    """A stream being written, which knows how long it has become."""

    def __init__(self, stream: BinaryIO, name: str) -> None:
        self._stream = stream
        self._start = stream.tell() if _seekable(stream) else None
        self._position = 0
        self._failure: OSError | None = None
        self.name = name
        self.size = 0

    def write(self, data: bytes | memoryview) -> int:
        rest, total = data, len(data)
        while rest:
            try:
                count = self._stream.write(rest)
            except OSError as error:
                error.filename = error.filename or (self.name if error.errno else None)
                self._failure = error
                raise
            rest = memoryview(rest)[count:] if isinstance(count, int) else b""
        self._position += total
        self.size = max(self.size, self._position)
        return total

    def raise_failure(self) -> None:
        """Raises the error of a failed write again, for when a library has replaced it by its own."""
        if self._failure:
            raise self._failure

    def send(self, data: bytes) -> None:
        """Writes, and lets a reader at the other end see it now."""
        self.write(data)
        self.flush()

    def flush(self) -> None:
        if hasattr(self._stream, "flush"):
            self._stream.flush()

    def seekable(self) -> bool:
        return self._start is not None and "a" not in str(getattr(self._stream, "mode", ""))

    def fileno(self) -> int:
        """Keeps a library from writing around the count."""
        raise io.UnsupportedOperation("fileno")

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        self._stream.seek((self._start or 0) + self._position)
        return self._position


@contextmanager
def open_output(target: Location) -> Iterator[Output]:
    """If writing fails, what was written stays beside the target, and a note on the error says where."""
    path, name = path_of(target), name_of(target, "standard output")
    if path is None:
        stream = _binary(sys.stdout.buffer if target == "-" else target, "write")
        _deepen_pipe(stream)
        output = Output(stream, name)
        yield output
        output.flush()
    elif is_special(path):
        with path.open("wb", buffering=0) as stream:
            _deepen_pipe(stream)
            yield Output(stream, name)
    else:
        check_writable(path)
        path = path.resolve() if path.is_symlink() else path
        partial, stream = _create_partial(path)
        try:
            with stream:
                yield Output(stream, name)
            partial.replace(path)
        except BaseException as error:
            if partial.exists() and partial.stat().st_size:
                error.add_note(f"what was written is in {partial}")
            else:
                partial.unlink(missing_ok=True)
            raise


@contextmanager
def rewindable(output: Output) -> Iterator[Output]:
    """For formats whose header is filled in last: a pipe is fed from a temporary file."""
    if output.seekable():
        yield output
        return
    import tempfile

    with tempfile.TemporaryFile() as spool:
        yield Output(cast(BinaryIO, spool), output.name)
        spool.seek(0)
        while block := spool.read(_PIPE_BYTES):
            output.write(block)


def check_writable(path: Path) -> None:
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(path))
    if not path.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "No such folder", str(path.parent))


def check_distinct(source: Location, target: Location) -> None:
    """Refuses a target that is the source, under whatever name."""
    identities = _identity(source, sys.stdin), _identity(target, sys.stdout)
    path = path_of(target)
    if path and path.is_file() and identities[0] == identities[1]:
        raise InvalidValueError(f"{path} is the input, and cannot be the output too")


def _identity(location: Location, standard: IO[str]) -> tuple[int, int] | None:
    with suppress(OSError, AttributeError, ValueError):
        path = path_of(location)
        stream = cast(IO[Any], standard if location == "-" else location)
        status = path.stat() if path else os.fstat(stream.fileno())
        return status.st_dev, status.st_ino
    return None


def _create_partial(path: Path) -> tuple[Path, BinaryIO]:
    """A new file: an earlier run's partial output may be all that is left of its source."""
    stem = os.fsencode(path.stem)[:200].decode(errors="ignore")
    for attempt in itertools.count(1):
        partial = path.with_name(f"{stem}.partial{attempt if attempt > 1 else ''}{path.suffix}")
        try:
            return partial, partial.open("xb", buffering=0)
        except FileExistsError:
            continue
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from None
    raise AssertionError("unreachable")


def _binary(stream: object, method: str) -> BinaryIO:
    if isinstance(stream, io.TextIOBase) or not hasattr(stream, method):
        raise InvalidTypeError(f"expected a path or a binary file object, not {type(stream).__name__}")
    return cast(BinaryIO, stream)


def _seekable(stream: BinaryIO) -> bool:
    return hasattr(stream, "seekable") and stream.seekable()


def _deepen_pipe(stream: BinaryIO) -> None:
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError, AttributeError, ValueError):
            fcntl.fcntl(stream.fileno(), fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
