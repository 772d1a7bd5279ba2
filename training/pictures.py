"""Training material made from photographs, as planes of working samples."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image
from scipy import ndimage

from pycodec import InvalidValueError, _core

Planes = list[NDArray[np.int16]]
SMALLEST_SIDE = 64


def layout_of(planes: Planes) -> _core.Layout:
    height, width = planes[0].shape
    shift = int(planes[-1].shape != planes[0].shape)
    return _core.Layout(width, height, 8, len(planes), (shift, shift), False)


def working_samples(planes: Iterable[ArrayLike]) -> Planes:
    """Converts 8-bit planes to the codec's signed 12-bit samples."""
    return [(np.asarray(plane, np.int16) - 128) * 16 for plane in planes]


def step_of(qp: ArrayLike) -> NDArray[np.float32]:
    """Returns the quantiser step in working samples."""
    return np.asarray(16 * 2 ** (np.subtract(qp, 4) / 6), np.float32)


def photographs(paths: Sequence[Path], random: np.random.Generator) -> Iterator[Planes]:
    """Yields the photographs in random order without end, augmented anew each time."""
    while True:
        for index in random.permutation(len(paths)):
            yield augmented(paths[index], random)


def augmented(path: Path, random: np.random.Generator) -> Planes:
    """Reads a photograph as 4:2:0, randomly flipped, rotated and scaled, and with Cb and Cr maybe swapped."""
    image = Image.open(path).convert("RGB")
    if min(image.size) < SMALLEST_SIDE:
        raise InvalidValueError(f"{path} is too small: training needs {SMALLEST_SIDE} pixels a side")
    if random.random() < 0.875:
        image = image.transpose(Image.Transpose(int(random.integers(7))))
    if random.random() < 0.25:
        image = _rotated(image, random.uniform(10, 45))
    if random.random() < 0.06:
        image = _line_art(image, random)
    elif random.random() < 0.6:
        scale = random.uniform(0.55, 1.0) if random.random() < 0.7 else random.uniform(1.0, 1.6)
        image = image.resize([int(side * scale) for side in image.size], Image.Resampling.LANCZOS)
    image = image.crop((0, 0, image.width // 16 * 16, image.height // 16 * 16))
    luma, *chroma = image.convert("YCbCr").split()
    halves = [plane.resize((luma.width // 2, luma.height // 2)) for plane in chroma]
    return working_samples(map(np.asarray, [luma, *halves[:: random.choice([1, -1])]]))


def _rotated(image: Image.Image, degrees: float) -> Image.Image:
    """Rotates and crops a photograph, whose straight edges are otherwise mostly upright or level."""
    side = int(min(image.size) / (np.cos(np.radians(degrees)) + np.sin(np.radians(degrees))))
    left, top = (image.width - side) // 2, (image.height - side) // 2
    return image.rotate(degrees, Image.Resampling.BICUBIC).crop((left, top, left + side, top + side))


def _line_art(image: Image.Image, random: np.random.Generator) -> Image.Image:
    """Draws the dark lines of a photograph in two flat colours, to imitate screen content."""
    grey = np.asarray(image.convert("L").resize((2 * image.width, 2 * image.height)), np.float32)
    lines = ndimage.gaussian_filter(grey, 4) - ndimage.gaussian_filter(grey, 1.5)
    colours = random.permutation([random.integers(0, 70, 3), random.integers(200, 256, 3)]).astype(np.uint8)
    return Image.fromarray(colours[(lines > np.quantile(lines, 0.88)).astype(int)]).reduce(
        int(random.integers(2, 4))
    )


def simulated_residual(planes: Planes, reference: Planes, random: np.random.Generator) -> Planes:
    """Subtracts a randomly warped copy of the decoded picture, to imitate motion compensation."""
    field = random.normal(size=(2, 9, 9)) * random.lognormal(-1.3, 1.2, (9, 9)) * random.uniform(0.3, 1.5)
    residuals = []
    for plane, coded in zip(planes, reference, strict=True):
        zoom, scale = np.divide(plane.shape, 9), len(plane) / len(planes[0])
        errors = np.array([ndimage.zoom(part, zoom, order=1) for part in field]) * scale
        moved = ndimage.map_coordinates(coded, np.indices(plane.shape) + errors, order=1, mode="nearest")
        residuals.append(plane - moved)
    return residuals
