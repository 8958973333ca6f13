"""A client's reply to an invitation: its public key, and the schema of its update."""

from typing import NamedTuple

from ..encoding.update_schema import UpdateSchema
from .member import Member
from .packet import Envelope, Kind, Packet, PacketWriter


class KeyAnnouncement(NamedTuple):
    member: Member
    schema: UpdateSchema
    # Whether the update fits the ranges that the invitation proposed.
    fits: bool

    def encode(self, envelope: Envelope) -> Packet:
        out = self.member.write(PacketWriter(Kind.HELLO, envelope))
        out.u32(False)  # A Python client has no pads.
        envelope.version.finish_announcement(out, self)
        return out.finish()
