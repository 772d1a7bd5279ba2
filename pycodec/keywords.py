"""The fields of `Options` as keywords, so that type checkers and editors know those of `encode`."""

import os
from typing import TYPE_CHECKING, TypedDict

from pycodec.options import FramePlan, ImportanceMap, MotionEstimator, MotionTool, Preset, ResidualTool
from pycodec.video_info import Rate

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from pycodec.kernels.dictionary import Dictionary


class OptionKeywords(TypedDict, total=False):
    qp: float | None
    bitrate: float | str | None
    buffer: float | None
    two_pass: bool
    lossless: bool
    max_error: float | None
    max_error_sigma: float | None
    gain: float | None
    offset: float | None
    read_noise: float | None
    depth: int | None
    axes: str | None
    preset: Preset
    keyint: int
    low_delay: bool
    threads: int
    motion: MotionTool
    residual: ResidualTool
    dictionary: "str | os.PathLike[str] | Dictionary"
    wavelet_model: str | os.PathLike[str]
    frame_plan: FramePlan | None
    importance: ImportanceMap | None
    motion_estimator: MotionEstimator | None
    refine_motion: bool


class EncodeKeywords(OptionKeywords, total=False):
    rate: Rate | None
    executor: "Executor | None"
    in_flight: int
