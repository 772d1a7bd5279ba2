"""Chooses the mapping of signed, wide, floating or shallow samples, and keeps it for as long as it fits."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from pycodec.arrays.design import Offer, bounded_offers, lossy_offer
from pycodec.arrays.noise import estimate_bound
from pycodec.arrays.planes import coded
from pycodec.bounds import NoiseBound
from pycodec.errors import InvalidValueError
from pycodec.frame import Frame
from pycodec.options import STACK_KEYINT, Options
from pycodec.video_info import VideoInfo


class Mapper:
    """Maps a run of frames of one size and format."""

    def __init__(self, info: VideoInfo, options: Options) -> None:
        self._format, self._options = info.format, options
        self._keyint = options.keyint_for(info)
        self._ahead = 1 if options.low_delay else min(self._keyint, STACK_KEYINT)
        self._offer: Offer | None = None
        self._since_key = 0
        self._range = (np.inf, -np.inf)
        self._noise: NoiseBound | None = None

    def run(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        while batch := list(islice(frames, min(self._ahead, self._keyint - self._since_key))):
            # A key frame is due anyway, so a new mapping is free. Lossy coding keeps its step steady instead.
            is_free = self._since_key == 0 and self._options.error_bound is not None
            kept = [self._offer] if self._offer and not is_free else []
            for offer in chain(kept, self._offers(batch)):
                if result := self._mapped(batch, offer):
                    break
            else:
                raise InvalidValueError(
                    f"the range of these {self._format.dtype} samples is too wide to code"
                )
            self._since_key = ((self._since_key if offer == self._offer else 0) + len(batch)) % self._keyint
            self._offer = offer
            yield from result

    def _mapped(self, batch: Sequence[Frame], offer: Offer) -> list[Frame] | None:
        if offer.mapping.bound is None and self._format.sample_type is None and offer.depth == 16:
            return list(batch)
        result = []
        for frame in batch:
            if (planes := coded(frame, *offer)) is None:
                return None
            result.append(planes)
        return result

    def _offers(self, batch: Sequence[Frame]) -> Iterator[Offer]:
        planes, bound = [plane for frame in batch for plane in frame.planes], self._options.error_bound
        if bound is None:
            self._range = _widened(self._range, planes)
            yield lossy_offer(self._format, *self._range)
            return
        if isinstance(bound, NoiseBound):
            bound = self._noise_bound(batch, bound.sigmas)
        samples = np.concatenate([plane.ravel() for plane in planes])
        if self._format.dtype == "bool":
            samples, bound = samples.astype(bool), 0
        for offer in bounded_offers(samples, self._format, bound, roomy=self._keyint > self._ahead):
            yield offer._replace(mapping=replace(offer.mapping, bound=bound))

    def _noise_bound(self, batch: Sequence[Frame], sigmas: float) -> NoiseBound:
        """The noise is estimated again when the frames span twice the range that it was estimated from."""
        planes = [frame.planes[0] for frame in batch]
        low, high = _widened((np.inf, -np.inf), [plane[np.isfinite(plane)] for plane in planes])
        if self._noise is None or high - low > 2 * (self._range[1] - self._range[0]):
            options, self._range = self._options, (low, high)
            self._noise = estimate_bound(planes, sigmas, options.gain, options.offset, options.read_noise)
        return self._noise


def _widened(extent: tuple[float, float], planes: Sequence[np.ndarray]) -> tuple[float, float]:
    """A NaN makes both ends NaN."""
    ends = [(float(plane.min()), float(plane.max())) for plane in planes if plane.size]
    lows, highs = zip(extent, *ends, strict=True)
    return float(np.min(lows)), float(np.max(highs))
