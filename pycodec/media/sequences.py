"""Pictures in many files: a pattern such as `frame%04d.png`, a folder, a glob, or a list of names."""

import errno
import glob
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from pycodec.errors import InvalidValueError, warn

# A letter after the `d` means that the percent sign is just part of a name, as in `50%done.png`.
_NUMBER = re.compile(r"%(0\d{1,2}d|\d?d(?![A-Za-z]))")
_LAST_NUMBER = re.compile(r"(.*?)([0-9]+)([^0-9]*)", re.DOTALL)
_PICTURE_SUFFIX = (
    r"(?i)\.(avif|bmp|btf|cin|dng|dpx|exr|fits?|fts|gif|hdr|hei[cf]|j2[ck]|jls|jp[2eg]|jpeg|jxl|npy"
    r"|p[abfgnp]m|pcx|png|psd|qoi|sgi|tga|tiff?|webp)"
)
# Operating systems leave these in folders of pictures.
_CLUTTER = ("thumbs.db", "desktop.ini")


class Pattern(NamedTuple):
    folder: Path
    before: str
    digits: int
    after: str

    @classmethod
    def of(cls, path: Path | None) -> "Pattern | None":
        if path is None or not (matches := list(_NUMBER.finditer(path.name))):
            return None
        match = matches[-1]
        return cls(path.parent, path.name[: match.start()], int(match[1][:-1] or 1), path.name[match.end() :])

    def path(self, number: int) -> Path:
        return self.folder / f"{self.before}{number:0{self.digits}d}{self.after}"

    def __str__(self) -> str:
        return str(self.folder / f"{self.before}%0{self.digits}d{self.after}")

    def existing(self) -> dict[int, Path]:
        """The files that have exactly these names, in the order of their numbers."""
        return {number: path for number, path in self.alike() if path == self.path(number)}

    def alike(self) -> list[tuple[int, Path]]:
        """The numbers and files that match in any padding, letter case or spelling of the extension."""
        name = re.compile(f"{re.escape(_folded(self.before))}([0-9]+){re.escape(_folded(self.after))}")
        files = self.folder.iterdir() if self.folder.is_dir() else ()
        return sorted(
            (int(match[1]), path) for path in files if (match := name.fullmatch(_folded(path.name)))
        )


@dataclass(frozen=True, slots=True)
class FileList:
    """Several names where one is expected, as a shell makes of a glob. It passes for a path in messages."""

    names: tuple[str, ...]

    def __fspath__(self) -> str:
        return f"{self.names[0]} to {Path(self.names[-1]).name}"


def sequence_files(source: object, *, quiet: bool = False) -> list[Path] | None:
    """The files that a source stands for, in order, or None if it is not a sequence.

    Unless `quiet`, a warning names files that are left out, and gaps in the numbers.
    """
    left_out: list[Path] = []
    if isinstance(source, FileList):
        files = _listed(source.names)
    elif not isinstance(source, str | os.PathLike) or source in ("-", ""):
        return None
    elif (path := Path(source)).is_dir():
        files, left_out = _in_folder(path)
    elif os.path.lexists(path):
        return None
    elif (pattern := Pattern.of(path)) and (alike := pattern.alike()):
        files, left_out = _numbered(pattern, alike)
    elif not (files := _matching(path)):
        return None
    if not quiet:
        if left_out:
            others = f" and {len(left_out) - 1} more" if left_out[1:] else ""
            warn(f"the sequence {os.fspath(source)} leaves out {left_out[0].name}{others}")
        _note_gaps(files)
    return files


def _listed(names: Sequence[str]) -> list[Path]:
    """A shell sorts f10 before f2, so names in its order are put in that of their numbers."""
    files = [Path(name) for name in names]
    for file in files:
        file.stat()
    orders = (str, lambda name: re.sub(r"[\W_]", "", name.casefold()))
    return _by_number(files) if any(list(names) == sorted(names, key=key) for key in orders) else files


def _in_folder(folder: Path) -> tuple[list[Path], list[Path]]:
    entries = _by_number(
        path
        for path in folder.iterdir()
        if not (path.name.startswith(".") or path.name.lower() in _CLUTTER or path.suffix.lower() == ".pcv")
    )
    pictures = [path for path in entries if re.fullmatch(_PICTURE_SUFFIX, path.suffix) and not path.is_dir()]
    if not pictures:
        raise IsADirectoryError(errno.EISDIR, "Is a directory with no pictures in it", str(folder))
    twins = next(((a, b) for a, b in pairwise(pictures) if a.stem == b.stem), None)
    if twins:
        raise InvalidValueError(
            f"{folder} holds both {twins[0].name} and {twins[1].name}: "
            f"choose one kind with a glob such as '{folder / '*'}{twins[0].suffix}'"
        )
    return pictures, sorted(set(entries) - set(pictures))


def _numbered(pattern: Pattern, alike: Sequence[tuple[int, Path]]) -> tuple[list[Path], list[Path]]:
    """Of two files with one number, that which the pattern spells is taken."""
    chosen: dict[int, Path] = {}
    for number, path in alike:
        if number not in chosen or path == pattern.path(number):
            chosen[number] = path
    return list(chosen.values()), [path for number, path in alike if chosen[number] != path]


def _matching(path: Path) -> list[Path]:
    """The files that a glob matches, in either letter case of its extension."""
    if not re.search(r"[*?[]", str(path)):
        return []
    folder = glob.escape(str(path.parent)) if path.parent.is_dir() else path.parent
    suffix = "".join(f"[{c.lower()}{c.upper()}]" if c.isalpha() else c for c in path.suffix)
    name = path.stem + suffix if path.suffix[1:].isalnum() else path.name
    found = map(Path, glob.glob(str(Path(folder, name)), recursive=True))  # noqa: PTH207
    return _by_number(file for file in found if not file.is_dir())


def _by_number(files: Iterable[Path]) -> list[Path]:
    def key(path: Path) -> tuple[list[int | str], Path]:
        parts = re.split(r"([0-9]+)", str(path.with_suffix("")).casefold())
        return [int(part) if place % 2 else part for place, part in enumerate(parts)], path

    return sorted(files, key=key)


def _note_gaps(files: Sequence[Path]) -> None:
    """Applies to names that differ in one number only."""
    matches = [match for path in files if (match := _LAST_NUMBER.fullmatch(path.stem.casefold()))]
    if len(matches) < len(files) or len({(match[1], match[3]) for match in matches}) != 1:
        return
    gaps = [int(b[2]) - int(a[2]) - 1 for a, b in pairwise(matches)]
    if missing := sum(gap for gap in gaps if gap > 0):
        last = next(path for path, gap in zip(files, gaps, strict=False) if gap > 0)
        warn(f"the sequence lacks {missing} of its numbers, the first after {last}; the rest close up")


def _folded(name: str) -> str:
    return re.sub(r"\.jpeg$", ".jpg", re.sub(r"\.tiff$", ".tif", name.casefold()))
