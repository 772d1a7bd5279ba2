"""Moves a SMPTE timecode, such as `01:00:00:00`, to a later frame."""

import re
from fractions import Fraction

_TIMECODE = re.compile(r"(\d+):(\d\d):(\d\d)([:;.])(\d+)")


def later_timecode(code: str, frames: int, rate: Fraction) -> str | None:
    """None if `code` is not a timecode. One with `;` or `.` before its frames is drop-frame."""
    match, per_second = _TIMECODE.fullmatch(code), round(rate)
    if not match or per_second == 0:
        return None
    hours, minutes, seconds, frame = (int(match[group]) for group in (1, 2, 3, 5))
    # Drop-frame code skips this many numbers at the start of each minute, except every tenth.
    dropped = per_second // 15 if match[4] != ":" and per_second % 30 == 0 else 0
    minutes += 60 * hours
    count = (60 * minutes + seconds) * per_second + frame - dropped * (minutes - minutes // 10) + frames
    tens, rest = divmod(count, 600 * per_second - 9 * dropped)
    count += dropped * (9 * tens + max(0, rest - dropped) // (60 * per_second - dropped))
    seconds, frame = divmod(count, per_second)
    clock = f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return f"{clock}{match[4]}{frame:0{len(match[5])}}"
