"""A client's last reply: the sum of the survivors' mask polynomials at its point."""

from typing import NamedTuple

from ..field import Symbols
from .packet import Envelope, Kind, Packet, PacketWriter


class Answer(NamedTuple):
    symbols: Symbols

    def encode(self, envelope: Envelope) -> Packet:
        return PacketWriter(Kind.ANSWER, envelope).finish(self.symbols)
