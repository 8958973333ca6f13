"""A fresh X25519 key pair, and what the client states with it. It serves one mask request."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from .. import keys
from ..wire.member import Member, SigningKey
from ..wire.packet import Envelope
from ..wire.wire_version import WireVersion


@dataclass(frozen=True, repr=False, eq=False)
class RoundKeyPair:
    run: bytes
    # The versions in which the public key was announced.
    versions: Sequence[WireVersion]
    examples: float
    hides: bool
    ahead: bool
    agreement_key: bytes = field(default_factory=keys.new_agreement_key)

    def member(self, envelope: Envelope, identity: SigningKey | None) -> Member:
        member = Member(keys.public_key(self.agreement_key), self.examples, self.hides, self.ahead)
        return member.signed(envelope, identity)
