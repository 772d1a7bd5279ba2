"""`write`: packets to a .pcv stream, and frames to whichever format a name calls for."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from pycodec.container.writer import Writer
from pycodec.errors import InvalidTypeError, InvalidValueError, PycodecError, warn
from pycodec.frame import Frame
from pycodec.media import raw, y4m
from pycodec.media.files import Location, NewFile, Output, check_writable, name_of, open_output, path_of
from pycodec.media.inputs import Pictures, as_frames, consuming, is_whole, peeked
from pycodec.media.sequences import Pattern
from pycodec.media.targets import pattern_of, target_format
from pycodec.media.viewing import viewable
from pycodec.packet import Packet

# These hold samples of any type as they are.
_ARRAY_FORMATS = ("npy", "tiff", "yuv")


def write(items: "Iterable[Packet] | Pictures", target: Location, *, format: str | None = None) -> int:
    """Writes packets as .pcv, or frames in the format of the target's extension. Returns the bytes written.

    `format` is an extension without its dot, for a target that has none; frames then default to y4m.
    A file appears under its name, in place of any older one, only once it is complete.
    """
    kind, name = target_format(target, format), name_of(target, "standard output")
    if path := path_of(target):
        check_writable(path)
    source: Iterable[Any] = as_frames(items) if is_whole(items) else items  # type: ignore[arg-type, assignment]
    with consuming(source) as iterator:
        first, everything = peeked(iterator)
        if isinstance(first, Packet):
            if kind not in (None, "pcv"):
                raise InvalidValueError(f"packets go in a .pcv file; decode them to write {name}")
            with open_output(target) as output:
                _write_packets(everything, output)
            return output.size
        if kind == "pcv":
            raise InvalidValueError(f"{name} holds packets, not frames; encode the frames first")
        kind = target_format(target, format, frames=True) or "y4m"
        if pattern := pattern_of(target, kind):
            return _write_sequence(as_frames(everything), pattern, kind, not isinstance(target, NewFile))
        with open_output(target) as output:
            _write_frames(as_frames(everything), output, kind)
        return output.size


def _write_packets(packets: Iterable[Packet], output: Output) -> None:
    writer = Writer(output.send)
    try:
        for packet in packets:
            if not isinstance(packet, Packet):
                raise InvalidTypeError(f"expected packets only, not {type(packet).__name__}")
            writer.add(packet)
        writer.finish()
    except BaseException:
        with suppress(OSError, PycodecError):
            writer.stop()
        raise


def _write_frames(frames: Iterator[Frame], output: Output, kind: str) -> None:
    if kind not in _ARRAY_FORMATS:
        frames = viewable(frames, output.name)
    if kind == "y4m":
        y4m.write_y4m(frames, output)
    elif kind == "yuv":
        raw.write_raw(frames, output)
    elif kind == "npy":
        from pycodec.media.npy import write_npy

        write_npy(frames, output)
    elif kind == "tiff":
        from pycodec.media.tiff_writer import write_tiff

        write_tiff(frames, output)
    elif kind == "png":
        from pycodec.media.images import encode_pngs

        first = next(frames)
        if next(frames, None) is not None:
            raise InvalidValueError(f"{output.name} holds one picture; for several, use a name like %04d.png")
        output.write(next(encode_pngs([first], output.name)))
    else:
        from pycodec.media.mux import write_movie

        write_movie(frames, output, kind)


def _write_sequence(frames: Iterator[Frame], pattern: Pattern, kind: str, replace: bool) -> int:
    """Numbers start at 1, as FFmpeg's do."""
    if kind == "png":
        from pycodec.media.images import encode_pngs as encode

        frames = viewable(frames, str(pattern))
    else:
        from pycodec.media.tiff_writer import encode_tiffs as encode

    size = count = 0
    try:
        for data in encode(frames, str(pattern)):
            path = pattern.path(count + 1)
            with open_output(path if replace else NewFile(path)) as output:
                size += output.write(data)
            count += 1
    except BaseException as error:
        if count:
            error.add_note(f"what was written is in {pattern.path(1)} to {pattern.path(count)}")
        raise
    if older := [path for number, path in pattern.existing().items() if not 1 <= number <= count]:
        warn(f"{len(older)} older files also match {pattern}, such as {older[0]}")
    return size
