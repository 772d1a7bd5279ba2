"""Remakes rust/core/src/picture/priors.bin, the values that a picture's adaptive models start from.

    python benchmarks/train_priors.py CLIP...

One run is one round: it codes the start of each clip and writes the mean of the models that the
pictures end with. Rebuild and run it again until sizes stop falling; four rounds are enough from an
empty table. The table is part of the format: a new one needs a new format version.
"""

import argparse
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import pycodec
from pycodec import _core
from pycodec.stages.coding.references import ReferenceBuffer

TABLE = Path(__file__).parents[1] / "rust/core/src/picture/priors.bin"
# The last streams are low-delay, which trains the models of pictures with references on one side.
STREAMS = ((29, False), (36, False), (33, True))


def final_models(packets: list[pycodec.Packet]) -> Iterator[list[int]]:
    buffer: ReferenceBuffer[_core.Picture] = ReferenceBuffer()
    for packet in packets:
        held = buffer.select(packet.number, packet.layer, packet.key)
        references = [(picture, packet.number - number) for number, picture in held]
        picture = _core.decode_lossy(packet.info.layout, packet.data, references, 0)
        buffer.add(packet.number, packet.layer, picture)
        if not packet.key:
            yield picture.priors()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("clips", nargs="+", type=Path)
    parser.add_argument("--frames", type=int, default=17)
    parser.add_argument("--output", type=Path, default=TABLE)
    options = parser.parse_args()
    means, size = [], 0
    for clip, (qp, low_delay) in itertools.product(options.clips, STREAMS):
        frames = itertools.islice(pycodec.read(clip), options.frames // (1 + low_delay))
        packets = list(pycodec.encode(frames, qp=qp, low_delay=low_delay))
        means.append(np.mean(list(final_models(packets)), axis=0))
        size += sum(len(packet.data) for packet in packets if not packet.key)
    options.output.write_bytes(np.mean(means, axis=0).round().astype("<i2").tobytes())
    print(f"{size:,} bytes of inter pictures")


if __name__ == "__main__":
    main()
