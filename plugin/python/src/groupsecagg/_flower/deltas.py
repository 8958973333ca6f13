"""Differences between tensors, in float64."""

import numpy as np
from numpy.typing import NDArray

from .npy import Tensor

_EXACT = 2.0**52


def difference(after: Tensor, before: Tensor, part: slice) -> NDArray[np.float64]:
    """Returns `after - before`. It is exact for 64-bit integers that are close, however large."""
    new, old = after.numbers(part), before.numbers(part)
    change = new.astype(np.float64)
    with np.errstate(all="ignore"):
        change -= old
    if not after.is_float and not before.is_float:
        np.copyto(change, new.astype(np.int64) - old.astype(np.int64), where=abs(change) < _EXACT)
    return change
