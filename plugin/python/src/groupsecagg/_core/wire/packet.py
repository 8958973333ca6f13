"""Protocol messages as they travel: little-endian fields, a CRC-32C, and a payload kept apart."""

import struct
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from enum import IntEnum
from functools import reduce
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple, Self, TypeVar

import google_crc32c

from ..field import Symbols
from ..refusal import Refusal, demand

if TYPE_CHECKING:
    from .wire_version import WireVersion

_MAGIC = b"GSAG"
_PART = 1 << 18

Buffer = bytes | memoryview
_T = TypeVar("_T")


class Kind(IntEnum):
    INVITE = 0
    HELLO = 1
    MASK_REQUEST = 2
    MASKED = 3
    CONFIRM_REQUEST = 4
    CONFIRMATION = 5
    UNMASK_REQUEST = 6
    ANSWER = 7
    REFINE_REQUEST = 8
    REFINED = 9


class RoundId(NamedTuple):
    """Names a round: 16 random bytes for the server's run, and a count within it."""

    run: bytes
    number: int


class Envelope(NamedTuple):
    """What the start of a packet says, beside its kind."""

    round_id: RoundId
    version: "WireVersion"


class Packet(NamedTuple):
    """The header ends in a CRC of its fields and the payload, which has a reply's segments."""

    header: Buffer
    payload: Sequence[Buffer] = ()

    @property
    def version(self) -> int:
        return int.from_bytes(self.header[4:8], "little")

    @property
    def round_number(self) -> int:
        return int.from_bytes(self.header[28:32], "little")

    @staticmethod
    def of(fields: bytes, payload: Sequence[Buffer] = ()) -> "Packet":
        """Returns the packet that has these fields, followed by their CRC."""
        return Packet(fields + _crc(fields, payload), payload)


def _crc(fields: Buffer, payload: Sequence[Buffer]) -> bytes:
    def parts(data: Buffer) -> Iterator[bytes]:
        """The library takes only bytes, so large data is copied a part at a time."""
        return (bytes(data[at : at + _PART]) for at in range(0, len(data), _PART))

    crcs = (google_crc32c.value(part) for segment in payload for part in parts(segment))
    inner = b"".join(struct.pack("<I", crc) for crc in crcs)
    return struct.pack("<I", reduce(google_crc32c.extend, chain(parts(fields), [inner]), 0))


def _intact(condition: bool) -> None:
    if not condition:
        reason = "a message is cut off or damaged; check the link to its sender"
        raise Refusal("malformed-message", reason)


class PacketWriter:
    def __init__(self, kind: Kind, envelope: Envelope) -> None:
        round_id, self.version = envelope
        self._parts = [struct.pack("<4sII16sI", _MAGIC, self.version.number, kind, *round_id)]

    def u32(self, value: int) -> Self:
        self._parts.append(struct.pack("<I", value))
        return self

    def u64(self, value: int) -> Self:
        self._parts.append(struct.pack("<Q", value))
        return self

    def f64(self, value: float) -> Self:
        self._parts.append(struct.pack("<d", value))
        return self

    def text(self, value: str) -> Self:
        return self.blob(value.encode())

    def blob(self, value: bytes) -> Self:
        self.u32(len(value))._parts.append(value)
        return self

    def items(self, values: Collection[_T], item: Callable[[Self, _T], object]) -> Self:
        self.u32(len(values))
        for value in values:
            item(self, value)
        return self

    def fields(self) -> bytes:
        """Returns the fields so far, for signing."""
        return b"".join(self._parts)

    def finish(self, *segments: Symbols) -> Packet:
        """Returns the packet, with these segments as its payload. They are not copied."""
        payload = [segment.astype("<u4", copy=False).data.cast("B") for segment in segments]
        return Packet.of(self.fields(), payload)


class PacketReader:
    """Reads a header's fields in order. It refuses whatever is damaged or out of bounds."""

    def __init__(self, packet: Packet, kind: Kind, versions: Mapping[int, "WireVersion"]) -> None:
        self.header = packet.header
        self._fields = memoryview(packet.header)[:-4]
        self._at = 0
        # Check 1: damage must not pass as data, and no length below is trusted before it is
        # compared with a limit, or the server could exhaust this client's memory.
        _intact(_crc(self._fields, packet.payload) == packet.header[-4:])
        _intact(self._take(4) == _MAGIC)
        # Check 2: the bytes of an unknown version could be read in two ways.
        demand(
            "unknown-version",
            (version := self.u32()) in versions,
            f"the peer speaks protocol version {version} and this side {max(versions)}; install the"
            " same release on both",
        )
        # Check 3: a message of one kind must not be replayed as another.
        demand(
            "stale-message",
            self.u32() == kind,
            f"expected a message of kind {kind.name}; this one is stale or misrouted",
        )
        self.version = versions[version]
        self.envelope = Envelope(RoundId(*struct.unpack("<16si", self._take(20))), self.version)

    def u32(self) -> int:
        return int.from_bytes(self._take(4), "little")

    def up_to(self, most: int) -> int:
        """Reads a number from 0 to `most`."""
        value = self.u32()
        if value > most:
            reason = f"a message holds {value} where the limit is {most}; check its sender"
            raise Refusal("malformed-message", reason)
        return value

    def u64(self) -> int:
        return int.from_bytes(self._take(8), "little")

    def f64(self) -> float:
        return float(struct.unpack("<d", self._take(8))[0])

    def text(self) -> str:
        return self.blob().decode(errors="replace")

    def flag(self) -> bool:
        return self.up_to(1) == 1

    def blob(self, *lengths: int) -> bytes:
        """Reads bytes, which must have one of these lengths if any is given."""
        value = bytes(self.view())
        _intact(not lengths or len(value) in lengths)
        return value

    def view(self) -> memoryview:
        """Reads bytes without copying them."""
        return self._take(self.u32())

    def items(self, most: int, item: Callable[[Self], _T]) -> list[_T]:
        return [item(self) for _ in range(self.up_to(most))]

    def end(self, value: _T) -> _T:
        """Returns the value once the message is known to hold nothing more."""
        _intact(self._at == len(self._fields))
        return value

    def _take(self, count: int) -> memoryview:
        self._at += count
        _intact(self._at <= len(self._fields))
        return self._fields[self._at - count : self._at]
