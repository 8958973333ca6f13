"""The vector of a query: each entry's marks, and then each value as a wide number, with no weight.

An entry's type can depend on the data, as where a site with no rows reports the integer 0. So it
travels under the mask, in two marks that are random or zero: the first is random unless the type is
uint64, and the second if it is a float. Their sums show only the type of the total.

All digits of a negative number are negative, so that int64 and uint64 need no cases of their own.
"""

import secrets
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import keys
from ..encoding import wide_numbers
from ..encoding.update import BLOCK, Values
from ..encoding.update_encoder import Contribution
from ..encoding.update_schema import UpdateSchema
from ..segments import Segments

Digits = NDArray[np.int64]

_SIGNIFICAND_BITS = 53
# A float moves by up to 2^-41 of itself, and is random below its last bit. An exact total would
# show a tiny term in the bits that the larger ones lack.
_BLURRED_BITS = 12
# Two random symbols add up to zero with probability 2^-62.
_MARK_SYMBOLS = 2
_MARKS = 2
# The place of a number's first digit before the point.
_UNITS = wide_numbers.FRACTION_BITS // 8


class TermEncoder:
    def __init__(self, schema: UpdateSchema, clients: int) -> None:
        self._schema, self._clients = schema, clients
        marks = _MARKS * _MARK_SYMBOLS * len(schema.tensors)
        self.symbols = marks + wide_numbers.SYMBOLS * sum(schema.sizes) + 1

    def encode(self, own: Contribution, vector: Segments) -> None:
        at = 0
        for entry in self._schema.tensors:
            if (whole := own.integers(entry.name)) is None:
                marked, blocks = _MARKS, map(_of_floats, own.values(entry.name))
            else:
                marked = 0 if (whole.dtype.kind, whole.itemsize) == ("u", 8) else 1
                blocks = map(_of_integers, np.split(whole, range(BLOCK, len(whole), BLOCK)))
            marks = keys.symbols(keys.new_seed(), _MARKS * _MARK_SYMBOLS)
            marks[marked * _MARK_SYMBOLS :] = 0
            vector.write(at, marks)
            at += len(marks)
            for digits in blocks:
                vector.write(at, wide_numbers.lend(digits, self._clients).ravel())
                at += digits.size


def _of_integers(values: NDArray[Any]) -> Digits:
    # Read as unsigned, the size of the least int64 is right too.
    sizes = values if values.dtype.kind == "u" else np.abs(values.astype(np.int64))
    octets = sizes.astype("<u8").view(np.uint8).reshape(-1, 8).astype(np.int64)
    digits = np.zeros((len(values), wide_numbers.SYMBOLS), np.int64)
    digits[:, _UNITS:] = octets[:, :-1]
    digits[:, -1] += octets[:, -1] << 8
    return _signed(digits, values)


def _of_floats(values: Values) -> Digits:
    """A whole number stays exact, so counts may be floats."""
    fractions, exponents = np.frexp(np.abs(values))
    significands = np.ldexp(fractions, _SIGNIFICAND_BITS).astype(np.uint64)
    blurred = values != np.rint(values)
    random = np.frombuffer(secrets.token_bytes(16 * len(values)), np.uint64).reshape(-1, 2)
    random = random * blurred[:, None]
    # A blurred value has at most 7 random bits in its second word, so that word's top is spare.
    significands += random[:, 1] >> np.uint64(64 - _BLURRED_BITS)
    significands -= blurred * np.uint64(1 << (_BLURRED_BITS - 1))

    # The size is built in three words of 64 bits. NumPy gives 0 for a shift by 64 or more.
    shifts = exponents[:, None] + (
        wide_numbers.FRACTION_BITS - _SIGNIFICAND_BITS - 64 * np.arange(3)
    )
    left, right = np.maximum(shifts, 0).astype(np.uint64), np.maximum(-shifts, 0).astype(np.uint64)
    words = significands[:, None] << left >> right
    words[:, :2] |= random & ((np.uint64(1) << left[:, :2]) - np.uint64(1))
    digits = words.astype("<u8").view(np.uint8)[:, : wide_numbers.SYMBOLS].astype(np.int64)
    digits[:, -1] += words[:, 2].astype(np.int64) << 8
    return _signed(digits, values)


def _signed(digits: Digits, values: NDArray[Any]) -> Digits:
    digits *= np.where(values < 0, -1, 1)[:, None]
    return digits
