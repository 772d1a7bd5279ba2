"""File objects for PyAV that let a signal through.

PyAV calls a file's methods from C, and discards a KeyboardInterrupt that is raised inside one. Python raises
it in whichever Python function runs next, so the methods given to PyAV here are never Python functions.
"""

from collections.abc import Generator
from contextlib import suppress
from queue import SimpleQueue
from types import SimpleNamespace
from typing import BinaryIO

from pycodec.errors import PycodecError
from pycodec.media.files import Output


class QueuedOutput:
    """Records a muxer's writes and seeks, which `drain` then carries out."""

    def __init__(self, output: Output) -> None:
        self._output = output
        self._steps: SimpleQueue[bytes | int] = SimpleQueue()
        # FFmpeg seeks only from the start of a file, and `put` ignores its second argument.
        seeking = {"seek": self._steps.put, "tell": output.tell} if output.seekable() else {}
        self.file = SimpleNamespace(write=self._steps.put, **seeking)

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        """After a failure, the muxer's last writes make a partial file playable; a pipe is not waited for."""
        if kind is None:
            self.drain()
        elif self._output.seekable() or issubclass(kind, PycodecError):
            with suppress(OSError):
                self.drain()

    def drain(self) -> None:
        while not self._steps.empty():
            step = self._steps.get()
            if isinstance(step, int):
                self._output.seek(step)
            else:
                self._output.write(step)


class GuardedPipe:
    """Ends the input when reading it raises, and keeps the exception for `check`."""

    def __init__(self, stream: BinaryIO, head: bytes) -> None:
        """`head` has already been taken from the stream."""
        self._failure: BaseException | None = None
        reads = self._reads(stream, head)
        next(reads)
        self.file = SimpleNamespace(read=reads.send)

    def check(self) -> None:
        if self._failure:
            raise self._failure

    def _reads(self, stream: BinaryIO, head: bytes) -> Generator[bytes, int, None]:
        """A generator resumes inside its `try`; a function can be interrupted before it gets there."""
        try:
            data = b""
            while True:
                size = yield data
                data, head = head[:size], head[size:]
                data += stream.read(size - len(data))
        except GeneratorExit:
            raise
        except BaseException as error:
            self._failure = error
        while True:
            yield b""
