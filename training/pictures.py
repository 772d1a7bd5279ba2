"""Training material made from photographs, as planes of working samples."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from pycodec import _core

Planes = list[NDArray[np.int16]]


def layout_of(planes: Planes) -> _core.Layout:
    height, width = planes[0].shape
    shift = int(planes[-1].shape != planes[0].shape)
    return _core.Layout(width, height, 8, len(planes), (shift, shift), False)


def step_of(qp: float) -> np.float32:
    """The step in working samples."""
    return np.float32(16 * 2 ** ((qp - 4) / 6))


def variations(paths: Sequence[Path], random: np.random.Generator) -> Iterator[Planes]:
    """The photographs in 4:2:0 without end, each time turned, scaled and tinted in another way."""
    while True:
        for index in random.permutation(len(paths)):
            image = Image.open(paths[index]).convert("RGB")
            if random.random() < 0.875:
                image = image.transpose(Image.Transpose(int(random.integers(7))))
            if random.random() < 0.25:
                image = _tilted(image, random.uniform(10, 45))
            if random.random() < 0.06:
                image = _engraved(image, random)
            elif random.random() < 0.6:
                scale = random.uniform(0.55, 1.0) if random.random() < 0.7 else random.uniform(1.0, 1.6)
                image = image.resize([int(side * scale) for side in image.size], Image.Resampling.LANCZOS)
            image = image.crop((0, 0, image.width // 16 * 16, image.height // 16 * 16))
            luma, *chroma = image.convert("YCbCr").split()
            halves = [plane.resize((luma.width // 2, luma.height // 2)) for plane in chroma]
            planes = [luma, *halves[:: random.choice([1, -1])]]
            yield [(np.asarray(plane, np.int16) - 128) * 16 for plane in planes]


def _tilted(image: Image.Image, degrees: float) -> Image.Image:
    """Photographs are mostly upright; this gives their straight edges other directions."""
    side = int(min(image.size) / (np.cos(np.radians(degrees)) + np.sin(np.radians(degrees))))
    left, top = (image.width - side) // 2, (image.height - side) // 2
    return image.rotate(degrees, Image.Resampling.BICUBIC).crop((left, top, left + side, top + side))


def _engraved(image: Image.Image, random: np.random.Generator) -> Image.Image:
    """The dark lines of a photograph in flat ink on flat paper, as a screen shows text and drawings."""
    grey = np.asarray(image.convert("L").resize((2 * image.width, 2 * image.height)), np.float32)
    lines = ndimage.gaussian_filter(grey, 4) - ndimage.gaussian_filter(grey, 1.5)
    colours = random.permutation([random.integers(0, 70, 3), random.integers(200, 256, 3)]).astype(np.uint8)
    return Image.fromarray(colours[(lines > np.quantile(lines, 0.88)).astype(int)]).reduce(
        int(random.integers(2, 4))
    )


def residual(planes: Planes, reference: Planes, random: np.random.Generator) -> Planes:
    """What is left of a picture after prediction from its coded self, with vectors wrong in places."""
    field = random.normal(size=(2, 9, 9)) * random.lognormal(-1.3, 1.2, (9, 9)) * random.uniform(0.3, 1.5)
    left = []
    for plane, coded in zip(planes, reference, strict=True):
        zoom, scale = np.divide(plane.shape, 9), len(plane) / len(planes[0])
        errors = np.array([ndimage.zoom(part, zoom, order=1) for part in field]) * scale
        moved = ndimage.map_coordinates(coded, np.indices(plane.shape) + errors, order=1, mode="nearest")
        left.append(plane - moved)
    return left
