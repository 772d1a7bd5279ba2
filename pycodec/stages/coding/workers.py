"""Pictures in flight. Each waits in a thread of its own for its references; the core's pool, which
bounds the cores in use, then does the work."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from types import TracebackType
from typing import Any, Self, TypeVar

T = TypeVar("T")

# A picture as the core holds it, lossy or lossless, to come.
Pending = Future[Any]
Rank = tuple[bool, int]


class Workers:
    def __init__(self, in_flight: int, threads: int = 0) -> None:
        self._executor = ThreadPoolExecutor(in_flight, "pycodec")
        self._stopped = threading.Event()
        self._turns = threading.Condition()
        self._free_turns = threads or os.cpu_count() or 1
        self._ranks: list[Rank] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, _: BaseException | None, __: TracebackType | None
    ) -> None:
        """Drops the pictures not yet begun. An interrupt does not wait for the others."""
        self._stopped.set()
        self._executor.shutdown(wait=kind is not KeyboardInterrupt)

    def submit(self, work: Callable[[Pending], T]) -> tuple[Future[T], Pending]:
        """Starts `work`, which sets the picture as soon as it has it and then returns its result.

        The two are apart so that a picture is freed when nothing refers to it, however long its result waits.
        """
        picture: Pending = Future()

        def run() -> T:
            try:
                self._check()
                return work(picture)
            except BaseException as error:
                if not picture.done():
                    picture.set_exception(error)
                raise

        return self._executor.submit(run), picture

    def wait(self, pictures: Sequence[Pending]) -> list[Any]:
        """The pictures, unless the stage has been closed meanwhile."""
        ready = [picture.result() for picture in pictures]
        self._check()
        return ready

    @contextmanager
    def turn(self, rank: Rank) -> Iterator[None]:
        """Lets in one picture for each thread of the core, the lowest rank first."""
        with self._turns:
            self._ranks.append(rank)
            self._turns.wait_for(lambda: self._free_turns and rank == min(self._ranks))
            self._ranks.remove(rank)
            self._free_turns -= 1
            self._turns.notify_all()
        try:
            self._check()
            yield
        finally:
            with self._turns:
                self._free_turns += 1
                self._turns.notify_all()

    def _check(self) -> None:
        if self._stopped.is_set():
            raise CancelledError
