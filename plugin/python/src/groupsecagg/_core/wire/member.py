"""What a client states about itself for one round."""

from typing import NamedTuple, Protocol

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from .. import limits
from .packet import Envelope, Kind, PacketReader, PacketWriter, RoundId


class SigningKey(Protocol):
    public_key: bytes

    def sign(self, statement: bytes) -> bytes: ...


class Member(NamedTuple):
    # An X25519 key. It is fresh in each round, so it is also a nonce.
    public_key: bytes
    examples: float
    # Whether its metrics leave only under the mask.
    hides: bool = False
    # Whether the key was announced in an earlier round. The count is then that round's.
    ahead: bool = False
    # Its Ed25519 key, and its signature on the fields above. They are empty without a federation.
    identity: bytes = b""
    signature: bytes = b""

    @staticmethod
    def read(reader: PacketReader) -> "Member":
        key, count, hides, ahead, _, _ = reader.version.read_claims(reader)
        if not 0 < count <= limits.EXAMPLES:
            raise ValueError(
                f"an example count must be above 0 and at most {limits.EXAMPLES}, got {count}"
            )
        identity = reader.blob(0, 32)
        return Member(key, count, hides, ahead, identity, reader.blob(64 if identity else 0))

    def write(self, out: PacketWriter) -> PacketWriter:
        return out.version.write_claims(out, self).blob(self.identity).blob(self.signature)

    def signed(self, envelope: Envelope, key: SigningKey | None) -> "Member":
        if key is None:
            return self
        return self._replace(identity=key.public_key, signature=key.sign(self.statement(envelope)))

    def statement(self, envelope: Envelope) -> bytes:
        """Returns what the signature covers. A key sent ahead is bound to the run, not a round."""
        if self.ahead:
            envelope = envelope._replace(round_id=RoundId(envelope.round_id.run, 0))
        return envelope.version.write_claims(PacketWriter(Kind.HELLO, envelope), self).fields()

    def has_signed(self, statement: bytes, signature: bytes) -> bool:
        try:
            Ed25519PublicKey.from_public_bytes(self.identity).verify(signature, statement)
        except (InvalidSignature, ValueError):
            return False
        return True
