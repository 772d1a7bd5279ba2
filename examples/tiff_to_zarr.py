"""Copies a TIFF stack into a Zarr array in which no sample is off by more than a bound."""

import argparse

import numpy as np
import tifffile
import zarr

from pycodec.zarr import Pycodec

FRAMES_PER_CHUNK = 8


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tiff")
    parser.add_argument("zarr", help="a folder that does not exist yet")
    parser.add_argument("--max-error", type=float, default=2)
    arguments = parser.parse_args()

    with tifffile.TiffFile(arguments.tiff) as file:
        # A stack that is larger than memory is mapped from the disk.
        stack, axes = file.asarray(out="memmap"), file.series[0].axes
    rows = axes.index("Y")
    # A chunk holds whole pictures: a few along the nearest axis, and one place of each axis before it.
    frames = [min(extent, FRAMES_PER_CHUNK) for extent in stack.shape[:rows][-1:]]
    array = zarr.create_array(
        arguments.zarr,
        shape=stack.shape,
        dtype=stack.dtype,
        chunks=(*[1] * (rows - 1), *frames, *stack.shape[rows:]),
        dimension_names=list(axes),
        serializer=Pycodec(max_error=arguments.max_error),
        compressors=None,
    )
    array[...] = stack

    first = (0,) * rows
    error = np.abs(np.asarray(zarr.open_array(arguments.zarr)[first], float) - stack[first]).max()
    print(f"{array.nbytes / array.nbytes_stored():.2f} to 1; the first picture is off by at most {error:g}")


if __name__ == "__main__":
    main()
