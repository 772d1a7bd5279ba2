"""Stages that move items between threads through bounded queues. They take frames or packets alike."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from numbers import Integral
from typing import Any, Generic, TypeVar

from pycodec.media.files import Location
from pycodec.media.inputs import consuming
from pycodec.options import check_number

T = TypeVar("T")

# Items that a tee's branch may fall behind by.
_TEE_DEPTH = 4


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


def prefetch(items: Iterable[T], depth: int = 4) -> Generator[T, None, None]:
    """Runs the stages before it in a thread of their own, at most `depth` items ahead."""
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

    thread = threading.Thread(target=produce, name="pycodec-prefetch", daemon=True)
    thread.start()
    try:
        yield from channel
    except GeneratorExit:
        channel.close()
        thread.join()
        raise
    finally:
        channel.close()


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

    thread = threading.Thread(target=consume, name="pycodec-tee", daemon=True)
    thread.start()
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
        channel.close(failure)
        thread.join()
    if failures:
        raise failures[0]
