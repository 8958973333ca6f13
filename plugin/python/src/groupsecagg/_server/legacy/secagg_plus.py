"""What the arguments of Flower's SecAggPlusWorkflow mean here. See docs/secagg-plus.md."""

import math
from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True)
class Shares:
    """SecAgg+'s shares and threshold. An int is a count and a float a proportion; 1 means all."""

    num_shares: int | float
    threshold: int | float

    def __post_init__(self) -> None:
        given = {"num_shares": self.num_shares, "reconstruction_threshold": self.threshold}
        for name, value in given.items():
            if not isinstance(value, int | float) or not 0 < value < math.inf:
                raise ValueError(f"{name} must be a number above 0, got {value!r}")
        most = 1 if isinstance(self.threshold, float) else _count(self.num_shares) or math.inf
        if self.threshold > most:
            raise ValueError(
                f"reconstruction_threshold must be at most {most}, got {self.threshold}"
            )

    def of(self, clients: int) -> tuple[int, int]:
        """Return the shares and the threshold for this many sampled clients."""
        shares = _count(self.num_shares) or round(self.num_shares * clients)
        shares = clients if shares <= 2 else min(shares, clients)
        return shares, _count(self.threshold) or max(2, round(self.threshold * shares))

    def survivors(self, clients: int) -> int:
        """Return the same proportion of all the clients as SecAgg+ needs of each neighbourhood."""
        shares, threshold = self.of(clients)
        return math.ceil(Fraction(threshold * clients, shares))


def _count(value: int | float) -> int | None:
    return value if isinstance(value, int) and value != 1 else None
