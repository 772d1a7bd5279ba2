"""Stages that move items between threads through bounded queues. They take frames or packets alike."""

import atexit
import errno
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from numbers import Integral
from typing import Any, Generic, TypeVar

from pycodec.checks import check_number
from pycodec.media.files import Location
from pycodec.media.inputs import consuming

T = TypeVar("T")

# Items that a tee's branch may fall behind by.
_TEE_DEPTH = 4
# The seconds that the interpreter's exit waits for a prefetch, whose source may be a silent pipe.
_EXIT_PATIENCE = 1.0


class _Channel(Generic[T]):
    """A bounded queue that either end can close."""

    def __init__(self, depth: int) -> None:
        self._depth = depth
        self._items: deque[T] = deque()
        self._changed = threading.Condition()
        self._closed = False
        self._error: BaseException | None = None

    def put(self, item: T) -> bool:
        """Returns once there is room for another item, or False if none is wanted."""
        with self._changed:
            self._items.append(item)
            self._changed.notify()
            self._changed.wait_for(lambda: self._closed or len(self._items) < self._depth)
            return not self._closed

    def close(self, error: BaseException | None = None) -> None:
        """The reader gets `error`, if any, after the items already put."""
        with self._changed:
            self._closed, self._error = True, error
            self._changed.notify()

    def __iter__(self) -> Iterator[T]:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._items or self._closed)
                if not self._items:
                    break
                item = self._items.popleft()
                self._changed.notify()
            yield item
        if self._error:
            raise self._error


class _Helper:
    """The thread at the far end of a channel. It is stopped before an exiting Python freezes it."""

    def __init__(self, work: Callable[[], None], channel: _Channel[Any], patience: float | None) -> None:
        self._channel = channel
        self._thread = threading.Thread(target=work, name=f"pycodec-{work.__name__}", daemon=True)
        try:
            self._thread.start()
        except RuntimeError as error:
            raise OSError(errno.EAGAIN, f"a thread is needed: {error}") from None
        self._at_exit = atexit.register(lambda: self.stop(patience))

    def stop(self, patience: float | None, error: BaseException | None = None) -> None:
        if not sys.is_finalizing():
            atexit.unregister(self._at_exit)
            self._channel.close(error)
            self._thread.join(patience)


def prefetch(items: Iterable[T], depth: int = 4) -> Generator[T, None, None]:
    """Runs the stages before it in a thread of their own, at most `depth` items ahead.

    Where no thread can start, it passes the items on.
    """
    check_number("depth", depth, Integral, 1, 1 << 20)
    return _prefetch(items, depth)


def _prefetch(items: Iterable[T], depth: int) -> Generator[T, None, None]:
    channel: _Channel[T] = _Channel(depth)

    def produce() -> None:
        try:
            with consuming(items) as iterator:
                for item in iterator:
                    if not channel.put(item):
                        break
        except BaseException as error:
            channel.close(error)
        else:
            channel.close()

    try:
        helper = _Helper(produce, channel, _EXIT_PATIENCE)
    except OSError:
        with consuming(items) as iterator:
            yield from iterator
        return
    patience: float | None = 0
    try:
        yield from channel
    except GeneratorExit:
        patience = None
        raise
    finally:
        helper.stop(patience)


def tee(items: Iterable[T], sink: Location | Callable[[Iterator[T]], object]) -> Generator[T, None, None]:
    """Passes items on, and also writes them to a file or feeds them to a function, in another thread."""
    from pycodec.stages.sinks import write

    channel: _Channel[Any] = _Channel(_TEE_DEPTH)
    failures: list[BaseException] = []

    def consume() -> None:
        try:
            if callable(sink):
                sink(iter(channel))
            else:
                write(channel, sink)
        except BaseException as error:
            failures.append(error)
        channel.close()

    helper = _Helper(consume, channel, None)
    wanted, failure = True, None
    try:
        with consuming(items) as iterator:
            for item in iterator:
                wanted = wanted and channel.put(item)
                if failures:
                    break
                yield item
    except GeneratorExit:
        pass
    except BaseException as error:
        failure = error
        raise
    finally:
        helper.stop(None, failure)
    if failures:
        raise failures[0]
