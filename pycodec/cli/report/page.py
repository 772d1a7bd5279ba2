"""The page as a whole. Any text that comes from the file is escaped here."""

from collections.abc import Collection
from html import escape
from importlib.resources import files

from pycodec.cli.console import counted
from pycodec.cli.report import charts, dictionaries, pictures
from pycodec.packet import Packet
from pycodec.stages.inspection import Inspection

# Unless frames are named: the first key frame, the first of these layers, and the first with DP paths.
_DRAWN_LAYERS = (0, 1, 3)
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Page:
    """Takes pictures in coding order, and keeps of each only what will be shown."""

    def __init__(self, name: str, chosen: Collection[int] | None) -> None:
        self.drawn: dict[int, str] = {}
        self._name, self._chosen = name, chosen
        self._first: Packet | None = None
        self._seconds = 0.0
        self._costs: list[charts.Cost] = []
        self._history = dictionaries.History()
        self._wanted: set[object] = {"key", "paths", *_DRAWN_LAYERS}

    def add(self, inspection: Inspection) -> None:
        packet = inspection.packet
        self._first = self._first or packet
        self._seconds += float(packet.end - packet.start)
        self._costs.append(charts.Cost(packet.number, kind_of(packet), len(packet.data), inspection.bits))
        self._history.add(packet.number, inspection.dictionary)
        if self._is_chosen(inspection):
            self.drawn[packet.number] = pictures.section(inspection, kind_of(packet))

    def _is_chosen(self, inspection: Inspection) -> bool:
        packet = inspection.packet
        if self._chosen is not None:
            return packet.number in self._chosen
        traits: set[object] = {"key" if packet.key else packet.layer}
        if "paths" in self._wanted and inspection.paths is not None:
            traits.add("paths")
        is_new = not traits.isdisjoint(self._wanted)
        self._wanted -= traits
        return is_new

    def html(self) -> str:
        style = files(__package__).joinpath("style.css").read_text(encoding="utf-8")
        name, costs = escape(self._name), sorted(self._costs, key=lambda cost: cost.number)
        return "\n".join(
            [
                '<!DOCTYPE html><html lang="en"><meta charset="utf-8">',
                f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
                '<meta name="viewport" content="width=device-width, initial-scale=1">',
                f"<title>{name}</title><style>{style}</style><body><h1>{name}</h1>",
                self._facts(),
                "<h2>Bits per frame</h2>",
                charts.bars(costs, self.drawn),
                charts.table(costs),
                '<input type="checkbox" id="large"><label for="large"> Large pictures</label>',
                *(self.drawn[number] for number in sorted(self.drawn)),
                self._history.html(),
                "</body></html>\n",
            ]
        )

    def _facts(self) -> str:
        if self._first is None:
            return ""
        info, bound, extras = self._first.info.decoded, self._first.bound, self._first.timing.extras
        size = sum(cost.size for cost in self._costs)
        facts = [
            f"{info.width}x{info.height} {info.format}",
            "lossy" if bound is None else f"errors up to {bound}" if bound else "lossless",
            counted(len(self._costs), "frame"),
            f"{counted(size, 'byte')} of pictures",
            *([f"{size * 8 / self._seconds / 1000:,.1f} kbit/s"] if self._seconds else []),
        ]
        tags = (f"{escape(key)}: {escape(value)}" for key, value in extras.tags + extras.video_tags)
        return f'<p>{" · ".join(facts)}</p><p class="note">{" · ".join(tags)}</p>'


def kind_of(packet: Packet) -> str:
    return "key" if packet.key else f"layer {packet.layer}"
