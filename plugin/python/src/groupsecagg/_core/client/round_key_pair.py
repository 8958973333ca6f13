"""A fresh key, and what its hellos state. It serves one mask request."""

import math
from dataclasses import dataclass, field

from .. import keys
from ..encoding.contribution import Contribution
from ..encoding.update_schema import UpdateSchema
from ..refusal import require
from ..wire.invitation import Invitation
from ..wire.member import Member, SigningKey
from ..wire.packet import Envelope, Kind, Packet, PacketWriter, RoundId


@dataclass(repr=False)
class RoundKeyPair:
    run: bytes
    versions: list[int]
    examples: float
    hides: bool
    ahead: bool
    agreement_key: bytes = field(default_factory=keys.new_agreement_key)

    @staticmethod
    def of(invitation: Invitation, contribution: Contribution, hides: bool) -> "RoundKeyPair":
        """Offers a contribution in every version that can carry it."""
        plain = contribution.whole_model is not None and contribution.examples % 1 == 0
        versions = list(range(invitation.oldest if plain else 2, invitation.newest + 1))
        require(
            versions,
            "the reply has other tensors than the global model, or a fractional example count; use"
            " the same architecture everywhere, or upgrade the server to GroupSecAgg 0.2.0 or"
            " later",
        )
        return RoundKeyPair(
            invitation.round_id.run, versions, contribution.examples, hides, ahead=False
        )

    def member(self, envelope: Envelope, identity: SigningKey | None) -> Member:
        """Returns what the client states in a version, or refuses one that was not offered."""
        require(
            envelope.version in self.versions,
            f"the round is in version {envelope.version} of the protocol, which this client did not"
            " offer; check the server",
        )
        member = Member(keys.public_key(self.agreement_key), self.examples, self.hides, self.ahead)
        return member.signed(envelope, identity)

    def hellos(
        self, round_id: RoundId, identity: SigningKey | None, form: UpdateSchema, fits: bool
    ) -> dict[int, Packet]:
        """Returns the hello of each version."""
        packets = {}
        for version in self.versions:
            envelope = Envelope(round_id, version)
            out = self.member(envelope, identity).write(PacketWriter(Kind.HELLO, envelope))
            out.u32(False)  # No pads.
            if version > 1:
                form.write(out.u32(fits))
            packets[version] = out.finish()
        return packets


def fits(invitation: Invitation, contribution: Contribution) -> bool:
    """Returns whether no tensor's largest change passes its proposed range."""
    return not any(
        contribution.largest(tensor.name) > invitation.proposed.get(tensor.name, math.inf)
        for tensor in contribution.form.tensors
    )
