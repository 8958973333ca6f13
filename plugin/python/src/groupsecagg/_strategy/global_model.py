"""A round's global model, as the base that an update is measured from."""

import struct
from collections.abc import Iterable, Iterator, Mapping
from hashlib import sha256

import numpy as np
from flwr.app import ArrayRecord, Message, MetricRecord

from .._core.quantise.layout import Layout
from .._core.quantise.update import BLOCK, Values
from .._flower import values
from .._flower.deltas import difference
from .._flower.npy import Tensor

# The digest hashes each chunk of so many values by itself.
_CHUNK = 1 << 17


class Model:
    """Tensors by name, with the npy bytes that they view. An app cannot change either."""

    def __init__(self, files: Mapping[str, bytes]) -> None:
        self.files = files
        self.tensors: dict[str, Tensor] = {}
        for name, npy in files.items():
            try:
                self.tensors[name] = Tensor.read(npy)
            except ValueError as error:
                raise ValueError(f"tensor '{name}' {error}") from None
        self.layout = Layout([tensor.values.size for tensor in self.tensors.values()])

    @staticmethod
    def of(record: ArrayRecord) -> "Model":
        return Model({name: array.data for name, array in record.items()})

    def digest(self, instructions: Iterable[bytes]) -> bytes:
        """Hashes the layout, the values chunk by chunk, and the request's instructions."""
        fields = [str(len(self.tensors)).encode()]
        for name, tensor in self.tensors.items():
            fields += [name.encode(), " ".join([tensor.dtype, *map(str, tensor.shape)]).encode()]
        for tensor in self.tensors.values():
            fields += [sha256(tensor.values[part].data).digest() for part in _parts(tensor, _CHUNK)]
        fields += instructions
        return sha256(b"".join(struct.pack("<I", len(f)) + f for f in fields)).digest()


class ModelUpdate:
    """The change from the global model to a trained one, whose tensors may come in any order."""

    def __init__(self, before: Model, after: Model) -> None:
        self.before, self.after = before, after
        self.layout = before.layout
        self._names = list(before.tensors)

    def check(self) -> None:
        """Rejects a trained model that has other names or shapes, or that is not finite."""
        extra = next((name for name in self.after.tensors if name not in self.before.tensors), None)
        for name, wanted in self.before.tensors.items():
            tensor = self.after.tensors.get(name)
            if tensor is None:
                other = "" if extra is None else f" and '{extra}' is not expected"
                raise _mismatch(name, f"is missing{other}")
            if tensor.shape != wanted.shape:
                shapes = f"{list(tensor.shape)} where {list(wanted.shape)}"
                raise _mismatch(name, f"has the shape {shapes} is expected")
            if not _is_finite(tensor) or not _is_finite(wanted):
                raise ValueError(
                    f"tensor '{name}' holds NaN or infinity; lower the learning rate or check the"
                    " data"
                )
        if extra is not None:
            raise _mismatch(extra, "is not expected")

    def blocks(self, tensor: int) -> Iterator[Values]:
        name = self._names[tensor]
        before, after = self.before.tensors[name], self.after.tensors[name]
        return (difference(after, before, part) for part in _parts(before, BLOCK))


def instructions(request: Message) -> list[bytes]:
    """Returns all else in a train request that could steer the app.

    A federation binds it, so that a server that tells all but one client not to learn gets no
    answer.
    """
    fields = [request.metadata.message_type.encode(), request.metadata.group_id.encode()]
    for name in _sorted(request.content):
        record = request.content[name]
        if isinstance(record, ArrayRecord):
            fields += [f"ArrayRecord {name}".encode(), b""]
        else:
            kind = "MetricRecord" if isinstance(record, MetricRecord) else "ConfigRecord"
            entries = values.encode((key, record[key]) for key in _sorted(record))
            fields += [f"{kind} {name}".encode(), entries]
    return fields


def _sorted(names: Iterable[str]) -> list[str]:
    """Sorts as Java does, by UTF-16 code units."""
    return sorted(names, key=lambda name: name.encode("utf-16-be"))


def _parts(tensor: Tensor, size: int) -> Iterator[slice]:
    return (slice(at, at + size) for at in range(0, tensor.values.size, size))


def _is_finite(tensor: Tensor) -> bool:
    return all(np.isfinite(tensor.numbers(part)).all() for part in _parts(tensor, _CHUNK))


def _mismatch(name: str, problem: str) -> ValueError:
    return ValueError(f"tensor '{name}' {problem}; use the same architecture everywhere")
