"""Adds the golden streams that are not there yet, with the hashes of what they decode to.

    PYTHONPATH=tests python tests/golden/make.py

A file that is there is never made again: it stands for the files that users have.
"""

import json
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from makers import make_movie, moving_frames
from test_golden import GOLDEN, HASHES, digest

import pycodec
from pycodec import cli

DICTIONARY, MIXTURE = GOLDEN / "dictionary.model", GOLDEN / "mixture.model"
FORMATS = [
    *("gray", "gray10", "gray16", "ya", "gbrp", "gbrp14", "gbrap16"),
    *("yuv420p", "yuv420p9", "yuv422p10", "yuv444p12", "yuv440p", "yuv411p", "yuv410p", "yuva420p"),
]
TOOLS = {
    **{f"preset-{name}": {"preset": name} for name in ("fast", "medium", "slow")},
    **{f"motion-{name}": {"motion": name} for name in ("mvq", "lmvq", "lmvq-paper", "ga", "block16", "dp")},
    **{f"residual-{name}": {"residual": name} for name in ("mp", "dwt")},
    **{
        f"dictionary-{name}": {"dictionary": name, "residual": "mp"}
        for name in ("static", "dynamic", "dynamic-paper")
    },
    "dictionary-file": {"dictionary": DICTIONARY, "residual": "mp"},
    "classified": {"wavelet_model": "classified", "residual": "dwt"},
    "classified-file": {"wavelet_model": str(MIXTURE), "residual": "dwt"},
    "low-delay": {"low_delay": True, "keyint": 4},
    "qp-8": {"qp": 8},
    "qp-63": {"qp": 63},
    "importance": {"importance": lambda frame, number: np.array([[1, 20], [0.2, 1]])},
    **{f"lossless-{name}": {"lossless": True, "preset": name} for name in ("fast", "medium", "slow")},
    "lossless-dp": {"lossless": True, "motion": "dp"},
    "max-error": {"max_error": 3},
}


def scene(count, width, height, format="yuv420p"):
    """A drifting texture with grain, a bar that moves against it, and a patch that flashes."""
    random = np.random.default_rng(count)
    frames = []
    for number, frame in enumerate(moving_frames(count, width, height, format)):
        peak, planes = frame.info.format.peak, []
        for plane in frame.planes:
            y, x = np.indices(plane.shape) / np.reshape(plane.shape, (2, 1, 1))
            picture = plane + random.normal(0, peak / 150, plane.shape)
            picture[np.abs(x - y / 3 - number / 25 - 0.1) < 0.05] = peak
            picture[(x > 0.7) & (y > 0.6)] = peak * (number * 3 % 5) / 4
            planes.append(picture.clip(0, peak).astype(plane.dtype))
        frames.append(frame.replace(planes=planes))
    return frames


def flicker(frames):
    gains = (1, 0.6, 0.9, 0.5, 0.75)
    return [
        frame.replace(planes=[(plane * gain).astype(plane.dtype) for plane in frames[0].planes])
        for frame, gain in zip(frames, gains, strict=True)
    ]


def large():
    """Large enough to be coded in several pieces, and mostly flat so that it stays small."""
    frames = scene(2, 96, 64, "gray")
    return [frame.replace(planes=[np.pad(frame.planes[0], ((330, 330), (340, 340)))]) for frame in frames]


def streams():
    """Each stream's name, frames and options."""
    for name, options in TOOLS.items():
        is_exact = "lossless" in options or "max_error" in options
        yield name, scene(4, 48, 36) if is_exact else scene(7, 72, 52), options
    for format in FORMATS:
        yield f"lossy-{format}", scene(3, 35, 21, format), {}
        yield f"lossless-{format}", scene(2, 21, 19, format), {"lossless": True}
    few_levels = [frame.replace(planes=[frame.planes[0] & 0xF300]) for frame in scene(2, 40, 30, "gray16")]
    noise = np.random.default_rng(0).integers(0, 256, (2, 9, 11), np.uint8)
    tags = {
        "orientation": 6,
        "field_order": "tt",
        "full_range": True,
        "matrix": 1,
        "primaries": 9,
        "transfer": 16,
    }
    yield "lossless-few-levels", few_levels, {"lossless": True}
    yield "lossless-repeats", scene(1, 48, 36) * 3, {"lossless": True}
    yield "lossless-noise", noise, {"lossless": True}
    yield "lossless-large", large(), {"lossless": True}
    yield "lossy-large", large(), {"qp": 12}
    blocks = np.kron(np.random.default_rng(1).choice([0, 255], (16, 256)), np.ones((4, 4))).astype(np.uint8)
    yield "wavelet-pieces", np.pad(np.vstack([blocks] * 4), ((128, 128), (0, 0))), {"qp": 46}
    yield "long-groups", scene(52, 40, 36), {"qp": 32, "preset": "slow"}
    yield "lighting", flicker(scene(5, 72, 52, "yuva420p")), {}
    yield "one-sample", scene(3, 1, 1), {}
    yield "size-change", scene(3, 30, 20) + scene(3, 17, 26, "gray10"), {}
    yield "tags", [replace(frame, info=replace(frame.info, **tags)) for frame in scene(2, 16, 16)], {}


def add_models(folder):
    if not DICTIONARY.exists():
        functions = [(1, 0, 0), (4, 0, 0), (9, 1, 4), (6, 3, 2), (31, 0, 0)]
        pycodec.Dictionary(functions, [*functions, (7, 0, 0, -3)]).save(DICTIONARY)
    if not MIXTURE.exists():
        pycodec.write(scene(1, 256, 256, "gray"), folder / "picture.png")
        assert (
            cli.run(["train", "mixture", str(folder / "picture.png"), "--classes", "4", "-o", str(MIXTURE)])
            == 0
        )


if __name__ == "__main__":
    hashes = json.loads(HASHES.read_text()) if HASHES.exists() else {}
    with tempfile.TemporaryDirectory() as folder:
        add_models(Path(folder))
        for name, frames, options in streams():
            if name not in hashes:
                pycodec.write(pycodec.encode(frames, **options), GOLDEN / f"{name}.pcv")
        if "sound" not in hashes:
            movie = make_movie(Path(folder) / "movie.mkv", [100, 140, 150, 230], sound=["aac", "flac"])
            pycodec.transcode(movie, GOLDEN / "sound.pcv")
    for path in GOLDEN.glob("*.pcv"):
        hashes.setdefault(path.stem, digest(path))
    HASHES.write_text(json.dumps(hashes, indent=0, sort_keys=True) + "\n")
