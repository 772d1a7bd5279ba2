"""About how long a file is, for a progress bar."""

from contextlib import suppress
from fractions import Fraction

from pycodec.container.catalog import open_catalog
from pycodec.container.chunks import MAGIC as PCV_MAGIC
from pycodec.errors import PycodecError
from pycodec.media import raw, y4m
from pycodec.media.files import Location, open_input, path_of


def estimate_length(source: Location) -> tuple[int, Fraction] | None:
    """The frames and their rate, if the file says them or its size implies them."""
    path = path_of(source)
    if path is None or not path.is_file():
        return None
    with suppress(PycodecError), open_input(path) as opened:
        if opened.head.startswith(y4m.MAGIC):
            info = y4m.read_header(opened)
            return path.stat().st_size // (raw.frame_bytes(info) + len("FRAME\n")), info.rate
        if opened.head.startswith(PCV_MAGIC):
            with open_catalog(path) as catalog:
                return catalog.frames, catalog.first.info.rate
        from pycodec.media.decoder import stream_info
        from pycodec.media.opening import open_media

        with open_media(opened) as media:
            container, video = media.container, media.video
            rate = stream_info(video).rate
            count = video.frames or round((container.duration or 0) * rate / 1_000_000)
            return (count, rate) if count > 1 else None
    return None
