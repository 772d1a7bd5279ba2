"""Numbered files, named by a pattern such as `frame%04d.png`."""

import re
from dataclasses import dataclass
from pathlib import Path

# A letter after the `d` means that the percent sign is just part of a name, as in `50%done.png`.
_NUMBER = re.compile(r"%(0\d{1,2}d|\d?d(?![A-Za-z]))")


@dataclass(frozen=True, slots=True)
class Pattern:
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
        """The files that match, in the order of their numbers."""
        name = re.compile(f"{re.escape(self.before)}([0-9]+){re.escape(self.after)}")
        files = self.folder.iterdir() if self.folder.is_dir() else ()
        numbered = ((int(match[1]), path) for path in files if (match := name.fullmatch(path.name)))
        return dict(sorted((number, path) for number, path in numbered if path == self.path(number)))
