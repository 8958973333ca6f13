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
    """The box key is fresh, so it is also a nonce. Only a federation fills the last two fields.

    A member `hides` if its metrics leave only under the mask. It is `ahead` if it speaks of a later
    round of the run, and its count is then its last one.
    """

    public_key: bytes
    examples: float
    hides: bool = False
    ahead: bool = False
    identity: bytes = b""
    signature: bytes = b""

    @staticmethod
    def read(reader: PacketReader) -> "Member":
        second = reader.version > 1
        public_key = reader.blob(32)
        examples = check_examples(reader.f64() if second else reader.u64())
        hides, ahead = second and reader.flag(), second and reader.flag()
        identity = reader.blob(0, 32)
        return Member(
            public_key, examples, hides, ahead, identity, reader.blob(64 if identity else 0)
        )

    def write(self, out: PacketWriter) -> PacketWriter:
        return self._write_claims(out).blob(self.identity).blob(self.signature)

    def signed(self, envelope: Envelope, key: SigningKey | None) -> "Member":
        if key is None:
            return self
        return self._replace(identity=key.public_key, signature=key.sign(self.statement(envelope)))

    def statement(self, envelope: Envelope) -> bytes:
        """Returns what the signature covers."""
        if self.ahead:
            envelope = envelope._replace(round_id=RoundId(envelope.round_id.run, 0))
        return self._write_claims(PacketWriter(Kind.HELLO, envelope)).fields()

    def has_signed(self, statement: bytes, signature: bytes) -> bool:
        try:
            Ed25519PublicKey.from_public_bytes(self.identity).verify(signature, statement)
        except (InvalidSignature, ValueError):
            return False
        return True

    def _write_claims(self, out: PacketWriter) -> PacketWriter:
        out.blob(self.public_key)
        if out.version == 1:
            return out.u64(int(self.examples))
        return out.f64(self.examples).u32(self.hides).u32(self.ahead)


def check_examples(examples: float) -> float:
    if not 0 < examples <= limits.EXAMPLES:
        raise ValueError(
            f"an example count must be above 0 and at most {limits.EXAMPLES}, got {examples}"
        )
    return examples
