"""A client's reply to a mask request."""

from typing import NamedTuple

from ..segments import Segments
from .packet import Envelope, Kind, Packet, PacketWriter


class MaskedUpdate(NamedTuple):
    # One for each client of the cohort, in order. The sender's own is empty. The pairwise design
    # has none.
    encrypted_shares: list[bytes]
    vector: Segments

    def encode(self, envelope: Envelope) -> Packet:
        out = PacketWriter(Kind.MASKED, envelope)
        return out.items(self.encrypted_shares, PacketWriter.blob).finish(*self.vector.parts)
