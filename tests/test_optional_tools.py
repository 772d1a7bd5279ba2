"""Seeded properties of the tools that format 1 lacks, through whole streams."""

import random
from dataclasses import replace

import numpy as np
import pytest
from makers import moving_frames
from test_golden import GOLDEN

import pycodec


def is_well_formed(frame):
    shapes = [plane.shape for plane in frame.planes] == list(frame.info.plane_shapes)
    return shapes and all(plane.max() <= frame.info.format.peak for plane in frame.planes)


@pytest.mark.parametrize(
    "family", ["optional-tools", "warps", "screen", "syntax-tools", "extended", "syntax-extended"]
)
def test_a_damaged_picture_decodes_or_is_refused(family):
    """The damage is behind the container's checksum, so it reaches the tools themselves."""
    chance, noticed = random.Random(family), 0
    streams = [list(pycodec.read_packets(path)) for path in sorted(GOLDEN.glob(f"{family}-*.pcv"))]
    for _ in range(24):
        whole = chance.choice(streams)
        place = chance.randrange(len(whole))
        data = bytearray(whole[place].data.ljust(4, b"\0"))
        # The first three bytes of a key picture may name its tools.
        data[chance.randrange(3 * (place == 0), len(data))] ^= chance.randrange(1, 256)
        damaged = [*whole[:place], replace(whole[place], data=bytes(data)), *whole[place + 1 :]]
        try:
            frames = list(pycodec.decode(damaged))
        except pycodec.CorruptStreamError:
            noticed += 1
            continue
        assert len(frames) == len(whole) and all(map(is_well_formed, frames))
        pairs = zip(frames, pycodec.decode(whole), strict=True)
        noticed += any(not all(map(np.array_equal, a.planes, b.planes)) for a, b in pairs)
    assert noticed >= 12


def test_pictures_that_inherit_from_an_intra_picture_do_not_drift(tmp_path):
    chance, intra = random.Random(5), 0
    for case in range(8):
        format = chance.choice(["gray", "yuv420p", "yuv422p10", "yuva444p"])
        frames = moving_frames(18, chance.randrange(17, 50), chance.randrange(17, 50), format)
        peak, cut = frames[0].info.format.peak, chance.randrange(1, 16)
        frames[cut:] = [
            each.replace(planes=[(peak - p).T.reshape(p.shape) for p in each.planes]) for each in frames[cut:]
        ]
        options = {"preset": chance.choice(["fast", "medium"]), "residual": chance.choice(["auto", "dwt"])}
        path = tmp_path / f"{case}.pcv"
        pycodec.write(pycodec.encode(frames, qp=20, frame_plan=lambda *_: "between", **options), path)
        for seen in pycodec.inspect(path):
            intra += not seen.packet.key and not seen.blocks
            for source, result in zip(frames[seen.packet.number].planes, seen.frame.planes, strict=True):
                assert np.abs(source - result.astype(float)).mean() < peak / 50, case
    assert intra >= 4
