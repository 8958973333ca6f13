"""All that differs between the versions of the wire format."""

from typing import Protocol

from ..encoding.update_encoder import Contribution
from ..encoding.update_schema import UpdateSchema
from ..encoding.vector_layout import VectorLayout
from ..refusal import Refusal
from .invitation import Invitation
from .key_announcement import KeyAnnouncement
from .member import Member
from .packet import PacketReader, PacketWriter


class WireVersion(Protocol):
    number: int
    # The entry of Flower's record that holds its invitation and its key announcement.
    invitation_entry: str
    # The highest number of a design that it knows.
    last_design: int
    # Whether it can carry hidden metrics, noise and the rules of a strict federation.
    has_protections: bool
    # Whether masks are f - g at clients' points, and not f alone. See "Designs" in the format.
    has_anchored_masks: bool
    # Whether the model digest uses SHA-256 throughout, even without a federation.
    has_strong_digest: bool
    # Whether confirmation is skipped when all clients must survive.
    skips_needless_confirmation: bool
    # Whether a key for a later round can be announced beside a masked update.
    has_keys_ahead: bool
    # Whether that is so in a masked evaluation too.
    has_evaluation_keys_ahead: bool
    # Whether a large header may travel in an array.
    has_large_headers: bool
    # Whether it can sum the replies to a query exactly, with no weights.
    has_queries: bool

    @property
    def segment_symbols(self) -> int | None:
        """The most symbols in one segment of a vector, or None if a vector is never cut."""

    def can_carry(self, own: Contribution) -> bool: ...

    def read_invitation(self, reader: PacketReader) -> Invitation: ...

    def read_claims(self, reader: PacketReader) -> Member:
        """Reads the fields of a member that its signature covers."""

    def write_claims(self, out: PacketWriter, member: Member) -> PacketWriter: ...

    def finish_announcement(self, out: PacketWriter, announcement: KeyAnnouncement) -> None:
        """Writes what an announcement says of the update."""

    def read_layout(
        self, reader: PacketReader, ranges: list[float], own: UpdateSchema
    ) -> VectorLayout:
        """Reads a mask request's layout. `own` stands in if the version names no schema."""

    def read_deadline(self, reader: PacketReader) -> int | None:
        """Reads the end of a mask request."""

    def refusal_prefix(self, refusal: Refusal) -> str:
        """Returns what an error reply says to the server's program, before the text for people."""
