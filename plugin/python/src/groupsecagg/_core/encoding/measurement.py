"""Sizes that a client adds to a masked sum, so that the server can choose each tensor's range."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..field import Symbols
from . import wide_numbers

# A largest value is held at this multiple of the limit, where it is far above every change.
_SATURATION = 2.0**20


class Measurement(NamedTuple):
    """A fixed-point format. `limit` is the largest change that it can measure."""

    symbols: int
    fraction_bits: int
    limit: float

    def encode(self, sizes: Sequence[float], share: float, clients: int) -> Symbols:
        """Returns a row for each size, weighted and blurred by up to half.

        An exact size would be a second equation in a tensor's values.
        """
        weighted = (share * min(size, _SATURATION * self.limit) for size in sizes)
        units = (math.ceil(math.ldexp(size, self.fraction_bits)) for size in weighted)
        blurred = [wide_numbers.blurred(n, 1) for n in units]
        return wide_numbers.digits(blurred, self.symbols, clients)


# No change between two values of a type up to float32, or two integers, is too large for NARROW.
NARROW = Measurement(40, 160, 2.0**130)
WIDE = Measurement(128, 340, 1e190)


def of(dtype: str) -> Measurement:
    return WIDE if dtype == "float64" else NARROW
