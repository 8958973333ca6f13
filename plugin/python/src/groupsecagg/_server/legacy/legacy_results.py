"""A secure round's replies as the results that Flower's legacy strategies take."""

import math
from collections.abc import Sequence
from typing import Any

from flwr.app import Message, RecordDict
from flwr.common import Code, EvaluateRes, FitRes, Parameters, Status

from .. import odd_replies
from ..notices import Notices
from ..stock_strategies import EXAMPLES

LOSS = "evaluateres.loss"


def fit_result(content: RecordDict) -> FitRes:
    """Return a survivor's reply as a `FitRes`. It may come from any kind of client."""
    arrays = {name: a for record in content.array_records.values() for name, a in record.items()}
    # A legacy strategy knows tensors only by their place, which Flower spells as their name.
    names = sorted(arrays, key=int) if all(map(str.isdecimal, arrays)) else list(arrays)
    parameters = Parameters([arrays[name].data for name in names], "numpy.ndarray")
    examples = odd_replies.weight(content, EXAMPLES)
    return FitRes(Status(Code.OK, "Success"), parameters, examples, _metrics("fitres", content))


def evaluate_result(content: RecordDict) -> EvaluateRes:
    """Return a reply that `usable_evaluations` has passed as an `EvaluateRes`."""
    loss, metrics = _loss(content), _metrics("evaluateres", content)
    if LOSS not in content:
        metrics.pop("loss", None)
    examples = odd_replies.weight(content, EXAMPLES)
    return EvaluateRes(_status(content), math.nan if loss is None else loss, examples, metrics)


def usable_evaluations(replies: Sequence[Message], notices: Notices) -> list[Message]:
    """Turn into errors the replies that failed, lack a weight, or lack the loss that most have."""
    checked = []
    for reply in replies:
        if not reply.has_error():
            counts = reply.content.metric_records.get("evaluateres.num_examples")
            if counts is not None and "num_examples" in counts:
                counts[EXAMPLES] = counts.pop("num_examples")
            if (status := _status(reply.content)).code != Code.OK:
                reply = odd_replies.as_error(reply, f"{status.code.name}: {status.message}")
        checked.append(reply)
    checked = odd_replies.only_weighted(checked, EXAMPLES, notices)
    lacks = {id(r): _loss(r.content) is None for r in checked if not r.has_error()}
    if 2 * sum(lacks.values()) > len(lacks):
        return checked
    reason = "its evaluation has no loss; reply with a single number as the loss"
    return [odd_replies.left_out(r, reason, notices) if lacks.get(id(r)) else r for r in checked]


def _status(content: RecordDict) -> Status:
    record = content.config_records.get("evaluateres.status")
    if record is None:
        return Status(Code.OK, "Success")
    known = (code for code in Code if code.value == record.get("code"))
    return Status(next(known, Code.EVALUATE_NOT_IMPLEMENTED), str(record.get("message")))


def _loss(content: RecordDict) -> Any:
    if LOSS in content.metric_records:
        content = RecordDict({LOSS: content[LOSS]})
    return odd_replies.weight(content, "loss")


def _metrics(kind: str, content: RecordDict) -> dict[str, Any]:
    records = [record for name, record in content.metric_records.items() if name != LOSS]
    metrics: dict[str, Any] = {k: v for r in records for k, v in r.items() if k != EXAMPLES}
    metrics.update(content.config_records.get(f"{kind}.metrics", {}))
    # A legacy metric is never a list.
    return {name: value for name, value in metrics.items() if not isinstance(value, list)}
