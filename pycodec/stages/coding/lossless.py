"""Coding one lossless or bounded-error picture, once the pictures that it refers to are ready."""

from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any

from numpy.typing import NDArray

from pycodec._core import Layout, LosslessPicture


def encode(
    layout: Layout,
    planes: Sequence[NDArray[Any]],
    references: Sequence[Future[LosslessPicture]],
    *,
    max_error: int,
    preset: str,
    dp: bool,
    threads: int,
) -> tuple[bytes, LosslessPicture]:
    """Code a picture after `references`: up to three since the key frame, nearest first."""
    ready = [reference.result() for reference in references]
    return LosslessPicture.encode(layout, planes, ready, max_error=max_error, preset=preset, dp=dp, threads=threads)


def decode(
    layout: Layout,
    data: bytes,
    references: Sequence[Future[LosslessPicture]],
    *,
    max_error: int,
    threads: int,
) -> tuple[list[NDArray[Any]], LosslessPicture]:
    """Decode what `encode` made from the same references, and check the samples' checksum."""
    ready = [reference.result() for reference in references]
    return LosslessPicture.decode(layout, data, ready, max_error=max_error, threads=threads)
