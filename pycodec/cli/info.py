"""`pycodec info`. It reads the index, the key frames and the last segment, and decodes nothing."""

import argparse
import json
from collections.abc import Iterator
from dataclasses import asdict
from fractions import Fraction
from typing import Any

from pycodec.arrays.layout import AXES_TAG, SHAPE_TAG, ArrayLayout
from pycodec.bounds import NoiseBound
from pycodec.cli.console import counted, printable, say
from pycodec.container.catalog import Catalog, open_catalog
from pycodec.container.chunks import VERSION
from pycodec.packet import Packet
from pycodec.video_info import UNSPECIFIED

# The JSON has the whole of a longer tag, such as a microscope's XML.
_LONGEST_TAG = 400
_TURNS = {
    2: "mirrored",
    3: "turned by 180 degrees",
    4: "flipped",
    5: "transposed",
    6: "turned clockwise",
    7: "transposed and turned by 180 degrees",
    8: "turned anticlockwise",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="FILE.pcv", help="or - for standard input")
    parser.add_argument("--json", action="store_true", help="one JSON object in place of text")


def run(arguments: argparse.Namespace) -> int:
    with open_catalog(arguments.input) as catalog:
        facts = _facts(catalog)
    if arguments.json:
        print(json.dumps(facts, indent=2))
    else:
        for label, text in _lines(facts):
            print(f"{label:12}{printable(text)}")
    for damage in catalog.damages:
        say(f"pycodec: error: {catalog.name} is damaged: {damage}")
    return bool(catalog.damages)


def _facts(catalog: Catalog) -> dict[str, Any]:
    first, extras = catalog.first, catalog.first.timing.extras
    end = max(
        packet.end for packet in catalog.packets(catalog.segments[-1]) if packet.number < catalog.frames
    )
    duration = float(end - first.start)
    layout = ArrayLayout.of(first.info.decoded, extras, catalog.frames)
    changes, latest = [], _parameters(first)
    for segment in catalog.segments[1:]:
        parameters = _parameters(next(catalog.packets(segment)))
        if changed := {name: value for name, value in parameters.items() if value != latest[name]}:
            changes.append({"frame": segment.first, **changed})
        latest = parameters
    return {
        "version": VERSION,
        "bytes": catalog.size,
        "complete": catalog.complete,
        "frames": sum(segment.frames for segment in catalog.segments),
        "key_frames": len(catalog.segments),
        "start": float(first.start),
        "duration": duration,
        "bitrate": round(8 * catalog.size / duration) if duration > 0 else None,
        **_parameters(first),
        "shape": layout.shape,
        "axes": layout.axes,
        "changes": changes,
        "tracks": [
            {"kind": each.kind, "codec": each.codec, "tags": dict(each.tags)} for each in extras.tracks
        ],
        "chapters": [
            {"start": float(each.start), "end": float(each.end), "tags": dict(each.tags)}
            for each in extras.chapters
        ],
        "attachments": [attachment.name for attachment in extras.attachments],
        "tags": dict(extras.tags),
        "video_tags": dict(extras.video_tags),
    }


def _parameters(key: Packet) -> dict[str, Any]:
    info, bound = key.info.decoded, key.bound
    noise = asdict(bound) if isinstance(bound, NoiseBound) else None
    names = ("rate", "time_base", "sample_aspect_ratio", "field_order", "orientation", "full_range")
    values = {name: getattr(info, name) for name in (*names, "matrix", "primaries", "transfer")}
    return {
        "width": info.width,
        "height": info.height,
        "pixel_format": info.format.name,
        "dtype": info.format.dtype,
        "mode": "lossy" if bound is None else "lossless" if bound == 0 else "bounded",
        "max_error": _plain(bound) if isinstance(bound, float | int) else None,
        "noise_bound": noise,
        **{name: str(value) if isinstance(value, Fraction) else value for name, value in values.items()},
    }


def _plain(number: float) -> float:
    return int(number) if number == int(number) else number


def _lines(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    bound = f", no sample off by more than {facts['max_error']}" if facts["max_error"] else ""
    if facts["noise_bound"]:
        bound = f", no sample off by more than {NoiseBound(**facts['noise_bound'])}"
    yield "video", f"{facts['width']}x{facts['height']} {facts['pixel_format']}, {facts['mode']}{bound}"
    if AXES_TAG in facts["video_tags"] or facts["dtype"] not in ("uint8", "uint16"):
        yield "array", f"{facts['dtype']} of shape {tuple(facts['shape'])}, axes {facts['axes']}"
    yield (
        "frames",
        f"{facts['frames']:,} at {facts['rate']} a second, {counted(facts['key_frames'], 'key frame')}",
    )
    yield (
        "duration",
        f"{facts['duration']:.3f} s" + (f" from {facts['start']:.3f} s" if facts["start"] else ""),
    )
    rate = f", {facts['bitrate'] / 1000:,.1f} kbit/s" if facts["bitrate"] and facts["frames"] > 1 else ""
    yield "size", counted(facts["bytes"], "byte") + rate + ("" if facts["complete"] else ", incomplete")
    colour = [
        f"{name} {facts[name]}" for name in ("matrix", "primaries", "transfer") if facts[name] != UNSPECIFIED
    ]
    if facts["full_range"] is not None:
        colour.insert(0, "full range" if facts["full_range"] else "limited range")
    if colour:
        yield "colour", ", ".join(colour)
    if facts["sample_aspect_ratio"] not in (None, "1"):
        yield "aspect", f"samples are {facts['sample_aspect_ratio']} as wide as high"
    if facts["field_order"] != "progressive":
        yield "fields", facts["field_order"]
    if facts["orientation"] in _TURNS:
        yield "shown", _TURNS[facts["orientation"]]
    for change in facts["changes"]:
        yield "change", _listed(change)
    for track in facts["tracks"]:
        yield track["kind"], _listed({"codec": track["codec"], **track["tags"]})
    for chapter in facts["chapters"]:
        yield "chapter", f"{chapter['start']:.3f} to {chapter['end']:.3f} s, {_listed(chapter['tags'])}"
    for name in facts["attachments"]:
        yield "attachment", name
    for name, value in (*facts["tags"].items(), *facts["video_tags"].items()):
        if name not in (AXES_TAG, SHAPE_TAG):
            yield "tag", f"{name}: {value if len(value) <= _LONGEST_TAG else value[:_LONGEST_TAG] + '...'}"


def _listed(values: dict[str, Any]) -> str:
    return ", ".join(f"{name} {value}" for name, value in values.items())
