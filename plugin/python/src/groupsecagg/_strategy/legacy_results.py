"""A secure round's replies in the records that Flower's legacy workflows read."""

import math
from typing import Any

from flwr.app import ArrayRecord, ConfigRecord, MetricRecord, RecordDict

_EXAMPLES = "num-examples"
_LOSS = "evaluateres.loss"


def fit_result(content: RecordDict) -> RecordDict:
    """Return a survivor's reply as a `FitRes`. It may come from any kind of client."""
    arrays = {name: a for record in content.array_records.values() for name, a in record.items()}
    # A legacy strategy knows tensors only by their place, which Flower spells as their name.
    names = sorted(arrays, key=int) if all(map(str.isdecimal, arrays)) else list(arrays)
    result = _result("fitres", content, _numbers(content))
    result["fitres.parameters"] = ArrayRecord({name: arrays[name] for name in names})
    return result


def evaluate_result(content: RecordDict) -> RecordDict:
    """Return a reply as an `EvaluateRes`. One that was not masked is one already."""
    if _EXAMPLES not in _numbers(content):
        return content
    own = content.pop(_LOSS, None)
    numbers = _numbers(content)
    loss: Any = numbers.pop("loss", math.nan) if own is None else own["loss"]
    result = _result("evaluateres", content, numbers)
    result[_LOSS] = MetricRecord({"loss": loss})
    return result


def _numbers(content: RecordDict) -> dict[str, Any]:
    return {k: v for record in content.metric_records.values() for k, v in record.items()}


def _result(kind: str, content: RecordDict, numbers: dict[str, Any]) -> RecordDict:
    examples = numbers.pop(_EXAMPLES)
    metrics = {**numbers, **content.config_records.get(f"{kind}.metrics", {})}
    return RecordDict(
        {
            f"{kind}.num_examples": MetricRecord({"num_examples": examples}),
            # Flower raises on a list here, so one odd client would end the run.
            f"{kind}.metrics": ConfigRecord(
                {k: v for k, v in metrics.items() if not isinstance(v, list)}
            ),
            f"{kind}.status": ConfigRecord({"code": 0, "message": "Success"}),
        }
    )
