"""The items of a HEIC or AVIF file (ISO/IEC 23008-12), which PyAV shows only as unrelated streams."""

import io
from dataclasses import dataclass, field

from pycodec.media.boxes import boxes, find_box


@dataclass(slots=True)
class Item:
    number: int
    kind: bytes
    """A codec such as `hvc1`, a derived picture such as `grid`, or metadata such as `Exif`."""
    properties: list[tuple[bytes, bytes]] = field(default_factory=list)
    """Boxes, in the order in which they apply."""
    references: dict[bytes, list[int]] = field(default_factory=dict)

    def property(self, kind: bytes, start: bytes = b"") -> bytes:
        """The content of the first such box that begins with `start`; it is empty if there is none."""
        return next((data for each, data in self.properties if each == kind and data.startswith(start)), b"")


def read_items(file: bytes) -> tuple[dict[int, Item], int]:
    """The items by number, and the number of the primary one."""
    meta, items = find_box(file, b"meta")[4:], {}
    listing = find_box(meta, b"iinf")
    for _, entry in boxes(listing[4 + _number_size(listing) :]):
        size = 4 if entry[:1] == b"\3" else 2
        number = int.from_bytes(entry[4 : 4 + size])
        items[number] = Item(number, entry[6 + size : 10 + size])
    references = find_box(meta, b"iref")
    size = _number_size(references)
    for kind, entry in boxes(references[4:]):
        if item := items.get(int.from_bytes(entry[:size])):
            starts = range(size + 2, len(entry), size)
            item.references[kind] = [int.from_bytes(entry[start : start + size]) for start in starts]
    _add_properties(find_box(meta, b"iprp"), items)
    return items, int.from_bytes(find_box(meta, b"pitm")[4:8])


def _number_size(content: bytes) -> int:
    """Version 0 of a box numbers items in two bytes, and later versions in four."""
    return 4 if any(content[:1]) else 2


def _add_properties(content: bytes, items: dict[int, Item]) -> None:
    properties = list(boxes(find_box(content, b"ipco")))
    for kind, associations in boxes(content):
        if kind != b"ipma":
            continue
        index_size, fields = 1 + int.from_bytes(associations[3:4]) % 2, io.BytesIO(associations[8:])
        while number := fields.read(_number_size(associations)):
            item = items.get(int.from_bytes(number))
            for _ in range(int.from_bytes(fields.read(1))):
                # The top bit marks a property as essential, and the rest count from one.
                index = int.from_bytes(fields.read(index_size)) % (1 << 8 * index_size - 1)
                if item and 1 <= index <= len(properties):
                    item.properties.append(properties[index - 1])
