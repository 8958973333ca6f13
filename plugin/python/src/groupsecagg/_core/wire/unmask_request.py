"""The request for one client's answer."""

from typing import NamedTuple

from .. import limits
from ..refusal import demand
from .packet import PacketReader


class UnmaskRequest(NamedTuple):
    """For each survivor, it has the share encrypted for this client, and any confirmation."""

    survivors: list[int]
    encrypted_shares: list[memoryview]
    signatures: list[bytes]

    @staticmethod
    def decode(reader: PacketReader) -> "UnmaskRequest":
        survivors = reader.items(limits.CLIENTS, PacketReader.u32)
        shares = reader.items(limits.CLIENTS, PacketReader.view)
        signatures = reader.items(limits.CLIENTS, PacketReader.blob)
        demand(
            "malformed-message",
            len(shares) == len(signatures) == len(survivors),
            "the request needs one box and one signature field for each survivor; check the server",
        )
        return reader.end(UnmaskRequest(survivors, shares, signatures))
