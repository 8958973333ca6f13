"""All that the clients of a round must agree on. Its hash, the transcript, binds every box."""

from hashlib import sha256
from typing import NamedTuple

from .. import limits
from ..checks import require
from .member import Member
from .packet import Kind, PacketReader, PacketWriter, RoundId
from .terms import Terms


class MaskRequest(NamedTuple):
    round_id: RoundId
    terms: Terms
    confirm: bool
    pad_set: bytes
    model: bytes
    ranges: list[float]
    members: dict[int, Member]

    @staticmethod
    def decode(reader: PacketReader) -> "MaskRequest":
        terms = Terms.read(reader)
        confirm = reader.flag()
        pad_set = reader.blob(0, 32)
        reader.up_to(2**31 - 1)  # The pad, which seeds do not use.
        model = reader.blob(32)
        ranges = reader.items(limits.TENSORS, PacketReader.f64)
        members: dict[int, Member] = {}
        for _ in range(reader.up_to(terms.clients)):
            index = reader.up_to(terms.clients - 1)
            require(
                index > next(reversed(members), -1),
                "the cohort repeats an index or is out of order; check the server",
            )
            members[index] = Member.read(reader)
        return reader.end(
            MaskRequest(reader.round_id, terms, confirm, pad_set, model, ranges, members)
        )

    def confirmation(self, transcript: bytes, survivors: list[int]) -> bytes:
        """Returns what a client signs to confirm a list."""
        listed = PacketWriter(Kind.CONFIRMATION, self.round_id).items(survivors, PacketWriter.u32)
        out = PacketWriter(Kind.CONFIRMATION, self.round_id)
        return out.blob(transcript).blob(sha256(listed.fields()).digest()).fields()
