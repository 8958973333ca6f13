"""The twin of QueryHistory.java, which a Java process that serves one call cannot keep."""

from collections.abc import Iterable
from hashlib import sha256
from typing import Any
from weakref import WeakKeyDictionary

from flwr.app import Message, RecordDict
from flwr.serverapp import Grid

from ..bridge.frame import Frame

WARNING = (
    "an earlier sum of this query had other nodes, so the difference of the two exposes those in"
    " only one; keep only one of the two"
)

_BY_GRID: WeakKeyDictionary[Grid, dict[bytes, set[frozenset[int] | None]]] = WeakKeyDictionary()


def note(grid: Grid, message_type: str, content: RecordDict, nodes: Iterable[int] | None) -> bool:
    """Note the nodes of a sum, or None if unknown, and return whether any sum had others."""
    digest = sha256()
    query = Message(_in_order(content), 1, "query")
    for part in Frame(type=message_type).with_messages([query]).parts():
        digest.update(part)
    try:
        summed = _BY_GRID.setdefault(grid, {})
    except TypeError:  # A grid of the user's own need not allow a weak reference.
        return False
    sums = summed.setdefault(digest.digest(), set())
    sums.add(None if nodes is None else frozenset(nodes))
    return len(sums) > 1


def _in_order(content: RecordDict) -> RecordDict:
    """The order of a query's records and entries does not make it another query."""
    records: list[tuple[str, Any]] = sorted(content.items())
    return RecordDict({name: type(r)(dict(sorted(r.items()))) for name, r in records})
