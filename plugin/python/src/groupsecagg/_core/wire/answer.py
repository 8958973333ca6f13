"""A client's last reply: the sum of the survivors' mask polynomials at its point."""

from typing import NamedTuple

from .. import segments
from ..field import Symbols
from .packet import Envelope, Kind, Packet, PacketWriter


class Answer(NamedTuple):
    symbols: Symbols
    # How many pieces the masked update has. The answer has a segment for each of its segments.
    pieces: int

    def encode(self, envelope: Envelope) -> Packet:
        size = len(self.symbols)
        step = segments.stride(self.pieces, size, envelope.version.segment_symbols)
        parts = (self.symbols[at : at + step] for at in range(0, size, step))
        return PacketWriter(Kind.ANSWER, envelope).finish(*parts)
