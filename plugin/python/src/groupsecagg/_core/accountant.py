"""The privacy account, kept in zero-concentrated differential privacy.

A cost of rho bounds the Rényi divergence of each order by rho times that order, and the costs of
rounds add up. docs/auditors/privacy-account.md derives it.
"""

import math

from .discrete_gaussian import DISTANCE, LEAST_SIGMA

# With less noise, the cut in the sampler's tails is no longer covered by the margin.
LEAST_NOISE = 0.1
MOST_NOISE = 10_000

# Pays for the sampler's cut tails and for floating point, in both epsilon and delta.
_MARGIN = 1e-9
# The orders of Google's dp-accounting, so that anybody can reproduce a figure with it.
_ORDERS = (*(tenths / 10 for tenths in range(11, 110)), *range(11, 64), 128, 256, 512, 1024)
_MOST_CLIENTS = 4096
# A round's cost is that of a model of this size. It is in every ledger, so it never changes.
_PRICED_PARAMETERS = 250_000_000
# What such a round adds to 1/z, since a sum of discrete Gaussians is not quite one (Kairouz,
# Liu and Steinke), and since the sampler is not quite exact.
_SUM_ERROR = (
    10 * _MOST_CLIENTS * math.exp(-((math.pi * LEAST_SIGMA) ** 2)) * math.sqrt(_PRICED_PARAMETERS)
)
_IMPERFECTION = _SUM_ERROR + 2 * DISTANCE * math.sqrt(_MOST_CLIENTS * _PRICED_PARAMETERS)


def cost(noise_multiplier: float) -> float:
    """Return the rho of one round in which the honest noise is so many times the sensitivity."""
    shift = 1 / noise_multiplier + _IMPERFECTION
    return shift * shift / 2


def multiplier_for(noise_multiplier: float, parameters: int) -> float:
    """Return the noise at which a model of any size costs no more than `cost` says."""
    excess = _IMPERFECTION * (math.sqrt(parameters / _PRICED_PARAMETERS) - 1)
    return noise_multiplier if excess <= 0 else 1 / (1 / noise_multiplier - excess)


def epsilon(rho: float, delta: float) -> float:
    """Return the epsilon that rho amounts to at this delta."""
    _check_delta(delta)
    return max(0.0, min(rho * a + _offset(a, delta) for a in _ORDERS)) if rho else 0.0


def limit(epsilon: float, delta: float) -> float:
    """Return the largest rho that stays within a budget."""
    _check_delta(delta)
    return max((epsilon - _offset(a, delta)) / a for a in _ORDERS)


def noise_for(epsilon: float, delta: float, rounds: int) -> float:
    """Return the least noise multiplier with which the rounds stay within a budget.

    It is rounded up to six decimals, so that every platform finds the same.
    """
    shift = math.sqrt(max(0, 2 * limit(epsilon, delta) * (1 - _MARGIN) / rounds)) - _IMPERFECTION
    if not shift >= 1 / MOST_NOISE:
        raise ValueError(
            f"epsilon {epsilon} over {rounds} rounds needs more noise than can be added; raise"
            " epsilon or delta, or lower rounds"
        )
    return max(LEAST_NOISE, math.ceil(1e6 / shift) / 1e6)


def _offset(order: float, delta: float) -> float:
    """Epsilon is the Rényi divergence of an order, plus this."""
    return math.log1p(-1 / order) - math.log(delta * (1 - _MARGIN) * order) / (order - 1) + _MARGIN


def _check_delta(delta: float) -> None:
    if not 1e-30 <= delta < 1:
        raise ValueError(f"delta must be at least 1e-30 and below 1, such as 1e-5, got {delta}")
