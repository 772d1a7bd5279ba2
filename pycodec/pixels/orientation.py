"""The eight ways to turn and mirror a picture: Exif's numbers, FFmpeg's display matrices, and arrays."""

from dataclasses import replace

from pycodec.display import BAYER_PATTERNS, BayerPattern, Crop, Display
from pycodec.lazy import np
from pycodec.pixel_format import CHROMA_SHIFTS
from pycodec.pixels import Plane, Planes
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


def followed_by(first: int, second: int) -> int:
    """The one orientation that does what two do in turn."""
    product = np.reshape(MATRICES[first], (2, 2)) @ np.reshape(MATRICES[second], (2, 2))
    return next(number for number, matrix in MATRICES.items() if matrix == tuple(product.ravel()))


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


def upright_planes(info: VideoInfo, planes: Planes) -> Planes:
    """Views of the planes with the orientation applied."""
    if info.orientation == 1:
        return planes

    def turned(plane: Plane, shape: tuple[int, int]) -> Plane:
        plane = _turned(plane, info.orientation)
        if plane.shape == shape:
            return plane
        # FFmpeg has no format for 4:1:1 on its side, so it becomes 4:4:4.
        return np.repeat(plane, 1 << info.format.chroma_shift[0], axis=0)[: shape[0]]

    return tuple(map(turned, planes, upright_info(info).plane_shapes))


def upright_display(display: Display, info: VideoInfo) -> Display:
    """The crop and the Bayer pattern turn with the samples."""
    if crop := display.crop:
        edges = _turned(
            np.array([[0, crop.top, 0], [crop.left, 0, crop.right], [0, crop.bottom, 0]]), info.orientation
        )
        display = replace(display, crop=Crop(*edges[[1, 0, 1, 2], [0, 1, 2, 1]].tolist()))
    if pattern := display.bayer_pattern:
        mosaic = _mosaic(pattern)[: 2 + info.height % 2, : 2 + info.width % 2]
        display = replace(display, bayer_pattern=_corner(_turned(mosaic, info.orientation)))
    return display


def shifted_pattern(pattern: BayerPattern, left: int, top: int) -> BayerPattern:
    """The pattern of a mosaic without some of its first columns and rows."""
    return _corner(_mosaic(pattern)[top % 2 :, left % 2 :])


def _mosaic(pattern: BayerPattern) -> Plane:
    return np.tile(np.reshape(list(pattern), (2, 2)), (2, 2))


def _corner(mosaic: Plane) -> BayerPattern:
    return next(pattern for pattern in BAYER_PATTERNS if pattern == "".join(mosaic[:2, :2].ravel()))


def _turned(plane: Plane, orientation: int) -> Plane:
    a, b, c, d = MATRICES[orientation]
    return (plane if a else plane.T)[:: b or d, :: a or c]
