"""The dictionary as it changes: its functions as small curves, with the new ones marked."""

from functools import cache

import numpy as np

from pycodec.kernels.dictionary import Dictionary, Gabor

_MOST_SHOWN = 40
# The degrees that a curve leans by for each unit of its slant.
_LEAN = 10
_POINT = Gabor(1)


class History:
    """Each dictionary of a stream, with the first frame that uses it."""

    def __init__(self) -> None:
        self._firsts: dict[Dictionary, int] = {}

    def add(self, number: int, dictionary: Dictionary | None) -> None:
        if dictionary is not None:
            self._firsts.setdefault(dictionary, number)

    def html(self) -> str:
        if not self._firsts:
            return ""
        every = -(-len(self._firsts) // _MOST_SHOWN)
        rows, before = [], next(iter(self._firsts))
        for dictionary, number in list(self._firsts.items())[::every]:
            across = _strip(dictionary.horizontal, before.horizontal)
            down = _strip(dictionary.vertical, before.vertical)
            rows.append(f"<tr><th>Frame {number}<td>{across}<br>{down}")
            before = dictionary
        note = "Each atom is a horizontal function (above) times a vertical one (below), which may lean."
        if len(self._firsts) > 1:
            note += f" The stream has {len(self._firsts):,} dictionaries, here in coding order"
            note += f"{f' and one in {every}' if every > 1 else ''}; functions new to a row are in orange."
        return f'<h2>Dictionary</h2><p>{note}</p><table class="functions">{"".join(rows)}</table>'


def _strip(functions: tuple[Gabor, ...], before: tuple[Gabor, ...]) -> str:
    return "".join(
        f'<svg class="{"old" if gabor in before else "new"}" viewBox="-20 -12 40 24"><title>{gabor}</title>'
        f'<path d="{_curve(gabor)}" transform="skewX({_LEAN * gabor.slant})"/></svg>'
        for gabor in functions
    )


@cache
def _curve(gabor: Gabor) -> str:
    taps = np.pad(Dictionary([_POINT], [gabor]).atom(0, 0).sum(axis=1), 1)
    heights = -10 * taps / np.abs(taps).max()
    return f"M-20 0L{' '.join(f'{n - len(taps) // 2} {y:.1f}' for n, y in enumerate(heights))}H20"
