"""Spreads each changed value of a tensor evenly over the gap to its neighbours.

Otherwise a precise sum of a few values on a grid, with known and unequal weights, often has only
one solution. Rounding without bias already adds a uniform offset that is one step wide. Spreading
makes that offset a larger whole number of steps wide, which keeps it free of bias.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import keys
from ..field import Q
from . import spacing
from .update import Values


def fractions(count: int) -> Values:
    """Returns secret numbers that are uniform within ±1/2."""
    result = keys.symbols(keys.new_seed(), count).view(np.int32).astype(np.float64)
    result *= 1 / Q
    result -= 0.5 - 0.5 / Q
    return result


class Spread(NamedTuple):
    """A tensor's values, not its changes, and the name of their spacing."""

    spacing: str
    values: NDArray[Any]

    def is_needed(self, steps_per_unit: float) -> bool:
        """Returns whether some gap is two steps wide or more. Rounding covers a narrower one."""
        ends = np.array([self.values.min(), self.values.max()])
        return bool(spacing.at(self.spacing, ends).max() * steps_per_unit >= 2)

    def offsets(self, start: int, changes: Values, steps_per_unit: float, limit: float) -> Values:
        """Returns the offsets, in steps, of the changes from `start` on. None passes ±limit."""
        widths = spacing.at(self.spacing, self.values[start : start + len(changes)])
        widths[changes == 0] = 0
        # A change near the end of the range is spread less, so that the sum cannot overflow.
        if max(changes.max(), -changes.min()) + widths.max() > limit:
            np.minimum(widths, 2 * (limit - np.abs(changes)), out=widths)
        widths *= steps_per_unit
        np.maximum(np.floor(widths, out=widths), 1, out=widths)
        widths *= fractions(len(widths))
        return widths
