"""The chunks for ICC profiles, HDR metadata, crop, alpha mode and captions."""

import io
from dataclasses import replace
from fractions import Fraction

import numpy as np

import pycodec
from pycodec.display import Crop, Display, LightLevels, MasteringDisplay
from pycodec.timing import Extras, Timing

MASTERING = MasteringDisplay(tuple(Fraction(n, 11) for n in range(1, 9)), (Fraction(1, 200), Fraction(1000)))
FULL = Display(bytes(range(256)) * 8, MASTERING, LightLevels(900, 300), Crop(1, 2, 3, 4), True, "grbg")


def coded(timings):
    frame = pycodec.Frame.from_array(np.zeros((16, 16), np.uint8))
    file = io.BytesIO()
    frames = (replace(frame, timing=timing) for timing in timings)
    pycodec.write(pycodec.encode(frames, preset="fast", keyint=6), file)
    return file.getvalue()


def test_each_frame_keeps_its_display_and_captions_in_order_and_after_a_seek():
    displays = [FULL] * 4 + [Display()] * 4 + [Display(crop=Crop(top=2))] * 3 + [FULL] * 4
    timings = [
        Timing(
            n,
            extras=Extras(tags=(("take", str(n // 5)),), display=display),
            captions=bytes([n] * (n % 3 * 3)),
        )
        for n, display in enumerate(displays)
    ]
    stream = coded(timings)
    assert [frame.timing for frame in pycodec.read(io.BytesIO(stream))] == timings
    with pycodec.open(io.BytesIO(stream)) as video:
        assert [video[n].timing for n in (13, 7, 0)] == [timings[n] for n in (13, 7, 0)]


def test_a_profile_is_stored_once():
    stream = coded(Timing(n, extras=Extras(display=FULL)) for n in range(20))
    assert stream.count(FULL.icc_profile) == 1
