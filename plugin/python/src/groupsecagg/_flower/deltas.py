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


def holding_largest(after: Tensor, before: Tensor | None, parts: list[slice]) -> list[slice]:
    """Leaves out parts that cannot hold the largest difference, if float32 can tell which.

    Rounding keeps the order of sizes, so the largest is among those that round to the largest.
    """
    if before is None or len(parts) < 2 or {after.dtype, before.dtype} != {"float32"}:
        return parts
    with np.errstate(all="ignore"):
        rough = [np.abs(after.numbers(part) - before.numbers(part)).max() for part in parts]
    top = np.max(rough)
    if not np.isfinite(top):
        return parts
    return [part for part, size in zip(parts, rough, strict=True) if size == top]
