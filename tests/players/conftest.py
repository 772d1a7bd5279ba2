"""A real Chromium, and a web server for it. `make test-players` runs the tests of this folder."""

import http.server
import os
import re
import shutil
import sys
import threading
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).parent.parent))

from browsing import Page

from pycodec.player.script import player_script


@pytest.fixture(scope="session")
def browser():
    from selenium import webdriver

    driver = shutil.which("chromedriver")
    assert driver, "these tests need Chromium and its chromedriver"
    options = webdriver.ChromeOptions()
    flags = ["--headless", "--window-size=1400,1000", "--force-color-profile=srgb", "--disable-dev-shm-usage"]
    # The browser has no business with any host but the tests' own server.
    flags += ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    # Chromium's sandbox refuses to start as root, which is who runs most containers.
    for flag in flags + ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chromium:
        chromium.set_script_timeout(90)
        yield chromium


class Handler(http.server.BaseHTTPRequestHandler):
    """Serves `files`, with ranges if `has_ranges`. The bytes in `withheld` wait until `release` is set."""

    def do_GET(self):
        site, data = self.server, self.server.files.get(self.path[1:])
        if data is None:
            return self.send_error(404)
        asked = site.has_ranges and re.fullmatch(r"bytes=(\d+)-", self.headers.get("Range", ""))
        start = int(asked[1]) if asked else 0
        site.requests.append((self.path[1:], start))
        self.send_response(206 if asked else 200)
        self.send_header("Content-Length", str(len(data) - start))
        if asked:
            self.send_header("Content-Range", f"bytes {start}-{len(data) - 1}/{len(data)}")
        self.end_headers()
        pause = (
            max(start, site.withheld.start)
            if self.path.endswith(".pcv") and start < site.withheld.stop
            else None
        )
        try:
            self.wfile.write(data[start:pause])
            if pause is not None:
                site.release.wait()
                self.wfile.write(data[pause:])
        except ConnectionError:
            pass

    def log_message(self, *_):
        pass


@pytest.fixture
def site():
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files = {"": b'<!doctype html><script src="pcv-player.js"></script><pcv-player></pcv-player>'}
        server.files["pcv-player.js"] = player_script().encode()
        server.has_ranges, server.requests = True, []
        server.withheld, server.release = range(0), threading.Event()
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        yield server
        server.release.set()
        server.shutdown()


@pytest.fixture
def page(browser, site):
    browser.get(f"http://127.0.0.1:{site.server_port}/")
    yield Page(browser, site)
    browser.get("about:blank")
