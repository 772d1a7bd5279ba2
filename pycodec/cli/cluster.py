"""`--scheduler`: a Dask cluster as the executor of `encode`."""

import logging
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from pycodec.errors import InvalidValueError, PycodecError, warn

# When the last worker has left, the user is told after the first of these, and the run ends after the second.
_WARN_SECONDS, _GIVE_UP_SECONDS = 2, 60


@contextmanager
def connected(address: str) -> Iterator[dict[str, Any]]:
    """The arguments that make `encode` run on the cluster."""
    try:
        import dask.config
        from distributed import Client, KilledWorker
    except ImportError:
        raise PycodecError("--scheduler needs the package `distributed`: install the extra `dask`") from None

    # Dask would log a traceback beside each error, and warn of the size of every segment sent as frames.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"}):
        try:
            client = Client(address, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InvalidValueError(f"no Dask scheduler answers at {address}: {error}") from None
        with client, _watching_workers(client, address) as deserted:
            if not (slots := sum(client.nthreads().values())):
                raise PycodecError(f"the Dask scheduler at {address} has no workers")
            try:
                # Segments finish out of order, so some more than the workers keep them all busy.
                yield {"executor": client.get_executor(pure=False), "in_flight": slots + (slots + 1) // 2}
            except Exception as error:
                if deserted.is_set():
                    cause = f"it had no workers for {_GIVE_UP_SECONDS} seconds"
                elif (
                    isinstance(error, CancelledError | ImportError | KilledWorker)
                    or client.status != "running"
                ):
                    cause = str(error) or "its scheduler is gone"
                else:
                    raise
                failure = PycodecError(f"the Dask cluster failed: {cause}")
                for note in getattr(error, "__notes__", ()):
                    failure.add_note(note)
                raise failure from error


@contextmanager
def _watching_workers(client: Any, address: str) -> Iterator[threading.Event]:
    """Dask would wait for ever for a worker. The event is set if the wait was ended by closing the client."""
    finished, deserted = threading.Event(), threading.Event()

    def watch() -> None:
        seconds = 0
        with suppress(Exception):  # A lost scheduler is reported by the work that was waiting for it.
            while seconds < _GIVE_UP_SECONDS:
                if finished.wait(1):
                    return
                seconds = 0 if client.nthreads() else seconds + 1
                if seconds == _WARN_SECONDS:
                    warn(f"the Dask scheduler at {address} has no workers; waiting a minute for one")
            deserted.set()
            client.close()

    threading.Thread(target=watch, name="pycodec-workers", daemon=True).start()
    try:
        yield deserted
    finally:
        finished.set()
