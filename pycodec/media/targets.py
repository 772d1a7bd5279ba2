"""What a target's name says about the format to write."""

from pycodec.errors import InvalidValueError
from pycodec.media.files import Location, is_special, path_of, suffix_of
from pycodec.media.sequences import Pattern

FRAME_FORMATS = ("y4m", "mkv", "mp4", "mov", "png", "tiff", "npy", "yuv")
_ALIASES = {"tif": "tiff"}


def target_format(target: Location, given: str | None, *, frames: bool = False) -> str | None:
    """`pcv` or one of `FRAME_FORMATS`, or None if nothing says. For `frames`, a regular file must say."""
    word = suffix_of(target) if given is None else given.lower().removeprefix(".")
    word = _ALIASES.get(word, word)
    if word in FRAME_FORMATS or word == "pcv":
        return word
    known = ", ".join(FRAME_FORMATS)
    if given is not None:
        raise InvalidValueError(f"format is one of pcv, {known}, not {given!r}")
    if frames and (path := path_of(target)) and not is_special(path):
        raise InvalidValueError(f"the extension of {path} must be one of {known}")
    return None


def pattern_of(target: Location, kind: str | None) -> Pattern | None:
    """Only pictures are numbered; in other names a percent sign is just a character."""
    return Pattern.of(path_of(target)) if kind in ("png", "tiff") else None
