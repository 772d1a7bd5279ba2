"""Trains, on clips, the values that the adaptive models of a lossy picture start from.

One run is one round: it codes the start of each clip with the codec as built, and writes the mean of the
models that the inter pictures end with.
"""

import argparse
import itertools

import numpy as np

import pycodec

from . import command

#: Each clip is coded at these qps. Low delay trains the models for references on one side only.
STREAMS = ((29, False), (36, False), (33, True))


def train(arguments: argparse.Namespace) -> list[int]:
    means, size = [], 0
    for clip, (qp, low_delay) in itertools.product(arguments.sources, STREAMS):
        frames = pycodec.trim(pycodec.read(clip, audio=False), count=arguments.frames // (1 + low_delay) or 1)
        models = []
        for picture in pycodec.inspect(pycodec.encode(frames, qp=qp, low_delay=low_delay)):
            if not picture.packet.key:
                models.append(picture._picture.priors() or [])
                size += len(picture.packet.data)
        if not models:
            raise pycodec.InvalidValueError(f"{clip} gives no inter picture; it takes at least 4 frames")
        means.append(np.mean(models, axis=0))
    print(f"{size:,} bytes of inter pictures")
    return list(np.rint(np.mean(means, axis=0)).astype(int))


if __name__ == "__main__":
    command.run(train, __doc__, frames=(17, "of each clip"))
