"""Locks between processes, which the system frees when their holder dies."""

import contextlib
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path


class BusyError(Exception):
    """Another process holds the lock."""


def _can_lock(folder: Path) -> bool:
    """NFS without its lock daemon and Lustre with noflock cannot, each with an error of its own."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


@contextlib.contextmanager
def locked(path: Path, patience: float) -> Iterator[bool]:
    """Gives False, and holds nothing, on a file system without locks.

    filelock would use a marker file there, and one left by a killed job would bar all later ones.
    """
    from filelock import FileLock, Timeout

    if not _can_lock(path.parent):
        yield False
        return
    lock = FileLock(path, timeout=patience)
    try:
        lock.acquire()
    except Timeout:
        raise BusyError from None
    try:
        yield True
    finally:
        lock.release()
