"""What the masked vector of a round holds. It is the same for all clients."""

from collections.abc import Sequence
from typing import NamedTuple

from .scale import Scale
from .update_schema import UpdateSchema


class Noise(NamedTuple):
    """The L2 norm to which each client clips, and the sum's least noise as a multiple of it."""

    clip_norm: float
    multiplier: float


class VectorLayout(NamedTuple):
    schema: UpdateSchema
    scales: Sequence[Scale]
    noise: Noise | None
    # Whether it has room for each tensor's largest change, from which later ranges are chosen.
    has_measurements: bool
    # Whether a client whose update does not fit makes the sum void instead of clipping, and keeps
    # its update so that the sum can be taken again.
    refinable: bool = False
    # Whether it holds the terms of a query's totals, which have no scales and no weights.
    query: bool = False
