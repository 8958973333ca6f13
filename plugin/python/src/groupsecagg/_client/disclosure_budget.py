"""What a client may still reveal: so many failures, and so much of its privacy budget."""

import math
import os

from .._core import accountant
from .._core.encoding.noise import Noise
from .._core.privacy import Privacy
from .._core.refusal import require
from .._storage.ledger import Ledger


class DisclosureBudget:
    """Failures are counted only if there is a limit on them."""

    def __init__(
        self, file: str | os.PathLike[str] | None, max_failures: int | None, privacy: Privacy | None
    ) -> None:
        self._ledger = None if file is None else Ledger(file)
        self._max_failures = max_failures
        self._limit = budget(privacy)
        require(
            file is not None or math.isinf(self._limit),
            "a privacy budget needs a ledger that outlives the client; set groupsecagg-ledger or a"
            " federation in --node-config, or in a simulation give clients a noise_multiplier",
        )

    def verify(self) -> None:
        if self._ledger is not None:
            self._ledger.verify()

    def begin(self) -> None:
        """Counts a failure before the app runs, so that a crash counts too."""
        if self._ledger is not None and self._max_failures is not None:
            self._ledger.begin(self._max_failures)

    def succeed(self) -> None:
        """Takes that failure back."""
        if self._ledger is not None and self._max_failures is not None:
            self._ledger.succeed()

    def require_room(self, noise: Noise) -> None:
        if self._ledger is not None:
            self._ledger.require_room(accountant.cost(noise.multiplier), self._limit)

    def charge(self, noise: Noise) -> None:
        if self._ledger is not None:
            self._ledger.charge(accountant.cost(noise.multiplier), self._limit)


def budget(privacy: Privacy | None) -> float:
    """Returns the most that may be spent, in concentrated differential privacy."""
    return math.inf if privacy is None else accountant.limit(privacy.epsilon, privacy.delta)
