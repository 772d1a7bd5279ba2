"""Small media for the tests, and ways to look at files that do not go through pycodec."""

import os
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

import pycodec
from pycodec import Frame, PixelFormat, VideoInfo
from pycodec.timing import Timing

SAMPLE_RATE = 48_000
EXACT = {"lossless": True, "preset": "fast"}


def moving_frames(count=5, width=32, height=24, format="yuv420p", **tags):
    """A texture that drifts, so that every frame, plane and corner differs from the others."""
    info = VideoInfo(width, height, PixelFormat.parse(format), **tags)

    def plane(number, index, shape):
        y, x = np.indices(shape)
        wave = 0.5 + 0.25 * np.sin((x + number) / 3 + index) + 0.2 * np.cos((y - number / 2) / (4 + index))
        return (wave * info.format.peak).astype(info.format.dtype)

    return [
        Frame(info, [plane(number, *entry) for entry in enumerate(info.plane_shapes)], Timing(number))
        for number in range(count)
    ]


def zooming_frames(count, width, height, format="yuv420p"):
    """A texture that zooms ever faster on the left, and turns on the right."""
    frames = list(moving_frames(count, width, height, format))
    for number, frame in enumerate(frames):
        planes, time = [], number + number**2 / 12
        for plane in frame.planes:
            y, x = np.indices(plane.shape) / np.reshape(plane.shape, (2, 1, 1)) - 0.5
            u, v = np.where(x < 0, (x, y), (y, -x)) * time / 70 + (x, y)
            waves = np.sin(45 * u + 2 * np.sin(13 * v)) + np.cos(38 * v + 2 * np.cos(17 * u))
            planes.append((frame.info.format.peak * (0.5 + waves / 5)).astype(plane.dtype))
        frames[number] = frame.replace(planes=planes)
    return frames


def desktop_frames(count=5, width=256, height=128, format="yuv420p", inset=0, seed=0):
    """Coloured text in a made-up font, which scrolls. A corner of `inset` samples shows moving grain."""
    random = np.random.default_rng(seed)
    strokes = np.pad(random.random((30, 5, 3)) < 0.55, [(0, 0), (1, 1), (0, 1)])
    font = np.pad(strokes.repeat(2, 1).repeat(2, 2), [(0, 10), (0, 0), (0, 0)]).astype(float)
    font = (2 * font + np.roll(font, 1, 2)) / 3
    text = random.integers(len(font), size=(height // 14 + count, width // 8 + 1))
    inks = np.array([(0, 0, 0), (200, 0, 30), (0, 60, 220)])[np.arange(len(text)).repeat(14) % 3, None]
    cover = np.block([list(line) for line in font[text]])[..., None]
    page, pictures = (cover * inks + (1 - cover) * 250).astype(np.uint8), []
    for number in range(count):
        pictures.append(picture := page[14 * number :][:height, :width].copy())
        y, x = np.indices((inset, inset))
        wave = 128 + 60 * np.sin((x + number) / 9) * np.cos(y / 7) + random.normal(0, 4, x.shape)
        picture[height - inset :, width - inset :] = wave[..., None]
    return list(pycodec.filter_graph(pictures, f"format={format}"))


def samples(frames):
    """What two runs of frames must share to be the same pictures."""
    return [(f.width, f.height, f.info.format, [plane.tobytes() for plane in f.planes]) for f in frames]


def through_pcv(source, target=None, **options):
    """Codes a file without loss beside itself, and returns its frames or writes them to `target`."""
    coded = Path(f"{source}.pcv")
    pycodec.transcode(source, coded, **(options or EXACT))
    return pycodec.transcode(coded, target) if target else list(pycodec.read(coded))


def make_movie(
    path,
    times=range(0, 400, 40),
    codec="libx264",
    pix_fmt="yuv420p",
    size=(32, 24),
    sound=(),
    sound_start=0,
    configure=None,
    options=None,
):
    """`times` are in milliseconds; `sound` names each track's codec; `configure` gets the video stream."""
    times, tick = list(times), Fraction(1, 1000)
    with av.open(str(path), "w") as container:
        video = container.add_stream(codec, 25, options or {}, time_base=tick)
        context = video.codec_context
        context.width, context.height, context.pix_fmt = *size, pix_fmt
        tracks = [container.add_stream(name, SAMPLE_RATE, layout="mono") for name in sound]
        if configure:
            configure(video)
        for frame, time in zip(moving_frames(len(times), *size, "gbrap"), times, strict=True):
            picture = av.VideoFrame.from_ndarray(np.asarray(frame), "rgba").reformat(format=pix_fmt)
            picture.pts, picture.time_base = time, tick
            picture.colorspace, picture.color_range = context.colorspace, context.color_range
            container.mux(video.encode(picture))
        container.mux(video.encode(None))
        for number, track in enumerate(tracks):
            clock = np.arange((times[-1] + 40 - sound_start) * SAMPLE_RATE // 1000) / SAMPLE_RATE
            tone = (8000 * np.sin(2 * np.pi * 440 * (number + 1) * clock)).astype(np.int16)
            chunk = av.AudioFrame.from_ndarray(tone[None], "s16", "mono")
            chunk.sample_rate, chunk.time_base = SAMPLE_RATE, Fraction(1, SAMPLE_RATE)
            chunk.pts = sound_start * SAMPLE_RATE // 1000
            container.mux([*track.encode(chunk), *track.encode(None)])
    return Path(path)


def av_frames(path):
    with av.open(f"file:{path}") as container:
        return list(container.decode(video=0))


def av_packets(path, **stream):
    """The time and bytes of each packet of one stream, such as `audio=0`."""
    with av.open(f"file:{path}") as container:
        return [(float(p.pts * p.time_base), bytes(p)) for p in container.demux(**stream) if p.size]


def start_command(*words, python=(), **options):
    """`pycodec` as a process of its own."""
    environment = {**os.environ, "PYTHONPATH": str(Path(pycodec.__file__).parent.parent)}
    line = [sys.executable, *python, "-m", "pycodec", *map(str, words)]
    return subprocess.Popen(line, env=environment, **{"stderr": subprocess.PIPE, **options})
