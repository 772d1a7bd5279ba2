"""Streams and models that a release wrote still read as they did. Never change these files or hashes."""

import dataclasses
import hashlib
import json
import os
import random
import subprocess
import sys
from pathlib import Path

import fuzz_models
import pytest

import pycodec
from pycodec import _core

GOLDEN = Path(__file__).with_name("golden")
HASHES = GOLDEN / "hashes.json"
TAGS = [
    *("width", "height", "format", "rate", "time_base", "sample_aspect_ratio", "orientation", "field_order"),
    *("full_range", "matrix", "primaries", "transfer", "chroma_location"),
]


def flattened(values):
    return [leaf for value in values for leaf in (flattened(value) if isinstance(value, tuple) else [value])]


def digest(path):
    """Of the samples, tags, times, side packets and extras of every frame."""
    found = hashlib.sha256()
    for frame in pycodec.read(path):
        facts = [*(getattr(frame.info, tag) for tag in TAGS), frame.pts, frame.duration]
        facts += [(packet.track, packet.pts, packet.duration, packet.data) for packet in frame.timing.side]
        *extras, display = dataclasses.astuple(frame.timing.extras)
        # The first hashes were taken before streams had a display or captions.
        facts += flattened(extras) + [each for each in (*display, frame.timing.captions) if each]
        found.update(" ".join(map(str, facts)).encode())
        is_typed = frame.info.format.sample_type is not None
        for plane in frame.planes:
            found.update(plane.astype(plane.dtype.newbyteorder("<") if is_typed else "<u2").tobytes())
    return found.hexdigest()[:32]


@pytest.mark.parametrize("level", ["portable", "avx2", "neon"])
def test_golden_streams_decode_to_their_hashes(level):
    environment = {**os.environ, "PYCODEC_SIMD": level, "PYTHONPATH": str(Path(pycodec.__file__).parents[1])}
    used, hashes = json.loads(subprocess.check_output([sys.executable, __file__], env=environment))
    if used != level:
        pytest.skip(f"this processor has no {level}")
    assert hashes == json.loads(HASHES.read_text())


@pytest.mark.parametrize(
    ("option", "model", "stream"),
    [
        ("dictionary", "dictionary.model", "dictionary-file"),
        ("wavelet_model", "mixture.model", "classified-file"),
    ],
)
def test_golden_models_still_load_and_are_used(option, model, stream):
    frames = list(pycodec.read(GOLDEN / f"{stream}.pcv"))
    usual = {"dictionary": "basic", "wavelet_model": "classified"}[option]
    own, built_in = (
        list(pycodec.encode(frames, **{option: value})) for value in (str(GOLDEN / model), usual)
    )
    assert own != built_in
    assert len(list(pycodec.decode(own))) == len(frames)


def test_the_golden_dictionary_holds_its_functions():
    dictionary = pycodec.Dictionary.load(GOLDEN / "dictionary.model")
    assert dictionary.horizontal[2] == (9, 1, 4, 0) and dictionary.vertical[-1] == (7, 0, 0, -3)


def test_mutated_models_are_refused_or_work(tmp_path):
    chance, used = random.Random(3), []
    for seed in 50 * fuzz_models.seeds():
        data = bytearray(seed)
        data[chance.randrange(len(data))] ^= 1 << chance.randrange(8)
        used.append(fuzz_models.exercise(bytes(data), tmp_path / "model"))
    assert 0 in used and 1 in used


if __name__ == "__main__":
    print(json.dumps([_core.simd_level(), {path.stem: digest(path) for path in GOLDEN.glob("*.pcv")}]))
