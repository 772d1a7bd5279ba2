"""Bundles the browser's player as one script. This needs no core, so `make web` runs it from the source."""

import base64
import gzip
import json
from functools import cache
from pathlib import Path

from pycodec.errors import UnsupportedFormatError

_FOLDER = Path(__file__).parent
_DECODER = _FOLDER / "decoder.wasm"
_WORKER_SCRIPTS = ("decoder.js", "sources.js", "worker.js")
_PAGE_SCRIPTS = ("sound.js", "view.js", "element.js")


def has_player() -> bool:
    return _DECODER.is_file()


@cache
def player_script() -> str:
    """JavaScript that defines `<pcv-player>`, with its worker and its decoder inside."""
    if not has_player():
        raise UnsupportedFormatError(
            "this pycodec was built without its web player: run "
            "`rustup target add wasm32-unknown-unknown && make web` in its source, and install it again"
        )
    worker, page = (
        "\n".join((_FOLDER / name).read_text("utf-8") for name in names)
        for names in (_WORKER_SCRIPTS, _PAGE_SCRIPTS)
    )
    decoder = base64.b64encode(gzip.compress(_DECODER.read_bytes(), 6, mtime=0)).decode()
    constants = f'const DECODER = "{decoder}";\nconst WORKER_SOURCE = {json.dumps(worker)};'
    return f'(() => {{\n"use strict";\n{constants}\n{page}}})();\n'
