"""Finds the protocol's packets in a message, whatever their kind and wire version."""

import re
import struct
from collections.abc import Iterable
from typing import NamedTuple

from flwr.app import RecordDict

from .._flower.npy import Tensor

HEADER = "groupsecagg"
PAYLOAD = "groupsecagg.payload"

_SECURE_TYPE = re.compile(r"\w+\.groupsecagg(_\w+)?", re.ASCII)
_START = struct.Struct("<4sII16sI")


class Start(NamedTuple):
    """The fields with which every packet begins."""

    magic: bytes
    version: int
    kind: int
    run: bytes
    round: int

    @staticmethod
    def of(header: bytes) -> "Start":
        return Start(*_START.unpack_from(header))


def is_secure(message_type: str) -> bool:
    """Returns whether a type is the protocol's, even if it is of a later release."""
    return _SECURE_TYPE.fullmatch(message_type) is not None


def is_invitation(message_type: str) -> bool:
    return message_type.endswith(".groupsecagg")


def is_packet(header: bytes) -> bool:
    return len(header) >= _START.size and header.startswith(b"GSAG")


def headers(content: RecordDict) -> dict[str, bytes]:
    """Returns the header of each packet, in the order of their entries' names."""
    found: dict[str, object] = dict(content.config_records.get(HEADER, {}))
    found.pop("symbols", None)
    if PAYLOAD in content.array_records and "packet" in content.array_records[PAYLOAD]:
        large = content.array_records[PAYLOAD]["packet"]
        found["packet"] = Tensor.read(bytes(large.data)).values.tobytes()
    return {
        name: value
        for name in in_order(found)
        if isinstance(value := found[name], bytes) and is_packet(value)
    }


def in_order(names: Iterable[str]) -> list[str]:
    """Sorts as Java does, by UTF-16 code units."""
    return sorted(names, key=lambda name: name.encode("utf-16-be", "surrogatepass"))
