"""The chunks of metadata. The stream crate frames them and gives them their scope, as opaque bytes.

To add a kind, give it a row in `KINDS` and read it in `Reader._packet`. A lower-case kind is optional, and
an upper-case one is required. An empty payload stands for the default value.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from pycodec import _core
from pycodec.container.display import read_display, write_display
from pycodec.container.fields import Cursor
from pycodec.container.samples import write_mapping
from pycodec.packet import Packet
from pycodec.timing import NO_EXTRAS, Extras

MAGIC = b"\x89PCV"
VERSION = 1
EXTRAS, DISPLAY, CAPTIONS, SAMPLES = b"xdcA"


class Kind(NamedTuple):
    value_of: Callable[[Packet], Any]
    write: Callable[[Any], bytes]


KINDS = {
    EXTRAS: Kind(lambda packet: packet.timing.extras, _core.write_extras),
    DISPLAY: Kind(lambda packet: packet.timing.extras.display, write_display),
    CAPTIONS: Kind(lambda packet: packet.timing.captions, bytes),
    SAMPLES: Kind(lambda packet: packet.info.mapping, write_mapping),
}


def changes(previous: Packet | None, packet: Packet) -> dict[int, bytes]:
    """The payloads that may differ from those of the packet before."""
    return {
        kind: write(value_of(packet))
        for kind, (value_of, write) in KINDS.items()
        if previous is None or value_of(previous) != value_of(packet)
    }


def changed_extras(extras: Extras, payloads: dict[int, bytes]) -> Extras:
    if (payload := payloads.get(EXTRAS)) is not None:
        extras = replace(_core.read_extras(payload) if payload else NO_EXTRAS, display=extras.display)
    if DISPLAY in payloads:
        extras = replace(extras, display=read_display(Cursor(payloads[DISPLAY])))
    return extras
