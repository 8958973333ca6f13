"""Spreads each changed value of a tensor evenly over the gap to its neighbours.

Otherwise a precise sum of a few values on a grid, with known and unequal weights, often has only
one solution. Rounding without bias already adds a uniform offset that is one step wide. Spreading
makes that offset a larger whole number of steps wide, which keeps it free of bias.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import keys
from ..field import Q, Symbols
from . import spacing
from .update import Values


def fractions(count: int) -> Values:
    """Returns secret numbers that are uniform within ±1/2."""
    return _fractions(keys.symbols(keys.new_seed(), count))


def _fractions(symbols: Symbols) -> Values:
    result = symbols.view(np.int32).astype(np.float64)
    result *= 1 / Q
    result -= 0.5 - 0.5 / Q
    return result


class Spread(NamedTuple):
    """How one tensor is spread. `values` and `changes` read a part of it."""

    spacing: str
    largest_value: float
    values: Callable[[slice], NDArray[Any]]
    changes: Callable[[slice], Values]
    # The secret from which the offsets are drawn. A second sum of the same update gets the same
    # ones, or the server could average them away.
    seed: bytes
    # A limit on the gaps.
    widest: float = math.inf

    @property
    def reach(self) -> float:
        """The most by which a value is moved."""
        gap = spacing.at(self.spacing, np.array([self.largest_value]))[0]
        return min(self.widest, float(gap)) / 2

    def is_needed(self, steps_per_unit: float) -> bool:
        """Returns whether some gap is two steps wide or more. Rounding covers a narrower one."""
        return self.reach * steps_per_unit >= 1

    def offsets(self, part: slice, steps_per_unit: float, limit: float) -> Values:
        """Returns the offsets of a part, in steps. None takes a change past ±limit."""
        widths, changes = spacing.at(self.spacing, self.values(part)), self.changes(part)
        np.minimum(widths, self.widest, out=widths)
        widths[changes == 0] = 0
        # A change near the limit is spread less, so that the sum cannot overflow.
        if limit < math.inf and max(changes.max(), -changes.min()) + widths.max() > limit:
            np.minimum(widths, 2 * (limit - np.abs(changes)), out=widths)
        widths *= steps_per_unit
        np.maximum(np.floor(widths, out=widths), 1, out=widths)
        for columns, block in keys.blocks([self.seed], part.stop, part.start):
            widths[columns.start - part.start : columns.stop - part.start] *= _fractions(block[0])
        return widths
