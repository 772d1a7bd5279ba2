"""Playing, seeking, sound and messages in the browser."""

import io
import re
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from browsing import Page, coded, counting, number_in, numbered, pitch_at, sounding
from selenium.webdriver import ActionChains, Keys

import pycodec
from pycodec.timing import Extras

# Notes the loudest pitch that reaches the speakers as each frame is shown.
LISTEN = """
window.heard = [];
const connect = GainNode.prototype.connect;
GainNode.prototype.connect = function (target) {
  window.analyser = new AnalyserNode(this.context, { fftSize: 512, smoothingTimeConstant: 0 });
  connect.call(this, analyser);
  return connect.call(this, target);
};
player.addEventListener("timeupdate", () => {
  if (!window.analyser || player.paused) return;
  const levels = new Float32Array(256);
  analyser.getFloatFrequencyData(levels);
  const { context } = analyser;
  const delay = context.currentTime - context.getOutputTimestamp().contextTime;
  heard.push([player.currentTime + delay, levels.indexOf(Math.max(...levels)) * context.sampleRate / 512]);
});
"""


@pytest.mark.parametrize("options", [{}, {"low_delay": True}, {"lossless": True}])
@pytest.mark.parametrize("has_ranges", [True, False])
def test_seeking_lands_on_the_exact_frame(page, site, options, has_ranges):
    site.has_ranges = has_ranges
    stream = counting(90, keyint=40, **options)
    page.load(stream)
    page.run("await until(() => player.frames === 90)")
    with pycodec.open(io.BytesIO(stream)) as video:
        for number in (57, 3, 89, 40, 39, 0, 81):
            assert page.seek(frame=number) == number
            assert np.array_equal(page.canvas()[..., 0], video[number])
    assert [page.seek(currentTime=time) for time in (1.16, 1.199, 3.2, 1.6, 0, 99)] == [29, 29, 80, 40, 0, 89]
    assert page.seek(frame=1000) == 89
    assert page.run("return player.duration") == pytest.approx(3.6)


def test_the_manuals_snippet_plays(page, site, browser):
    manual = (Path(__file__).parents[2] / "docs" / "playing.md").read_text()
    site.files |= {
        "": re.search(r"```html\n(.*?)```", manual, re.DOTALL)[1].encode(),
        "clip.pcv": counting(5),
    }
    browser.refresh()
    page.run("await until(() => player.frames); player.play(); await until(() => player.ended)")
    assert number_in(page.canvas()) == 4


def test_seeking_by_time_among_uneven_frames(page):
    times = [5000 + 40 * number + 3000 * (number > 4) + 700 * (number > 50) for number in range(60)]
    page.load(counting(60, times, keyint=8))
    page.run("await until(() => player.frames === 60)")
    assert [page.seek(currentTime=time) for time in (2, 3.2, 5.5, 5.74, 0.1)] == [4, 5, 50, 51, 2]


def test_it_starts_and_seeks_without_the_bytes_in_between(page, site):
    noise = np.random.default_rng(0).integers(0, 16, (100, 48, 64), np.uint8)
    stream = coded(np.stack([numbered(number) for number in range(100)]) + noise, lossless=True, keyint=10)
    site.withheld = range(len(stream) // 5, len(stream) // 2)
    assert page.load(stream) is None
    page.run("await until(() => player.frames === 100); player.play(); await until(() => player.frame > 3)")
    page.run("player.pause()")
    assert page.seek(frame=75) == 75
    assert any(0.6 < start / len(stream) < 0.75 for _, start in site.requests)


def test_without_ranges_it_plays_what_has_arrived_and_waits_for_the_rest(page, site):
    stream = counting(40, lossless=True, keyint=5)
    site.has_ranges, site.withheld = False, range(len(stream) // 2, len(stream))
    page.load(stream)
    page.run("player.play(); await until(() => player.frame >= 10)")
    site.release.set()
    page.run("await until(() => player.ended)")
    assert number_in(page.canvas()) == 39


def test_buttons_and_keys(page, browser):
    page.load(counting(200, keyint=50))
    page.run("await until(() => player.frames === 200)")

    def after(action):
        page.run("window.next = event('seeked')")
        action() if callable(action) else ActionChains(browser).send_keys(action).perform()
        page.run("await next")
        return number_in(page.canvas())

    actions = [
        page.part("#forward").click,
        ".",
        Keys.RIGHT,
        ",",
        page.part("#back").click,
        Keys.END,
        Keys.LEFT,
        Keys.HOME,
    ]
    assert list(map(after, actions)) == [1, 2, 127, 126, 125, 199, 74, 0]
    assert abs(after(page.part("#place").click) - 100) <= 2
    page.run("player.focus()")
    ActionChains(browser).send_keys(" m").perform()
    page.run("await until(() => player.frame > 105)")
    page.part("#play").click()
    assert page.run("return [player.paused, player.muted, player.frame]") == [
        True,
        True,
        number_in(page.canvas()),
    ]


@pytest.mark.parametrize(
    ("codec", "container"),
    [
        ("aac", "mp4"),
        ("aac", "mpegts"),
        ("libopus", "matroska"),
        ("libmp3lame", "matroska"),
        ("flac", "matroska"),
        ("pcm_s16le", "mov"),
    ],
)
def test_the_sound_is_in_step_also_after_a_seek(page, codec, container):
    page.run(LISTEN)
    page.load(sounding(codec, 4, container))
    page.part("#play").click()
    page.run(
        "await until(() => player.currentTime > 1); player.currentTime = 2.3; await until(() => player.ended)"
    )
    times, pitches = np.array(page.run("return heard")).T
    # Near a step of the tone, a start or the end, the analyser hears something of both sides.
    is_clear = (
        (np.abs(times % 0.5 - 0.25) < 0.17) & (times > 0.2) & (np.abs(times - 2.35) > 0.15) & (times < 4)
    )
    assert is_clear.sum() > 12 and not page.part("#note").is_displayed()
    assert np.mean(np.abs(pitches - pitch_at(times))[is_clear] < 120) > 0.9


def test_sound_that_the_browser_lacks_is_named(page):
    page.load(sounding("mp2", 1))
    page.run("player.play(); await until(() => player.ended)")
    assert page.part("#note").text == "This browser cannot play the mp2 sound."


def with_required_chunk(stream):
    return stream[:5] + b"Z\0" + zlib.crc32(stream[:5] + b"Z\0").to_bytes(4, "little") + stream[5:]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda stream: b"<html>", "This file is not a .pcv stream."),
        (lambda stream: stream[:4] + b"\7" + stream[5:], "format version 7, newer"),
        (with_required_chunk, "needs a newer pycodec"),
        (lambda stream: stream[:30] + b"?" + stream[31:], "This file is damaged: "),
        (lambda stream: None, "the server answered 404"),
    ],
)
def test_a_file_that_cannot_be_played_gets_a_message(page, change, message):
    assert message in page.load(change(counting(3)))
    assert message in page.part("#message").text


