"""One interface to pycodec and the other codecs. Each runs as a process, from Y4M and to raw YUV."""

import hashlib
import os
import sys
from dataclasses import dataclass
from pathlib import Path

import av
import peers
from process import Cost, run

import pycodec

NOWHERE = Path(os.devnull)


@dataclass(frozen=True)
class Ours:
    name: str
    flags: tuple[str, ...] = ()
    threads: int = 0
    qualities: tuple[int, ...] = (22, 27, 32, 37)

    def encode(self, source: Path, stream: Path, quality: int) -> Cost:
        return run([*self._command("encode"), source, stream, "--force", "--qp", quality, *self.flags])

    def decode(self, stream: Path, planes: Path = NOWHERE) -> Cost:
        return run([*self._command("decode"), stream, "-", "--format", "yuv"], planes)

    def size(self, stream: Path) -> int:
        """Counts the whole file, including the container."""
        return stream.stat().st_size

    def version(self) -> str:
        """Returns a cache key that changes with the package's code, and with any file that a flag names."""
        package = Path(pycodec.__file__).parent
        code = sorted(path for path in package.rglob("*") if path.suffix in (".py", ".so", ".pyd"))
        named = [path for flag in self.flags if (path := Path(flag.rpartition("=")[2])).is_file()]
        digest = hashlib.sha256(b"".join(path.read_bytes() for path in code + named))
        return f"{self.flags} {self.threads} {digest.hexdigest()}"

    def _command(self, name: str) -> list[object]:
        return [sys.executable, "-m", "pycodec", name, "--quiet", "--threads", self.threads]


@dataclass(frozen=True)
class Theirs:
    name: str

    @property
    def qualities(self) -> tuple[int, ...]:
        return peers.PEERS[self.name].crfs

    def encode(self, source: Path, stream: Path, quality: int) -> Cost:
        return run([sys.executable, peers.__file__, "encode", self.name, source, stream, quality])

    def decode(self, stream: Path, planes: Path = NOWHERE) -> Cost:
        return run([sys.executable, peers.__file__, "decode", self.name, stream], planes)

    def size(self, stream: Path) -> int:
        """Counts the packets only, without a container."""
        return sum(map(len, peers.packets_of(stream)))

    def version(self) -> str:
        return f"{peers.PEERS[self.name]} {av.__version__}"


Contender = Ours | Theirs


def preset(name: str, threads: int = 0) -> Ours:
    return Ours(f"pycodec {name}", ("--preset", name), threads)
