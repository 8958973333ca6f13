"""What the server says before the app runs. Version 1 has only the round."""

from collections.abc import Mapping
from typing import NamedTuple

from .. import limits
from ..encoding.noise import Noise
from ..encoding.update_schema import Name
from .packet import Kind, Packet, PacketReader, RoundId


class Invitation(NamedTuple):
    round_id: RoundId
    # The versions that the round may use.
    oldest: int
    newest: int
    # The narrow ranges, of which a client may say whether its update fits them.
    proposed: Mapping[Name, float]
    # Whether to send a hello for a later round beside the masked update.
    ahead: bool = False
    noise: Noise | None = None

    @staticmethod
    def decode(packet: Packet) -> "Invitation":
        reader = PacketReader(packet, Kind.INVITE)
        round_id = reader.envelope.round_id
        if reader.version == 1:
            return reader.end(Invitation(round_id, 1, 1, {}))
        oldest, ahead = 2 if reader.flag() else 1, reader.flag()
        noise = Noise.read(reader)
        proposed = reader.items(limits.TENSORS, lambda source: (Name.read(source), source.f64()))
        return reader.end(Invitation(round_id, oldest, 2, dict(proposed), ahead, noise))
