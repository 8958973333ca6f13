"""The setting for differential privacy."""

import math
from dataclasses import dataclass
from numbers import Integral

from . import accountant

_DEFAULT_DELTA = 1e-5
_MOST_ROUNDS = 1_000_000


@dataclass(frozen=True, init=False)
class Privacy:
    """Differential privacy for each client's whole data, from noise inside the masked sum.

        Privacy(0.5, epsilon=8, delta=1e-5, rounds=10)
        Privacy(0.5, noise_multiplier=2)

    `clip_norm` is the largest L2 norm of a client's update, over all its tensors. A budget sets the
    least noise with which its rounds stay within (epsilon, delta), and a client stops when it has
    spent that. `noise_multiplier` is the standard deviation of the noise in the sum, in clipping
    norms; below 0.1 nothing is guaranteed. With it there is no limit: `epsilon` is infinite,
    `rounds` is 0, and what is spent is reported at a `delta` of 1e-5.

    It needs many clients, or the noise swamps the update. Against a server that lies, it needs a
    federation.
    """

    clip_norm: float
    noise_multiplier: float
    epsilon: float
    delta: float
    rounds: int

    def __init__(
        self,
        clip_norm: float,
        noise_multiplier: float | None = None,
        *,
        epsilon: float | None = None,
        delta: float | None = None,
        rounds: int | None = None,
    ) -> None:
        if noise_multiplier is not None and (epsilon, delta, rounds) == (None, None, None):
            if not 1e-6 <= noise_multiplier <= accountant.MOST_NOISE:
                raise ValueError(
                    f"the noise multiplier must be 1e-6 to 10000, got {noise_multiplier}"
                )
            epsilon, delta, rounds = math.inf, _DEFAULT_DELTA, 0
        elif noise_multiplier is not None or epsilon is None or delta is None or rounds is None:
            raise ValueError(
                "Privacy takes clip_norm with either noise_multiplier, or epsilon, delta and rounds"
            )
        else:
            if not 0 < epsilon < math.inf:
                raise ValueError(f"epsilon must be above 0, got {epsilon}")
            _check_rounds(rounds, 1)
            noise_multiplier = accountant.noise_for(float(epsilon), float(delta), int(rounds))
        if not 1e-30 <= clip_norm <= 1e30:
            raise ValueError(f"the clipping norm must be 1e-30 to 1e30, got {clip_norm}")
        vars(self).update(
            clip_norm=float(clip_norm),
            noise_multiplier=float(noise_multiplier),
            epsilon=float(epsilon),
            delta=float(delta),
            rounds=int(rounds),
        )

    def epsilon_after(self, rounds: int) -> float:
        """Return the epsilon that a client has spent after taking part in so many rounds."""
        _check_rounds(rounds, 0)
        return accountant.epsilon(rounds * accountant.cost(self.noise_multiplier), self.delta)


def _check_rounds(rounds: object, fewest: int) -> None:
    if not (isinstance(rounds, Integral) and fewest <= int(rounds) <= _MOST_ROUNDS):
        raise ValueError(f"rounds must be {fewest} to {_MOST_ROUNDS}, got {rounds!r}")
