"""Keeps one client's odd records from ending the run: stock strategies raise unless all agree."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from flwr.app import Error, Message, MetricRecord, RecordDict

from .notices import Notices

_CLIENT_APP_FAILED = 2


def as_error(reply: Message, reason: str, code: int = _CLIENT_APP_FAILED) -> Message:
    """Return an error in the place of a reply."""
    # Flower's type hints leave out this form, with which it decodes messages itself.
    error = Error(code, reason)
    return Message(error=error, metadata=reply.metadata)  # type: ignore[call-overload,no-any-return]


def left_out(
    reply: Message, reason: str, notices: Notices, code: int = _CLIENT_APP_FAILED
) -> Message:
    """Return an error in the place of a reply, and warn of it."""
    notices.warn(f"Client {reply.metadata.src_node_id} is left out: {reason}")
    return as_error(reply, reason, code)


def is_weight(value: object) -> bool:
    """Return whether a value can weigh a reply."""
    return isinstance(value, int | float) and 0 <= value < math.inf


def weight(content: RecordDict, key: str) -> Any:
    """Return the first single number under this key, which weighed the update, or None."""
    found = (record.get(key) for record in content.metric_records.values())
    return next((value for value in found if isinstance(value, int | float)), None)


def only_weighted(replies: Sequence[Message], key: str, notices: Notices) -> list[Message]:
    """Turn the replies that a weighted mean cannot take into errors."""
    weights = [None if reply.has_error() else weight(reply.content, key) for reply in replies]
    total = sum(w or 0 for w in weights if is_weight(w))
    reason = f"its evaluation has no usable weight; reply with a single number above 0 under {key}"
    return [
        reply if reply.has_error() or (total and is_weight(w)) else left_out(reply, reason, notices)
        for reply, w in zip(replies, weights, strict=True)
    ]


def uneven(metrics: Sequence[Mapping[str, Any]]) -> dict[str, int]:
    """Return each metric that not all clients report in one form, with the most that agree."""

    def form(value: object) -> object:
        if isinstance(value, list):
            return len(value)
        return "number" if isinstance(value, int | float) else "text"

    forms = Counter((name, form(value)) for record in metrics for name, value in record.items())
    return {name: n for (name, _), n in reversed(forms.most_common()) if n < len(metrics)}


def make_consistent(contents: Sequence[RecordDict], key: str, own_records: bool) -> dict[str, int]:
    """Give records the names that most clients use, and remove and return the `uneven` metrics.

    With `own_records` the strategy may take several metric records, and know them by name. If most
    clients send several, the replies then stay as they are.
    """
    layouts = Counter((tuple(c.array_records), tuple(c.metric_records)) for c in contents)
    arrays_names, metrics_names = max(layouts, key=lambda n: (layouts[n], len(n[1]) == 1))
    if not metrics_names or (own_records and len(metrics_names) > 1):
        return {}
    merged = [
        {k: v for record in reversed([*c.metric_records.values()]) for k, v in record.items()}
        | {key: weight(c, key)}
        for c in contents
    ]
    removed = uneven(merged)
    for content, metrics in zip(contents, merged, strict=True):
        for name in list(content.metric_records):
            del content[name]
        if len(arrays_names) == len(content.array_records) == 1:
            content[arrays_names[0]] = content.pop(next(iter(content.array_records)))
        kept = {name: value for name, value in metrics.items() if name not in removed}
        content[metrics_names[0]] = MetricRecord(kept)
    return removed
