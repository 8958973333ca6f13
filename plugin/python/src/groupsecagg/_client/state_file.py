"""Keeps a large client state in an encrypted temporary file, and only its key in Context.state.

A SuperNode passes the context to each message's process as one gRPC message, which holds 2 GiB. The
key is fresh for each file, so dropping the state makes the file unreadable.
"""

import io
import logging
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from flwr.app import ArrayRecord

from .._core.keys import TAG_BYTES
from .._flower.npy import Tensor

MOST_IN_CONTEXT = 3 << 29

_ENTRY = "file"
_PREFIX = "groupsecagg-state-"
_PART = 1 << 22
# A run's last state is never read again, so a later state removes it.
_STALE_SECONDS = 24 * 3600


def move_out(records: dict[str, Any]) -> None:
    """Replaces the array records by an entry that names their file, if they are large."""
    large = {name: record for name, record in records.items() if isinstance(record, ArrayRecord)}
    arrays = [(name, key, a.data) for name, record in large.items() for key, a in record.items()]
    if sum(len(data) for *_, data in arrays) <= MOST_IN_CONTEXT:
        return
    key = AESGCM.generate_key(256)
    try:
        _remove_stale()
        path = _write(key, [data for *_, data in arrays])
    except OSError as error:
        logging.getLogger("flwr").warning(
            "This client's state is too large for a stock SuperNode, and no temporary file could be"
            " written (%s); set TMPDIR to a folder with room for three models",
            error.strerror,
        )
        return
    records.update({name: ArrayRecord() for name in large})
    records[_ENTRY] = {
        "path": path,
        "key": key,
        "records": [name for name, _, _ in arrays],
        "entries": [entry for _, entry, _ in arrays],
        "sizes": [len(data) for *_, data in arrays],
    }


def move_in(records: dict[str, Any]) -> bool:
    """Undoes `move_out` and deletes the file. It returns False if that is gone or damaged."""
    if (saved := records.pop(_ENTRY, None)) is None:
        return True
    path, cipher, nonces = Path(saved["path"]), AESGCM(saved["key"]), _nonces()
    try:
        with path.open("rb") as file:
            for name, entry, size in zip(
                saved["records"], saved["entries"], saved["sizes"], strict=True
            ):
                data = io.BytesIO()
                for at in range(0, size, _PART):
                    sealed = file.read(min(_PART, size - at) + TAG_BYTES)
                    data.write(cipher.decrypt(next(nonces), sealed, None))
                records[name][entry] = Tensor.read(data.getvalue()).to_array()
    except (OSError, InvalidTag):
        logging.getLogger("flwr").warning(
            "This client leaves its round, since the file with its state, %s, is gone or damaged;"
            " if its messages do not share a temporary folder, set TMPDIR to one that they do",
            path,
        )
        return False
    finally:
        with suppress(OSError):
            path.unlink()
    return True


def _write(key: bytes, arrays: list[bytes]) -> str:
    cipher, nonces = AESGCM(key), _nonces()
    handle, path = tempfile.mkstemp(prefix=_PREFIX)
    try:
        with open(handle, "wb") as file:
            for data in arrays:
                for at in range(0, len(data), _PART):
                    file.write(cipher.encrypt(next(nonces), data[at : at + _PART], None))
    except BaseException:
        os.unlink(path)
        raise
    return path


def _nonces() -> Iterator[bytes]:
    return (number.to_bytes(12, "little") for number in count())


def _remove_stale() -> None:
    for path in Path(tempfile.gettempdir()).glob(_PREFIX + "*"):
        with suppress(OSError):
            if path.stat().st_mtime < time.time() - _STALE_SECONDS:
                path.unlink()
