"""What a request told a client."""

import struct
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from hashlib import sha256

from flwr.app import Message, RecordDict

from .._core import limits
from .._core.encoding.update_schema import UpdateSchema
from .._core.wire.confirm_request import ConfirmRequest
from .._core.wire.mask_request import MaskRequest
from .._core.wire.packet import Kind, Packet, PacketReader
from .._core.wire.unmask_request import UnmaskRequest
from .._core.wire.versions import VERSIONS
from .._flower import values
from .._flower.npy import Tensor
from . import packets


@dataclass
class RequestFacts:
    """It is read before the app runs, since the app may change the request's records."""

    # The run's id in hexadecimal, and the round's number.
    round_id: tuple[str, int] | None = None
    digests: dict[str, str] = field(default_factory=dict)
    mask: MaskRequest | None = None
    survivors: list[int] | None = None
    # The time after which no masked update may leave, in milliseconds since 1970 UTC.
    deadline: int | None = None
    unreadable: bool = False

    @staticmethod
    def of(request: Message, unpack: Callable[[RecordDict], Packet]) -> "RequestFacts":
        """Reads each part as far as it can. A damaged request gets a line like any other.

        `unpack` finds the packet that the client acts on, so that a decoy cannot mislead the log.
        """
        facts = RequestFacts()
        parts: list[Callable[[Message], None]] = [facts._read_instructions, facts._read_model]
        if packets.is_secure(request.metadata.message_type):
            parts.append(partial(facts._read_packet, unpack=unpack))
        for read in parts:
            try:
                read(request)
            except Exception:
                facts.unreadable = True
        return facts

    def _read_instructions(self, request: Message) -> None:
        self.digests["instructions"] = _digest(_instructions(request))

    def _read_model(self, request: Message) -> None:
        if model := _model(request):
            self.digests["model"] = _digest(model)

    def _read_packet(self, request: Message, unpack: Callable[[RecordDict], Packet]) -> None:
        kind, headers = request.metadata.message_type, packets.headers(request.content)
        # An invitation has a packet for each wire version, and not every release knows them all.
        own = {name: header for name, header in headers.items() if name.startswith("packet")}
        # With their names, or a decoy could make two invitations that differ look alike.
        named = (
            sha256(name.encode(errors="replace")).digest() + sha256(header).digest()
            for name, header in own.items()
        )
        self.digests["packet"] = sha256(
            b"".join(named if len(own) > 1 else own.values())
        ).hexdigest()
        header = bytes(unpack(request.content).header)
        if not packets.is_packet(header) or Packet.of(header[:-4]).header != header:
            raise ValueError("a damaged packet does not say which round it belongs to")
        start = packets.Start.of(header)
        self.round_id = start.run.hex(), start.round
        if kind == "train.groupsecagg_confirm":
            self.survivors = ConfirmRequest.decode(_open(header, Kind.CONFIRM_REQUEST)).survivors
        elif kind == "train.groupsecagg_unmask":
            self.survivors = UnmaskRequest.decode(_open(header, Kind.UNMASK_REQUEST)).survivors
        elif kind == "train.groupsecagg_refine":
            # Only its first and last fields can be read without the round's schema.
            reader = _open(header, Kind.REFINE_REQUEST)
            self.survivors = reader.items(limits.CLIENTS, PacketReader.u32)
            self.deadline = int.from_bytes(header[-12:-4], "little") or None
        elif kind == "train.groupsecagg_mask":
            self._read_mask(header)
        elif packets.is_invitation(kind) and "mask" in headers:
            self._read_mask(headers["mask"])

    def _read_mask(self, header: bytes) -> None:
        self.digests["transcript"] = sha256(header).hexdigest()
        self.mask = MaskRequest.decode(_open(header, Kind.MASK_REQUEST), UpdateSchema([]))
        self.deadline = self.mask.deadline


def _open(header: bytes, kind: Kind) -> PacketReader:
    return PacketReader(Packet(header), kind, VERSIONS)


def _instructions(request: Message) -> list[bytes]:
    """Returns all of a request that is neither a packet nor a tensor."""
    content = request.content
    headers = packets.headers(content) if packets.is_secure(request.metadata.message_type) else {}
    fields = [request.metadata.message_type.encode(), request.metadata.group_id.encode()]
    for name in packets.in_order(content):
        if name in content.array_records:
            fields += [f"arrays {name}".encode(), b""]
            continue
        kind, record = "metrics" if name in content.metric_records else "configs", content[name]
        keys = [key for key in record if name != packets.HEADER or key not in headers]
        entries = values.encode((key, record[key]) for key in packets.in_order(keys))
        fields += [f"{kind} {name}".encode(), entries]
    return fields


def _model(request: Message) -> list[bytes]:
    """Returns the tensors' layout and hashes. The name of a request's only record is no part."""
    kind, content = request.metadata.message_type, request.content
    is_later_step = packets.is_secure(kind) and not packets.is_invitation(kind)
    names = [name for name in content.array_records if not is_later_step or name != packets.PAYLOAD]
    fields = []
    for name in packets.in_order(names):
        for entry, array in content.array_records[name].items():
            tensor = Tensor.read(bytes(array.data))
            fields += [
                name.encode() if len(names) > 1 else b"",
                entry.encode(),
                " ".join([tensor.dtype, *map(str, tensor.shape)]).encode(),
                sha256(tensor.values.data).digest(),
            ]
    return fields


def _digest(fields: Iterable[bytes]) -> str:
    return sha256(b"".join(struct.pack("<I", len(f)) + f for f in fields)).hexdigest()
