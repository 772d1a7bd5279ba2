"""Animated WebP, which FFmpeg cannot decode and Pillow can."""

import io
from dataclasses import replace
from fractions import Fraction

import numpy as np

from pycodec.display import Display
from pycodec.errors import DamagedSourceError, UnsupportedFormatError
from pycodec.frame import Frame
from pycodec.media.inputs import Frames
from pycodec.timing import Extras, Timing

_ANIMATION_FLAG = 2
# Browsers show a frame that states no duration for this many milliseconds.
_DEFAULT_DURATION = 100


def is_animated_webp(head: bytes) -> bool:
    return (
        head[:4] == b"RIFF"
        and head[8:16] == b"WEBPVP8X"
        and bool(int.from_bytes(head[20:21]) & _ANIMATION_FLAG)
    )


def read_animated_webp(data: bytes, name: str) -> Frames:
    try:
        from PIL import Image, ImageSequence
    except ImportError:
        raise UnsupportedFormatError(f"{name} is an animated WebP, which needs the pillow package") from None
    count = pts = 0
    try:
        with Image.open(io.BytesIO(data), formats=["WEBP"]) as image:
            extras = Extras(display=Display(icc_profile=image.info.get("icc_profile") or None))
            for picture in ImageSequence.Iterator(image):
                frame = Frame.from_array(np.asarray(picture))
                duration = round(picture.info.get("duration") or _DEFAULT_DURATION)
                if count == 0:
                    info = replace(frame.info, rate=Fraction(1000, duration), time_base=Fraction(1, 1000))
                yield Frame(info, frame.planes, Timing(pts, duration, (), extras))
                count, pts = count + 1, pts + duration
    except Image.DecompressionBombError as error:
        raise UnsupportedFormatError(f"Pillow refuses {name}: {error}") from None
    except (OSError, EOFError) as error:
        raise DamagedSourceError(f"{name} is damaged after {count} frames: {error}") from None
