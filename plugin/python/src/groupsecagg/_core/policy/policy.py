"""The weakest round that a client takes part in."""

from collections.abc import Iterable
from typing import NamedTuple

from ..encoding.scale import INTEGER_RANGE
from ..refusal import require
from ..wire.member import Member
from ..wire.packet import Envelope
from ..wire.round_parameters import RoundParameters


class Policy(NamedTuple):
    """The defaults are those of a client with no federation file, which pins no members."""

    min_survivors: int = 3
    min_colluders: int = 0
    confirm_survivors: bool = False
    min_range: float = 0
    members: frozenset[bytes] = frozenset()
    # Whether the federation file is of version 2 or later.
    is_strict_federation: bool = False
    max_weight: float = 1

    @property
    def lets_ranges_follow(self) -> bool:
        """Whether changes are measured. A federation of version 1 keeps its fixed ranges."""
        return self.is_strict_federation or not self.members

    def check_terms(self, terms: RoundParameters, confirm: bool, version: int) -> None:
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
        one_list_only = version > 1 and terms.survivors == terms.clients
        require(
            confirm or not self.confirm_survivors or one_list_only,
            "the federation demands confirmed survivors and the server does not confirm them; give"
            " the server the same federation file",
        )
        require(
            not confirm or terms.allows_confirmation(),
            "confirmed survivors need more than (clients + colluders) / 2 survivors, but the round"
            f" has {terms}; raise survivors to {(terms.clients + terms.colluders) // 2 + 1}",
        )

    def check_range(self, limit: float, integral: bool) -> None:
        """Refuses a narrow range: one that clips most values reveals their signs."""
        # Whole numbers are seldom small, so theirs must be wide.
        narrowest = max(
            self.min_range, INTEGER_RANGE if integral and self.is_strict_federation else 0
        )
        if limit < narrowest:
            raise ValueError(
                f"the round clips to {limit}, but the federation demands a range of at least"
                f" {float(narrowest)}; set a wider range on the server"
            )

    def check_weights(self, examples: Iterable[float], colluders: int) -> None:
        """Refuses a sum that is nearly one client's update, once colluders subtract theirs."""
        *lighter, heaviest = sorted(examples)
        weight = heaviest / (heaviest + sum(lighter[: len(lighter) - colluders]))
        require(
            weight <= self.max_weight,
            f"one member holds {weight:.1%} of the weight, with the {colluders} largest other"
            f" counts left out, and the federation allows {self.max_weight:.1%}; cap its"
            " num-examples, or raise maxWeight",
        )

    def check_member(self, member: Member, envelope: Envelope) -> None:
        """Refuses a client that is no member, or whose key and count are not its own."""
        if self.members:
            require(
                member.identity in self.members,
                "a client is not a member of the federation; add its public key to everyone's"
                " federation file, and give it its identity",
            )
            require(
                member.has_signed(member.statement(envelope), member.signature),
                "a member's round key or example count does not match its signature: it was"
                " swapped or replayed; check the server",
            )
