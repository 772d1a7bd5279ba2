"""The encoding stage: frames in display order to packets in coding order."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import replace
from functools import cache, partial
from itertools import count
from typing import TYPE_CHECKING, NamedTuple

from pycodec import _core
from pycodec.frame import Frame
from pycodec.kernels import model_files
from pycodec.media.inputs import until_failure
from pycodec.options import DEFAULT_QP, WAVELET_MODELS, Options
from pycodec.packet import Packet
from pycodec.stages.coding.custom import Estimator
from pycodec.stages.coding.groups import Shot, groups, shots
from pycodec.stages.coding.plan import Planned, plan
from pycodec.stages.coding.presets import PLANNING
from pycodec.stages.coding.references import Held, ReferenceBuffer
from pycodec.stages.coding.tools import chosen_dictionary, is_one_sided
from pycodec.stages.coding.workers import Pending, Workers

if TYPE_CHECKING:
    from pycodec.stages.coding.rate.buffer import Turn
    from pycodec.stages.coding.rate.control import Control

_LOSSLESS_IN_FLIGHT = 3
# Lossless frames are not reordered; this many share a checksum in the container.
_LOSSLESS_GROUP = 8


class _Job(NamedTuple):
    packet: Packet
    """Without its data."""
    work: Callable[[Workers, Sequence[Held[Pending]], Pending], bytes]
    """Makes the data from the picture's references."""
    turn: "Turn | None" = None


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
    numbered = shots(until_failure(frames, failures), options)
    if options.error_bound is None:
        jobs, in_flight = _lossy_jobs(numbered, options, control), PLANNING[options.preset].in_flight
    else:
        jobs, in_flight = _lossless_jobs(numbered, options, options.error_bound), _LOSSLESS_IN_FLIGHT
    yield from _run(jobs, 1 if options.low_delay else in_flight, options.threads)
    if failures:
        raise failures[0]


def _run(jobs: Iterable[_Job], in_flight: int, threads: int) -> Iterator[Packet]:
    buffer: ReferenceBuffer[Pending] = ReferenceBuffer()
    flying: deque[tuple[Packet, Future[bytes]]] = deque()

    def landed() -> Packet:
        packet, data = flying.popleft()
        return replace(packet, data=data.result())

    with Workers(in_flight, threads) as workers:
        for packet, work, turn in jobs:
            references = buffer.select(packet.number, packet.layer, packet.key)
            data, picture = workers.submit(partial(work, workers, references))
            if turn:
                data.add_done_callback(turn.end)
            buffer.add(packet.number, packet.layer, picture)
            flying.append((packet, data))
            if len(flying) == in_flight:
                yield landed()
        while flying:
            yield landed()


def _packet(shot: Shot, layer: int, max_error: int | None, closes_group: bool) -> Packet:
    return Packet(
        b"", shot.frame.info, shot.number, layer, shot.key, max_error, shot.frame.timing, closes_group
    )


def _wavelet_model(options: Options) -> tuple[str, bytes | None]:
    """The model's name, and the table of a user's mixture."""
    if options.wavelet_model in WAVELET_MODELS:
        return str(options.wavelet_model), None
    return "classified", model_files.read("mixture", options.wavelet_model)


def _lossy_jobs(shots: Iterable[Shot], options: Options, control: "Control | None") -> Iterator[_Job]:
    preset = "fast" if control and control.is_draft else options.preset
    wavelet_model, mixture = _wavelet_model(options)
    settings = _core.Settings(
        preset=preset,
        residual=options.residual,
        wavelet_model=wavelet_model,
        mixture=mixture,
        motion=options.motion,
        dictionary=chosen_dictionary(options),
    )
    threads, estimator = options.threads, options.motion_estimator and Estimator(options.motion_estimator)

    places = count()

    def job(planned: Planned, qp: float, turn: "Turn | None" = None) -> _Job:
        place = next(places)

        def work(workers: Workers, references: Sequence[Held[Pending]], result: Pending) -> bytes:
            frame = planned.shot.frame
            neighbours = [neighbour.planes for neighbour in planned.neighbours]
            prepare = cache(partial(_core.Source, frame.info.layout, frame.planes, neighbours, qp, threads))
            # Anchors first, as all else waits for them; then coding order, which holds few references.
            rank = (planned.layer > 0, place)
            if neighbours and not planned.layer:
                with workers.turn(rank):
                    prepare()
            pictures = workers.wait([held.value for held in references])
            distances = [planned.shot.number - held.number for held in references]
            ready = list(zip(pictures, distances, strict=True))
            vectors = estimator(frame, planned.references) if estimator else []

            def code(qp: float) -> tuple[bytes, _core.Picture]:
                with workers.turn(rank):
                    return _core.encode_lossy(
                        prepare(),
                        ready,
                        planned.offsets + qp,
                        planned.link,
                        settings,
                        threads,
                        vectors=vectors,
                        refine=options.refine_motion,
                    )

            data, picture = turn.code(code) if turn else code(qp)
            result.set_result(picture)
            return data

        return _Job(_packet(planned.shot, planned.layer, None, planned.closes_group), work, turn)

    def rehearse(pictures: Sequence[Planned], qp: float) -> list[int]:
        jobs = (job(each, qp) for each in pictures)
        return [len(packet.data) for packet in _run(jobs, len(pictures), threads)]

    in_order = options.low_delay or is_one_sided(options)
    grouped = groups(shots, 1 if in_order else PLANNING[options.preset].group)
    if control is None:
        qp = DEFAULT_QP if options.qp is None else float(options.qp)
        return (job(planned, qp) for planned in plan(grouped, options, lambda: qp))
    steered = control.steer(plan(grouped, options, lambda: control.qp), rehearse)
    return (job(planned, turn.qp, turn) for planned, turn in steered)


def _lossless_jobs(shots: Iterable[Shot], options: Options, max_error: int) -> Iterator[_Job]:
    def work(frame: Frame, workers: Workers, references: Sequence[Held[Pending]], result: Pending) -> bytes:
        data, picture = _core.LosslessPicture.encode(
            frame.info.layout,
            frame.planes,
            workers.wait([held.value for held in references]),
            max_error=max_error,
            preset=options.preset,
            dp=options.motion == "dp",
            threads=options.threads,
        )
        result.set_result(picture)
        return data

    for shot in shots:
        closes_group = options.low_delay or shot.number % _LOSSLESS_GROUP == 0
        yield _Job(_packet(shot, 0, max_error, closes_group), partial(work, shot.frame))
