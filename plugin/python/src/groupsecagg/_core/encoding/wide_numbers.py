"""Real numbers from 2^-72 to 2^54 in size, in digits that can be summed under the mask."""

import math
import secrets
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .. import keys
from ..field import Q, Symbols, reduce

SYMBOLS = 16
LARGEST = 2.0**54

FRACTION_BITS = 72
_BASE = 256
# So many more are drawn than needed, which usually makes up for those that are rejected.
_SPARE_DRAWS = 64


def encode(values: Sequence[float], exact_bits: int, clients: int) -> Symbols:
    """Returns a blurred row for each value. It rounds up, so that no positive sum is 0."""
    units = (math.ceil(math.ldexp(value, FRACTION_BITS)) for value in values)
    return digits([blurred(n, exact_bits) for n in units], SYMBOLS, clients)


def blurred(units: int, exact_bits: int) -> int:
    """Moves a number by a secret amount of up to 2^-exact_bits of itself.

    The blur reaches the last digit, or a much smaller client's number would show there in the sum.
    """
    most = abs(units) >> exact_bits
    return units - most + secrets.randbelow(2 * most + 1)


def digits(numbers: Sequence[int], symbols: int, clients: int) -> Symbols:
    """Returns a row of so many digits for each whole number."""
    whole = b"".join(number.to_bytes(symbols, "little", signed=True) for number in numbers)
    unsigned = np.frombuffer(whole, np.uint8).reshape(-1, symbols)
    rows = unsigned.astype(np.int64)
    rows[:, -1] = unsigned[:, -1].view(np.int8)
    return lend(rows, clients)


def lend(rows: NDArray[np.int64], clients: int) -> Symbols:
    """Turns a row of digits for each number into symbols, and overwrites the rows.

    Each digit lends a secret amount to the next, so that the summed digits show their total and
    not its carries. A digit may be negative, and the last may have 17 bits.
    """
    count, symbols = rows.shape
    most = (Q // 2 // clients - (_BASE - 1)) // (_BASE + 1)
    lent = _uniform(2 * most + 1, count * (symbols - 1)).reshape(-1, symbols - 1) - most
    rows[:, :-1] += _BASE * lent
    rows[:, 1:] -= lent
    return reduce(rows).astype(np.uint32)


def _uniform(bound: int, count: int) -> NDArray[np.int64]:
    """Returns secret numbers below the bound. Symbols past its last multiple are drawn again."""
    kept = np.empty(0, np.int64)
    while len(kept) < count:
        drawn = keys.symbols(keys.new_seed(), count - len(kept) + _SPARE_DRAWS)
        kept = np.concatenate([kept, drawn[drawn < Q - Q % bound] % np.uint32(bound)])
    return kept[:count]
