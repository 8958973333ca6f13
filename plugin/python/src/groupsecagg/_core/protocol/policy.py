"""The weakest round that a client takes part in."""

from typing import NamedTuple

from ..checks import require
from .member import Member, SigningKey
from .packet import RoundId
from .terms import Terms


class Policy(NamedTuple):
    """The defaults are those of a client with no federation file, which pins no members."""

    min_survivors: int = 3
    min_colluders: int = 0
    confirm_survivors: bool = False
    min_range: float = 0
    members: frozenset[bytes] = frozenset()

    def check_terms(self, terms: Terms, confirm: bool) -> None:
        require(
            terms.survivors >= self.min_survivors or self.members,
            "in a sum of two, each client could compute the other's update from the average; use 3"
            " or more, or opt in with allow_two_clients=True on the server and on each client",
        )
        require(
            terms.survivors >= self.min_survivors and terms.colluders >= self.min_colluders,
            f"the round has {terms}, but the federation demands at least {self.min_survivors}"
            f" survivors and {self.min_colluders} colluders; give the server the same federation"
            " file",
        )
        require(
            confirm or not self.confirm_survivors,
            "the federation demands confirmed survivors and the server does not confirm them; give"
            " the server the same federation file",
        )
        require(
            not confirm or terms.allows_confirmation(),
            "confirmed survivors need more than (clients + colluders) / 2 survivors, but the round"
            f" has {terms}; raise survivors to {(terms.clients + terms.colluders) // 2 + 1}",
        )

    def check_range(self, limit: float) -> None:
        """Refuses a narrow range: one that clips most values reveals their signs."""
        if limit < self.min_range:
            raise ValueError(
                f"the round clips to {limit}, but the federation demands a range of at least"
                f" {float(self.min_range)}; set a wider range on the server"
            )

    def check_member(self, member: Member, round_id: RoundId) -> None:
        """Refuses a client that is no member, or whose key and count are not its own."""
        if self.members:
            require(
                member.identity in self.members,
                "a client is not a member of the federation; add its public key to everyone's"
                " federation file, and give it its identity",
            )
            require(
                member.has_signed(member.statement(round_id), member.signature),
                "a member's round key or example count does not match its signature: it was"
                " swapped or replayed; check the server",
            )


class ClientSettings(NamedTuple):
    """How a client takes part."""

    policy: Policy
    identity: SigningKey | None = None
