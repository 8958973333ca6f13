"""Puts protocol packets into Flower's records, and reads what travels beside them."""

import io
from collections.abc import Mapping
from typing import TypeVar

import numpy as np
from flwr.app import Array, ArrayRecord, ConfigRecord, RecordDict

from .._core.wire.packet import Packet
from .._flower.npy import Tensor

HEADER = "groupsecagg"
# Beside an invitation: the type that the inner strategy gave the message.
INNER_TYPE = "message-type"
# Beside its reply: the name that the client gave its array record.
ARRAYS_NAME = "arrays-name"
# Beside an invitation to a round of two exchanges: the mask request.
MASK = "mask"
# Beside a masked update: a hello for a later round.
NEXT = "next"

PAYLOAD = "groupsecagg.payload"

_PACKET = "packet"
_GREETINGS = {1: _PACKET, 2: "packet-2"}
_SYMBOLS = "symbols"
# An array is three more objects for Flower, each a call on both sides: too many for 1 MiB.
_MOST_INLINE_BYTES = 1 << 20

_T = TypeVar("_T")


def category(message_type: str) -> str:
    return message_type.partition(".")[0]


def pack(packet: Packet) -> RecordDict:
    """Returns a packet's records. What is large goes in an array, which Flower chunks."""
    small, large = ConfigRecord(), ArrayRecord()
    if len(packet.header) <= _MOST_INLINE_BYTES or packet.version == 1:
        small[_PACKET] = bytes(packet.header)
    else:
        large[_PACKET] = _array(packet.header, "|u1")
    if len(packet.payload) > _MOST_INLINE_BYTES:
        large[_SYMBOLS] = _array(packet.payload, "<i4")
    elif packet.payload:
        small[_SYMBOLS] = bytes(packet.payload)
    return RecordDict({HEADER: small, PAYLOAD: large} if large else {HEADER: small})


def pack_hellos(hellos: Mapping[int, Packet]) -> RecordDict:
    return RecordDict(
        {HEADER: ConfigRecord({_GREETINGS[v]: bytes(p.header) for v, p in hellos.items()})}
    )


def unpack(content: RecordDict) -> Packet:
    """Returns a request's packet, in the newest version that came. No request has a payload."""
    large = content.get(PAYLOAD)
    if isinstance(large, ArrayRecord) and _PACKET in large:
        try:
            return Packet(Tensor.read(large[_PACKET].data).values.view(np.uint8).data)
        except ValueError as error:
            raise ValueError(f"the message's packet {error}") from None
    newest = _GREETINGS[2] if _GREETINGS[2] in header(content) else _PACKET
    return Packet(entry(content, newest, bytes))


def header(content: RecordDict) -> ConfigRecord:
    record = content.get(HEADER)
    if not isinstance(record, ConfigRecord):
        raise ValueError(
            f"the message has no '{HEADER}' record; use SecureAggregation on the server and"
            " SecureClientApp on each client"
        )
    return record


def entry(content: RecordDict, name: str, kind: type[_T]) -> _T:
    """Returns an entry of the header."""
    value = header(content).get(name)
    if not isinstance(value, kind):
        raise ValueError(f"the message's '{name}' is missing or of another type; check the server")
    return value


def _array(data: bytes | memoryview, code: str) -> Array:
    """Copies the data once, where Flower's own constructor would copy it twice."""
    dtype, start = np.dtype(code), io.BytesIO()
    shape = (len(data) // dtype.itemsize,)
    np.lib.format.write_array_header_1_0(
        start, {"descr": code, "fortran_order": False, "shape": shape}
    )
    return Array(dtype.name, shape, "numpy.ndarray", b"".join([start.getvalue(), data]))
