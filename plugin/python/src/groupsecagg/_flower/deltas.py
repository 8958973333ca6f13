"""Differences between tensors, in float64."""

import numpy as np
from numpy.typing import NDArray

from .npy import Tensor

_EXACT = 2.0**52


def difference(after: Tensor, before: Tensor | None, part: slice) -> NDArray[np.float64]:
    """Returns `after - before`, where no tensor stands for zeros. A shared infinity is no change.

    It is exact for 64-bit integers that are close together, however large.
    """
    new = after.numbers(part)
    with np.errstate(all="ignore"):
        change = new.astype(np.float64)
    if before is None:
        return change
    old = before.numbers(part)
    try:
        with np.errstate(all="ignore", invalid="raise"):
            change -= old
    except FloatingPointError:
        with np.errstate(all="ignore"):
            change = np.where(new == old, 0, np.subtract(new, old, dtype=np.float64))
    if not after.is_float and not before.is_float:
        np.copyto(change, new.astype(np.int64) - old.astype(np.int64), where=abs(change) < _EXACT)
    return change
