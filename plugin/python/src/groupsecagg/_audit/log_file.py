"""Appends to the log. Any number of threads and processes, Java's too, may share one."""

import os
from pathlib import Path
from typing import BinaryIO

from .._storage.file_locks import locked

_START = b'{"version":1,"time":'


def verify(path: str) -> None:
    """Makes the file if need be, and raises the ValueError that writing a line would."""
    _append(path, b"")


def append(path: str, line: str) -> None:
    """Returns once the line is on disk, or raises ValueError."""
    _append(path, f"{line}\n".encode("ascii"))


def _append(path: str, data: bytes) -> None:
    # All names of one file must lead to one lock.
    file = Path(os.path.realpath(path))
    try:
        if file.exists() and not file.is_file():
            raise ValueError(f"the audit log {file} is not a file; name a file")
        with locked(Path(f"{file}.lock")), file.open("a+b") as log:
            size = log.seek(0, os.SEEK_END)
            if size == 0:
                _sync_folder(file.parent)
            elif not _is_log(log):
                raise ValueError(
                    f"{file} is not an audit log as this release writes it; move it away, or name"
                    " another file"
                )
            if data:
                log.seek(max(0, size - 1))
                # A line that a crash or a full disk cut off must not swallow this one.
                log.write(data if log.read(1) in (b"", b"\n") else b"\n" + data)
                log.flush()
                os.fsync(log.fileno())
    except TimeoutError as error:
        raise ValueError(f"another process keeps the audit log {file} locked; stop it") from error
    except OSError as error:
        raise ValueError(
            f"the audit log {file} cannot be written ({error.strerror}); give the client a folder"
            " that exists, that it can write and that has room"
        ) from error


def _is_log(log: BinaryIO) -> bool:
    """A mistaken path must not damage a key or a ledger. The first lines may be cut off."""
    log.seek(0)
    head = log.read(64)
    return _START in head or all(map(_START.startswith, head.split(b"\n")))


def _sync_folder(folder: Path) -> None:
    # Only POSIX systems can, and need to, flush a new file's entry in its folder.
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
