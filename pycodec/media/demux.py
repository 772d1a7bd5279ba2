"""Frames from any file that FFmpeg reads, with their times, tags and sound."""

from collections.abc import Generator, Iterator
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction
from typing import Any, cast

import av

from pycodec.errors import DamagedSourceError, InvalidValueError, UnsupportedFormatError, WarnOnce, warn
from pycodec.frame import Frame
from pycodec.media import heif
from pycodec.media.continuity import Coded, Continuity
from pycodec.media.conversion import from_av
from pycodec.media.decoder import Decoder
from pycodec.media.files import Input, open_input
from pycodec.media.inputs import Frames, in_rising_order, surviving
from pycodec.media.integrity import Integrity
from pycodec.media.interleave import Splitter
from pycodec.media.joined import Joined
from pycodec.media.opening import open_media
from pycodec.media.pyav_io import GuardedPipe
from pycodec.media.raw import ends_inside
from pycodec.media.seeking import from_time
from pycodec.media.stills import fits, webp
from pycodec.pixel_format import PixelFormat
from pycodec.video_info import VideoInfo

# This is enough of a file's start to tell HEIF from MP4, and an animated WebP from a still one.
_HEAD_BYTES = 32


def read_media(source: Input, *, audio: bool, recover: bool, threads: int, skip: Fraction) -> Frames:
    """The first frame always comes; after it, frames less than `skip` seconds later may be left out."""
    if source.head.startswith(fits.MAGIC):
        yield from surviving(fits.read_fits(source), recover)
        return
    head = source.stream.read(_HEAD_BYTES)
    if heif.is_heif(head):
        yield from surviving(heif.read_heif(head + source.stream.read(), source.name, threads), recover)
    elif webp.is_animated_webp(head):
        yield from surviving(webp.read_animated_webp(head + source.stream.read(), source.name), recover)
    else:
        yield from in_rising_order(_read_containers(source, head, audio, recover, threads, skip))


def _read_containers(
    source: Input, head: bytes, audio: bool, recover: bool, threads: int, skip: Fraction
) -> Frames:
    files = Joined(source)
    for number, file in enumerate(files):
        try:
            files.reached = yield from _read_container(file, head, audio, recover, threads, skip)
        except UnsupportedFormatError:
            if number == 0:
                raise
            warn(f"left out of {source.name}: another file that is joined to it, which cannot be read")
            files.reached = 0
        skip = Fraction(0)


def _read_container(
    source: Input, head: bytes, audio: bool, recover: bool, threads: int, skip: Fraction
) -> Generator[Frame, None, int]:
    """Returns the position of the last packet in the file."""
    can_seek, warn_once = source.stream.seekable(), WarnOnce()
    with ExitStack() as stack:

        def read_again() -> Iterator[Coded]:
            assert source.path
            again = stack.enter_context(
                open_media(stack.enter_context(open_input(source.path)), find_sound=audio)
            )
            packets = again.packets(Integrity(again.container, again.video, None))
            return iter(Continuity(packets, again.video, source.name, warn_once))

        opened = stack.enter_context(open_media(source, taken=head, find_sound=audio))
        container, video = opened.container, opened.video
        integrity = Integrity(container, video, source.stream if can_seek else None)
        packets = iter(Continuity(opened.packets(integrity), video, source.name, warn_once))
        splitter = Splitter(
            container, video, packets, read_again if source.path else None, source.name, audio
        )
        decoder = Decoder(video, source.name, recover, threads)
        frames = decoder.frames(from_time(splitter.pictures(), video, skip) if skip else splitter.pictures())
        yield from _with_sound(frames, splitter)
        if late := [stream for stream in opened.late_streams() if audio or " audio " not in stream]:
            warn(f"left out of {source.name}, as it begins part-way: {', '.join(late)}")
        if problem := integrity.problem():
            decoder.damaged(problem)
        if decoder.count == 0:
            raise UnsupportedFormatError(f"{source.name} holds no picture that can be decoded")
        return integrity.reached


def _with_sound(frames: Iterator[Frame], splitter: Splitter) -> Iterator[Frame]:
    """Gives each frame the side packets that start before the next, and the last frame all the rest."""

    extras = splitter.extras

    def joined(frame: Frame, until: Fraction | None) -> Frame:
        nonlocal extras
        if (display := frame.timing.extras.display) != extras.display:
            extras = replace(extras, display=display)
        side = splitter.side_before(until) if extras.tracks else ()
        return replace(frame, timing=replace(frame.timing, side=side, extras=extras))

    if not splitter.extras.tracks:
        yield from (joined(frame, None) for frame in frames)
        return
    held: Frame | None = None
    try:
        for frame in frames:
            if held is not None:
                yield joined(held, frame.pts * frame.info.time_base)
            held = frame
    except DamagedSourceError:
        if held is not None:
            yield joined(held, (held.pts + held.duration) * held.info.time_base)
        raise
    if held is not None:
        yield joined(held, None)


def read_packed(source: Input, size: tuple[int, int], pixel_format: str) -> Frames:
    """Headerless video in a packed, semi-planar or big-endian format."""
    options = {"video_size": f"{size[0]}x{size[1]}", "pixel_format": pixel_format}
    stream = VideoInfo(*size, PixelFormat("gray"))
    pipe = GuardedPipe(source.stream, b"")
    try:
        av.VideoFormat(pixel_format)
        container = av.open(cast(Any, pipe.file), "r", "rawvideo", container_options=options)
    except (ValueError, av.FFmpegError):
        pipe.check()
        raise InvalidValueError(f"{pixel_format!r} is not a pixel format that FFmpeg can read") from None
    with container:
        for number, packet in enumerate(container.demux(video=0)):
            pipe.check()
            if packet.is_corrupt:
                raise ends_inside(source, number, size, pixel_format)
            for picture in packet.decode():
                frame = from_av(picture, stream)
                yield replace(frame, timing=replace(frame.timing, pts=number, duration=1))
