"""Files that only their owner can read."""

import logging
import os
from functools import cache
from pathlib import Path

_LOG = logging.getLogger("flwr")


def check_private(file: Path, if_missing: str) -> None:
    """Refuse a file that is missing or, on POSIX systems, open beyond its owner and its group.

    Kubernetes mounts a secret for a group, under another owner, so that only earns a warning.
    """
    if not os.path.isfile(file):
        raise ValueError(f"{file.absolute()} is missing; {if_missing}")
    mode = file.stat().st_mode if os.name == "posix" else 0
    if mode & 0o007:
        raise ValueError(
            f"{file} is open to other users; run: chmod 600 {file}, or mount it with mode 0440"
        )
    if mode & 0o070:
        _warn_of_group(file)


@cache  # A client reads its identity for each message.
def _warn_of_group(file: Path) -> None:
    _LOG.warning("%s is open to its group; make sure that only this node belongs to it", file)


def create_private(file: Path, content: bytes) -> None:
    """Write a new file, on POSIX systems private before it holds a byte. None is ever replaced."""
    file.parent.mkdir(0o700, parents=True, exist_ok=True)
    try:
        with open(file, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as out:
            out.write(content)
            out.flush()
            os.fsync(out.fileno())
    except FileExistsError:
        raise ValueError(
            f"{file} already exists, and keys are never overwritten; choose another place"
        ) from None
