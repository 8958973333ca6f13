"""The names, types and shapes of what a client puts under the mask. None of it is hidden."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from .. import limits
from ..refusal import require
from ..wire.packet import PacketReader, PacketWriter

# The name of a reply's main array record, and of the metric record that has its count.
MAIN = ""

_TYPES = re.compile("bfloat16|float(16|32|64)|bool|u?int(8|16|32|64)")
_MOST_DIMENSIONS = 64


class Name(NamedTuple):
    """An entry of a record."""

    record: str
    entry: str

    @staticmethod
    def read(reader: PacketReader) -> "Name":
        return Name(reader.text(), reader.text())

    def write(self, out: PacketWriter) -> PacketWriter:
        return out.text(self.record).text(self.entry)

    def __str__(self) -> str:
        return self.entry if self.record == MAIN else f"{self.record}/{self.entry}"


class TensorSchema(NamedTuple):
    name: Name
    dtype: str
    shape: tuple[int, ...]

    @staticmethod
    def read(reader: PacketReader) -> "TensorSchema":
        name, dtype = Name.read(reader), reader.text()
        shape = reader.items(_MOST_DIMENSIONS, lambda source: source.up_to(2**31 - 1))
        require(_TYPES.fullmatch(dtype), "a message names a type that is unknown; check its sender")
        return TensorSchema(name, dtype, tuple(shape))

    def write(self, out: PacketWriter) -> None:
        self.name.write(out).text(self.dtype).items(self.shape, PacketWriter.u32)

    @property
    def integral(self) -> bool:
        return "float" not in self.dtype

    @property
    def size(self) -> int:
        return math.prod(self.shape)


class MetricSchema(NamedTuple):
    """One number, or a list of so many."""

    name: Name
    is_list: bool
    size: int

    @staticmethod
    def read(reader: PacketReader) -> "MetricSchema":
        return MetricSchema(Name.read(reader), reader.flag(), reader.up_to(limits.METRICS))

    def write(self, out: PacketWriter) -> None:
        self.name.write(out).u32(self.is_list).u32(self.size)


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
        self.metric_values = sum(metric.size for metric in metrics)
        values = max(self.metric_values, len(metrics))
        require(
            values <= limits.METRICS,
            f"at most {limits.METRICS} values of metrics can be hidden, got {values}; send large"
            " ones as tensors",
        )

    @staticmethod
    def read(reader: PacketReader) -> "UpdateSchema":
        tensors = reader.items(limits.TENSORS, TensorSchema.read)
        metrics = reader.items(limits.METRICS, MetricSchema.read)
        require(
            len({tensor.name for tensor in tensors}) == len(tensors)
            and len({metric.name for metric in metrics}) == len(metrics)
            and all(metric.is_list or metric.size == 1 for metric in metrics),
            "a message lists a tensor or metric twice or wrongly; check its sender",
        )
        return UpdateSchema(tensors, metrics)

    def write(self, out: PacketWriter) -> None:
        out.items(self.tensors, lambda to, tensor: tensor.write(to))
        out.items(self.metrics, lambda to, metric: metric.write(to))

    def fills(self, wanted: "UpdateSchema") -> bool:
        """Returns whether a client with this form can fill the round's."""
        return self._kinds() == wanted._kinds() and set(self.metrics) >= set(wanted.metrics)

    def _kinds(self) -> dict[Name, object]:
        """Returns what tensors must share to be summed. Floats of any width can be."""
        return {t.name: (t.dtype if t.integral else "float", t.shape) for t in self.tensors}
