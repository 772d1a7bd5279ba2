"""Where the bits went: a bar for each frame, and a table by layer."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

_COLOURS = ("#8a8f98", "#e69f00", "#0072b2", "#cc79a7", "#009e73", "#d55e00", "#56b4e9", "#b8a900")
_WIDTH, _HEIGHT, _MARGIN = 1100, 220, 64
# A longer video has several frames to a bar.
_MOST_BARS = 500


class Cost(NamedTuple):
    number: int
    kind: str
    size: int
    bits: dict[str, float]


def bars(costs: Sequence[Cost], drawn: Collection[int]) -> str:
    """In display order. The bar of a frame that is drawn links to it."""
    colours, each = _colours(costs), -(-len(costs) // _MOST_BARS) or 1
    runs = [costs[start : start + each] for start in range(0, len(costs), each)]
    means = [_mean_bits(run) for run in runs]
    top, step = max([1.0, *(sum(mean.values()) for mean in means)]), _WIDTH / max(len(runs), 20)
    parts = [
        f'<path class="rule" d="M0 {y}H{_WIDTH}"/>'
        f'<text x="-6" y="{y + 4}" text-anchor="end">{bits:,.0f}</text>'
        for y, bits in ((0, top), (_HEIGHT / 2, top / 2), (_HEIGHT, 0))
    ]
    for place, (run, mean) in enumerate(zip(runs, means, strict=True)):
        x, y, first = place * step, float(_HEIGHT), run[0]
        name = (
            f"Frame {first.number}, {first.kind}"
            if each == 1
            else f"Mean of {first.number} to {run[-1].number}"
        )
        parts.append(f"<g><title>{name}: {listed(mean)}</title>")
        for kind, bits in mean.items():
            y -= (height := bits / top * _HEIGHT)
            box = f'x="{x:.1f}" y="{y:.2f}" width="{0.85 * step:.2f}" height="{height:.2f}"'
            parts.append(f'<rect {box} fill="{colours[kind]}"/>')
        parts.append("</g>")
        middle = f'x="{x + 0.42 * step:.1f}" text-anchor="middle"'
        if place % -(-len(runs) // 12) == 0:
            parts.append(f'<text {middle} y="{_HEIGHT + 30}">{first.number}</text>')
        for cost in run:
            if cost.number in drawn:
                parts.append(f'<a href="#frame-{cost.number}"><text {middle} y="{_HEIGHT + 14}">▲</text></a>')
    box = f"{-_MARGIN} -10 {_WIDTH + _MARGIN + 10} {_HEIGHT + 46}"
    return f'<svg class="chart" viewBox="{box}" role="img" aria-label="Bits per frame">{"".join(parts)}</svg>'


def table(costs: Sequence[Cost]) -> str:
    """Its head is the legend of the bars."""
    colours, total = _colours(costs), sum(cost.size for cost in costs) or 1
    groups = {kind: [cost for cost in costs if cost.kind == kind] for kind in sorted({c.kind for c in costs})}
    legend = "".join(f'<th><span style="color:{colour}">■</span> {kind}' for kind, colour in colours.items())
    rows = [f"<tr><th>Pictures<th>Count<th>Share<th>Mean bits{legend}"]
    for name, group in (groups | {"all": list(costs)} if costs else {}).items():
        size, mean = sum(cost.size for cost in group), _mean_bits(group)
        cells = [f"{len(group):,}", f"{size / total:.1%}", f"{8 * size / len(group):,.0f}"]
        cells += [f"{mean.get(kind, 0):,.0f}" for kind in colours]
        rows.append(f"<tr><th>{name}<td>{'<td>'.join(cells)}")
    return f"<table>{''.join(rows)}</table>"


def listed(bits: dict[str, float]) -> str:
    return ", ".join(f"{kind} {count:,.0f}" for kind, count in bits.items() if count >= 0.5)


def _colours(costs: Sequence[Cost]) -> dict[str, str]:
    kinds = dict.fromkeys(kind for cost in costs for kind in cost.bits)
    return {kind: _COLOURS[place % len(_COLOURS)] for place, kind in enumerate(kinds)}


def _mean_bits(costs: Sequence[Cost]) -> dict[str, float]:
    total: Counter[str] = Counter()
    for cost in costs:
        total.update(cost.bits)
    return {kind: bits / len(costs) for kind, bits in total.items()}
