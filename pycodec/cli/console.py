"""What the commands say on standard error: messages, the progress bar and the closing summary."""

import sys
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, TypeVar

from pycodec.cli import signals

if TYPE_CHECKING:
    from pycodec.frame import Frame
    from pycodec.packet import Packet
    from pycodec.video_info import VideoInfo

T = TypeVar("T", bound="Frame | Packet")


def say(line: str) -> None:
    """One line, above the progress bar if there is one."""
    with suppress(OSError, AttributeError):  # Standard error may be closed.
        wipe = "\r\x1b[K" if sys.stderr.isatty() else ""
        sys.stderr.write(f"{wipe}{printable(line)}\n")


def printable(text: str) -> str:
    """Names and tags come from outside, and must not break a line or steer the terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def explain(error: BaseException, cause: str | None = None) -> str:
    """The cause, and the notes that say what became of the output."""
    return "; ".join([cause or _cause(error), *getattr(error, "__notes__", ())])


def _cause(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, ImportError):
        return "a library cannot be loaded: " + str(error).strip().rpartition("\n")[2]
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


class Progress:
    """Counts the frames or packets that pass through `watch`."""

    def __init__(self, bar: Any) -> None:
        self._bar = bar
        self._started = time.perf_counter()
        self._first: VideoInfo | None = None
        self._seconds = 0.0
        self.frames = 0

    def step(self) -> None:
        signals.check()
        self.frames += 1
        if self._bar is not None:
            self._bar.update()

    def watch(self, items: Iterable[T]) -> Generator[T, None, None]:
        from pycodec.media.inputs import consuming

        with consuming(items) as iterator:
            for item in iterator:
                self._first = self._first or item.info
                self._seconds += item.timing.duration * float(item.info.time_base)
                self.step()
                yield item

    def summary(self, name: str, size: int) -> str:
        assert self._first is not None
        info, elapsed = self._first, time.perf_counter() - self._started
        facts = [f"{counted(self.frames, 'frame')} of {info.width}x{info.height}", counted(size, "byte")]
        if self.frames > 1 and self._seconds:
            facts.append(f"{size * 8 / self._seconds / 1000:,.1f} kbit/s")
        return f"{name}: {', '.join(facts)}, in {elapsed:.2f} s ({self.frames / elapsed:.1f} frames/s)"


@contextmanager
def progress(quiet: bool, expected: Callable[[], int | None]) -> Iterator[Progress]:
    """With a bar if standard error is a terminal. Only then is the number of frames `expected` asked for."""
    if quiet or not (sys.stderr and sys.stderr.isatty()):
        yield Progress(None)
        return
    import threading

    from tqdm import tqdm

    tqdm.set_lock(threading.RLock())  # Its own lock is a semaphore, which would outlive our abrupt exit.
    with tqdm(total=expected(), unit=" frames", leave=False, dynamic_ncols=True, smoothing=0.05) as bar:
        yield Progress(bar)
