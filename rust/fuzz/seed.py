"""Turns the golden streams into a first corpus for the picture fuzzer.

python rust/fuzz/seed.py
cargo +nightly fuzz run --fuzz-dir rust/fuzz --sanitizer none pictures -- -max_total_time=600
"""

import struct
from pathlib import Path

import pycodec
from pycodec.stages.coding.references import referenced

HERE = Path(__file__).parent
PICTURES = 4


def as_input(packets: list[pycodec.Packet]) -> bytes:
    info, bound = packets[0].info, packets[0].max_error
    form, (across, down) = info.format, info.format.chroma_shift
    shape = form.planes - 1 | across << 2 | down << 4 | (form.family == "rgb") << 6
    data = bytes([info.width, info.height, shape, form.depth - 8 | (0 if bound is None else bound + 1) << 4])
    for packet, references in zip(packets, referenced(packets).values(), strict=True):
        distances = [packet.number - reference for reference in references] + [0] * (4 - len(references))
        data += struct.pack("<4bH", *distances, len(packet.data)) + packet.data
    return data


if __name__ == "__main__":
    corpus = HERE / "corpus" / "pictures"
    corpus.mkdir(parents=True, exist_ok=True)
    for path in (HERE.parents[1] / "tests" / "golden").glob("*.pcv"):
        packets = list(pycodec.read_packets(path))[:PICTURES]
        if max(packets[0].info.width, packets[0].info.height) < 100:
            (corpus / path.stem).write_bytes(as_input(packets))
