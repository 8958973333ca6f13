"""Wire version 2, of release 0.2.0. It adds schemas, hidden metrics, noise and keys sent ahead."""

import re

from ... import limits
from ...encoding.scale import Scale
from ...encoding.update_encoder import Contribution
from ...encoding.update_schema import MetricSchema, Name, TensorSchema, UpdateSchema
from ...encoding.vector_layout import Noise, VectorLayout
from ...privacy import Privacy
from ...queries import query_schemas
from ...refusal import Refusal, refusing, require
from ...scheme import CODED
from ..invitation import Invitation
from ..key_announcement import KeyAnnouncement
from ..member import Member
from ..packet import PacketReader, PacketWriter
from .version1 import VERSION_1

_TYPES = re.compile("bfloat16|float(16|32|64)|bool|u?int(8|16|32|64)")
_MOST_DIMENSIONS = 64


class Version2:
    number = 2
    invitation_entry = "packet-2"
    last_design = CODED
    has_protections = True
    has_anchored_masks = True
    has_strong_digest = False
    skips_needless_confirmation = True
    has_keys_ahead = True
    has_evaluation_keys_ahead = False
    has_large_headers = True
    has_queries = False
    segment_symbols: int | None = None

    def can_carry(self, own: Contribution) -> bool:
        short = sum(own.schema.sizes) <= limits.UNSEGMENTED_PARAMETERS
        return short or self.segment_symbols is not None

    def read_invitation(self, reader: PacketReader) -> Invitation:
        round_id, only_this_version = reader.envelope.round_id, reader.flag()
        ahead, noise = reader.flag(), read_noise(reader)
        proposed = dict(reader.items(limits.TENSORS, lambda r: (_read_name(r), r.f64())))
        versions = (self,) if only_this_version else (VERSION_1, self)
        return reader.end(Invitation(round_id, versions, proposed, ahead, noise))

    def read_claims(self, reader: PacketReader) -> Member:
        return Member(reader.blob(32), reader.f64(), reader.flag(), reader.flag())

    def write_claims(self, out: PacketWriter, member: Member) -> PacketWriter:
        return out.blob(member.public_key).f64(member.examples).u32(member.hides).u32(member.ahead)

    def finish_announcement(self, out: PacketWriter, announcement: KeyAnnouncement) -> None:
        write_schema(out.u32(announcement.fits), announcement.schema)

    def read_layout(
        self, reader: PacketReader, ranges: list[float], own: UpdateSchema
    ) -> VectorLayout:
        schema, packed = _read_schema(reader), reader.items(limits.TENSORS, PacketReader.flag)
        require(
            len(packed) == len(ranges),
            "the request must say of each range whether it is packed; check the server",
        )
        scales = list(map(Scale, ranges, packed))
        return VectorLayout(schema, scales, read_noise(reader), has_measurements=True)

    def read_deadline(self, reader: PacketReader) -> int | None:
        return None

    def refusal_prefix(self, refusal: Refusal) -> str:
        return ""


VERSION_2 = Version2()


def read_noise(reader: PacketReader) -> Noise | None:
    if not reader.flag():
        return None
    noise = Noise(reader.f64(), reader.f64())
    # Check 19: noise that is zero or not a number would protect nothing.
    with refusing("impossible-settings", "the server's settings are impossible: "):
        Privacy(*noise)
    return noise


def write_schema(out: PacketWriter, schema: UpdateSchema) -> None:
    out.u32(len(schema.tensors))
    for name, dtype, shape in schema.tensors:
        out.text(name.record).text(name.entry).text(dtype).items(shape, PacketWriter.u32)
    out.u32(len(schema.metrics))
    for name, is_list, size in schema.metrics:
        out.text(name.record).text(name.entry).u32(is_list).u32(size)


def _read_schema(reader: PacketReader) -> UpdateSchema:
    tensors = reader.items(limits.TENSORS, _read_tensor)
    metrics = reader.items(limits.METRICS, _read_metric)
    require(
        len({tensor.name for tensor in tensors}) == len(tensors)
        and len({metric.name for metric in metrics}) == len(metrics)
        and all(metric.is_list or metric.size == 1 for metric in metrics),
        "a message lists a tensor or metric twice or wrongly; check its sender",
    )
    return UpdateSchema(tensors, metrics)


def _read_tensor(reader: PacketReader) -> TensorSchema:
    name, dtype = _read_name(reader), reader.text()
    shape = reader.items(_MOST_DIMENSIONS, lambda r: r.up_to(2**31 - 1))
    known = _TYPES.fullmatch(dtype) or (
        reader.version.has_queries and dtype == query_schemas.METRIC
    )
    require(known, "a message names a type that is unknown; check its sender")
    return TensorSchema(name, dtype, tuple(shape))


def _read_metric(reader: PacketReader) -> MetricSchema:
    return MetricSchema(_read_name(reader), reader.flag(), reader.up_to(limits.METRICS))


def _read_name(reader: PacketReader) -> Name:
    return Name(reader.text(), reader.text())
