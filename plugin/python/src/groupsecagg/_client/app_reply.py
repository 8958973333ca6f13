"""An app's reply, parted into what goes under the mask and what is sent in the clear."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from flwr.app import ArrayRecord, MetricRecord, RecordDict
from numpy.typing import NDArray

from .._core import keys
from .._core.encoding import measurement
from .._core.encoding.spread import Spread
from .._core.encoding.update import Blocks
from .._core.encoding.update_schema import MAIN, MetricSchema, Name, TensorSchema, UpdateSchema
from .._core.refusal import Refusal, require
from .._flower.npy import Tensor
from . import model_digest, weight_key
from .change import Change
from .global_model import GlobalModel, read, schemas

Metric = float | list[float]


@dataclass(repr=False)
class Hidden:
    """The `Contribution` of a reply. The global model's tensors come first, in its order."""

    examples: float
    tensors: dict[Name, Change]
    dtypes: list[str]
    metrics: dict[Name, Metric]
    is_whole_model: bool
    has_strong_digest: bool
    digest: bytes
    spreading_seed: bytes = field(default_factory=keys.new_seed)
    is_query: bool = False

    @cached_property
    def _spreading_seeds(self) -> dict[Name, bytes]:
        seeds = keys.derive(self.spreading_seed, len(self.tensors))
        return dict(zip(self.tensors, seeds, strict=True))

    @cached_property
    def schema(self) -> UpdateSchema:
        tensors = zip(self.tensors.items(), self.dtypes, strict=True)
        return UpdateSchema(
            [TensorSchema(name, dtype, change.after.shape) for (name, change), dtype in tensors],
            [
                MetricSchema(name, isinstance(value, list), len(self.metric(name)))
                for name, value in self.metrics.items()
            ],
        )

    def request_digest(self, strong: bool) -> bytes:
        if self.has_strong_digest or not strong:
            return self.digest
        model = {name: change.base for name, change in self.tensors.items() if change.base}
        return model_digest.of(model, [], against_lies=True)

    def changes(self, tensor: Name) -> Blocks:
        return self.tensors[tensor].blocks()

    def values(self, tensor: Name) -> Blocks:
        return self.tensors[tensor].values()

    def integers(self, tensor: Name) -> NDArray[Any] | None:
        after = self.tensors[tensor].after
        return None if after.is_float else after.values

    def spread(self, tensor: Name, integers_too: bool) -> Spread | None:
        return self.tensors[tensor].spread(integers_too, self._spreading_seeds[tensor])

    def largest(self, tensor: Name) -> float:
        return self.tensors[tensor].largest_change

    def largest_value(self, tensor: Name) -> float:
        return self.tensors[tensor].largest_value

    def replaces_infinity(self, tensor: Name) -> bool:
        return self.tensors[tensor].replaces_infinity

    def metric(self, metric: Name) -> Sequence[float]:
        value = self.metrics[metric]
        return value if isinstance(value, list) else [value]


class AppReply(NamedTuple):
    own: Hidden
    clear: RecordDict
    arrays_name: str

    @staticmethod
    def of(start: GlobalModel, reply: RecordDict, hide: bool) -> "AppReply":
        """Takes a reply apart, or rejects one that cannot be averaged."""
        counted, examples = weight_key.weight(reply, start.weighted_by)
        tensors = _tensors(start, reply)
        changes = {
            name: Change(start.base(name, tensor.shape), tensor) for name, tensor in tensors.items()
        }
        metrics = _metrics(reply, counted, start.weighted_by) if hide else {}
        clear = _count_alone(start, counted, examples) if hide else without_arrays(reply)
        hidden = _measure(start, schemas(tensors), changes, examples, metrics)
        for name, dtype, _ in hidden.schema.tensors:
            if hidden.largest(name) > (limit := measurement.of(dtype).limit):
                cause = f"changes by more than {limit:.1e}, which is too large to measure"
                raise _unusable(name, cause, examples)
        hidden.is_whole_model = start.only_record is not None and hidden.schema.fills(start.schema)
        return AppReply(hidden, clear, _main_record(start, reply))

    @staticmethod
    def for_noise(start: GlobalModel, reply: RecordDict) -> "AppReply":
        """Takes a reply's floats alone. Nothing that leaves in the clear depends on it.

        An empty reply stands for no change.
        """
        tensors = _tensors(start, reply)
        for name, tensor in tensors.items():
            require(
                start.base(name, tensor.shape),
                f"tensor '{name}' is not in the global model with this shape, as noise needs it to"
                " be",
            )
        floats = {name: base for name, base in start.tensors.items() if base.is_float}
        changes = {name: Change(base, tensors.get(name, base)) for name, base in floats.items()}
        hidden = _measure(start, schemas(floats), changes, 1, {})
        for name in floats:
            require(
                not hidden.replaces_infinity(name),
                f"tensor '{name}' is not finite in the global model where the reply is, as noise"
                " needs it to be",
            )
        record = "arrays" if start.only_record is None else start.only_record
        return AppReply(hidden, _count_alone(start, "metrics", 1), record)


def _measure(
    start: GlobalModel,
    tensors: list[TensorSchema],
    changes: dict[Name, Change],
    examples: float,
    metrics: dict[Name, Metric],
) -> Hidden:
    dtypes = [tensor.dtype for tensor in tensors]
    hidden = Hidden(examples, changes, dtypes, metrics, False, start.federated, start.digest)
    for name, _, _ in hidden.schema.tensors:
        changes[name] = Change.measured(changes[name].base, changes[name].after)
        if not math.isfinite(hidden.largest(name)):
            raise _unusable(name, "holds NaN or infinity", examples)
    return hidden


def _unusable(tensor: Name, cause: str, examples: float) -> Refusal:
    """The count lets the server say how much of the data its average lacks."""
    reason = (
        f"tensor '{tensor}' {cause}; lower the learning rate or check the data (it has"
        f" {examples:.15g} examples)"
    )
    return Refusal("unusable-update", reason, examples)


def without_arrays(reply: RecordDict) -> RecordDict:
    return RecordDict({k: v for k, v in reply.items() if not isinstance(v, ArrayRecord)})


def _count_alone(start: GlobalModel, record: str, examples: float) -> RecordDict:
    return RecordDict({record: MetricRecord({start.weighted_by: examples})})


def _main_record(start: GlobalModel, reply: RecordDict) -> str:
    records = list(reply.array_records)
    if start.only_record is not None and start.only_record in records:
        return start.only_record
    return records[0] if records else "arrays"


def _tensors(start: GlobalModel, reply: RecordDict) -> dict[Name, Tensor]:
    main = None if start.only_record is None else _main_record(start, reply)
    replied: dict[Name, Tensor] = {}
    for record, arrays in reply.array_records.items():
        replied |= read(_called(record, main), arrays)
    return {name: replied[name] for name in start.tensors if name in replied} | replied


def _metrics(reply: RecordDict, main: str, weighted_by: str) -> dict[Name, Metric]:
    """Sorts the metrics by name, since the app's order may be that of its counts."""
    found: dict[Name, Metric] = {
        Name(_called(record, main), name): (
            [float(item) for item in value] if isinstance(value, list) else float(value)
        )
        for record, metrics in reply.metric_records.items()
        for name, value in metrics.items()
        if name != weighted_by
    }
    return {name: found[name] for name in sorted(found)}


def _called(record: str, main: str | None) -> str:
    require(record or record == main, "a record of the reply has no name; give it one")
    return MAIN if record == main else record
