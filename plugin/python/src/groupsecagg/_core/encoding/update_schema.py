"""The names, types and shapes of what a client puts under the mask. None of it is hidden."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from .. import limits
from ..refusal import require

# The name of a reply's main array record, and of the metric record that has its count.
MAIN = ""


class Name(NamedTuple):
    """An entry of a record."""

    record: str
    entry: str

    def __str__(self) -> str:
        return self.entry if self.record == MAIN else f"{self.record}/{self.entry}"


class TensorSchema(NamedTuple):
    name: Name
    dtype: str
    shape: tuple[int, ...]

    @property
    def integral(self) -> bool:
        return "float" not in self.dtype

    @property
    def size(self) -> int:
        return math.prod(self.shape)


class MetricSchema(NamedTuple):
    """A metric is one number, or a list of `size` numbers."""

    name: Name
    is_list: bool
    size: int


class UpdateSchema:
    def __init__(
        self, tensors: Sequence[TensorSchema], metrics: Sequence[MetricSchema] = ()
    ) -> None:
        self.tensors, self.metrics = tensors, metrics
        self.sizes = [tensor.size for tensor in tensors]
        require(
            len(tensors) <= limits.TENSORS and sum(self.sizes) <= limits.PARAMETERS,
            f"a model must have 1 to {limits.TENSORS} tensors and at most {limits.PARAMETERS}"
            f" parameters, got {len(tensors)} and {sum(self.sizes)}; send only the part that"
            " trains",
        )
        for name, _, shape in tensors:
            require(
                max(shape, default=0) <= limits.DIMENSION,
                f"tensor '{name}' has a dimension longer than {limits.DIMENSION}; reshape it",
            )
        self.metric_values = sum(metric.size for metric in metrics)
        values = max(self.metric_values, len(metrics))
        require(
            values <= limits.METRICS,
            f"at most {limits.METRICS} values of metrics can be hidden, got {values}; send large"
            " ones as tensors",
        )

    def fills(self, wanted: "UpdateSchema") -> bool:
        """Returns whether a client with this schema can fill the round's vector."""
        return self._kinds() == wanted._kinds() and set(self.metrics) >= set(wanted.metrics)

    def _kinds(self) -> dict[Name, object]:
        """Returns what tensors must share to be summed. Floats of any width can be."""
        return {t.name: (t.dtype if t.integral else "float", t.shape) for t in self.tensors}
