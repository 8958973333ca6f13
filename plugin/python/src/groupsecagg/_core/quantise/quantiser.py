"""Fixed-point coding of weighted updates."""

import secrets
from collections.abc import Sequence

import numpy as np

from .. import keys
from ..checks import require
from ..field import Q, Symbols
from .layout import Layout
from .update import BLOCK, Update, Values

SMALLEST_RANGE = 1e-100
LARGEST_RANGE = 1e200


class Quantiser:
    """With N examples in the cohort and a tensor clipped to ±c, a client with n examples sends its
    update times n·(2^30-1-K)/(c·N), rounded without bias. The sum stays within ±(2^30-1).
    """

    def __init__(
        self, layout: Layout, ranges: Sequence[float], clients: int, cohort_examples: int
    ) -> None:
        require(
            len(ranges) == len(layout.sizes)
            and all(SMALLEST_RANGE <= limit <= LARGEST_RANGE for limit in ranges),
            f"the request needs a range from {SMALLEST_RANGE} to {LARGEST_RANGE} for each of"
            f" {len(layout.sizes)} tensors; check the server",
        )
        self._layout = layout
        self._ranges = ranges
        self._clients = clients
        self._cohort_examples = cohort_examples

    def encode(self, update: Update, examples: int, vector: Symbols) -> None:
        """Writes the update, which must hold no NaN, and its clip counts into the vector."""
        rounder = _Rounder(min(BLOCK, max(self._layout.sizes)))
        for tensor, limit in enumerate(self._ranges):
            scale = (Q // 2 - self._clients) / (limit * self._cohort_examples) * examples
            at, clipped = self._layout.offsets[tensor], 0
            for values in update.blocks(tensor):
                clipped += _clip(values, limit)
                values *= scale
                rounder.round(values, vector[at : at + len(values)])
                at += len(values)
            # Capped, so that the summed counts cannot wrap round to zero.
            vector[self._layout.clip_counts + tensor] = min(clipped, (Q - 1) // self._clients)


class _Rounder:
    """Holds fractions, from which each block takes a run at a secret place.

    That each is uniform, and independent of other clients', is all that the error bound needs.
    """

    def __init__(self, longest: int) -> None:
        self._longest = longest
        self._dither = (keys.symbols(keys.new_seed(), 2 * longest) + 0.5) / Q - 0.5

    def round(self, values: Values, out: Symbols) -> None:
        """Writes the values, rounded without bias, as symbols."""
        first = secrets.randbelow(self._longest)
        values += self._dither[first : first + len(values)]
        np.rint(values, out=values)
        out.view(np.int32)[:] = values
        # Only a negative number is made smaller, as unsigned, by adding Q.
        np.minimum(out, out + np.uint32(Q), out=out)


def _clip(values: Values, limit: float) -> int:
    if values.max() <= limit and values.min() >= -limit:
        return 0
    clipped = np.count_nonzero(np.abs(values) > limit)
    np.clip(values, -limit, limit, out=values)
    return int(clipped)
