"""The request for one client's answer."""

from typing import NamedTuple

from .. import limits
from ..refusal import require
from .packet import PacketReader


class UnmaskRequest(NamedTuple):
    """Has what each survivor sealed to this client, and its confirmation of the list, if any."""

    survivors: list[int]
    boxes: list[memoryview]
    signatures: list[bytes]

    @staticmethod
    def decode(reader: PacketReader) -> "UnmaskRequest":
        survivors = reader.items(limits.CLIENTS, PacketReader.u32)
        boxes = reader.items(limits.CLIENTS, PacketReader.view)
        signatures = reader.items(limits.CLIENTS, PacketReader.blob)
        require(
            len(boxes) == len(signatures) == len(survivors),
            "the request needs one box and one signature field for each survivor; check the server",
        )
        return reader.end(UnmaskRequest(survivors, boxes, signatures))
