"""Converts any video to the input that every codec is given: Y4M, 8-bit 4:2:0, 30 frames a second."""

import itertools
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path

import numpy as np
from peers import RATE

import pycodec
from pycodec import Frame, PixelFormat, VideoInfo

FORMAT = PixelFormat.parse("yuv420p")
NEUTRAL = 128


def load(clip: Path, count: int) -> list[Frame]:
    """Reads the first frames, cropped to even sides. A grey clip keeps its luma and gets flat chroma."""
    frames = list(pycodec.trim(pycodec.read(clip, audio=False), count=count))
    if frames[0].info.format not in (FORMAT, PixelFormat("gray")):
        frames = list(pycodec.filter_graph(frames, f"format={FORMAT}"))
    size = frames[0].width & ~1, frames[0].height & ~1
    return [_fitted(frame, size) for frame in frames]


def save(frames: Sequence[Frame], target: Path, count: int = 0, size: tuple[int, int] | None = None) -> Path:
    """Writes the clip, played back and forth to reach `count`, and cropped or mirrored to reach `size`.

    Unlike scaling, mirroring does not change how hard each sample is to code.
    """
    played: Iterator[Frame] = itertools.cycle([*frames, *frames[-2:0:-1]])
    chosen = itertools.islice(played, count or len(frames))
    pycodec.write((_fitted(frame, size) if size else frame for frame in chosen), target)
    return target


def _fitted(frame: Frame, size: tuple[int, int]) -> Frame:
    info = VideoInfo(*size, FORMAT, Fraction(RATE), Fraction(1, RATE))
    flat = np.full(info.plane_shapes[1], NEUTRAL, np.uint8)
    planes = []
    for plane, (rows, columns) in zip((*frame.planes, flat, flat), info.plane_shapes, strict=False):
        part = plane[:rows, :columns]
        planes.append(np.pad(part, ((0, rows - part.shape[0]), (0, columns - part.shape[1])), "symmetric"))
    return Frame(info, tuple(planes))
