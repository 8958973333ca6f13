"""Puts protocol packets into Flower's records, and reads what travels beside them."""

import io
from typing import TypeVar

import numpy as np
from flwr.app import Array, ArrayRecord, ConfigRecord, RecordDict

from .._core import limits
from .._core.checks import require
from .._core.protocol.packet import Packet

HEADER = "groupsecagg"
# Beside a train request's packet: the type that the inner strategy gave the message.
INNER_TYPE = "message-type"
# Beside a train reply's packet: the name that the client gave its array record.
ARRAYS_NAME = "arrays-name"
NUM_EXAMPLES = "num-examples"

_PACKET = "packet"
_PAYLOAD = "groupsecagg.payload"
_SYMBOLS = "symbols"
# An array is three more objects for Flower, each a call on both sides: too many for 1 MiB.
_MOST_INLINE_BYTES = 1 << 20

_T = TypeVar("_T")


def pack(packet: Packet) -> RecordDict:
    """Returns a packet's records. A large payload goes in an array, which Flower chunks."""
    header = ConfigRecord({_PACKET: packet.header})
    content = RecordDict({HEADER: header})
    if len(packet.payload) > _MOST_INLINE_BYTES:
        shape = (len(packet.payload) // 4,)
        start = io.BytesIO()
        np.lib.format.write_array_header_1_0(
            start, {"descr": "<i4", "fortran_order": False, "shape": shape}
        )
        npy = b"".join([start.getvalue(), packet.payload])
        content[_PAYLOAD] = ArrayRecord({_SYMBOLS: Array("int32", shape, "numpy.ndarray", npy)})
    elif packet.payload:
        header[_SYMBOLS] = bytes(packet.payload)
    return content


def unpack(content: RecordDict) -> Packet:
    """Returns a request's packet. No request has a payload."""
    return Packet(entry(content, _PACKET, bytes))


def entry(content: RecordDict, name: str, kind: type[_T]) -> _T:
    """Returns an entry of the header."""
    header = content.get(HEADER)
    if not isinstance(header, ConfigRecord):
        raise ValueError(
            f"the message has no '{HEADER}' record; use SecureAggregation on the server and"
            " SecureClientApp on each client"
        )
    value = header.get(name)
    if not isinstance(value, kind):
        raise ValueError(f"the message's '{name}' is missing or of another type; check the server")
    return value


def arrays(content: RecordDict) -> tuple[str, ArrayRecord]:
    """Returns the one array record, with its name."""
    found = list(content.array_records.items())
    require(len(found) == 1, f"the message must hold exactly one ArrayRecord, got {len(found)}")
    return found[0]


def examples(content: RecordDict) -> int:
    """Returns a reply's example count, which may be 0."""
    records = list(content.metric_records.values())
    count = records[0].get(NUM_EXAMPLES) if len(records) == 1 else None
    if not isinstance(count, int | float):
        raise ValueError(
            "the example count is missing; reply with one MetricRecord that has a single number"
            " under num-examples"
        )
    require(
        0 <= count <= limits.EXAMPLES and count == int(count),
        f"the example count must be a whole number from 0 to {limits.EXAMPLES}, got {count}; fix"
        " num-examples",
    )
    return int(count)
