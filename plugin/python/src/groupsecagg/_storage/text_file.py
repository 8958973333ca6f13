"""Small text files as editors save them: UTF-8, UTF-16 or UTF-32, with or without a mark."""

import re
import unicodedata
from pathlib import Path

_MOST_BYTES = 4 << 20
_LONGEST = 2000
# These files start with a mark or an ASCII character, so the first four bytes tell.
_ENCODINGS = {
    "(fffe|..00)0000": "utf-32-le",
    "0000": "utf-32-be",
    "fffe|..00": "utf-16-le",
    "feff|00": "utf-16-be",
    "": "utf-8",
}


def read_text(file: Path) -> str:
    """Return the file's text, or raise ValueError."""
    try:
        if not file.is_file():
            raise ValueError(f"{file.absolute()} is not a file; check the path")
        if file.stat().st_size > _MOST_BYTES:
            raise ValueError(
                f"{file} is larger than the limit of 4 MiB for a text file; check the path"
            )
        data = file.read_bytes()
    except OSError as e:
        raise ValueError(f"{file} cannot be read ({e.strerror}); check its owner") from e
    try:
        return data.decode(encoding_of(data)).lstrip("\ufeff")
    except UnicodeDecodeError:
        # The cause holds the file's bytes, which may be a private key.
        raise ValueError(f"{file} is not UTF-8 or UTF-16 text; save it as UTF-8") from None


def encoding_of(data: bytes) -> str:
    return next(name for start, name in _ENCODINGS.items() if re.match(start, data[:4].hex()))


def printable(text: str) -> str:
    """Escape control and formatting characters, and cut long text short."""
    result = "".join(
        f"\\u{ord(c):04x}" if unicodedata.category(c) in ("Cc", "Cf", "Cs", "Zl", "Zp") else c
        for c in text[:_LONGEST]
    )
    return result if len(result) < _LONGEST else result[: _LONGEST - 3] + "..."
