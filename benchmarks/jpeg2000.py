"""Codes grey pictures with OpenJPEG, through Pillow, as the anchor for still pictures."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

import pycodec


def read_grey(path: Path) -> NDArray[np.uint8]:
    """Reads a picture, or the first frame of a clip, as 8-bit grey."""
    (frame,) = pycodec.trim(pycodec.read(path), count=1)
    picture = (np.asarray(frame) >> (frame.info.format.depth - 8)).astype(np.uint8)
    return np.asarray(Image.fromarray(picture).convert("L"))


def psnr(picture: NDArray[Any], other: NDArray[Any]) -> float:
    """Returns the PSNR, capped at 100 dB."""
    return float(10 * np.log10(255**2 / max(np.mean((picture.astype(float) - other) ** 2), 255**2 / 1e10)))


def openjpeg(picture: NDArray[np.uint8], ratio: float) -> tuple[int, float]:
    """Returns the size and PSNR of a raw codestream with five levels of the 9/7 wavelet."""
    file = io.BytesIO()
    Image.fromarray(picture).save(
        file, "JPEG2000", no_jp2=True, irreversible=True, quality_layers=[ratio], num_resolutions=6
    )
    return len(file.getvalue()), psnr(picture, np.asarray(Image.open(file)))
