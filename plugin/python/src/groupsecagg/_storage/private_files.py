"""Files that only their owner can read."""

import os
from pathlib import Path


def check_private(file: Path, if_missing: str) -> None:
    """Refuse a file that is missing or, on POSIX systems, open to others."""
    if not os.path.isfile(file):
        raise ValueError(f"{file.absolute()} is missing; {if_missing}")
    if os.name == "posix" and file.stat().st_mode & 0o077:
        raise ValueError(f"{file} is open to other users; run: chmod 600 {file}")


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
