"""Turns the golden streams into a first corpus for each fuzzer, `pictures` and `streams`.

cargo install cargo-fuzz
python rust/fuzz/seed.py
cargo +nightly fuzz run --fuzz-dir rust/fuzz --sanitizer none streams -- -max_total_time=1200 -timeout=20
"""

import shutil
import struct
from pathlib import Path

import pycodec

HERE = Path(__file__).parent
# The most that the fuzzer's input can state.
PICTURES, SIDE, BOUND = 4, 255, 14


def as_input(packets: list[pycodec.Packet]) -> bytes:
    info, bound = packets[0].info, packets[0].max_error
    form, (across, down) = info.format, info.format.chroma_shift
    shape = form.planes - 1 | across << 2 | down << 4 | (form.family == "rgb") << 6
    data = bytes([info.width, info.height, shape, form.depth - 8 | (0 if bound is None else bound + 1) << 4])
    for picture in pycodec.inspect(packets):
        packet, references = picture.packet, picture.references
        distances = [packet.number - reference for reference in references] + [0] * (4 - len(references))
        data += struct.pack("<4bH", *distances, len(packet.data)) + packet.data
    return data


if __name__ == "__main__":
    pictures, streams = (HERE / "corpus" / name for name in ("pictures", "streams"))
    for corpus in pictures, streams:
        corpus.mkdir(parents=True, exist_ok=True)
    for path in (HERE.parents[1] / "tests" / "golden").glob("*.pcv"):
        shutil.copy(path, streams)
        packets = list(pycodec.read_packets(path))[:PICTURES]
        info, bound = packets[0].info, packets[0].max_error or 0
        if max(info.width, info.height) <= SIDE and bound <= BOUND:
            (pictures / path.stem).write_bytes(as_input(packets))
