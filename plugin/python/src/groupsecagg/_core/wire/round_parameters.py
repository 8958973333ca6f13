"""A round's K, U and T, and its design."""

from typing import NamedTuple

from .. import limits
from ..refusal import require
from .packet import PacketReader

_DESIGNS = ("compact", "paper", "coded")
_IMPOSSIBLE = "the peer's settings are impossible"


class RoundParameters(NamedTuple):
    design: int
    clients: int
    survivors: int
    colluders: int

    @staticmethod
    def read(reader: PacketReader) -> "RoundParameters":
        """Reads terms, and refuses those under which a sum hides nothing."""
        design = reader.up_to(1 if reader.version == 1 else 2)
        clients, survivors, colluders = reader.u32(), reader.u32(), reader.u32()
        require(
            2 <= clients <= limits.CLIENTS,
            f"{_IMPOSSIBLE}: clients must be 2 to {limits.CLIENTS}, got {clients}",
        )
        require(
            2 <= survivors <= clients,
            f"{_IMPOSSIBLE}: survivors must be 2 to {clients} for {clients} clients,"
            f" got {survivors}",
        )
        require(
            colluders <= survivors - 2,
            f"{_IMPOSSIBLE}: colluders must be 0 to {survivors - 2} for {survivors} survivors,"
            f" got {colluders}: the sum must hold two honest updates",
        )
        return RoundParameters(design, clients, survivors, colluders)

    def allows_confirmation(self) -> bool:
        """Returns whether two different lists can never both collect U signatures."""
        return 2 * self.survivors > self.clients + self.colluders

    def __str__(self) -> str:
        return (
            f"{self.clients} clients, {self.survivors} survivors, {self.colluders} colluders,"
            f" {_DESIGNS[self.design]} design"
        )
