"""Transcodes a video and its sound through a custom stage, a temporal denoiser."""

import argparse
from collections.abc import Iterable, Iterator

import numpy as np

import pycodec


def denoise(frames: Iterable[pycodec.Frame], threshold: float) -> Iterator[pycodec.Frame]:
    """Averages each sample with the last output, unless they differ by over `threshold` of the range."""
    past = None
    for frame in frames:
        if past is not None and past.info == frame.info:
            limit = threshold * frame.info.format.peak
            planes = []
            for new, old in zip(frame.planes, past.planes, strict=True):
                change = new.astype(np.float32) - old
                planes.append(np.where(abs(change) < limit, np.rint(old + change / 2), new).astype(new.dtype))
            frame = frame.replace(planes=planes)  # It keeps the frame's time, tags and sound.
        past = frame
        yield frame


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip")
    parser.add_argument("output", help="a .pcv file")
    parser.add_argument("--threshold", type=float, default=0.03)
    arguments = parser.parse_args()
    frames = denoise(pycodec.read(arguments.clip), arguments.threshold)
    size = pycodec.write(pycodec.encode(frames, qp=27), arguments.output)
    print(f"{arguments.output}: {size:,} bytes")


if __name__ == "__main__":
    main()
