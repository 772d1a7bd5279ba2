"""Measures the time and peak memory of a process. It needs Linux or macOS.

A child's peak memory starts from its parent's, so this file runs as a small parent for each command.
"""

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float


def run(command: Sequence[object], output: Path = Path(os.devnull)) -> Cost:
    """Runs a command with its standard output sent to `output`. A failure ends the benchmark."""
    words = [str(word) for word in command]
    done = subprocess.run([sys.executable, "-S", __file__, output, *words], capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(words)} failed: {done.stderr.strip()}")
    return Cost(*map(float, done.stdout.split()))


def _watch(output: str, *command: str) -> int:
    with Path(output).open("wb") as file:
        started = time.perf_counter()
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=file).pid, 0)
        seconds = time.perf_counter() - started
    unit = 1 if sys.platform == "darwin" else 1024
    print(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e6)
    return int(status != 0)


if __name__ == "__main__":
    sys.exit(_watch(*sys.argv[1:]))
