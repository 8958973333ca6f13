"""A client's signature on a list of survivors."""

from typing import NamedTuple

from .packet import Envelope, Kind, Packet, PacketWriter


class Confirmation(NamedTuple):
    signature: bytes

    def encode(self, envelope: Envelope) -> Packet:
        return PacketWriter(Kind.CONFIRMATION, envelope).blob(self.signature).finish()
