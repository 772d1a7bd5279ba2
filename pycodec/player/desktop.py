"""Plays frames in mpv or ffplay, by piping them uncompressed, with their sound, as Matroska."""

import itertools
import shutil
import subprocess
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pycodec.errors import PycodecError, UnsupportedFormatError
from pycodec.frame import Frame
from pycodec.media.conversion import convert, demosaiced
from pycodec.media.files import open_output
from pycodec.media.inputs import consuming, peeked
from pycodec.media.mux import write_movie
from pycodec.media.orientation import cropped, upright
from pycodec.media.viewing import palette_of, viewable
from pycodec.pixel_format import PixelFormat
from pycodec.pixels.preview import GrowingWindow, windowed

_NAME = "the player"
_PLAYERS = ("mpv", "ffplay")
# A player that has closed its input is given this many seconds to exit.
_EXIT_SECONDS = 5


def find_player() -> str:
    for name in _PLAYERS:
        if path := shutil.which(name):
            return path
    raise UnsupportedFormatError("there is no player: install mpv, or FFmpeg for its ffplay")


def play(frames: Iterable[Frame], title: str, player: str) -> None:
    """Returns when the player has exited. After an error in the frames, those before it are still played."""
    with consuming(frames) as items:
        first, shown = peeked(_as_shown(items))
        start = list(itertools.islice(shown, 2))
        process = subprocess.Popen(
            _command(player, first, title, len(start) == 1), stdin=subprocess.PIPE, bufsize=0
        )
        assert process.stdin
        try:
            try:
                with suppress(BrokenPipeError), process.stdin, open_output(process.stdin) as output:
                    output.name = _NAME
                    write_movie(itertools.chain(start, shown), output, "mkv", uncompressed=True)
            except PycodecError:
                process.wait()
                raise
            if status := process.wait():
                raise UnsupportedFormatError(f"{Path(player).stem} ended with status {status}")
        finally:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(_EXIT_SECONDS)


def _command(player: str, first: Frame, title: str, is_still: bool) -> list[str]:
    """PyAV cannot write a sample aspect ratio to Matroska, so the player is told the shape."""
    aspect = first.info.sample_aspect_ratio or 1
    if Path(player).stem.lower() == "mpv":
        # mpv's own Matroska reader knows only a few uncompressed formats.
        words = [
            "--demuxer=lavf",
            "--demuxer-lavf-format=matroska",
            "--msg-level=all=error,ffmpeg=fatal",
            f"--force-media-title={title}",
        ]
        words += [f"--video-aspect-override={float(first.width * aspect / first.height)}"] * (aspect != 1)
        return [player, *words, *["--keep-open=yes"] * is_still, "-"]
    words = ["-loglevel", "error", "-window_title", title, *["-autoexit"] * (not is_still)]
    words += ["-vf", f"setsar=r={aspect}:max=65535"] * (aspect != 1)
    return [player, *words, "-f", "matroska", "-"]


def _as_shown(frames: Iterable[Frame]) -> Iterator[Frame]:
    """Applies all that players differ about, and drops what Matroska cannot carry to them."""
    for frame in viewable(_in_window(map(demosaiced, frames)), _NAME):
        frame = upright(cropped(frame))
        display = replace(frame.timing.extras.display, icc_profile=None, premultiplied_alpha=False)
        frame = replace(frame, timing=replace(frame.timing.with_display(display), captions=b""))
        yield convert(frame, _playable(frame.info.format))


def _in_window(frames: Iterable[Frame]) -> Iterator[Frame]:
    """Scales deep and scientific samples to the range that they have used so far."""
    windows = GrowingWindow()
    for frame in frames:
        window = windows.including(frame.info.format, frame.planes) if palette_of(frame) is None else None
        yield Frame(*windowed(frame.info, frame.planes, window), frame.timing) if window else frame


def _playable(form: PixelFormat) -> PixelFormat:
    """The nearest format that has a four-character code, by which Matroska names uncompressed video."""
    depth = form.depth if form.depth in (8, 10, 12) else 16
    shift = form.chroma_shift if form.chroma_shift in ((1, 1), (1, 0)) else (0, 0)
    return PixelFormat(form.family, depth, chroma_shift=shift)
