"""Sizes and speeds on scientific stacks, beside Blosc, JPEG XL and SZ3. It needs the extra `tiff`.

Each stack is a .npy file of shape (frames, height, width). Every result is decoded and checked, and every
codec runs on one thread.
"""

import argparse
import io
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import imagecodecs
import numpy as np
from numpy.typing import NDArray
from tables import table

import pycodec

T = TypeVar("T")
Array = NDArray[Any]
# The median difference of two samples of Gaussian noise is this many standard deviations.
_MEDIAN_STEP = 0.954


class Codec(NamedTuple):
    encode: Callable[[], list[bytes]]
    decode: Callable[[list[bytes]], Array]


def ours(stack: Array, bound: float) -> Codec:
    def encode() -> list[bytes]:
        file = io.BytesIO()
        pycodec.write(pycodec.encode(stack, max_error=bound, threads=1), file)
        return [file.getvalue()]

    return Codec(encode, lambda parts: np.asarray(pycodec.open(io.BytesIO(parts[0]), threads=1)))


def blosc(stack: Array) -> Codec:
    """Zstandard at level 5, after whichever shuffle suits the stack."""
    code = partial(
        imagecodecs.blosc_encode, stack, 5, compressor="zstd", typesize=stack.itemsize, numthreads=1
    )
    shuffle = min(("shuffle", "bitshuffle"), key=lambda name: len(code(shuffle=name)))
    return Codec(
        lambda: [code(shuffle=shuffle)],
        lambda parts: np.frombuffer(imagecodecs.blosc_decode(parts[0], numthreads=1), stack.dtype),
    )


def jpeg_xl(stack: Array) -> Codec:
    """Effort 7, a frame at a time. It takes no signed integers, so those are offset."""
    low = stack.min() if stack.dtype.kind == "i" else None
    frames = stack if low is None else (stack - low).view(f"u{stack.itemsize}")

    def decode(parts: list[bytes]) -> Array:
        back = np.stack([imagecodecs.jpegxl_decode(part, numthreads=1) for part in parts])
        return back if low is None else back.view(stack.dtype) + low

    code = partial(imagecodecs.jpegxl_encode, lossless=True, effort=7, numthreads=1)
    return Codec(lambda: [code(frame) for frame in frames], decode)


def sz3(stack: Array, bound: float) -> Codec:
    """In three dimensions.

    Integers are coded as floats and rounded back, which allows it half a level more.
    """
    is_float = stack.dtype.kind == "f"
    floats = stack if is_float else stack.astype(np.float32)

    def decode(parts: list[bytes]) -> Array:
        back: Array = imagecodecs.sz3_decode(parts[0], shape=stack.shape, dtype=floats.dtype)
        return back if is_float else np.rint(back)

    most = bound * 0.9999 if is_float else bound + 0.49
    return Codec(lambda: [imagecodecs.sz3_encode(floats, mode="abs", abs=most)], decode)


def noise_of(stack: Array) -> float:
    """From the differences of neighbours, leaving out flat areas such as masks."""
    steps = np.abs(np.diff(stack.astype(float)))
    noise = float(np.median(steps[..., 1:][steps[..., 1:] + steps[..., :-1] > 0])) / _MEDIAN_STEP
    return noise if stack.dtype.kind == "f" else max(1, round(noise))


def timed(work: Callable[[], T]) -> tuple[T, float]:
    """The least processor time of three runs."""
    times = []
    for _ in range(3):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return result, max(min(times), 1e-6)


def measured(codec: Codec, stack: Array, bound: float) -> list[str]:
    parts, encoding = timed(codec.encode)
    back, decoding = timed(partial(codec.decode, parts))
    if not np.allclose(back.reshape(stack.shape).astype(float), stack, 0, bound, equal_nan=True):
        raise RuntimeError(f"the stack did not come back within {bound}")
    megabytes = stack.nbytes / 1e6
    bits = 8 * sum(map(len, parts)) / stack.size
    return [f"{bits:.3f}", f"{megabytes / encoding:,.0f} / {megabytes / decoding:,.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stacks", nargs="+", type=Path)
    exact, bounded = [], []
    for path in parser.parse_args().stacks:
        stack = np.load(path)
        codecs = (ours(stack, 0), jpeg_xl(stack), blosc(stack))
        exact.append([path.stem, *(cell for codec in codecs for cell in measured(codec, stack, 0))])
        bound = noise_of(stack)
        cells = (
            cell
            for codec in (ours(stack, bound), sz3(stack, bound))
            for cell in measured(codec, stack, bound)
        )
        bounded.append([path.stem, f"{bound:.3g}", *cells])
    print("Sizes are bits a sample, and speeds are MB/s to encode / decode.\n")
    print(table("Lossless", ["Stack", "pycodec", "MB/s", "JPEG XL", "MB/s", "Blosc", "MB/s"], exact))
    print(
        table(
            "Within one deviation of the noise", ["Stack", "Bound", "pycodec", "MB/s", "SZ3", "MB/s"], bounded
        )
    )


if __name__ == "__main__":
    main()
