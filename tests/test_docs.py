"""The manual's snippets run, its links lead somewhere, and its API reference is current.

A page's blocks run in order, in one namespace and in a folder that holds clip.mp4.
"""

import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pycodec
from pycodec import cli
from pycodec.player.script import has_player

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
# These commands set a machine up, or repeat a measurement or a training on clips that the reader supplies.
NOT_RUN = re.compile(r"(make|pip|rustup|cargo|dask) |python (-m )?(benchmarks|training)|.* -o static\.model")
STAND_INS = {"pycodec": f'"{sys.executable}" -m pycodec "$@"', "python": f'"{sys.executable}" "$@"'}
# `tests/players` has the real mpv.
STAND_INS["mpv"] = "test $(wc -c) -gt 1000"


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def clip(real_clips, tmp_path_factory):
    """The bytes of half a second of real video, 128x72, with sound."""
    path = tmp_path_factory.mktemp("docs") / "clip.mp4"
    pycodec.write(pycodec.scale(pycodec.read(real_clips / "bigbuckbunny.mp4", duration=0.48), 128, 72), path)
    return path.read_bytes()


@pytest.fixture
def scheduler():
    from distributed import LocalCluster

    with LocalCluster(
        1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        yield cluster.scheduler_address


def make_input(name):
    """Writes a file that the reader is assumed to have: 24 small frames that last for two minutes."""
    pictures = np.stack([np.asarray(frame)[:64, :64] for frame in pycodec.read("clip.mp4")] * 2)
    packets = pycodec.encode(pictures, rate="1/5", preset="fast")
    pycodec.write(packets if name.endswith(".pcv") else pycodec.decode(packets), name)


def run_line(line, request):
    words = shlex.split(line, comments=True)
    if "HOST:8786" in words:
        words[words.index("HOST:8786")] = request.getfixturevalue("scheduler")
    for name in words[3:] if words[1] == "train" else words[2:3]:
        if re.fullmatch(r"[\w.]+\.(pcv|mp4|mov|mkv|y4m|tiff?)", name) and not Path(name).exists():
            make_input(name)
    if words[0] == "pycodec" and not {"|", ">", "<"} & set(words):
        status, _, errors = request.getfixturevalue("command")(*words[1:])
    else:
        done = subprocess.run(["bash", "-o", "pipefail", "-c", line], capture_output=True, text=True)
        status, errors = done.returncode, done.stderr
    assert status == 0 or (not has_player() and "without its web player" in errors), f"{line}\n{errors}"


@pytest.mark.filterwarnings("ignore::pycodec.PycodecWarning")
@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(text_of(p))], ids=lambda page: page.name)
def test_snippets_run(folder, clip, page, request, monkeypatch):
    (folder / "clip.mp4").write_bytes(clip)
    (programs := folder / "programs").mkdir()
    for name, script in STAND_INS.items():
        (programs / name).write_text(f"#!/bin/sh\n{script}\n")
        (programs / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(programs), prepend=os.pathsep)
    text, namespace = text_of(page), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        if block[1] == "python":
            lines_before = "\n" * text.count("\n", 0, block.start(2))
            exec(compile(lines_before + block[2], page, "exec"), namespace)
            continue
        for line in block[2].replace("\\\n", " ").splitlines():
            if line and line[0] != "#" and not NOT_RUN.match(line):
                run_line(line, request)


def test_the_api_reference_is_current():
    pages = runpy.run_path(str(ROOT / "docs" / "make_api.py"))["pages"]()
    assert {page: text_of(page) for page in pages} == pages, "run `python docs/make_api.py`"


def test_links_lead_to_files_and_headings():
    def exists(page, link):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not (anchor and target.exists()):
            return target.exists()
        headings = re.findall(r"^#+ (.*)", text_of(target).lower(), re.MULTILINE)
        return anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]

    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\(([\w./#-]*[./#][\w./#-]*)\)", text_of(page))
    ]
    assert links and [(page.name, link) for page, link in links if not exists(page, link)] == []


@pytest.mark.parametrize("name", cli.COMMANDS)
def test_every_flag_is_documented(command, name):
    flags = set(re.findall(r"--[a-z][a-z-]+", command(name, "--help").out)) - {"--help"}
    assert flags
    assert flags <= set(re.findall(r"--[a-z][a-z-]+", "".join(map(text_of, PAGES))))


def test_the_demo_runs(folder, clip, monkeypatch, capsys):
    (folder / "clip.mp4").write_bytes(clip)
    monkeypatch.setattr(sys, "argv", ["demo.py", "clip.mp4", "--frames", "3"])
    runpy.run_path(str(ROOT / "examples" / "demo.py"), run_name="__main__")
    assert re.search(r"--lossless .* exact", capsys.readouterr().out)
