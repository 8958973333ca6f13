"""Wire version 1, of release 0.1.0. It sums the whole global model and nothing else."""

from ... import limits
from ...encoding.scale import Scale
from ...encoding.update_encoder import Contribution
from ...encoding.update_schema import UpdateSchema
from ...encoding.vector_layout import VectorLayout
from ...refusal import Refusal
from ...scheme import PAPER
from ..invitation import Invitation
from ..key_announcement import KeyAnnouncement
from ..member import Member
from ..packet import PacketReader, PacketWriter


class _Version1:
    number = 1
    invitation_entry = "packet"
    last_design = PAPER
    has_protections = False
    has_anchored_masks = False
    has_strong_digest = True
    skips_needless_confirmation = False
    has_keys_ahead = False
    has_evaluation_keys_ahead = False
    has_large_headers = False
    has_queries = False
    segment_symbols = None

    def can_carry(self, own: Contribution) -> bool:
        short = sum(own.schema.sizes) <= limits.UNSEGMENTED_PARAMETERS
        return short and own.is_whole_model and own.examples % 1 == 0

    def read_invitation(self, reader: PacketReader) -> Invitation:
        return reader.end(Invitation(reader.envelope.round_id, [self], {}))

    def read_claims(self, reader: PacketReader) -> Member:
        return Member(reader.blob(32), reader.u64())

    def write_claims(self, out: PacketWriter, member: Member) -> PacketWriter:
        return out.blob(member.public_key).u64(int(member.examples))

    def finish_announcement(self, out: PacketWriter, announcement: KeyAnnouncement) -> None:
        pass

    def read_layout(
        self, reader: PacketReader, ranges: list[float], own: UpdateSchema
    ) -> VectorLayout:
        return VectorLayout(own, list(map(Scale, ranges)), None, has_measurements=False)

    def read_deadline(self, reader: PacketReader) -> int | None:
        return None

    def refusal_prefix(self, refusal: Refusal) -> str:
        return ""


VERSION_1 = _Version1()
