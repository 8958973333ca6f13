"""Fixed-point coding of weighted updates."""

import math
import secrets
from collections.abc import Iterable, Sequence

import numpy as np

from ..field import wrap_negatives
from ..refusal import require
from ..segments import Segments
from . import lanes
from .scale import LARGEST_RANGE, SMALLEST_RANGE, Scale
from .spread import Spread, fractions
from .update import BLOCK, Blocks, Values


class Quantiser:
    """A tensor's range ±c stands for so many steps that the sum cannot overflow.

    A client with the share w of the examples sends its update times w·steps/c, rounded without
    bias.
    """

    def __init__(self, sizes: Sequence[int], scales: Sequence[Scale], clients: int) -> None:
        require(
            len(scales) == len(sizes)
            and all(SMALLEST_RANGE <= scale.range <= LARGEST_RANGE for scale in scales),
            f"the request needs a range from {SMALLEST_RANGE} to {LARGEST_RANGE} for each of"
            f" {len(sizes)} tensors; check the server",
        )
        self._scales = scales
        self._clients = clients
        self._longest = min(BLOCK, max(sizes, default=0))
        self.symbols = sum(map(Scale.symbols, scales, sizes))

    def encode(
        self,
        update: Iterable[tuple[Blocks, Spread | None]],
        share: float,
        vector: Segments,
        clip: bool = True,
    ) -> list[int]:
        """Writes an update with no NaN at the vector's start; returns each tensor's clip count.

        Without `clip`, the weighted values must be known to fit.
        """
        # Each block takes a run of these fractions, at a secret place. That each is uniform, and
        # independent of other clients', is all that the error bound needs.
        dither = fractions(2 * self._longest)
        at, clipped = 0, []
        for scale, (blocks, spread) in zip(self._scales, update, strict=True):
            factor = scale.steps(self._clients) / scale.range * share
            limit = scale.range if clip else math.inf
            clipped.append(0)
            spread = spread if spread is not None and spread.is_needed(factor) else None
            for i, values in enumerate(blocks):
                clipped[-1] += _clip(values, limit) if clip else 0
                if spread is None:
                    offsets = dither[secrets.randbelow(self._longest) :][: len(values)]
                else:
                    offsets = spread.offsets(
                        slice(i * BLOCK, i * BLOCK + len(values)), factor, limit
                    )
                values *= factor
                values += offsets
                np.rint(values, out=values)
                numbers = lanes.join(values) if scale.packed else values
                symbols = numbers.astype(np.int32).view(np.uint32)
                wrap_negatives(symbols)
                vector.write(at, symbols)
                at += len(numbers)
        return clipped


def _clip(values: Values, limit: float) -> int:
    if values.max() <= limit and values.min() >= -limit:
        return 0
    clipped = np.count_nonzero(np.abs(values) > limit)
    np.clip(values, -limit, limit, out=values)
    return int(clipped)
