"""The weakest round that a client takes part in."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..privacy import Privacy


@dataclass(frozen=True)
class Policy:
    """The defaults are those of a client with no federation file."""

    # The public key of each member's identity, by name.
    members: Mapping[str, bytes] = field(default_factory=dict)
    # Whether the federation file is of version 2 or later.
    is_strict_federation: bool = False
    min_survivors: int = 3
    min_colluders: int = 0
    confirm_survivors: bool = False
    min_range: float = 0
    hide_metrics: bool = False
    max_failures: int = 2**31 - 1
    max_weight: float = 1.0
    # The least noise that the client accepts.
    privacy: Privacy | None = None
    # Whether the client answers queries under the mask, and in no other way.
    mask_queries: bool = False
    # Whether the federation file is of version 3 or later, and so leaves the server no choice in
    # what is summed: it may neither have updates clipped, nor pick the metric that weighs them.
    fixes_aggregation: bool = False

    @property
    def is_federation(self) -> bool:
        return bool(self.members)

    @property
    def lets_ranges_follow(self) -> bool:
        """Whether changes are measured. A federation of version 1 never agreed to that."""
        return self.is_strict_federation or not self.is_federation
