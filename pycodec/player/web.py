"""Bundles a stream and the browser's player as one page."""

import base64
import html
from collections.abc import Iterable, Iterator
from pathlib import Path

from pycodec.container.catalog import Catalog, open_catalog
from pycodec.media.files import Location, open_output
from pycodec.player.script import player_script

# A stream is embedded in pieces, because browsers limit the length of a string.
_PIECE_BYTES = 3 << 20
_PAGE_START = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
body {{ margin: 0; background: #000 }}
pcv-player {{ display: flex; height: 100vh; outline: 0 }}
</style>
<pcv-player></pcv-player>
<script>{script}</script>
"""
_PAGE_END = """<script type="module">
const pieces = [];
for (const piece of document.querySelectorAll("script[type='application/octet-stream']")) {
  pieces.push(await (await fetch(`data:;base64,${piece.text}`)).blob());
  piece.remove();
}
const player = document.querySelector("pcv-player");
player.srcObject = new Blob(pieces);
if (window === top) player.focus();
</script>
</html>
"""


def page_parts(pieces: Iterable[bytes], title: str) -> Iterator[str]:
    """A page that plays the stream which these pieces make up, and needs no other file."""
    yield _PAGE_START.format(title=html.escape(title), script=player_script())
    for piece in pieces:
        yield f'<script type="application/octet-stream">{base64.b64encode(piece).decode()}</script>\n'
    yield _PAGE_END


def pieces_of(catalog: Catalog) -> Iterator[bytes]:
    return (catalog.read_at(start, _PIECE_BYTES) for start in range(0, catalog.size, _PIECE_BYTES))


def write_page(source: Location, target: Location) -> int:
    """Returns the bytes written. A damaged stream is refused now, before the page is sent to anyone."""
    player_script()
    with open_catalog(source) as catalog:
        for _ in catalog.all_packets():
            pass
        with open_output(target) as output:
            for part in page_parts(pieces_of(catalog), Path(catalog.name).stem):
                output.write(part.encode(errors="replace"))
    return output.size
