"""The documentation's examples run. A page's Python blocks share a namespace and a folder with clip.mp4."""

import re
import runpy
import sys
from pathlib import Path

import pytest

import pycodec
from pycodec import cli

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```python\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def clip(real_clips, tmp_path_factory):
    """The bytes of half a second of real video, 128x72, with sound."""
    path = tmp_path_factory.mktemp("docs") / "clip.mp4"
    pycodec.write(pycodec.scale(pycodec.read(real_clips / "bigbuckbunny.mp4", duration=0.48), 128, 72), path)
    return path.read_bytes()


@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(text_of(p))], ids=lambda page: page.name)
def test_python_snippets_run(folder, clip, page):
    (folder / "clip.mp4").write_bytes(clip)
    text, namespace = text_of(page), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        lines_before = "\n" * text.count("\n", 0, block.start(1))
        exec(compile(lines_before + block[1], page, "exec"), namespace)


@pytest.mark.parametrize("name", cli.COMMANDS)
def test_every_flag_is_documented(command, name):
    flags = set(re.findall(r"--[a-z][a-z-]+", command(name, "--help").out)) - {"--help"}
    assert flags
    assert flags <= set(re.findall(r"--[a-z][a-z-]+", "".join(map(text_of, PAGES))))


def test_every_public_name_exists_and_is_documented():
    words = set(re.findall(r"\w+", "".join(map(text_of, PAGES))))
    assert [name for name in pycodec.__all__ if name not in words or not hasattr(pycodec, name)] == []


def test_the_demo_runs(folder, clip, monkeypatch, capsys):
    (folder / "clip.mp4").write_bytes(clip)
    monkeypatch.setattr(sys, "argv", ["demo.py", "clip.mp4", "--frames", "3"])
    runpy.run_path(str(ROOT / "examples" / "demo.py"), run_name="__main__")
    assert re.search(r"--lossless .* exact", capsys.readouterr().out)
