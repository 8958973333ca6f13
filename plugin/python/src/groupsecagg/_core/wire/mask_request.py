"""All that the clients of a round must agree on."""

import math
from hashlib import sha256
from typing import NamedTuple

from .. import limits
from ..encoding.update_schema import UpdateSchema
from ..encoding.vector_layout import VectorLayout
from ..refusal import demand, refusing
from ..scheme import Engine
from .member import Member
from .packet import Envelope, Kind, PacketReader, PacketWriter
from .round_parameters import RoundParameters

# The factor by which an example count may have grown since it was announced ahead.
GROWTH = 2


class MaskRequest(NamedTuple):
    header: bytes
    # The hash of the header. Shares and confirmations are bound to it, so that clients who were
    # shown different requests cannot end in one sum.
    transcript: bytes
    envelope: Envelope
    parameters: RoundParameters
    needs_confirmation: bool
    pad_set: bytes
    request_digest: bytes
    members: dict[int, Member]
    layout: VectorLayout
    # The time after which no masked update may leave, in milliseconds since 1970 UTC.
    deadline: int | None

    @staticmethod
    def decode(reader: PacketReader, own: UpdateSchema) -> "MaskRequest":
        with refusing("malformed-message"):
            parameters = RoundParameters.read(reader)
            confirm, pad_set = reader.flag(), reader.blob(0, 32)
            reader.up_to(2**31 - 1)  # The number of the pad, which seeds do not use.
            digest = reader.blob(32)
            ranges = reader.items(limits.TENSORS, PacketReader.f64)
            members = _read_members(reader, parameters.clients)
            layout = reader.version.read_layout(reader, ranges, own)
            deadline = reader.end(reader.version.read_deadline(reader))
        header, envelope = bytes(reader.header), reader.envelope
        transcript = sha256(header).digest()
        return MaskRequest(
            header,
            transcript,
            envelope,
            parameters,
            confirm,
            pad_set,
            digest,
            members,
            layout,
            deadline,
        )

    @property
    def ahead(self) -> bool:
        """Whether the cohort was formed before training, from keys that were announced ahead."""
        return any(member.ahead for member in self.members.values())

    def weight(self, examples: float) -> float:
        """Returns the weight in the sum of a client with this many examples.

        Where values are clipped, it leaves room for counts that have grown since they were
        announced.
        """
        stated = math.fsum(member.examples for member in self.members.values())
        return examples / (stated * (GROWTH if self.ahead and not self.layout.refinable else 1))

    def engine(self) -> Engine:
        with refusing("impossible-settings", "the server's settings are impossible: "):
            return Engine(*self.parameters, self.envelope.version.has_anchored_masks)

    def statement(self, survivors: list[int]) -> bytes:
        """Returns what a client signs to confirm a list of survivors."""
        listed = PacketWriter(Kind.CONFIRMATION, self.envelope).items(survivors, PacketWriter.u32)
        out = PacketWriter(Kind.CONFIRMATION, self.envelope)
        return out.blob(self.transcript).blob(sha256(listed.fields()).digest()).fields()


def _read_members(reader: PacketReader, clients: int) -> dict[int, Member]:
    members: dict[int, Member] = {}
    for _ in range(reader.up_to(clients)):
        index = reader.up_to(clients - 1)
        # Check 27: one client must not count twice.
        demand(
            "bad-cohort",
            index > next(reversed(members), -1),
            "the cohort repeats an index or is out of order; check the server",
        )
        members[index] = Member.read(reader)
    return members
