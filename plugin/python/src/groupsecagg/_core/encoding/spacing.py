"""The sets of numbers that a tensor's values can come from, and the gaps between their members."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .update import BLOCK, Values

INTEGER = "integer"
# Each float type's bits of fraction and least normal exponent, from the narrowest.
_FLOATS = {
    "bfloat16": (7, -126),
    "float16": (10, -14),
    "float32": (23, -126),
    "float64": (52, -1022),
}
# So few values can fit a narrower type by chance, as a constant such as 0.125 does.
_FEWEST_DISTINCT = 8
# Most tensors show their type in their first few values.
_GLANCE = 64


def of_floats(declared: str, size: int, values: Callable[[slice], NDArray[Any]]) -> str | None:
    """Returns the narrowest float type that holds all of a tensor's values.

    Apps often send a narrow type in a wider one. It is None for whole numbers, which must come
    back exact.
    """
    narrower = list(_FLOATS)[: list(_FLOATS).index(declared)]
    distinct: set[float] = set()
    whole, at = True, 0
    while at < size and (whole or narrower):
        block = values(slice(at, at + (BLOCK if at else _GLANCE)))
        at += len(block)
        narrower = [name for name in narrower if _holds(name, block)]
        whole = whole and bool((block == np.rint(block)).all())
        if narrower and len(distinct) < _FEWEST_DISTINCT:
            distinct.update(np.unique(block)[:_FEWEST_DISTINCT].tolist())
    if whole:
        return None
    return narrower[0] if narrower and len(distinct) >= _FEWEST_DISTINCT else declared


def _holds(name: str, values: NDArray[Any]) -> bool:
    with np.errstate(all="ignore"):
        if name != "bfloat16":
            return bool((values.astype(name) == values).all())
        upper_halves = values.astype(np.float32).view(np.uint32) & np.uint32(0xFFFF0000)
        return bool((upper_halves.view(np.float32) == values).all())


def at(name: str, values: NDArray[Any]) -> Values:
    """Returns the gap from each value to its nearest neighbour, or 0 for a float that is 0."""
    if name == INTEGER:
        return np.ones(len(values))
    fraction_bits, least_exponent = _FLOATS[name]
    gaps = values.astype(np.float64)
    # This leaves the power of two below each value.
    bits = gaps.view(np.int64)
    bits -= 1
    bits &= 0x7FF << 52
    np.maximum(gaps, 2.0**least_exponent, out=gaps)
    gaps *= 2.0**-fraction_bits
    gaps[values == 0] = 0
    return gaps
