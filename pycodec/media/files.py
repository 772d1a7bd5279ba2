"""Paths, pipes and file objects as sources and targets."""

import errno
import io
import os
import re
import stat
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, BinaryIO, TypeGuard, cast

from pycodec.errors import InvalidTypeError, InvalidValueError, UnsupportedFormatError
from pycodec.media.partial import partial_file
from pycodec.media.sequences import sequence_files

Location = str | os.PathLike[str] | IO[bytes]
# Enough of a file's start to tell the formats that pycodec reads by itself.
HEAD_BYTES = 9
# A pipe this deep holds most of a 720p frame, so the two ends seldom wait for each other.
_PIPE_BYTES = 1 << 20


@dataclass(frozen=True, slots=True)
class NewFile:
    """A target that must not replace a file, even one that appears while it is being written."""

    path: str | Path

    def __fspath__(self) -> str:
        return os.fspath(self.path)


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
    """A device, a named pipe or a file that is open already, all of which are written in place."""
    return _descriptor(path) is not None or (path.exists() and not path.is_file() and not path.is_dir())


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
        yield _peek(_binary(_standard("input") if source == "-" else source, "read"), name_of(source), None)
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
        self._start = stream.tell() if _seekable(stream) and not _appends(stream) else None
        self._position = 0
        self._failure: BaseException | None = None
        self.name = name
        self.size = 0

    def write(self, data: bytes | memoryview) -> int:
        rest, total = data, len(data)
        while rest:
            try:
                count = self._stream.write(rest)
            except BaseException as error:
                if isinstance(error, OSError):
                    error.filename = error.filename or (self.name if error.errno else None)
                self._failure = error
                raise
            rest = memoryview(rest)[count:] if isinstance(count, int) else b""
        self._position += total
        self.size = max(self.size, self._position)
        return total

    def raise_failure(self) -> None:
        """Raises the error of a failed write again, for when a library has swallowed or replaced it."""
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
        return self._start is not None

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
    """A regular file appears under its name only once it is complete."""
    path, name = path_of(target), name_of(target, "standard output")
    with ExitStack() as stack:
        if path is None:
            stream = _binary(_standard("output") if target == "-" else target, "write")
        elif (descriptor := _descriptor(path)) is not None:
            stream = stack.enter_context(open(descriptor, "wb", buffering=0, closefd=False))
        elif is_special(path):
            stream = stack.enter_context(path.open("wb", buffering=0))
        else:
            check_writable(path)
            path = path.resolve() if path.is_symlink() else path
            stream = stack.enter_context(partial_file(path, replace=not isinstance(target, NewFile)))
        _deepen_pipe(stream)
        output = Output(stream, name)
        yield output
        output.raise_failure()
        output.flush()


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
    """Refuses a target that is the source, or one of its files, under whatever name."""
    if identity := _file_identity(target, sys.stdout):
        for each in [source, *(sequence_files(source, quiet=True) or ())]:
            if _file_identity(each, sys.stdin) == identity:
                name = name_of(target, "standard output")
                raise InvalidValueError(f"{name} is the input, and cannot be the output too")


def _file_identity(location: Location, standard: IO[str]) -> tuple[int, int] | None:
    """None for anything but a regular file."""
    with suppress(OSError, AttributeError, ValueError):
        path = path_of(location)
        stream = cast(IO[Any], standard if location == "-" else location)
        status = path.stat() if path else os.fstat(stream.fileno())
        return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None
    return None


def _descriptor(path: Path) -> int | None:
    """The open file that a name such as /dev/stdout stands for. Opening it anew would undo `>>`."""
    match = re.fullmatch(r"/(?:dev|proc/self)/fd/([0-9]{1,9})", str(path))
    return int(match[1]) if match else {"/dev/stdout": 1, "/dev/stderr": 2}.get(str(path))


def _standard(which: str) -> BinaryIO:
    if (stream := sys.stdin if which == "input" else sys.stdout) is None:
        raise InvalidValueError(f"standard {which} is closed")
    return stream.buffer


def _appends(stream: BinaryIO) -> bool:
    """Whether every write goes to the end, wherever the stream is placed, as after the shell's `>>`."""
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError, AttributeError, ValueError):
            return bool(fcntl.fcntl(stream.fileno(), fcntl.F_GETFL) & os.O_APPEND)
    return "a" in str(getattr(stream, "mode", ""))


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
