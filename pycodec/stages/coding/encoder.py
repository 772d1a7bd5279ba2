"""The encoding stage: frames in display order to packets in coding order."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import replace
from functools import partial

from pycodec import _core
from pycodec.frame import Frame
from pycodec.options import DEFAULT_QP, Options
from pycodec.packet import Packet
from pycodec.stages.coding.groups import Shot, groups, shots
from pycodec.stages.coding.plan import Planned, plan
from pycodec.stages.coding.presets import PLANNING, knob
from pycodec.stages.coding.references import Held, ReferenceBuffer
from pycodec.stages.coding.workers import Pending, Workers

# Pictures in flight: enough that the next anchor starts while a group's last layers are coded.
_LOSSY_IN_FLIGHT = 24
_LOSSLESS_IN_FLIGHT = 3
# Lossless frames are not reordered; this many share a checksum in the container.
_LOSSLESS_GROUP = 8

# A packet without its data, and the work that makes the data from the picture's references.
_Job = tuple[Packet, Callable[[Workers, Sequence[Held[Pending]], Pending], bytes]]


def encode_frames(frames: Iterable[Frame], options: Options) -> Generator[Packet, None, None]:
    """If `frames` raises an error, the frames before it are coded first."""
    failures: list[Exception] = []
    numbered = shots(_until_failure(frames, failures), options)
    if options.error_bound is None:
        jobs, in_flight = _lossy_jobs(numbered, options), _LOSSY_IN_FLIGHT
    else:
        jobs, in_flight = _lossless_jobs(numbered, options, options.error_bound), _LOSSLESS_IN_FLIGHT
    yield from _run(jobs, 1 if options.low_delay else in_flight)
    if failures:
        raise failures[0]


def _until_failure(frames: Iterable[Frame], failures: list[Exception]) -> Iterator[Frame]:
    try:
        yield from frames
    except Exception as error:
        failures.append(error)


def _run(jobs: Iterable[_Job], in_flight: int) -> Iterator[Packet]:
    buffer: ReferenceBuffer[Pending] = ReferenceBuffer()
    flying: deque[tuple[Packet, Future[bytes]]] = deque()

    def landed() -> Packet:
        packet, data = flying.popleft()
        return replace(packet, data=data.result())

    with Workers(in_flight) as workers:
        for packet, work in jobs:
            references = buffer.select(packet.number, packet.layer, packet.key)
            data, picture = workers.submit(partial(work, workers, references))
            buffer.add(packet.number, packet.layer, picture)
            flying.append((packet, data))
            if len(flying) == in_flight:
                yield landed()
        while flying:
            yield landed()


def _packet(shot: Shot, layer: int, max_error: int | None, closes_group: bool) -> Packet:
    return Packet(b"", shot.frame.info, shot.number, layer, shot.key, max_error, shot.frame.timing, closes_group)


def _lossy_jobs(shots: Iterable[Shot], options: Options) -> Iterator[_Job]:
    settings = _core.Settings(preset=options.preset, residual=options.residual, wavelet_model=options.wavelet_model)
    qp, threads = DEFAULT_QP if options.qp is None else float(options.qp), options.threads

    def work(planned: Planned, workers: Workers, references: Sequence[Held[Pending]], result: Pending) -> bytes:
        frame, qps = planned.shot.frame, planned.offsets + qp
        neighbours = [neighbour.planes for neighbour in planned.neighbours]
        filter_qp = qp + knob("fq", 0.0) * float(planned.offsets.mean())
        source = _core.Source(frame.info.layout, frame.planes, neighbours, filter_qp, knob("fs", 0.5), threads)
        pictures = workers.wait([held.value for held in references])
        distances = [planned.shot.number - held.number for held in references]
        data, picture = _core.encode_lossy(
            source, list(zip(pictures, distances, strict=True)), qps, planned.link, settings, threads
        )
        result.set_result(picture)
        return data

    length = 1 if options.low_delay else PLANNING[options.preset].group
    for planned in plan(groups(shots, length), options, qp):
        yield _packet(planned.shot, planned.layer, None, planned.closes_group), partial(work, planned)


def _lossless_jobs(shots: Iterable[Shot], options: Options, max_error: int) -> Iterator[_Job]:
    from pycodec.stages.coding import lossless

    def work(frame: Frame, _: Workers, references: Sequence[Held[Pending]], result: Pending) -> bytes:
        data, picture = lossless.encode(
            frame.info.layout,
            frame.planes,
            [held.value for held in references],
            max_error=max_error,
            preset=options.preset,
            dp=options.motion == "dp",
            threads=options.threads,
        )
        result.set_result(picture)
        return data

    for shot in shots:
        closes_group = options.low_delay or shot.number % _LOSSLESS_GROUP == 0
        yield _packet(shot, 0, max_error, closes_group), partial(work, shot.frame)
