"""The .pcv container, with made-up bytes in place of coded pictures."""

import io
import random
from dataclasses import replace
from fractions import Fraction

import fuzz_container
import pytest
from fuzz_container import SYNC, joined, numbers, split
from hypothesis import given, settings
from hypothesis import strategies as st

import pycodec
from pycodec import CorruptStreamError, Packet, PixelFormat, UnsupportedFormatError, VideoInfo
from pycodec._core import usual_order
from pycodec.container.catalog import open_catalog
from pycodec.container.reader import Reader
from pycodec.timing import Attachment, Chapter, Extras, SidePacket, Timing, Track

INFO = VideoInfo(352, 288, PixelFormat.parse("yuv420p"), Fraction(30), Fraction(1, 30))


def groups(lengths, info=INFO, size=60):
    """A key frame, and then groups in hierarchical order."""
    packets = [Packet(bytes(size), info, 0, key=True)]
    for length in lengths:
        order = usual_order(len(packets), length, 0)
        packets += [
            Packet(bytes([n % 256]) * size, info, n, layer, timing=Timing(n), closes_group=place == length)
            for place, (n, layer) in enumerate(order, 1)
        ]
    return packets


def written(packets):
    file = io.BytesIO()
    pycodec.write(packets, file)
    return file.getvalue()


def read(data):
    return list(pycodec.read_packets(io.BytesIO(data)))


def rewritten(data, change):
    """A stream with `change` applied to its list of chunks, and its checksums made good."""
    return joined(change(split(data)))


def test_framing_is_a_few_bytes():
    assert len(written(groups([], size=3000))) - 3000 <= 32
    assert len(written(groups([16] * 4))) - 65 * 60 <= 32 + 1.5 * 64
    assert len(written(groups([16] * 4, size=3000))) - 65 * 3000 <= 36 + 2.5 * 64


def test_the_example_of_the_specification():
    info = VideoInfo(16, 8, PixelFormat.parse("yuv420p"))
    packets = [Packet(b"\xaa\xbb", info, 0, key=True)]
    packets += [Packet(b"\xcc", info, 2, timing=Timing(2), closes_group=False)]
    packets += [Packet(b"\xdd", info, 1, 1, timing=Timing(1))]
    assert written(packets).hex(" ") == (
        "89 50 43 56 01 "
        "4b 07 10 08 15 00 00 aa bb b8 eb f4 b0 "
        "50 04 20 01 cc dd 80 e4 d6 13 "
        "45 03 03 1c 02 12 3b 1a 2f"
    )


ratios = st.fractions(Fraction(1, 90000), 1000, max_denominator=90000)
infos = st.builds(
    VideoInfo,
    st.integers(1, 16384),
    st.integers(1, 16384),
    st.sampled_from(["gray", "ya16", "yuv410p", "yuva422p10", "gbrap12"]).map(PixelFormat.parse),
    rate=ratios,
    time_base=ratios,
    sample_aspect_ratio=st.none() | ratios,
    field_order=st.sampled_from(["progressive", "tt", "bt"]),
    orientation=st.integers(1, 8),
    full_range=st.sampled_from([None, False, True]),
    matrix=st.integers(0, 255),
    transfer=st.integers(0, 255),
    channel_axis=st.booleans(),
)


@settings(max_examples=40)
@given(infos, st.lists(st.integers(1, 20), max_size=3), st.none() | st.integers(0, 65535), st.randoms())
def test_packets_come_back_equal(info, lengths, max_error, chance):
    packets = groups(lengths, info, chance.choice([0, 1, 200, 9000]))
    times = sorted(chance.sample(range(-(10**12), 10**12), len(packets)))
    packets = [
        replace(p, max_error=max_error, timing=Timing(times[p.number], chance.randrange(4000)))
        for p in packets
    ]
    assert read(written(packets)) == packets


def test_sound_tags_chapters_and_attachments_come_back():
    track = Track("audio", "aac", Fraction(1, 48000), 1, (("language", "jpn"),), b"header")
    chapter = Chapter(Fraction(0), Fraction(3, 2), (("title", "\udcff 一"),))
    extras = Extras((("a", "b"),), (("c", ""),), (track,), (chapter,), (Attachment("f", "font/ttf", b"\0"),))
    packets = [
        replace(p, timing=Timing(p.number, 1, (SidePacket(0, 1024 * p.number - 1024, 1024, b"x"),), extras))
        for p in groups([4, 3])
    ]
    assert read(written(packets)) == packets


def test_chained_streams_go_on_in_number_and_time():
    back = read(written(groups([4]) + groups([2])))
    assert sorted((p.number, p.timing.pts) for p in back) == [(n, n) for n in range(8)]


