"""Replaces the motion search by phase correlation on blocks, and compares the results."""

import argparse
from typing import Any

import numpy as np
from numpy.typing import NDArray

import pycodec

SIDE = 32
WINDOW = np.outer(np.hanning(SIDE), np.hanning(SIDE))


def spectra(frame: pycodec.Frame) -> NDArray[np.complex128]:
    """Returns the spectrum of each block of the first plane, with shape (rows, columns, SIDE, SIDE)."""
    luma = np.pad(frame.planes[0], ((0, -frame.height % SIDE), (0, -frame.width % SIDE)), "edge")
    blocks = luma.reshape(len(luma) // SIDE, SIDE, -1, SIDE).swapaxes(1, 2)
    return np.fft.fft2((blocks - blocks.mean(axis=(2, 3), keepdims=True)) * WINDOW)


def phase_correlation(frame: pycodec.Frame, reference: pycodec.Frame) -> NDArray[np.intp]:
    """Returns each block's vector (x, y), from its position in `frame` to that in `reference`."""
    cross = spectra(reference) * spectra(frame).conj()
    surfaces = np.fft.ifft2(cross / np.sqrt(abs(cross) + 1)).real
    y, x = np.divmod(surfaces.reshape(*surfaces.shape[:2], -1).argmax(axis=2), SIDE)
    return np.asarray((np.stack([x, y], axis=2) + SIDE // 2) % SIDE - SIDE // 2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip")
    parser.add_argument("--frames", type=int, default=33)
    arguments = parser.parse_args()
    frames = list(pycodec.trim(pycodec.read(arguments.clip, audio=False), count=arguments.frames))
    trials: dict[str, dict[str, Any]] = {
        "no motion": {"motion_estimator": lambda frame, reference: (0, 0)},
        "phase correlation": {"motion_estimator": phase_correlation},
        "the same, refined": {"motion_estimator": phase_correlation, "refine_motion": True},
        "built in": {},
    }
    for name, options in trials.items():
        packets = list(pycodec.encode(frames, qp=30, **options))
        quality = pycodec.compare(frames, pycodec.decode(packets))
        print(f"{name:18}{sum(len(packet.data) for packet in packets):10,} bytes at {quality.psnr[0]:.2f} dB")


if __name__ == "__main__":
    main()
