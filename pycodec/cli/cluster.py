"""`--scheduler`: a Dask cluster as the executor of `encode`."""

import logging
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from pycodec.errors import InvalidValueError, PycodecError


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
        with client:
            if not (slots := sum(client.nthreads().values())):
                raise PycodecError(f"the Dask scheduler at {address} has no workers")
            try:
                # Segments finish out of order, so some more than the workers keep them all busy.
                yield {"executor": client.get_executor(pure=False), "in_flight": slots + (slots + 1) // 2}
            except (CancelledError, ImportError, KilledWorker) as error:
                failure = PycodecError(f"the Dask cluster failed: {str(error) or 'its scheduler is gone'}")
                for note in getattr(error, "__notes__", ()):
                    failure.add_note(note)
                raise failure from error