def test_the_index_lists_every_key_frame():
    data = written(groups([4]) + groups([2]) + groups([]))
    with open_catalog(io.BytesIO(data)) as catalog:
        assert [(s.first, s.frames) for s in catalog.segments] == [(0, 5), (5, 3), (8, 1)]
        assert all(data[s.offset :].startswith(SYNC) for s in catalog.segments)
        assert catalog.complete


@pytest.mark.parametrize("packets", [groups([4])[1:], groups([4])[:-1], [*groups([2]), groups([2])[1]]])
def test_an_impossible_order_is_not_written(packets):
    with pytest.raises(pycodec.InvalidValueError):
        written(packets)


def test_an_unknown_chunk_is_skipped_only_if_optional():
    data = written(groups([2]))
    assert read(rewritten(data, lambda c: [*c[:2], (ord("z"), b"new"), *c[2:]])) == groups([2])
    with pytest.raises(UnsupportedFormatError, match="needs a newer pycodec"):
        read(rewritten(data, lambda c: [*c[:2], (ord("Z"), b"new"), *c[2:]]))


@pytest.mark.parametrize("max_error", [None, 0])
def test_new_tools_are_announced_in_every_segment_and_unknown_ones_refused(max_error):
    key = Packet(b"\xfe" + numbers(1 << 60) + b"rest", INFO, 0, key=True, max_error=max_error)
    data = written([key, key])
    assert bytes(kind for kind, _ in split(data)) == b"\x89FK\x89FKE"
    assert split(data)[1] == (ord("F"), numbers(1 << 60))
    with pytest.raises(UnsupportedFormatError, match="tools 0x1000000000000000, which need a newer pycodec"):
        read(data)


def test_metadata_that_cannot_be_read_costs_its_segment():
    data = rewritten(written(groups([2]) + groups([2])), lambda c: [*c[:2], (ord("d"), b"\3\x09"), *c[2:]])
    with pytest.raises(CorruptStreamError, match="frame 1: a chunk of metadata"):
        read(data)
    found = list(Reader(io.BytesIO(data), "a").scan())
    assert (found[1].frame, found[1].end_frame) == (1, 3)
    assert [packet.number for packet in (found[0], *found[2:])] == [0, 3, 5, 4]


def test_a_time_beyond_64_bits_is_refused():
    with pytest.raises(pycodec.InvalidValueError, match="pts is out of range"):
        written([Packet(b"", INFO, 0, key=True, timing=Timing(1 << 70))])


def test_a_newer_version_is_named():
    with pytest.raises(UnsupportedFormatError, match="version 2, newer"):
        read(written(groups([])).replace(SYNC, SYNC[:-1] + b"\2"))


def test_a_missing_chunk_is_noticed():
    data = written(groups([2, 2]))
    with pytest.raises(CorruptStreamError, match="other frames"):
        read(rewritten(data, lambda c: c[:2] + c[3:]))


@pytest.mark.parametrize(
    ("payload", "message"),
    [
        (numbers(40000, 1, 0, 0, 0), "32768 a side"),
        (numbers(32768, 32768, 0, 0, 0), "at most 268435456 samples"),
        (numbers(1, 1, 9 << 7, 0, 0), "8 to 16 bits"),
        (numbers(1, 1, 0, 1, 1, 0, 0), "out of range"),
        (numbers(1, 1, 0, 0, 256 << 5), "count of frames"),
        (numbers(1, 1, 0, 0, 1, 64 * 8), "cannot come"),
        (b"\xff" * 11, "longer than 64 bits"),
    ],
)
def test_limits_hold_behind_a_good_checksum(payload, message):
    with pytest.raises(CorruptStreamError, match=message):
        read(rewritten(written(groups([])), lambda c: [c[0], (ord("K"), payload), c[2]]))


def test_a_huge_length_is_refused_before_it_is_read():
    with pytest.raises(CorruptStreamError, match="length"):
        read(SYNC + b"K" + numbers(1 << 31) + bytes(100))


def test_mutations_behind_the_checksums_are_read_or_refused():
    seed, chance = fuzz_container.without_checksums(fuzz_container.sample_stream()), random.Random(7)
    assert fuzz_container.exercise(seed)
    verdicts = set()
    for _ in range(500):
        data = bytearray(seed)
        data[chance.randrange(len(data))] = chance.choice([0, 1, 0x7F, 0xFF, chance.randrange(256)])
        verdicts.add(fuzz_container.exercise(bytes(data)))
    assert verdicts == {True, False}
