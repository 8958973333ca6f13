"""What a client may still reveal: a number of failures, and the rest of its privacy budget."""

import math
import os

from .._core import accountant
from .._core.encoding.vector_layout import Noise
from .._core.policy.policy import Policy
from .._core.privacy import Privacy
from .._core.refusal import require


class DisclosureBudget:
    """Keeps both accounts in the ledger. Only a strict federation counts failures."""

    def __init__(self, file: str | os.PathLike[str] | None, policy: Policy) -> None:
        self._ledger = None
        if file is not None:
            # A SuperNode starts a process for each message, so this is loaded only when needed.
            from .._storage.ledger import Ledger

            self._ledger = Ledger(file)
        self._policy = policy
        self._limit = privacy_limit(policy.privacy)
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
        if self._ledger is not None and self._policy.is_strict_federation:
            self._ledger.begin(self._policy.max_failures)

    def succeed(self) -> None:
        """Takes that failure back."""
        if self._ledger is not None and self._policy.is_strict_federation:
            self._ledger.succeed()

    def require_room(self, noise: Noise) -> None:
        if self._ledger is not None:
            self._ledger.require_room(accountant.cost(noise.multiplier), self._limit)

    def charge(self, noise: Noise) -> None:
        if self._ledger is not None:
            self._ledger.charge(accountant.cost(noise.multiplier), self._limit)


def privacy_limit(privacy: Privacy | None) -> float:
    """Returns the most that may be spent, in concentrated differential privacy."""
    return math.inf if privacy is None else accountant.limit(privacy.epsilon, privacy.delta)