@pytest.mark.parametrize("is_cut", [True, False])
def test_the_frames_before_damage_play(page, is_cut):
    stream = counting(30, keyint=10)
    place = stream.index(b"\x89PCV", 5) + 30
    assert page.load(stream[:place] + (b"" if is_cut else bytes(4) + stream[place + 4 :])) is None
    page.run("player.play(); await until(() => player.error)")
    assert number_in(page.canvas()) == 9 and "damaged" in page.part("#message").text
    assert page.seek(frame=2 if is_cut else 25) == (2 if is_cut else 25)
    assert not page.part("#message").is_displayed()


def test_a_page_opens_from_disk_and_keeps_text_as_text(command, browser):
    text = "<img src=x onerror=alert(1)>&amp;"
    extras = Extras(tags=(("title", f"</script>{text}"),))
    frames = (
        replace(f, timing=replace(f.timing, extras=extras)) for f in pycodec.trim(map(numbered, range(12)))
    )
    Path(f"{text}.pcv").write_bytes(coded(frames))
    assert command("decode", f"{text}.pcv", "clip.html").status == 0
    browser.get(Path("clip.html").resolve().as_uri())
    page = Page(browser, None)
    page.run("await until(() => player.frames === 12)")
    ActionChains(browser).send_keys(" ").perform()
    page.run("await until(() => player.ended)")
    assert number_in(page.canvas()) == 11
    assert (browser.title, page.part("canvas").accessible_name) == (text, f"</script>{text}")
    assert (
        page.run("return [document, player.shadowRoot].flatMap((root) => [...root.querySelectorAll('img')])")
        == []
    )


def test_a_page_is_not_made_of_a_damaged_stream_or_of_a_part(command):
    Path("a.pcv").write_bytes(counting(12)[:-30])
    Path("b.pcv").write_bytes(counting(12))
    assert "damaged" in command("decode", "a.pcv", "a.html").err
    assert "as it is" in command("decode", "b.pcv", "a.html", "--start", "0.1").err
    assert not list(Path().glob("*.html"))


def show_in_notebook(page, stream):
    with pycodec.open(io.BytesIO(stream)) as video:
        page.run(
            "document.body.innerHTML = values[0];"
            "await new Promise((done) => (document.body.firstChild.onload = done))",
            video._repr_html_(),
        )
    page.browser.switch_to.frame(0)


def test_a_notebook_gets_the_player(page):
    show_in_notebook(page, counting(12))
    page.run("await until(() => player.frames === 12)")
    assert page.seek(frame=7) == 7


def test_a_notebook_gets_a_slider_for_a_long_stream(page, browser, monkeypatch):
    monkeypatch.setattr("pycodec.player.notebook._MAX_STREAM_BYTES", 100)
    show_in_notebook(page, counting(50))
    browser.find_element("tag name", "input").send_keys(Keys.END)
    shown = [image for image in browser.find_elements("tag name", "img") if image.is_displayed()]
    assert [image.get_attribute("alt") for image in shown] == ["frame 49 of 50, 1.96 s"]
