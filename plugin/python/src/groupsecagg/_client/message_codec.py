"""Puts protocol packets into Flower's records, and reads what travels beside them."""

import io
from collections.abc import Iterable
from typing import TypeVar

import numpy as np
from flwr.app import Array, ArrayRecord, ConfigRecord, RecordDict

from .._core.refusal import Refusal, refusing
from .._core.wire.packet import Packet
from .._core.wire.versions import VERSIONS
from .._core.wire.wire_version import WireVersion
from .._flower.npy import Tensor

HEADER = "groupsecagg"
# Beside an invitation: the type that the inner strategy gave the message.
INNER_TYPE = "message-type"
# Beside its reply: the name that the client gave its array record.
ARRAYS_NAME = "arrays-name"

_PAYLOAD = "groupsecagg.payload"
_PACKET = "packet"
_SYMBOLS = "symbols"
# Flower sends an array as three more objects, each with a call of its own, so small data is inline.
_MOST_INLINE_BYTES = 1 << 20

_T = TypeVar("_T")


def category(message_type: str) -> str:
    return message_type.partition(".")[0]


def pack(packet: Packet, key_ahead: Packet | None) -> RecordDict:
    """Returns a packet's records. What is large goes in an array, which Flower chunks.

    It empties a large payload, so that each segment is freed as soon as it has been copied.
    """
    small, large, version = ConfigRecord(), ArrayRecord(), VERSIONS[packet.version]
    if len(packet.header) > _MOST_INLINE_BYTES and version.has_large_headers:
        large[_PACKET] = _array(packet.header, "|u1")
    else:
        small[_PACKET] = bytes(packet.header)
    segments = packet.payload
    if len(segments) > 1 or (segments and len(segments[0]) > _MOST_INLINE_BYTES):
        assert isinstance(segments, list)
        for i in range(len(segments)):
            large[f"{_SYMBOLS}-{i}" if i else _SYMBOLS] = _array(segments.pop(0), "<i4")
    elif segments:
        small[_SYMBOLS] = bytes(segments[0])
    if key_ahead is not None:
        small["next"] = bytes(key_ahead.header)
    return RecordDict({HEADER: small, _PAYLOAD: large} if large else {HEADER: small})


def pack_announcements(packets: Iterable[Packet]) -> RecordDict:
    record = ConfigRecord({VERSIONS[p.version].invitation_entry: bytes(p.header) for p in packets})
    return RecordDict({HEADER: record})


def unpack(content: RecordDict) -> Packet:
    """Returns a request's packet, in the newest version that came. No request has a payload."""
    large = content.get(_PAYLOAD)
    if isinstance(large, ArrayRecord) and _PACKET in large:
        with refusing("malformed-message", "the message's packet "):
            return Packet(Tensor.read(large[_PACKET].data).values.view(np.uint8).data)
    names = (version.invitation_entry for version in reversed(VERSIONS.values()))
    newest = next((name for name in names if name in header(content)), _PACKET)
    return Packet(entry(content, newest, bytes))


def older_packets(content: RecordDict) -> list[Packet]:
    """Returns an invitation in the versions before its newest."""
    names = [version.invitation_entry for version in reversed(VERSIONS.values())]
    present = [name for name in names if name in header(content)]
    return [Packet(entry(content, name, bytes)) for name in present[1:]]


def version_of(content: RecordDict) -> WireVersion | None:
    """Returns the version that a request claims to be of, even if the rest of it is damaged."""
    try:
        return VERSIONS.get(unpack(content).version)
    except ValueError:
        return None


def mask_request(invitation: RecordDict) -> Packet | None:
    """Returns the mask request that comes with an invitation, if keys were announced ahead."""
    return Packet(entry(invitation, "mask", bytes)) if "mask" in header(invitation) else None


def header(content: RecordDict) -> ConfigRecord:
    record = content.get(HEADER)
    if not isinstance(record, ConfigRecord):
        raise Refusal(
            "malformed-message",
            f"the message has no '{HEADER}' record; use SecureAggregation on the server and"
            " SecureClientApp on each client",
        )
    return record


def entry(content: RecordDict, name: str, kind: type[_T]) -> _T:
    """Returns an entry of the header."""
    value = header(content).get(name)
    if not isinstance(value, kind):
        reason = f"the message's '{name}' is missing or of another type; check the server"
        raise Refusal("malformed-message", reason)
    return value


def _array(data: bytes | memoryview, code: str) -> Array:
    """Copies the data once, where Flower's own constructor would copy it twice."""
    dtype, start = np.dtype(code), io.BytesIO()
    shape = (len(data) // dtype.itemsize,)
    np.lib.format.write_array_header_1_0(
        start, {"descr": code, "fortran_order": False, "shape": shape}
    )
    return Array(dtype.name, shape, "numpy.ndarray", b"".join([start.getvalue(), data]))
