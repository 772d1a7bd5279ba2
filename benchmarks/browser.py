"""Times the browser's decoder against native code, and counts the frames that the player shows.

python benchmarks/browser.py CLIP.pcv...

It needs `make web`, and Chromium with its driver. Decoding is timed on one thread, in processor time.
"""

import argparse
import base64
import os
import shutil
import tempfile
import time
from pathlib import Path
from typing import Any

from selenium import webdriver

import pycodec
from pycodec.player import web

PLAYER = Path(web.__file__).parent
RUNS = 3
PREPARE = """
const [wasm, stream] = await Promise.all(values.map((data) => fetch(`data:;base64,${data}`)));
const decoder = new Decoder(await WebAssembly.compile(await wasm.arrayBuffer()));
const source = new BlobSource(await stream.blob());
window.decodeAll = async (what, ...contrast) => {
  const [cursor, read] = [new Cursor(decoder, 0, source, { offset: 0, first: 0 }), new Set()];
  for (let packet, due = 0; (packet = await cursor.next()); ) {
    read.add(packet.number);
    for (; read.delete(due); cursor.release(++due)) cursor.decode(what, due, ...contrast);
  }
};
"""
PLAY = """
const player = document.querySelector("pcv-player");
const canvas = player.shadowRoot.querySelector("canvas");
do await new Promise((done) => setTimeout(done, 1000));
while (!canvas.width);
const times = [];
player.addEventListener("timeupdate", () => times.push(performance.now() / 1000));
player.play();
await new Promise((done) => player.addEventListener("ended", done));
return [times.length + 1, (times.length - 1) / (times.at(-1) - times[0])];
"""


def run(browser: Any, script: str, *values: object) -> Any:
    return browser.execute_script(f"return (async (...values) => {{{script}}})(...arguments)", *values)


def thread_seconds(browser: Any, script: str) -> float:
    def clock() -> float:
        metrics = browser.execute_cdp_cmd("Performance.getMetrics", {})["metrics"]
        return float(next(metric["value"] for metric in metrics if metric["name"] == "ThreadTime"))

    start = clock()
    run(browser, script)
    return clock() - start


def native_seconds(clip: Path) -> float:
    start = time.process_time()
    for _ in pycodec.read(clip, threads=1):
        pass
    return time.process_time() - start


def measure(browser: Any, clip: Path) -> str:
    with pycodec.open(clip) as video:
        count = len(video)
    browser.get("about:blank")
    browser.execute_cdp_cmd("Performance.enable", {})
    scripts = "".join((PLAYER / name).read_text() for name in ("decoder.js", "sources.js"))
    files = (base64.b64encode(path.read_bytes()).decode() for path in (PLAYER / "decoder.wasm", clip))
    run(browser, scripts + PREPARE, *files)
    calls = ("await decodeAll('planes')", "await decodeAll('pixels', 0, 255)")
    runs = [[native_seconds(clip), *(thread_seconds(browser, call) for call in calls)] for _ in range(RUNS)]
    native, planes, pixels = (1000 * min(seconds) / count for seconds in zip(*runs, strict=True))
    with tempfile.TemporaryDirectory() as folder:
        web.write_page(clip, page := Path(folder, "clip.html"))
        browser.get(page.as_uri())
        shown, rate = run(browser, PLAY)
    times = f"{native:.1f} | {planes:.1f} | {planes / native:.2f} | {pixels:.1f}"
    return f"| {clip.stem} | {times} | {shown} of {count}, at {rate:.1f} a second |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="+", type=Path)
    clips = parser.parse_args().clips
    options = webdriver.ChromeOptions()
    flags = [
        "--headless",
        "--window-size=1280,900",
        "--no-proxy-server",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ]
    for flag in flags + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    service = webdriver.ChromeService(shutil.which("chromedriver") or "chromedriver")
    print("| Clip | Native, ms a frame | Browser | Ratio | With colour conversion | Frames shown |")
    print("|---|--:|--:|--:|--:|---|")
    with webdriver.Chrome(options, service) as browser:
        browser.set_script_timeout(600)
        for clip in clips:
            print(measure(browser, clip), flush=True)


if __name__ == "__main__":
    main()
