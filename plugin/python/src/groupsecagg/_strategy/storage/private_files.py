"""Files that only their owner can read."""

import os
from pathlib import Path


def check_private(file: Path, if_missing: str) -> None:
    """Refuse a file that is missing or, on POSIX systems, open to others."""
    if not os.path.isfile(file):
        raise ValueError(f"{file} is missing; {if_missing}")
    if os.name == "posix" and file.stat().st_mode & 0o077:
        raise ValueError(f"{file} is open to other users; run: chmod 600 {file}")
