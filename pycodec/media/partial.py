"""A file is written under a name of its own, and takes its real name once it is whole and on the disk."""

import errno
import itertools
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

# Some file systems, such as shared folders and FUSE mounts, refuse to sync in one of these ways.
_CANNOT_SYNC = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP)


@contextmanager
def partial_file(path: Path, *, replace: bool) -> Iterator[BinaryIO]:
    """If writing fails, what was written stays beside `path`, and a note on the error says where.

    Without `replace`, it is an error for another file to have taken the name in the meantime.
    """
    partial, stream = _create(path)
    try:
        with stream:
            yield stream
            _sync(stream.fileno(), path)
        if replace:
            partial.replace(path)
        else:
            _rename_if_free(partial, path)
    except BaseException as error:
        if partial.exists() and partial.stat().st_size:
            error.add_note(f"what was written is in {partial}")
        else:
            partial.unlink(missing_ok=True)
        raise
    _sync_folder(path.parent)


def _create(path: Path) -> tuple[Path, BinaryIO]:
    """Takes a free name: an earlier run's partial output may be all that is left of its source."""
    stem = os.fsencode(path.stem)[:200].decode(errors="ignore")
    older = path.stat() if path.exists() else None

    def opener(name: str, flags: int) -> int:
        descriptor = os.open(name, flags, 0o600 if older else 0o666)
        if older:
            _copy_access(descriptor, older)
        return descriptor

    for attempt in itertools.count(1):
        partial = path.with_name(f"{stem}.partial{attempt if attempt > 1 else ''}{path.suffix}")
        try:
            return partial, open(partial, "xb", buffering=0, opener=opener)
        except FileExistsError:
            continue
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from None
    raise AssertionError("unreachable")


def _copy_access(descriptor: int, older: os.stat_result) -> None:
    """Gives a new file the owner, group and mode of the one that it replaces, as far as this user may."""
    if not hasattr(os, "fchown"):
        return
    mode = stat.S_IMODE(older.st_mode) & 0o777
    with suppress(OSError):
        os.fchown(descriptor, older.st_uid, -1)
    try:
        os.fchown(descriptor, -1, older.st_gid)
    except OSError:
        mode &= ~stat.S_IRWXG | mode << 3  # Another group gets no more than everyone had.
    with suppress(OSError):
        os.fchmod(descriptor, mode)


def _rename_if_free(partial: Path, path: Path) -> None:
    """A hard link fails if the name is taken, where a rename would replace the other file."""
    try:
        os.link(partial, path)
    except OSError:
        if os.path.lexists(path):
            raise FileExistsError(errno.EEXIST, "Another program has made this file", str(path)) from None
        partial.replace(path)  # This file system has no hard links.
    else:
        partial.unlink()


def _sync(descriptor: int, path: Path) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise OSError(error.errno, error.strerror, str(path)) from None


def _sync_folder(folder: Path) -> None:
    """Makes the new name outlast a power cut, where a folder can be synced."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
