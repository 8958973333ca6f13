"""What binds a round to the request that its clients were sent."""

import struct
from collections.abc import Iterable, Mapping
from hashlib import sha256

import google_crc32c
from flwr.app import ArrayRecord, Message, MetricRecord

from .._core.encoding.update_schema import MAIN, Name
from .._flower import values
from .._flower.npy import Tensor
from .weight_key import EXAMPLES

_CHUNK = 1 << 17
_U32 = struct.Struct("<I")


def of(tensors: Mapping[Name, Tensor], steering: Iterable[bytes], against_lies: bool) -> bytes:
    """Hashes the layout, the values chunk by chunk, and the instructions."""
    fields = [str(len(tensors)).encode()]
    for name, tensor in tensors.items():
        fields.append((name.entry if name.record == MAIN else "\0".join(name)).encode())
        fields.append(" ".join([tensor.dtype, *map(str, tensor.shape)]).encode())
    for tensor in tensors.values():
        for chunk in (tensor.values[part].data for part in tensor.parts(_CHUNK)):
            fields.append(
                sha256(chunk).digest()
                if against_lies
                else _U32.pack(google_crc32c.value(bytes(chunk)))
            )
    return sha256(b"".join(_U32.pack(len(f)) + f for f in [*fields, *steering])).digest()


def instructions(request: Message, weighted_by: str) -> list[bytes]:
    """Returns all else in a request that could steer the app.

    A federation binds it, so that a server that tells all but one client not to learn gets no
    answer.
    """
    fields = [request.metadata.message_type.encode(), request.metadata.group_id.encode()]
    for name in in_order(request.content):
        record = request.content[name]
        if isinstance(record, ArrayRecord):
            fields += [f"ArrayRecord {name}".encode(), b""]
        else:
            kind = "MetricRecord" if isinstance(record, MetricRecord) else "ConfigRecord"
            entries = values.encode((key, record[key]) for key in in_order(record))
            fields += [f"{kind} {name}".encode(), entries]
    return fields + ([] if weighted_by == EXAMPLES else [b"WeightKey", weighted_by.encode()])


def in_order(names: Iterable[str]) -> list[str]:
    """Sorts as Java does, by UTF-16 code units."""
    return sorted(names, key=lambda name: name.encode("utf-16-be"))
