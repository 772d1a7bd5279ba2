"""`python -m pycodec.player > pcv-player.js` writes the one script that a web page needs."""

import sys

from pycodec.errors import PycodecError
from pycodec.player.script import player_script

try:
    sys.stdout.buffer.write(player_script().encode())
except PycodecError as error:
    sys.exit(f"pycodec: error: {error}")
