"""Wire version 3. It adds refinement, the pairwise design, deadlines, segments and codes."""

import numpy as np

from ... import limits
from ...encoding.update_schema import UpdateSchema
from ...encoding.vector_layout import VectorLayout
from ...refusal import Refusal
from ...scheme import PAIRWISE
from ..invitation import Invitation
from ..key_announcement import KeyAnnouncement
from ..packet import PacketReader, PacketWriter
from .version1 import VERSION_1
from .version2 import VERSION_2, Version2, read_noise, write_schema

_CAPABILITIES = ("pairwise", "refinement", "queries")
# What a mask request says after its schema and noise, if its vector is not clipped or noisy.
_REFINABLE = 1
_QUERY = 2


class _Version3(Version2):
    number = 3
    invitation_entry = "packet-3"
    last_design = PAIRWISE
    has_evaluation_keys_ahead = True
    has_queries = True
    segment_symbols = 1 << 22

    def read_invitation(self, reader: PacketReader) -> Invitation:
        versions = (VERSION_1, VERSION_2, self)[max(1, reader.up_to(self.number)) - 1 :]
        ahead, noise = reader.flag(), read_noise(reader)
        # Nothing that a client does depends on the server's capabilities yet.
        reader.items(limits.CAPABILITIES, PacketReader.view)
        return reader.end(Invitation(reader.envelope.round_id, versions, {}, ahead, noise))

    def finish_announcement(self, out: PacketWriter, announcement: KeyAnnouncement) -> None:
        write_schema(out, announcement.schema)
        out.items(_CAPABILITIES, PacketWriter.text)

    def read_layout(
        self, reader: PacketReader, ranges: list[float], own: UpdateSchema
    ) -> VectorLayout:
        layout = super().read_layout(reader, ranges, own)
        if (kind := reader.up_to(_QUERY)) != _REFINABLE:
            return layout._replace(query=kind == _QUERY)
        scales = [s._replace(from_zero=reader.flag(), flagged=reader.flag()) for s in layout.scales]
        return layout._replace(scales=scales, refinable=True)

    def read_deadline(self, reader: PacketReader) -> int | None:
        return reader.u64() or None

    def refusal_prefix(self, refusal: Refusal) -> str:
        if refusal.number is None:
            return f"[groupsecagg/3 {refusal.code}] "
        number = np.format_float_positional(float(refusal.number), trim="-")
        return f"[groupsecagg/3 {refusal.code} {number}] "


VERSION_3 = _Version3()
