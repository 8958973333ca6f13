"""An app's reply to a query. Its arrays and metrics go under the mask, and nothing else is sent."""

import math
from collections.abc import Iterator

import numpy as np
from flwr.app import Array, ArrayRecord, MetricRecord, RecordDict

from .._core import limits
from .._core.encoding import wide_numbers
from .._core.encoding.update_schema import Name
from .._core.queries import query_schemas
from .._core.refusal import require
from .._flower.npy import Tensor
from .app_reply import Hidden
from .change import Change
from .global_model import GlobalModel, read
from .model_digest import in_order


def of(request: GlobalModel, reply: RecordDict) -> Hidden:
    """Takes a reply apart, or rejects one that cannot be summed."""
    terms = list(_terms(reply))
    require(terms, "the reply holds nothing to sum; reply with an ArrayRecord or a MetricRecord")
    values = sum(tensor.values.size for _, _, tensor in terms)
    require(
        values <= limits.QUERY_VALUES and len(terms) <= limits.TENSORS,
        f"the reply has {values} values in {len(terms)} entries, and a sum takes at most"
        f" {limits.QUERY_VALUES} in {limits.TENSORS}; split the query",
    )
    for name, _, tensor in terms:
        require(
            max(tensor.shape, default=0) <= limits.DIMENSION,
            f"'{name}' has a dimension longer than {limits.DIMENSION}; reshape it",
        )
    return Hidden(
        # Every reply counts once, so the count that is announced says nothing of the data.
        examples=1,
        tensors={name: _checked(name, tensor) for name, _, tensor in terms},
        dtypes=[dtype for _, dtype, _ in terms],
        metrics={},
        is_whole_model=False,
        has_strong_digest=request.federated,
        digest=request.digest,
        is_query=True,
    )


def _terms(reply: RecordDict) -> Iterator[tuple[Name, str, Tensor]]:
    """Sorts records and metrics by name, since the app's order may be that of its counts."""
    for record in in_order(reply):
        entries = reply[record]
        if isinstance(entries, ArrayRecord):
            for name, tensor in read(record, entries).items():
                yield name, query_schemas.ARRAY, tensor
        elif isinstance(entries, MetricRecord):
            for name in (Name(record, entry) for entry in in_order(entries)):
                yield name, query_schemas.METRIC, _of_metric(name, entries[name.entry])


def _of_metric(name: Name, value: float | list[int] | list[float]) -> Tensor:
    floats = any(isinstance(n, float) for n in (value if isinstance(value, list) else [value]))
    try:
        return Tensor.read(Array(np.array(value, np.float64 if floats else np.int64)).data)
    except OverflowError:
        raise ValueError(
            f"'{name}' holds an integer that does not fit in int64; report it in larger units"
        ) from None


def _checked(name: Name, tensor: Tensor) -> Change:
    if not tensor.is_float:
        return Change(None, tensor)
    term = Change.measured(None, tensor)
    require(
        math.isfinite(term.largest_change),
        f"'{name}' holds NaN or infinity; leave out missing values, and report 0 for none",
    )
    require(
        term.largest_change <= wide_numbers.LARGEST,
        f"'{name}' holds a float above 2^54; report it in larger units",
    )
    return term
