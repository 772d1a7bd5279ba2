"""The envelope of a trained model's file: what it is, its version, its table and a checksum."""

import os
import zlib
from pathlib import Path

from pycodec.errors import UnsupportedFormatError

_MAGIC = b"\x89PCM"
_VERSION = 1
_CHECK_BYTES = 4
# No model comes near this size, so a video named by mistake is not read whole.
_MOST_BYTES = 1 << 20


def wrap(kind: str, table: bytes) -> bytes:
    """The file's bytes. The first letter of `kind`, such as `mixture`, tells the kinds apart."""
    body = _MAGIC + kind[:1].encode() + bytes([_VERSION]) + table
    return body + zlib.crc32(body).to_bytes(_CHECK_BYTES, "little")


def read(kind: str, path: str | os.PathLike[str]) -> bytes:
    """The table in a file that `wrap` made."""
    with Path(path).open("rb") as file:
        data = file.read(_MOST_BYTES)
    opening, name = _MAGIC + kind[:1].encode(), os.fspath(path)
    if not data.startswith(opening):
        raise UnsupportedFormatError(f"{name} is not a {kind} that `pycodec train {kind}` wrote")
    version, table = data[len(opening) : len(opening) + 1], data[len(opening) + 1 : -_CHECK_BYTES]
    if version > bytes([_VERSION]):
        raise UnsupportedFormatError(
            f"{name} is a {kind} of version {version[0]}; this pycodec reads {_VERSION}"
        )
    if wrap(kind, table) != data:
        raise UnsupportedFormatError(f"{name} is damaged: its checksum is wrong")
    return table
