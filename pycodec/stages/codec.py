"""`encode`, `decode` and `transcode`: the codec proper, behind checks of what it is given."""

from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import fields, replace
from numbers import Integral
from typing import TYPE_CHECKING, Unpack

from pycodec import _core
from pycodec.checks import check_number, check_threads
from pycodec.errors import InvalidTypeError, InvalidValueError, UnsupportedFormatError, WarnOnce
from pycodec.frame import Frame
from pycodec.keywords import EncodeKeywords, OptionKeywords
from pycodec.media.files import Location, check_distinct, is_location, is_special, name_of, path_of
from pycodec.media.inputs import Frames, Pictures, as_frames, consuming
from pycodec.media.targets import target_format
from pycodec.options import Options
from pycodec.packet import Packet
from pycodec.stages.sinks import write
from pycodec.stages.sources import Reading, Request
from pycodec.video_info import Rate

if TYPE_CHECKING:
    from concurrent.futures import Executor


def encode(
    frames: "Pictures | Callable[[], Pictures]",
    *,
    rate: Rate | None = None,
    executor: "Executor | None" = None,
    in_flight: int = 4,
    **options: Unpack[OptionKeywords],
) -> Generator[Packet, None, None]:
    """Codes frames, PyAV frames, arrays or one array of them as packets. `options` are those of `Options`.

    `rate` spaces the frames evenly, at so many a second; arrays otherwise get 25. `two_pass` needs frames
    that can be read twice: a list, an array, a `Video`, or a function that gives them anew.

    With an `executor`, its workers code runs of `keyint` frames, at most `in_flight` of them at a time.
    """
    checked = _as_options(options)
    axes = checked.axes
    if isinstance(frames, Reading) and axes is not None:
        frames, axes = replace(frames, request=replace(frames.request, axes=axes)), None

    def opened() -> Frames:
        return as_frames(frames() if callable(frames) else frames, rate, axes)

    if executor is not None:
        if not callable(getattr(executor, "submit", None)):
            raise InvalidTypeError(f"executor is a concurrent.futures.Executor, not {executor!r}")
        if checked.low_delay:
            raise InvalidValueError("low_delay cannot be used on an executor or a cluster")
        check_number("in_flight", in_flight, Integral, 1, 1 << 20)
        reading = frames if isinstance(frames, Reading) and rate is None else None
        return _encode_on(executor, in_flight, opened(), reading, checked)
    if not checked.two_pass:
        return _encode(opened(), checked)
    if isinstance(frames, Iterator):
        raise InvalidTypeError("two_pass reads the frames twice: give a list, or a function that gives them")
    if isinstance(frames, Reading):
        _check_rereadable(frames.source)
    return _encode_twice(opened(), opened, checked)


def _as_options(options: OptionKeywords) -> Options:
    known = ["rate", "executor", "in_flight", *(field.name for field in fields(Options))]
    if unknown := [name for name in options if name not in known]:
        raise InvalidTypeError(f"encode has no option {unknown[0]!r}; it has {', '.join(known)}")
    return Options(**options)


def _encode(frames: Frames, options: Options) -> Generator[Packet, None, None]:
    from pycodec.stages.coding.encoder import encode_frames

    with consuming(frames) as items:
        yield from encode_frames(_checked(items, options), options)


def _encode_twice(
    frames: Frames, again: Callable[[], Frames], options: Options
) -> Generator[Packet, None, None]:
    from pycodec.stages.coding.encoder import encode_twice

    with consuming(frames) as first, consuming(again()) as second:
        yield from encode_twice(_checked(first, options), _checked(second, options), options)


def _encode_on(
    executor: "Executor", in_flight: int, frames: Frames, reading: Reading | None, options: Options
) -> Generator[Packet, None, None]:
    from pycodec.stages.segments import encode_segments

    with consuming(frames) as items:
        yield from encode_segments(_checked(items, options), reading, options, executor, in_flight)


def _check_rereadable(source: Location) -> None:
    if (path := path_of(source)) is None or is_special(path):
        raise InvalidValueError(f"two passes need a file that can be opened twice, not {name_of(source)}")


def _checked(frames: Iterable[Frame], options: Options) -> Iterator[Frame]:
    warn_once = WarnOnce()
    for number, frame in enumerate(frames):
        form, source = frame.info.format, frame.info.converted_from
        if source and options.error_bound is not None:
            raise UnsupportedFormatError(f"the pixel format {source} cannot be coded without loss")
        if source:
            warn_once(f"the pixel format {source} is coded as {form}")
        if form.depth % 8 and (peak := max(int(plane.max()) for plane in frame.planes)) > form.peak:
            raise InvalidValueError(f"frame {number} has the sample {peak}, which does not fit {form}")
        yield frame


def decode(packets: Iterable[Packet], *, threads: int = 0) -> Frames:
    """Decodes the packets of `encode` or `read_packets`, and yields frames in display order."""
    if is_location(packets) or not isinstance(packets, Iterable):
        raise InvalidTypeError(f"expected packets, not {packets!r}; pycodec.read gives the frames of a file")
    check_threads(threads)
    return _decode(packets, threads)


def _decode(packets: Iterable[Packet], threads: int) -> Frames:
    from pycodec.stages.coding.decoder import decode_packets

    with consuming(packets) as items:
        yield from decode_packets(map(as_packet, items), _core.Decoder(threads), past_gaps=True)


def as_packet(item: object) -> Packet:
    if not isinstance(item, Packet):
        raise InvalidTypeError(f"expected packets, not {type(item).__name__}")
    return item


def transcode(
    source: Location, target: Location, *, format: str | None = None, **options: Unpack[EncodeKeywords]
) -> int:
    """Converts a whole file with its sound, to .pcv or from it, and returns the bytes written.

    The target is .pcv, coded with `options`, unless its extension or `format` names another format.
    """
    check_distinct(source, target)
    frames = Reading(source, Request(threads=options.get("threads", 0)))
    if target_format(target, format) in (None, "pcv"):
        return write(encode(frames, **options), target, format=format)
    if unused := options.keys() - {"threads"}:
        raise InvalidValueError(f"{min(unused)} is an option for a .pcv target only")
    return write(frames(), target, format=format)
