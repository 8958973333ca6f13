"""What a client must remember across runs: its failed attempts, and the privacy it has spent."""

import json
import logging
import math
import os
import struct
import uuid
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from .._core.refusal import Refusal, demand, require
from .file_locks import locked
from .json_file import JsonFile

_VERSION = 1
_LOG = logging.getLogger("groupsecagg")


class Entries(NamedTuple):
    """A ledger's content. Privacy is counted in zero-concentrated differential privacy."""

    failures: int
    rho: float

    def checksum(self) -> int:
        return zlib.crc32(struct.pack("<id", *self))


class _Unusable(ValueError):
    """A fault whose reason, without the path, the server may be told."""

    def __init__(self, file: Path, reason: str) -> None:
        super().__init__(f"{file}: {reason}")
        self.reason = reason


class Ledger:
    """A change is on disk before its method returns. A file that does not exist yet is empty.

    Refusals are ValueErrors. The server is told them, so only those of `verify` and
    `reset_failures` hold a path.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._file = Path(path).absolute()

    def begin(self, max_failures: int) -> None:
        """Count an attempt as failed before it runs, so that a crash counts, or refuse it."""

        def count(now: Entries) -> Entries:
            # Check 17: each failure tells the server one bit, so models that are crafted to fail on
            # certain data would read that data bit by bit.
            demand(
                "too-many-failures",
                now.failures < max_failures,
                f"this client has stopped after {max_failures} failed trainings or evaluations; its"
                " operator should find their cause in its log, then run: groupsecagg ledger FILE"
                " --reset-failures",
            )
            return Entries(now.failures + 1, now.rho)

        self._change(count)

    def succeed(self) -> None:
        """Take back what one call of `begin` counted."""
        self._change(lambda now: Entries(max(0, now.failures - 1), now.rho))

    def failures(self) -> int:
        return self._change(lambda now: now).failures

    def spent(self) -> float:
        """Return the privacy spent, as rho."""
        return self._change(lambda now: now).rho

    def require_room(self, rho: float, limit: float) -> None:
        """Refuse as `charge` would, and spend nothing."""
        _add(self.spent(), rho, limit)

    def charge(self, rho: float, limit: float) -> float:
        """Spend privacy for good, unless the total would pass the limit. Return the total."""
        return self._change(lambda now: Entries(now.failures, _add(now.rho, rho, limit))).rho

    def reset_failures(self) -> None:
        """Clear the failures, and keep the privacy spent."""
        self._update(lambda now: Entries(0, now.rho))

    def verify(self) -> Entries:
        """Return the content, or name the file if it is damaged or its folder is not writable."""
        return self._update(lambda now: now)

    def _change(self, change: Callable[[Entries], Entries]) -> Entries:
        try:
            return self._update(change)
        except _Unusable as e:
            _LOG.warning("Cannot use the ledger at %s (%s)", e, e.__cause__)
            reason = e.reason
        raise Refusal("unusable-storage", f"the ledger cannot be used: {reason}")

    def _update(self, change: Callable[[Entries], Entries]) -> Entries:
        # Replacing a link would split the ledger in two.
        file = Path(os.path.realpath(self._file))
        if not os.access(file.parent, os.W_OK):
            raise _Unusable(
                file,
                "the ledger's folder is missing or not writable; give the client a ledger in a"
                " folder that it can write and that outlives it",
            )
        try:
            # The ledger is replaced at each change, so the lock is on a file of its own.
            with locked(Path(f"{file}.lock")):
                before = _read(file)
                after = change(before)
                if after != before:
                    _write(file, after)
                return after
        except TimeoutError as e:
            raise _Unusable(file, "another process keeps the ledger locked; stop it") from e
        except OSError as e:
            raise _Unusable(
                file, "a file is damaged, missing or not writable; see the client's log"
            ) from e


def _add(spent: float, rho: float, limit: float) -> float:
    require(rho >= 0 and math.isfinite(spent + rho), f"{rho} is not a privacy cost")
    # Check 18: over enough rounds, the server could average the noise away.
    demand(
        "budget-spent",
        spent + rho <= limit,
        "this client's privacy budget is spent; stop training, or have its operator agree to a"
        " larger epsilon",
    )
    return spent + float(rho)


def _read(file: Path) -> Entries:
    def parse(content: JsonFile) -> Entries:
        entries = Entries(content.number("failures"), content.real("rho"))
        require(
            min(entries) >= 0 and content.real("checksum") == entries.checksum(),
            "its checksum fails",
        )
        return entries

    try:
        file.stat()
        return JsonFile.read(file, _VERSION, ["failures", "rho", "checksum"], parse)
    except FileNotFoundError:
        return Entries(0, 0.0)
    except ValueError as e:
        raise _Unusable(
            file,
            "it is damaged, unreadable, from a newer release or no ledger; check the path, or"
            " restore the latest copy, since a new ledger forgets the privacy spent",
        ) from e


def _write(file: Path, entries: Entries) -> None:
    text = json.dumps({"version": _VERSION, **entries._asdict(), "checksum": entries.checksum()})
    partial = file.with_name(f".{uuid.uuid4()}.partial")
    try:
        with partial.open("xb") as out:
            out.write(f"{text}\n".encode())
            out.flush()
            os.fsync(out.fileno())
        partial.replace(file)
    finally:
        partial.unlink(missing_ok=True)
    # Only POSIX systems can, and need to, flush the folder's entry as well.
    if os.name == "posix":
        folder = os.open(file.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
