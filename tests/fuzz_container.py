"""Fuzzes the container's readers, both as they are and behind their checksums.

    pip install atheris
    python tests/fuzz_container.py CORPUS_FOLDER -max_total_time=600

`test_container.py` runs `exercise` on seeded mutations.
"""

import io
import sys
import zlib
from contextlib import nullcontext, suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

if __name__ == "__main__":
    import atheris

with atheris.instrument_imports(include=["pycodec"]) if __name__ == "__main__" else nullcontext():
    from pycodec import CorruptStreamError, Packet, PixelFormat, UnsupportedFormatError, VideoInfo
    from pycodec.container.catalog import open_catalog
    from pycodec.container.reader import Reader
    from pycodec.container.writer import Writer
    from pycodec.timing import Attachment, Chapter, Extras, SidePacket, Timing, Track

SYNC = b"\x89PCV\1"


def numbers(*values):
    return b"".join(bytes([v & 127 | 128]) + numbers(v >> 7) if v > 127 else bytes([v]) for v in values)


def split(stream):
    """The kind and payload of each chunk or sync word, by the specification and not by the product."""
    chunks, file = [], io.BytesIO(stream)
    while kind := file.read(1):
        size, shift, byte = 0, 0, 128
        while byte > 127 and kind != SYNC[:1]:
            byte = file.read(1)[0]
            size, shift = size | (byte & 127) << shift, shift + 7
        chunks.append((kind[0], file.read(size + 4)[:-4]))
    return chunks


def joined(chunks):
    out, covered = b"", SYNC
    for kind, payload in chunks:
        if kind == SYNC[0]:
            out, covered = out + SYNC, SYNC
        else:
            chunk = bytes([kind]) + numbers(len(payload)) + payload
            covered = (SYNC if kind in b"ES" else covered) + chunk
            out += chunk + zlib.crc32(covered).to_bytes(4, "little")
    return out


def sample_stream():
    """Two segments that use every kind of chunk and field."""
    info = VideoInfo(9, 7, PixelFormat.parse("yuva422p10"), Fraction(30), Fraction(1, 900), orientation=6)
    track = Track("audio", "aac", Fraction(1, 8000), 1, (("a", "b"),), b"head")
    extras = Extras((), (), (track,), (Chapter(Fraction(0), Fraction(1), ()),), (Attachment("a", "b", b"c"),))
    packets = [
        Packet(b"data", info, n, layer, n == 0, 2, Timing(n * n, n, side, extras), closes_group=n != 2)
        for n, layer in ((0, 0), (2, 0), (1, 1), (3, 0))
        for side in [(SidePacket(0, n, 1, b"sound", (("skip_samples", b"\1"),)),)]
    ]
    out = bytearray()
    writer = Writer(out.extend)
    for packet in [*packets, replace(packets[0], max_error=None, timing=Timing())]:
        writer.add(packet)
    writer.finish()
    return bytes(out)


def without_checksums(stream):
    """Each chunk as a byte of kind, a byte of length and its payload."""
    return b"".join(bytes([kind, len(payload)]) + payload for kind, payload in split(stream))


def with_checksums(data):
    chunks = []
    while len(data) >= 2:
        kind, payload, data = data[0], data[2 : 2 + data[1]], data[2 + data[1] :]
        chunks.append((kind, payload))
    return joined(chunks)


def exercise(data):
    """Raises nothing, whatever the bytes. Returns whether they made a whole stream."""
    refusals, whole = (CorruptStreamError, UnsupportedFormatError), False
    for stream in (data, with_checksums(data)):
        with suppress(*refusals):
            scanned = list(Reader(io.BytesIO(stream), "input").scan())
            assert list(Reader(io.BytesIO(stream), "input").packets()) == scanned
            whole = True
        with suppress(*refusals), open_catalog(io.BytesIO(stream)) as catalog:
            for segment in catalog.segments:
                numbers = {packet.number for packet in catalog.packets(segment)}
                assert numbers >= set(range(segment.first, segment.first + segment.frames))
    return whole


if __name__ == "__main__":
    corpus = Path(sys.argv[1])
    corpus.mkdir(exist_ok=True)
    (corpus / "whole").write_bytes(sample_stream())
    (corpus / "bare").write_bytes(without_checksums(sample_stream()))
    atheris.Setup(sys.argv, exercise)
    atheris.Fuzz()
