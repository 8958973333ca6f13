"""All that the clients of a round must agree on. Its hash, the transcript, binds every box."""

import math
from hashlib import sha256
from typing import NamedTuple

from .. import limits
from ..encoding.noise import Noise
from ..encoding.scale import Scale
from ..encoding.update_schema import UpdateSchema
from ..refusal import require
from ..scheme import Engine
from .member import Member
from .packet import Envelope, Kind, PacketReader, PacketWriter
from .round_parameters import RoundParameters

# How much a count may have grown since a hello that was sent ahead.
GROWTH = 2


class MaskRequest(NamedTuple):
    """One of version 1 names no form: it is for the whole global model."""

    envelope: Envelope
    terms: RoundParameters
    confirm: bool
    pad_set: bytes
    model: bytes
    members: dict[int, Member]
    scales: list[Scale]
    form: UpdateSchema | None
    noise: Noise | None

    @staticmethod
    def decode(reader: PacketReader) -> "MaskRequest":
        terms = RoundParameters.read(reader)
        confirm = reader.flag()
        pad_set = reader.blob(0, 32)
        reader.up_to(2**31 - 1)  # The pad, which seeds do not use.
        model = reader.blob(32)
        ranges = reader.items(limits.TENSORS, PacketReader.f64)
        members = _read_members(reader, terms.clients)
        form, packed, noise = None, [False] * len(ranges), None
        if reader.version > 1:
            form, packed = (
                UpdateSchema.read(reader),
                reader.items(limits.TENSORS, PacketReader.flag),
            )
            require(
                len(packed) == len(ranges),
                "the request must say of each range whether it is packed; check the server",
            )
            noise = Noise.read(reader)
        scales = list(map(Scale, ranges, packed))
        return reader.end(
            MaskRequest(
                reader.envelope, terms, confirm, pad_set, model, members, scales, form, noise
            )
        )

    @property
    def ahead(self) -> bool:
        """Whether the cohort was formed before training, from hellos that were sent ahead."""
        return any(member.ahead for member in self.members.values())

    def share(self, examples: float) -> float:
        """Returns the share of the field that so many examples take."""
        stated = math.fsum(member.examples for member in self.members.values())
        return examples / (stated * (GROWTH if self.ahead else 1))

    def engine(self) -> Engine:
        try:
            return Engine(*self.terms, self.envelope.version)
        except ValueError as error:
            raise ValueError(f"the server's settings are impossible: {error}") from None

    def confirmation(self, transcript: bytes, survivors: list[int]) -> bytes:
        """Returns what a client signs to confirm a list."""
        listed = PacketWriter(Kind.CONFIRMATION, self.envelope).items(survivors, PacketWriter.u32)
        out = PacketWriter(Kind.CONFIRMATION, self.envelope)
        return out.blob(transcript).blob(sha256(listed.fields()).digest()).fields()


def _read_members(reader: PacketReader, clients: int) -> dict[int, Member]:
    members: dict[int, Member] = {}
    for _ in range(reader.up_to(clients)):
        index = reader.up_to(clients - 1)
        require(
            index > next(reversed(members), -1),
            "the cohort repeats an index or is out of order; check the server",
        )
        members[index] = Member.read(reader)
    return members
