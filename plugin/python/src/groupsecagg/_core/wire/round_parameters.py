"""A round's design, and its numbers of clients (K), survivors (U) and colluders (T)."""

from typing import NamedTuple

from .. import limits
from ..refusal import refusing, require
from ..scheme import PAIRWISE
from .packet import PacketReader

DESIGNS = ("compact", "paper", "coded", "pairwise")


class RoundParameters(NamedTuple):
    design: int
    clients: int
    survivors: int
    colluders: int

    @staticmethod
    def read(reader: PacketReader) -> "RoundParameters":
        design = reader.up_to(reader.version.last_design)
        clients, survivors, colluders = reader.u32(), reader.u32(), reader.u32()
        # Check 19: with fewer than two honest survivors, the colluders could subtract their own
        # updates from the sum and leave one client's.
        with refusing("impossible-settings", "the peer's settings are impossible: "):
            require(
                2 <= clients <= limits.CLIENTS,
                f"clients must be 2 to {limits.CLIENTS}, got {clients}",
            )
            require(
                2 <= survivors <= clients,
                f"survivors must be 2 to {clients} for {clients} clients, got {survivors}",
            )
            require(
                colluders <= survivors - 2,
                f"colluders must be 0 to {survivors - 2} for {survivors} survivors, got"
                f" {colluders}: the sum must hold two honest updates",
            )
        return RoundParameters(design, clients, survivors, colluders)

    @property
    def is_pairwise(self) -> bool:
        return self.design == PAIRWISE

    def __str__(self) -> str:
        return (
            f"{self.clients} clients, {self.survivors} survivors, {self.colluders} colluders,"
            f" {DESIGNS[self.design]} design"
        )
