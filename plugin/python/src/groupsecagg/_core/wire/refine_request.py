"""The request to mask the same update again, under pairwise keys among the survivors."""

from hashlib import sha256
from typing import NamedTuple

from .. import limits
from ..encoding.scale import Scale
from ..encoding.update_schema import UpdateSchema
from ..encoding.vector_layout import VectorLayout
from ..refusal import demand
from .packet import PacketReader


class RefineRequest(NamedTuple):
    # The hash of the header. It salts the pairwise keys, so the masks cancel only among clients
    # that were shown the same request.
    digest: bytes
    survivors: list[int]
    # The tensors that are sent again with their new scales, and perhaps the hidden metrics.
    layout: VectorLayout
    # The time after which no reply may leave, in milliseconds since 1970 UTC.
    deadline: int | None

    @staticmethod
    def decode(reader: PacketReader, whole: UpdateSchema) -> "RefineRequest":
        """Reads the request for a round with this schema."""
        survivors = reader.items(limits.CLIENTS, PacketReader.u32)
        scales: dict[int, Scale] = {}
        for _ in range(reader.up_to(len(whole.tensors))):
            index = reader.up_to(len(whole.tensors) - 1)
            demand(
                "malformed-message",
                index > next(reversed(scales), -1),
                "the request repeats a tensor or is out of order; check the server",
            )
            scales[index] = Scale(reader.f64(), False, reader.flag(), reader.flag())
        metrics = whole.metrics if reader.flag() else ()
        schema = UpdateSchema([whole.tensors[index] for index in scales], metrics)
        layout = VectorLayout(schema, list(scales.values()), None, False, refinable=True)
        deadline = reader.end(reader.u64() or None)
        return RefineRequest(sha256(reader.header).digest(), survivors, layout, deadline)
