"""Makes Ctrl-C, SIGTERM and SIGHUP stop a command, whatever it is doing.

A signal raises `KeyboardInterrupt`, so that outputs are closed in good order. A library may swallow that
exception, or hold the main thread for long, so a watchdog ends a process that lingers.
"""

import os
import select
import signal
import sys
import threading
import time
from contextlib import suppress
from typing import Any, NoReturn

_STOPPING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
# The time that a command has to close its outputs before the watchdog ends it.
_GRACE_SECONDS = 3
_received: list[int] = []


def install() -> None:
    """A signal that the parent process ignores, as `nohup` does SIGHUP, stays ignored."""
    for number in _STOPPING:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _interrupt)
    sys.unraisablehook = _report_unless_stopping
    # Where no thread can be started, the exception alone has to do.
    with suppress(OSError, RuntimeError):
        listening, waking = os.pipe()
        if os.name == "posix":
            os.set_blocking(waking, False)
        threading.Thread(target=_watch, args=(listening,), name="pycodec-watchdog", daemon=True).start()
        signal.set_wakeup_fd(waking)


def status() -> int | None:
    """The exit status for the signal that has come, by the shell's convention, or None if none has."""
    return 128 + _received[0] if _received else None


def check() -> None:
    """Raises the interrupt again, in case the first one was swallowed."""
    if _received:
        raise KeyboardInterrupt


def _interrupt(number: int, _: object) -> None:
    """Only the first signal raises, so that a second does not break off the closing of the outputs."""
    _received.append(number)
    if len(_received) == 1:
        raise KeyboardInterrupt


def _report_unless_stopping(unraisable: Any) -> None:
    if not _received:
        sys.__unraisablehook__(unraisable)


def _watch(listening: int) -> NoReturn:
    while (number := os.read(listening, 1)[0]) not in _STOPPING:
        pass
    time.sleep(_GRACE_SECONDS)
    with suppress(OSError):
        if select.select([], [2], [], 0)[1]:
            os.write(2, b"pycodec: interrupted\n")
    os._exit(128 + number)
