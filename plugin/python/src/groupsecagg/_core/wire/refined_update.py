"""A client's reply to a refine request: its update under pairwise masks."""

from typing import NamedTuple

from ..segments import Segments
from .packet import Envelope, Kind, Packet, PacketWriter


class RefinedUpdate(NamedTuple):
    vector: Segments

    def encode(self, envelope: Envelope) -> Packet:
        return PacketWriter(Kind.REFINED, envelope).finish(*self.vector.parts)
