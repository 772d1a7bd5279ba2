"""The eight ways to turn and mirror a picture: Exif's numbers, FFmpeg's display matrices, and arrays."""

from dataclasses import replace

import numpy as np

from pycodec.frame import Frame, Plane
from pycodec.pixel_format import CHROMA_SHIFTS
from pycodec.video_info import VideoInfo

# (a, b, c, d) of a display matrix: the sample at (x, y) is shown at (a x + c y, b x + d y).
MATRICES = {
    1: (1, 0, 0, 1),
    2: (-1, 0, 0, 1),
    3: (-1, 0, 0, -1),
    4: (1, 0, 0, -1),
    5: (0, 1, 1, 0),
    6: (0, 1, -1, 0),
    7: (0, -1, -1, 0),
    8: (0, -1, 1, 0),
}
_ONE, _PROJECTIVE_ONE = 1 << 16, 1 << 30


def from_display_matrix(matrix: bytes) -> tuple[int, bool]:
    """The nearest orientation, and whether it is exact."""
    found = np.frombuffer(matrix, np.int32)[[0, 1, 3, 4]].astype(float)
    nearest = max(MATRICES, key=lambda number: float(found @ MATRICES[number]))
    return nearest, tuple(np.sign(found)) == MATRICES[nearest]


def to_display_matrix(orientation: int) -> list[int]:
    a, b, c, d = (_ONE * value for value in MATRICES[orientation])
    return [a, b, 0, c, d, 0, 0, 0, _PROJECTIVE_ONE]


def upright_info(info: VideoInfo) -> VideoInfo:
    if info.orientation == 1:
        return info
    if MATRICES[info.orientation][0]:
        return replace(info, orientation=1)
    x, y = info.format.chroma_shift
    aspect = info.sample_aspect_ratio
    return replace(
        info,
        width=info.height,
        height=info.width,
        format=replace(info.format, chroma_shift=(y, x) if (y, x) in CHROMA_SHIFTS.values() else (0, 0)),
        sample_aspect_ratio=1 / aspect if aspect else None,
        field_order="progressive",
        orientation=1,
    )


def upright(frame: Frame) -> Frame:
    """The frame with its orientation applied to its samples."""
    if frame.info.orientation == 1:
        return frame
    a, b, c, d = MATRICES[frame.info.orientation]
    info = upright_info(frame.info)

    def turned(plane: Plane, shape: tuple[int, int]) -> Plane:
        plane = (plane if a else plane.T)[:: b or d, :: a or c]
        if plane.shape == shape:
            return plane
        # 4:1:1 on its side has no name, and becomes 4:4:4.
        return np.repeat(plane, 1 << frame.info.format.chroma_shift[0], axis=0)[: shape[0]]

    return Frame(info, tuple(map(turned, frame.planes, info.plane_shapes)), frame.timing)
