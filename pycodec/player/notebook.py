"""What a `Video` shows in Jupyter: the player if the stream is small, or else a slider over some frames."""

import base64
import html
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from pycodec.container.catalog import Catalog
from pycodec.frame import Frame
from pycodec.pixels import Plane
from pycodec.pixels.orientation import upright_info
from pycodec.pixels.preview import GrowingWindow, preview
from pycodec.player.script import has_player
from pycodec.player.web import page_parts, pieces_of

# A notebook is saved with its outputs, so these keep each below about 3 MB.
_MAX_STREAM_BYTES = 2 << 20
_SLIDER_FRAMES, _SLIDER_SIDE = 32, 480
_MAX_WIDTH, _MAX_HEIGHT, _MIN_WIDTH = 720, 540, 420
# The player has a bar of controls below the picture, and another for the contrast of deep samples.
_BAR_HEIGHT = 36
_SLIDER_PAGE = """<!doctype html>
<style>
body {{ display: flex; flex-direction: column; height: 100vh; margin: 0; background: #000; color: #eee }}
img {{ flex: 1; min-height: 0; object-fit: contain }}
label {{ display: flex; gap: 1em; padding: .5em; background: #1c1c1e; font: 13px system-ui, sans-serif }}
input {{ flex: 1 }}
</style>
{images}
<label><input type="range" max="{last}" value="0"><output></output></label>
<script>
const slider = document.querySelector("input");
(slider.oninput = () => {{
  [...document.images].forEach((image, place) => (image.hidden = place !== slider.valueAsNumber));
  document.querySelector("output").value = document.images[slider.value].alt;
}})();
</script>"""


def video_html(catalog: Catalog, frames_at: Callable[[Sequence[int]], Iterator[Frame]]) -> str:
    """`frames_at` decodes the frames with some rising numbers. An iframe keeps scripts and styles apart."""
    info = upright_info(catalog.first.info.decoded)
    wide = float(info.width * (info.sample_aspect_ratio or 1))
    scale = min(max(1, _MIN_WIDTH / wide), _MAX_WIDTH / wide, _MAX_HEIGHT / info.height)
    if has_player() and catalog.size <= _MAX_STREAM_BYTES:
        page = "".join(page_parts(pieces_of(catalog), ""))
        bars = 1 + bool(info.format.depth > 8 or info.format.sample_type)
    else:
        page, bars = _slider_page(catalog, frames_at), 1
    width, height = max(round(wide * scale), _MIN_WIDTH), round(info.height * scale) + bars * _BAR_HEIGHT
    look = f'width="{width}" height="{height}" style="border: 0; max-width: 100%" allowfullscreen'
    return f'<iframe {look} srcdoc="{html.escape(page)}"></iframe>'


def _slider_page(catalog: Catalog, frames_at: Callable[[Sequence[int]], Iterator[Frame]]) -> str:
    """Where there are enough key frames, only those are shown, because they decode alone."""
    keys = [segment.first for segment in catalog.segments]
    every = (range(segment.first, segment.first + segment.frames) for segment in catalog.segments)
    choices = keys if 2 * len(keys) >= _SLIDER_FRAMES else [number for numbers in every for number in numbers]
    places = np.unique(np.linspace(0, len(choices) - 1, _SLIDER_FRAMES).round().astype(int))
    numbers = [choices[place] for place in places]
    images, windows = [], GrowingWindow()
    for number, frame in zip(numbers, frames_at(numbers), strict=True):
        window = windows.including(frame.info.format, frame.planes)
        picture = preview(frame.info, frame.planes, frame.timing.extras.display, window, _SLIDER_SIDE)
        source = f"data:image/jpeg;base64,{base64.b64encode(_to_jpeg(picture)).decode()}"
        images.append(f'<img alt="frame {number} of {catalog.frames}, {frame.time:.2f} s" src="{source}">')
    return _SLIDER_PAGE.format(images="\n".join(images), last=len(images) - 1)


def _to_jpeg(picture: Plane) -> bytes:
    import av

    colours = picture[..., :3] if picture.shape[2] > 2 else picture[..., [0, 0, 0]]
    encoder = av.CodecContext.create("mjpeg", "w")
    assert isinstance(encoder, av.VideoCodecContext)
    encoder.height, encoder.width = picture.shape[:2]
    encoder.pix_fmt, encoder.qmin, encoder.qmax, encoder.thread_count = "yuvj420p", 6, 6, 1
    frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(colours), "rgb24")
    return b"".join(map(bytes, [*encoder.encode(frame), *encoder.encode(None)]))
