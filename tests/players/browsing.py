"""Streams whose frames and sound say where they are, and ways to drive and look at a player."""

import base64
import io
from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
from PIL import Image

import pycodec

RATE, SAMPLE_RATE = 25, 48_000
PRELUDE = """
const player = document.querySelector("pcv-player");
const part = (selector) => player.shadowRoot.querySelector(selector);
const event = (...types) => new Promise((done) => types.map((type) => player.addEventListener(type, done)));
const until = async (isMet) => { while (!isMet()) await new Promise((done) => setTimeout(done, 10)); };
"""


def numbered(number):
    """A grey picture of 64x48 whose top rows spell its number in binary."""
    y, x = np.mgrid[:48, :64]
    picture = 128 + 60 * np.sin((x + 2 * number) / 4) * np.cos((y + number) / 6)
    picture[:16] = np.kron(30 + 190 * (number >> np.arange(16) & 1).reshape(2, 8), np.ones((8, 8)))
    return picture.astype(np.uint8)


def number_in(picture):
    return int((np.atleast_3d(picture)[4:16:8, 4:64:8, 0].ravel() > 128) @ (1 << np.arange(16)))


def pitch_at(seconds):
    return 500 + 500 * (np.floor(2 * seconds) % 8)


def coded(frames, **options):
    file = io.BytesIO()
    pycodec.write(pycodec.encode(frames, **{"preset": "fast", **options}), file)
    return file.getvalue()


def counting(count, times=None, **options):
    """Numbered frames, at these times in milliseconds if they are given."""
    frames = list(pycodec.trim(map(numbered, range(count))))
    if times:
        info = replace(frames[0].info, time_base=Fraction(1, 1000))
        timings = (replace(frames[0].timing, pts=time, duration=40) for time in times)
        frames = [
            pycodec.Frame(info, frame.planes, timing) for frame, timing in zip(frames, timings, strict=True)
        ]
    return coded(frames, **options)


def brightening(dtype):
    """A stack of ramps that starts black, and each ramp's shares of its own range."""
    shares = np.linspace(0, 1, 48 * 64).reshape(48, 64)
    return coded(np.stack([peak * shares for peak in (0, 500, 4000)]).astype(dtype), lossless=True), shares


def sounding(codec, seconds, container="matroska"):
    """Numbered frames with a tone that steps up twice a second."""
    file = io.BytesIO()
    with av.open(file, "w", container) as movie:
        video = movie.add_stream("libx264", RATE, width=64, height=48, pix_fmt="yuv420p")
        track = movie.add_stream(codec, SAMPLE_RATE, layout="mono")
        for number in range(seconds * RATE):
            picture = av.VideoFrame.from_ndarray(numbered(number), "gray").reformat(format="yuv420p")
            clock = np.arange(number * 1920, (number + 1) * 1920) / SAMPLE_RATE
            tone = (9000 * np.sin(2 * np.pi * pitch_at(clock) * clock)).astype(np.int16)
            sound = av.AudioFrame.from_ndarray(tone[None], "s16", "mono")
            sound.sample_rate, sound.pts, picture.pts = SAMPLE_RATE, number * 1920, number
            picture.time_base = Fraction(1, RATE)
            movie.mux([*video.encode(picture), *track.encode(sound)])
        movie.mux([*video.encode(None), *track.encode(None)])
    return coded(pycodec.read(io.BytesIO(file.getvalue())), keyint=RATE)


class Page:
    def __init__(self, browser, site):
        self.browser, self.site = browser, site

    def run(self, script, *values):
        """Runs the body of an async function, which sees `values` and the names of `PRELUDE`."""
        return self.browser.execute_script(
            f"return (async (...values) => {{{PRELUDE}{script}}})(...arguments)", *values
        )

    def load(self, stream):
        """Returns the player's error, if it has one by the time it would show the first frame."""
        self.site.files["clip.pcv"] = stream
        return self.run("player.src = 'clip.pcv'; await event('loadeddata', 'error'); return player.error")

    def seek(self, **target):
        """Returns the number that the picture then spells."""
        self.run("Object.assign(player, values[0]); await event('seeked', 'error')", target)
        return number_in(self.canvas())

    def canvas(self):
        return _array(base64.b64decode(self.run("return part('canvas').toDataURL()").partition(",")[2]))

    def part(self, selector):
        return self.run("return part(values[0])", selector)

    def screenshot(self, selector):
        """What is really on the screen."""
        return _array(self.part(selector).screenshot_as_png)[..., :3]


def _array(png):
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGBA")).astype(int)
