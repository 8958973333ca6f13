"""What a client states about itself for one round."""

from typing import NamedTuple, Protocol

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from .. import limits
from ..checks import require
from .packet import Kind, PacketReader, PacketWriter, RoundId


class SigningKey(Protocol):
    public_key: bytes

    def sign(self, statement: bytes) -> bytes: ...


class Member(NamedTuple):
    """The box key is fresh, so it is also a nonce. Only a federation fills the last two fields."""

    box_key: bytes
    examples: int
    identity: bytes = b""
    signature: bytes = b""

    @staticmethod
    def read(reader: PacketReader) -> "Member":
        box_key, examples = reader.blob(32), reader.u64()
        require(
            1 <= examples <= limits.EXAMPLES,
            f"an example count must be 1 to {limits.EXAMPLES}, got {examples}",
        )
        identity = reader.blob(0, 32)
        return Member(box_key, examples, identity, reader.blob(64 if identity else 0))

    def write(self, out: PacketWriter) -> PacketWriter:
        return out.blob(self.box_key).u64(self.examples).blob(self.identity).blob(self.signature)

    def signed(self, round_id: RoundId, key: SigningKey | None) -> "Member":
        if key is None:
            return self
        return self._replace(identity=key.public_key, signature=key.sign(self.statement(round_id)))

    def statement(self, round_id: RoundId) -> bytes:
        """Returns what the signature covers."""
        return PacketWriter(Kind.HELLO, round_id).blob(self.box_key).u64(self.examples).fields()

    def has_signed(self, statement: bytes, signature: bytes) -> bool:
        try:
            Ed25519PublicKey.from_public_bytes(self.identity).verify(signature, statement)
        except (InvalidSignature, ValueError):
            return False
        return True
