"""Wire version 3. It adds the pairwise design, capabilities, deadlines, segments and codes."""

import numpy as np

from .. import limits
from ..refusal import Refusal
from ..scheme import PAIRWISE
from .invitation import Invitation
from .key_announcement import KeyAnnouncement
from .packet import PacketReader, PacketWriter
from .version2 import Version2

_CAPABILITIES = ("pairwise",)


class _Version3(Version2):
    number = 3
    invitation_entry = "packet-3"
    last_design = PAIRWISE
    has_evaluation_keys_ahead = True
    segment_symbols = 1 << 22

    def read_invitation(self, reader: PacketReader) -> Invitation:
        invitation = self._read_invitation_fields(reader)
        # Nothing that a client does depends on the server's capabilities yet.
        reader.items(limits.CAPABILITIES, PacketReader.view)
        # A server that offers this version offers no other.
        return reader.end(invitation._replace(versions=(self,)))

    def finish_announcement(self, out: PacketWriter, announcement: KeyAnnouncement) -> None:
        super().finish_announcement(out, announcement)
        out.items(_CAPABILITIES, PacketWriter.text)

    def read_deadline(self, reader: PacketReader) -> int | None:
        return reader.u64() or None

    def refusal_prefix(self, refusal: Refusal) -> str:
        if refusal.examples is None:
            return f"[groupsecagg/3 {refusal.code}] "
        count = np.format_float_positional(float(refusal.examples), trim="-")
        return f"[groupsecagg/3 {refusal.code} {count}] "


VERSION_3 = _Version3()
