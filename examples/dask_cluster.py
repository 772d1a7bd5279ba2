"""Encodes a video on a Dask cluster. It needs the extra `dask`."""

import argparse
from contextlib import ExitStack

from distributed import Client, LocalCluster

import pycodec


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip")
    parser.add_argument("output", help="a .pcv file")
    parser.add_argument("--scheduler", help="the scheduler's address; the default is a local cluster")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--keyint", type=int, default=100, help="the frames in a segment")
    arguments = parser.parse_args()
    with ExitStack() as stack:
        cluster = arguments.scheduler or stack.enter_context(
            LocalCluster(
                n_workers=arguments.workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                # Even without a dashboard the scheduler serves HTTP, so bind that to this machine too.
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            )
        )
        size = pycodec.transcode(
            arguments.clip,
            arguments.output,
            keyint=arguments.keyint,
            executor=stack.enter_context(Client(cluster)).get_executor(pure=False),
            in_flight=arguments.workers + 1,
        )
    print(f"{arguments.output}: {size:,} bytes")


if __name__ == "__main__":
    main()
