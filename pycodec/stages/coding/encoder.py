"""The encoding stage: frames in display order to packets in coding order."""

from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from pycodec import _core
from pycodec.frame import Frame
from pycodec.kernels import model_files
from pycodec.media.inputs import until_failure
from pycodec.options import DEFAULT_QP, WAVELET_MODELS, Options
from pycodec.packet import Packet
from pycodec.stages.coding.custom import estimated_motion
from pycodec.stages.coding.groups import SourceFrame, groups, numbered
from pycodec.stages.coding.plan import Planned, plan
from pycodec.stages.coding.samples import as_coded, coder_error
from pycodec.stages.coding.tools import chosen_dictionary

if TYPE_CHECKING:
    from pycodec.stages.coding.rate.buffer import Allocation
    from pycodec.stages.coding.rate.control import Control

_LOSSLESS_IN_FLIGHT = 3
# Lossless frames are not reordered; this many share a checksum in the container.
_LOSSLESS_GROUP = 8

# A packet without its data, and the task that makes the data.
_Job = tuple[Packet, _core.Job]


def encode_frames(frames: Iterable[Frame], options: Options) -> Generator[Packet, None, None]:
    """If `frames` raises an error, the frames before it are coded first."""
    if options.bitrate is None:
        return _encode(frames, options, None)
    from pycodec.stages.coding.rate.passes import OnePass

    return _encode(frames, options, OnePass(options))


def encode_twice(first: Iterable[Frame], second: Iterable[Frame], options: Options) -> Iterator[Packet]:
    """Codes the same frames twice, and gives the packets of the second time."""
    from pycodec.stages.coding.rate.passes import FirstPass, SecondPass

    draft = FirstPass(options)
    deque(_encode(first, options, draft), maxlen=0)
    yield from _encode(second, options, SecondPass(options, draft))


def _encode(
    frames: Iterable[Frame], options: Options, control: "Control | None"
) -> Generator[Packet, None, None]:
    failures: list[Exception] = []
    coded = as_coded(until_failure(frames, failures), options)
    sources = numbered(until_failure(coded, failures), options)
    encoder = _core.Encoder(options.threads)
    if options.error_bound is None:
        jobs = _lossy_jobs(encoder, sources, options, control)
        planning = _core.Planning(options.preset)
        in_flight = min(planning.in_flight, encoder.useful_in_flight(planning.group))
    else:
        jobs, in_flight = _lossless_jobs(encoder, sources, options), _LOSSLESS_IN_FLIGHT
    window: deque[_Job] = deque()
    for job in jobs:
        window.append(job)
        if options.low_delay or len(window) == in_flight:
            yield _finished(*window.popleft())
    while window:
        yield _finished(*window.popleft())
    if failures:
        raise failures[0]


def _finished(packet: Packet, job: _core.Job) -> Packet:
    return replace(packet, data=job.result()[0])


def _packet(frame: SourceFrame, layer: int, max_error: int | None, closes_group: bool) -> Packet:
    return Packet(b"", frame.info, frame.number, layer, frame.key, max_error, frame.timing, closes_group)


def _wavelet_model(options: Options) -> tuple[str, bytes | None]:
    """The model's name, and the table of a user's mixture."""
    if options.wavelet_model in WAVELET_MODELS:
        return str(options.wavelet_model), None
    return "classified", model_files.read("mixture", options.wavelet_model)


def _lossy_jobs(
    encoder: _core.Encoder, frames: Iterable[SourceFrame], options: Options, control: "Control | None"
) -> Iterator[_Job]:
    preset = "fast" if control and control.is_draft and options.preset != "realtime" else options.preset
    wavelet_model, mixture = _wavelet_model(options)
    settings = _core.Settings(
        preset=preset,
        residual=options.residual,
        wavelet_model=wavelet_model,
        mixture=mixture,
        motion=options.motion,
        dictionary=chosen_dictionary(options),
    )

    def start(
        encoder: _core.Encoder, planned: Planned, qp: float, allocation: "Allocation | None" = None
    ) -> _Job:
        frame, estimator = planned.frame, options.motion_estimator
        packet, references = _packet(frame, planned.layer, None, planned.closes_group), planned.references
        job = encoder.lossy(
            packet,
            frame.source,
            settings,
            qp=qp,
            offsets=planned.offsets,
            neighbours=planned.neighbours,
            cost=planned.cost,
            vectors=[
                estimated_motion(frame.original, each.original, estimator)
                for each in references
                if estimator and frame.original and each.original
            ],
            refine=options.refine_motion,
            is_still=planned.is_still,
            limit=allocation.limit if allocation else None,
        )
        if allocation:
            allocation.job = job
        return packet, job

    def trial(pictures: Sequence[Planned], qp: float) -> list[int]:
        scratch = _core.Encoder(options.threads)
        return [len(job.result()[0]) for _, job in [start(scratch, each, qp) for each in pictures]]

    in_order = options.low_delay or settings.is_one_sided()
    grouped = groups(frames, 1 if in_order else _core.Planning(options.preset).group)
    if control is None:
        qp = DEFAULT_QP if options.qp is None else float(options.qp)
        return (start(encoder, planned, qp) for planned in plan(grouped, options, lambda: qp))
    allocated = control.allocate(plan(grouped, options, lambda: control.qp), trial)
    return (start(encoder, planned, allocation.qp, allocation) for planned, allocation in allocated)


def _lossless_jobs(encoder: _core.Encoder, frames: Iterable[SourceFrame], options: Options) -> Iterator[_Job]:
    for frame in frames:
        max_error = coder_error(frame.info, options)
        packet = _packet(frame, 0, max_error, options.low_delay or frame.number % _LOSSLESS_GROUP == 0)
        yield packet, encoder.lossless(packet, frame.source, options.preset, dp=options.motion == "dp")
