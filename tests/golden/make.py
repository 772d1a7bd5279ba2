"""Adds the golden streams that are not there yet, with the hashes of what they decode to.

    PYTHONPATH=tests python tests/golden/make.py

A file that is there is never made again: it stands for the files that users have. The `syntax-` streams
are not made here. They hold random syntax, which reaches values that the encoder never chooses. Those named
`syntax-tools-` mix the optional lossy tools, and those named `syntax-extended-` the extended lossless ones.
"""

import json
import tempfile
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
from makers import desktop_frames, make_movie, moving_frames, zooming_frames
from test_golden import GOLDEN, HASHES, digest

import pycodec
from pycodec import cli
from pycodec.timing import Attachment, Chapter, Extras, SidePacket, Timing, Track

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


def desktop(count, format):
    """A flat page with rows of a few glyphs, which scroll, above a patch of the scene."""
    random = np.random.default_rng(7)
    glyphs, text = random.integers(0, 5, (9, 7, 5)) // 2 / 2, random.integers(0, 9, (12, 12))
    page = np.pad(np.block([[glyphs[n] for n in line] for line in text]), ((0, 0), (36, 0)))
    frames = scene(count, 96, 48, format)
    for number, frame in enumerate(frames):
        planes = [plane.copy() for plane in frame.planes]
        for index, plane in enumerate(planes):
            ink = page[5 * number :: 48 // len(plane), :: 96 // plane.shape[1]][: 3 * len(plane) // 4]
            plane[: len(ink)] = frame.info.format.peak * (0.9 - ink / (1.2 + index))
        frames[number] = frame.replace(planes=planes)
    return frames


def extended():
    """A stream for each of the lossless tools that format 1 lacks."""
    random, exact = np.random.default_rng(8), {"lossless": True}
    photons = random.exponential(40, (3, 48, 96)) * (random.random((3, 48, 96)) < 0.3)
    counts = (20 + random.integers(0, 4, photons.shape) + photons).astype("u2")
    yield "direct", counts, exact
    yield "grid", counts[:, :24], {"max_error": 4}
    time, y, x = np.indices((3, 64, 96))
    waves = 1000 + 300 * np.sin((x + 3 * time) / 19) * np.cos(y / 23)
    grain = np.random.default_rng(8).normal(0, 1, waves.shape)
    yield "offsets", (waves + 3 * grain).astype("u2"), {"max_error": 9}
    yield "grid-then-offsets", (waves + 2 / 3 * grain).astype("u2"), {"max_error": 2}
    for format in ("yuv420p", "gbrap", "gray10"):
        yield f"mixed-{format}", desktop(3, format), exact
    # Video that repeats without looking drawn mixes other contexts.
    first, *later = scene(3, 64, 32)
    for frame in later:
        for plane, still in zip(frame.planes, first.planes, strict=True):
            plane[: len(plane) // 2] = still[: len(plane) // 2]
    yield "mixed-repeats", [first, *later], exact
    for format in ("yuv420p", "gbrap16"):
        frames = scene(2, 35, 21, format)
        yield f"rows-{format}", [*frames, frames[1]], {**exact, "preset": "realtime"}


def flicker(frames):
    gains = (1, 0.6, 0.9, 0.5, 0.75)
    return [
        frame.replace(planes=[(plane * gain).astype(plane.dtype) for plane in frames[0].planes])
        for frame, gain in zip(frames, gains, strict=True)
    ]


def with_cut(frames):
    """The last frame is unlike the others, so that it is cheaper to code alone."""
    return [*frames[:-1], frames[-1].replace(planes=[(255 - plane)[::-1] for plane in frames[-1].planes])]


def large():
    """Large enough for several stripes and the small networks, and mostly flat so that it stays small."""
    edges = [((330, 330), (340, 340)), ((165, 165), (170, 170)), ((165, 165), (170, 170))]
    return [frame.replace(planes=list(map(np.pad, frame.planes, edges))) for frame in scene(2, 96, 64)]


def busy(seed):
    """Enough strong coefficients to be coded in two pieces."""
    blocks = np.kron(np.random.default_rng(seed).choice([0, 255], (20, 256)), np.ones((4, 4), int))
    return np.pad(
        np.stack([np.vstack([blocks] * 2)] * 3, -1) * [1, 1, 0.9], ((176, 176), (0, 0), (0, 0))
    ).astype(np.uint8)


def tagged(frames):
    """With every tag away from its default, uneven times, and all kinds of extras."""
    tags = {"orientation": 6, "field_order": "tt", "full_range": True, "chroma_location": "left"}
    tags |= {"matrix": 1, "primaries": 9, "transfer": 16, "sample_aspect_ratio": Fraction(4, 3)}
    info = replace(frames[0].info, rate=Fraction(30000, 1001), time_base=Fraction(1, 1000), **tags)
    extras = Extras(
        tags=(("title", "Été"),),
        video_tags=(("language", "fra"),),
        tracks=(Track("subtitle", "subrip", Fraction(1, 100), 3, (("language", "jpn"),), b"header"),),
        chapters=(Chapter(Fraction(-1, 3), Fraction(5, 2), (("title", "One"),)),),
        attachments=(Attachment("a.ttf", "font/ttf", b"glyphs"),),
    )
    return [
        pycodec.Frame(
            info, frame.planes, Timing(n * (33 + n) - 50, 33, (SidePacket(0, 3 * n, 2, b"text"),), extras)
        )
        for n, frame in enumerate(frames)
    ]


def typed():
    """A stream for each type of sample, and for each way of mapping one."""
    wave = np.array([frame.planes[0] for frame in scene(2, 21, 19, "gray16")]) / 65535 - 0.4
    odd = wave.copy()
    odd[0, 0, :5] = np.nan, np.inf, -np.inf, -0.0, 1e20
    exact, camera = {"lossless": True}, {"max_error_sigma": 1, "gain": 2, "offset": 100, "read_noise": 3}
    yield "bool", wave > 0, exact
    yield "int8", (200 * wave).astype("i1"), exact
    yield "int16", (50_000 * wave).astype("i2"), {"max_error": 2}
    yield "int32", (3e9 * wave).astype("i4"), exact
    yield "uint32", (4e9 * (wave + 0.4)).astype("u4"), {"max_error": 100}
    yield "float32", odd.astype("f4"), exact
    yield "float32-negative", -np.exp(9 * wave).astype("f4"), exact
    yield "float32-bounded", odd.astype("f4"), {"max_error": 0.01}
    yield "float32-table", np.exp(np.rint(8 * wave)).astype("f4"), exact
    yield "float32-rgb", np.stack([*wave, odd[0]], 2).astype("f4"), exact
    yield "float32-lossy", wave.astype("f4"), {}
    yield "float64", odd, exact
    yield "float64-noise", 4000 * wave, camera
    yield "uint16-noise", (4000 * (wave + 0.4)).astype("u2"), camera
    yield "uint16-lossy", (4000 * (wave + 0.4)).astype("u2"), {}
    yield "int16-alpha", (50_000 * np.stack([*wave, *wave[::-1]], 2)).astype("i2"), exact
    yield "int32-alpha", (3e9 * np.stack([*wave], 2)[None]).astype("i4"), exact
    yield "segments", (wave * [[[1]], [[1e6]]]).astype("f4"), {"max_error": 0.01, "keyint": 1}
    yield "axes", (200 * wave).astype("i1").reshape(2, 19, 3, 7), {"axes": "TYZX", **exact}


def streams():
    """Each stream's name, frames and options."""
    for name, options in TOOLS.items():
        is_exact = "lossless" in options or "max_error" in options
        yield name, scene(4, 48, 36) if is_exact else scene(7, 72, 52), options
    for format in FORMATS:
        yield f"lossy-{format}", scene(3, 35, 21, format), {"frame_plan": lambda *_: "between"}
        yield f"lossless-{format}", scene(2, 21, 19, format), {"lossless": True}
    few_levels = [frame.replace(planes=[frame.planes[0] & 0xF300]) for frame in scene(2, 40, 30, "gray16")]
    noise = np.random.default_rng(0).integers(0, 256, (2, 9, 11), np.uint8)
    yield "lossless-few-levels", few_levels, {"lossless": True}
    yield "lossless-repeats", scene(1, 48, 36) * 3, {"lossless": True}
    yield "lossless-noise", noise, {"lossless": True}
    yield "lossless-large", large(), {"lossless": True}
    yield "lossless-stripes", scene(1, 9, 330, "yuva420p") * 2, {"lossless": True}
    yield "lossy-large", large(), {"qp": 12}
    yield (
        "wavelet-pieces",
        [busy(1), 255 - busy(1), 255 - busy(2)],
        {"qp": 44, "residual": "dwt", "frame_plan": lambda *_: "anchor"},
    )
    yield "long-groups", scene(52, 40, 36), {"qp": 32, "preset": "slow"}
    yield "lighting", flicker(scene(5, 72, 52, "yuva420p")), {}
    for preset in ("realtime", "fast", "medium", "slow"):
        yield f"optional-tools-{preset}", scene(7, 71, 53), {"preset": preset, "qp": 31}
    yield "optional-tools-atoms", scene(7, 71, 53), {"residual": "mp", "qp": 24}
    yield "optional-tools-alpha", scene(3, 35, 21, "yuva444p10"), {"residual": "mp"}
    yield (
        "optional-tools-intra",
        with_cut(scene(10, 40, 36)),
        {"preset": "slow", "frame_plan": lambda *_: "between"},
    )
    for format in ("yuv420p", "yuv422p10", "yuv410p", "gbrap"):
        yield f"warps-{format}", zooming_frames(9, 101, 75, format), {"preset": "slow", "qp": 36}
    yield (
        "warps-low-delay",
        zooming_frames(6, 101, 75, "gray"),
        {"preset": "slow", "qp": 32, "low_delay": True},
    )
    for format in ("gray", "gbrap", "yuv420p", "yuv422p10", "yuv410p"):
        yield f"screen-{format}", desktop_frames(4, 101, 59, format), {"qp": 32}
    yield "screen-inset", desktop_frames(4, 224, 96, inset=96), {"qp": 36, "preset": "fast"}
    pages = [desktop_frames(1, 96, 32, seed=seed % 7)[0] for seed in range(9)]
    yield "screen-dictionary", pages, {"qp": 40, "low_delay": True}
    page, other = desktop_frames(1, 96, 64, "gray")[0], desktop_frames(3, 96, 64, "gray")[2]
    faded = other.replace(planes=[200 - other.planes[0] // 2])
    yield "screen-shapes", [page, faded], {"qp": 30, "low_delay": True}
    yield "one-sample", scene(3, 1, 1), {}
    yield "size-change", scene(3, 30, 20) + scene(3, 17, 26, "gray10"), {}
    for name, frames, options in extended():
        yield f"extended-{name}", frames, options
    for name, array, options in typed():
        yield f"samples-{name}", array, options
    yield "tags", tagged(scene(5, 16, 16)), {"frame_plan": lambda *_: "between"}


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
