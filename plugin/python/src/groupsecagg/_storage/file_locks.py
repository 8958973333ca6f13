"""Keeps other threads and processes, Java's too, away from a file."""

import errno
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_PATIENCE = 60
# File locks belong to a process, and closing any descriptor of the file drops them.
_PROCESS = threading.Lock()

if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _lock(descriptor: int) -> None:
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextmanager
def locked(file: Path) -> Iterator[None]:
    """Hold the lock on a file, made if need be. Raise TimeoutError after waiting for a minute."""
    with _PROCESS, file.open("ab") as handle:
        deadline = time.monotonic() + _PATIENCE
        while not _try_lock(handle.fileno()):
            if time.monotonic() > deadline:
                raise TimeoutError(file)
            time.sleep(0.01)
        yield


def _try_lock(descriptor: int) -> bool:
    try:
        _lock(descriptor)
    except OSError as e:
        if e.errno in (errno.EACCES, errno.EAGAIN):
            return False
        raise
    return True
