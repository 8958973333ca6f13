"""One tensor of an app's reply, as a change from its base."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._core.encoding import spacing
from .._core.encoding.spread import Spread
from .._core.encoding.update import BLOCK, Values
from .._core.encoding.update_schema import Name
from .._flower.deltas import difference, holding_largest
from .._flower.npy import Tensor


class Change(NamedTuple):
    """No base stands for zeros."""

    base: Tensor | None
    after: Tensor

    def blocks(self) -> Iterator[Values]:
        return (difference(self.after, self.base, part) for part in self.after.parts(BLOCK))

    def spread(self, integers_too: bool) -> Spread | None:
        """Returns how the change is spread. Integers are spread only if `integers_too`."""
        values = self.after.numbers(slice(None))
        if not self.after.is_float:
            return Spread(spacing.INTEGER, values) if integers_too else None
        real = spacing.of_floats(self.after.dtype, values)
        return None if real is None else Spread(real, values)

    def largest(self) -> float:
        """Returns the size of the largest change, which is not finite if some change is not."""
        parts = holding_largest(self.after, self.base, list(self.after.parts(BLOCK)))
        blocks = (difference(self.after, self.base, part) for part in parts)
        ends = [end for block in blocks for end in (block.min(), block.max())]
        return float(np.abs(ends).max(initial=0))

    def why_not_finite(self, name: Name) -> str:
        """Says why some change is not finite."""
        if math.isfinite(Change(None, self.after).largest()):
            return (
                f"tensor '{name}' is not finite in the global model where the reply is, so its"
                " change cannot be averaged; start from finite values there"
            )
        return f"tensor '{name}' holds NaN or infinity; lower the learning rate or check the data"
