"""What a client verifies of the example counts in a sum."""

from collections.abc import Iterable

from ..refusal import demand
from ..wire.mask_request import MaskRequest
from .policy import Policy


def check(examples: Iterable[float], request: MaskRequest, policy: Policy) -> None:
    # Check 38: once the colluders subtract their updates, the sum must not be nearly one client's.
    colluders = request.parameters.colluders
    *lighter, heaviest = sorted(examples)
    weight = heaviest / (heaviest + sum(lighter[: len(lighter) - colluders]))
    demand(
        "overweight",
        weight <= policy.max_weight,
        f"one member holds {weight:.1%} of the weight, with the {colluders} largest other counts"
        f" left out, and the federation allows {policy.max_weight:.1%}; cap its num-examples, or"
        " raise maxWeight",
    )
