"""Sends a video down a pipe as a camera would, and prints how late each frame arrives.

The same with commands: pycodec encode IN - --low-delay --bitrate 300k | pycodec decode - - | mpv -
"""

import argparse
import os
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import pycodec


def camera(clip: str, taken: list[float]) -> Iterator[pycodec.Frame]:
    """Yields frames in real time, and appends the capture time of each to `taken`."""
    zero = None
    for frame in pycodec.read(clip, audio=False):
        zero = time.monotonic() - frame.time if zero is None else zero
        taken.append(zero + frame.time)
        time.sleep(max(0.0, taken[-1] - time.monotonic()))
        yield frame


def send(frames: Iterator[pycodec.Frame], bitrate: str, descriptor: int) -> int:
    with os.fdopen(descriptor, "wb") as pipe:
        return pycodec.write(pycodec.encode(frames, bitrate=bitrate, low_delay=True, preset="fast"), pipe)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip")
    parser.add_argument("--bitrate", default="300k")
    arguments = parser.parse_args()
    taken: list[float] = []
    receiving, sending = os.pipe()
    with ThreadPoolExecutor(1) as sender, os.fdopen(receiving, "rb") as pipe:
        size = sender.submit(send, camera(arguments.clip, taken), arguments.bitrate, sending)
        try:
            for number, _ in enumerate(pycodec.read(pipe)):
                print(f"frame {number} arrived after {1000 * (time.monotonic() - taken[number]):.0f} ms")
        except pycodec.PycodecError:
            size.result()  # This raises the sender's error, if that caused the reader's.
            raise
    print(f"{size.result():,} bytes went through the pipe")


if __name__ == "__main__":
    main()
