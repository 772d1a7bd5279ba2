"""`inspect` gives what a stream was really made of, and its page holds nothing but the page."""

from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from makers import moving_frames, samples

import pycodec
from pycodec.timing import Extras

TEXTURE = np.random.default_rng(2).integers(0, 256, (64, 80), np.uint8)


def by_number(packets):
    return sorted(pycodec.inspect(packets), key=lambda each: each.packet.number)


@pytest.mark.parametrize("mode", [{"qp": 25}, {"lossless": True}], ids=str)
def test_frames_and_bits_are_the_decoders(mode):
    packets = list(pycodec.encode(moving_frames(6), **mode))
    found = by_number(packets)
    assert samples(each.frame for each in found) == samples(pycodec.decode(packets))
    for each in found:
        assert sum(each.bits.values()) == pytest.approx(8 * len(each.packet.data), abs=32)


def test_blocks_tile_the_picture_with_the_vectors_that_were_given():
    frames = [TEXTURE[:, :70], TEXTURE[:, 3:73]]
    stages = {"motion_estimator": lambda *_: (3, -0.25), "frame_plan": lambda *_: "anchor"}
    key, inter = by_number(pycodec.encode(frames, **stages))
    assert (key.blocks, key.references, inter.references) == ([], (), (0,))
    assert {block.vectors for block in inter.blocks} == {((0, 3, -0.25),)}
    assert sum(min(b.width, 70 - b.x) * min(b.height, 64 - b.y) for b in inter.blocks) == 70 * 64


def test_an_atom_lies_where_the_picture_changed():
    before, dictionary = np.full((48, 64), 100, np.uint8), pycodec.Dictionary([(1,)])
    after = before.copy()
    after[20, 41] = 220
    options = {"residual": "mp", "dictionary": dictionary, "frame_plan": lambda *_: "anchor"}
    _, inter = by_number(pycodec.encode([before, after], qp=20, **options))
    strongest = max(inter.atoms, key=lambda atom: atom.amplitude)
    assert (strongest.x, strongest.y, strongest.amplitude) == (41, 20, pytest.approx(120, abs=20))
    assert inter.dictionary == dictionary and inter.classes is None


@pytest.mark.parametrize("model", ["contextual", "classified"])
def test_classes_and_qps_follow_the_picture(model):
    picture = np.hstack([np.full((64, 64), 90, np.uint8), TEXTURE[:, :64]])
    [still] = pycodec.inspect(
        pycodec.encode(picture, qp=30, wavelet_model=model, importance=lambda *_: [[1, 4]])
    )
    finest = still.classes[32:, 64:]
    assert finest[:, 40:].mean() > finest[:, :24].mean() + 3
    assert still.qps.shape == (2, 4) and still.qps[0, 0] - still.qps[0, 3] == pytest.approx(6, abs=2)


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.attributes, self.text = set(), [], ""
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("mode", [{"qp": 20, "motion": "dp"}, {"lossless": True}], ids=str)
def test_the_page_is_self_contained_and_escapes_the_files_text(command, folder, mode):
    title = '</style><script>alert("&")</script>'
    frames = (
        replace(f, timing=replace(f.timing, extras=Extras((("<em>", title),)))) for f in moving_frames(5)
    )
    pycodec.write(pycodec.encode(frames, **mode), "a&amp;.pcv")
    assert command("inspect", "a&amp;.pcv", "-o", "page.html", "--show", "0,4").status == 0
    page = Tags((folder / "page.html").read_text(encoding="utf-8"))
    assert title in page.text and "a&amp;.pcv" in page.text and not page.tags & {"script", "em"}
    assert [value for name, value in page.attributes if name == "id"] == ["large", "frame-0", "frame-4"]
    assert all(value.startswith(("#", "data:")) for name, value in page.attributes if name in ("href", "src"))


@pytest.mark.parametrize(("format", "side"), [("gray16", 1), ("gbrap", 3), ("yuv422p10", 33)])
def test_a_page_for_any_format(command, format, side):
    pycodec.write(pycodec.encode(moving_frames(2, side, side, format, orientation=6)), "in.pcv")
    assert "2 frames, 2 drawn" in command("inspect", "in.pcv", "-o", "page.html", "--show=0,1").err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("in.pcv --show 2", "no frame 2"),
        ("in.pcv --show 1-2", "'1-2'"),
        ("in.y4m", ".pcv"),
        ("cut.pcv", "cut.pcv"),
    ],
)
def test_misuse(command, folder, words, cause):
    pycodec.write(moving_frames(2), "in.y4m")
    pycodec.transcode("in.y4m", "in.pcv")
    (folder / "cut.pcv").write_bytes((folder / "in.pcv").read_bytes()[:-20])
    status, _, message = command("inspect", *words.split(), "-o", "page.html")
    assert status and cause in message and message.count("\n") == 1
    assert not list(folder.glob("page*"))
