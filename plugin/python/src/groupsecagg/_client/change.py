"""One tensor of an app's reply, as a change from its base."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.encoding import spacing
from .._core.encoding.spread import Spread
from .._core.encoding.update import BLOCK, Values
from .._flower.deltas import difference, holding_largest
from .._flower.npy import Tensor


class Change(NamedTuple):
    """No base stands for zeros. The largest change is not finite if some value is unusable."""

    base: Tensor | None
    after: Tensor
    largest_change: float = 0.0
    largest_value: float = 0.0
    replaces_infinity: bool = False

    @staticmethod
    def measured(base: Tensor | None, after: Tensor) -> "Change":
        change, parts = Change(base, after), list(after.parts(BLOCK))
        largest = _largest(map(change.changes, holding_largest(after, base, parts)))
        if not math.isfinite(largest):
            # Unless the base is infinite in all those places, it stays so.
            change = change._replace(replaces_infinity=True)
            largest = _largest(change.blocks())
        value = _largest(map(after.numbers, after.parts(16 * BLOCK)))
        if math.isinf(value):
            value = _largest(np.where(np.isinf(block), 0, block) for block in change.values())
        return change._replace(largest_change=largest, largest_value=value)

    def changes(self, part: slice) -> Values:
        changes = difference(self.after, self.base, part)
        if self.replaces_infinity and self.base is not None:
            replaced = np.isinf(changes) & np.isinf(self.base.numbers(part))
            changes[replaced] = self.after.numbers(part)[replaced]
        return changes

    def blocks(self) -> Iterator[Values]:
        return map(self.changes, self.after.parts(BLOCK))

    def values(self) -> Iterator[Values]:
        return (difference(self.after, None, part) for part in self.after.parts(BLOCK))

    def spread(self, integers_too: bool, seed: bytes) -> Spread | None:
        """Returns how the change is spread. Integers are spread only if `integers_too`."""
        after = self.after
        if not self.largest_change:
            return None
        if after.is_float:
            real = spacing.of_floats(after.dtype, after.values.size, after.numbers)
        else:
            real = spacing.INTEGER if integers_too else None
        return Spread(real, self.largest_value, after.numbers, self.changes, seed) if real else None


def _largest(blocks: Iterable[NDArray[Any]]) -> float:
    """Returns the largest size in the blocks, or NaN if they hold one."""
    with np.errstate(all="ignore"):
        ends = [float(end) for block in blocks for end in (block.min(), block.max())]
    return float(np.abs(ends).max(initial=0))
