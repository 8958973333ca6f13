"""The part of a vector that holds the hidden metrics."""

import numpy as np

from .. import keys
from ..encoding import wide_numbers
from ..encoding.update_encoder import Contribution
from ..encoding.update_schema import UpdateSchema
from ..field import Symbols

# A metric's value is followed by a symbol that is 0 unless some client's was not a number.
SYMBOLS = wide_numbers.SYMBOLS + 1

# Each metric is blurred by up to 2^-21 of itself, or its rounding would mark it in a sum.
_EXACT_BITS = 21


def encode(own: Contribution, schema: UpdateSchema, share: float, clients: int) -> Symbols:
    if not schema.metric_values:
        return np.empty(0, np.uint32)
    values = np.array([v for m in schema.metrics for v in own.metric(m.name)], np.float64)
    numbers = np.abs(values) <= wide_numbers.LARGEST
    # A value that is too large or NaN is sent as random symbols, which spoil its sum. Left at
    # zero, it would let the server read the sum of the remaining clients, who may be too few.
    out = keys.symbols(keys.new_seed(), SYMBOLS * len(values))
    rows = out.reshape(-1, SYMBOLS)
    weighted = (values[numbers] * share).tolist()
    rows[numbers, :-1] = wide_numbers.encode(weighted, _EXACT_BITS, clients)
    rows[numbers, -1] = 0
    return out
