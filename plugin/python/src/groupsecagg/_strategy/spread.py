"""Spreads each changed value of a coarse type evenly over that type's spacing.

Otherwise a precise sum of a few such values, with known and unequal weights, often has only one
solution.
"""

import numpy as np

from .._core import keys
from .._core.field import Q
from .._core.quantise.update import Values
from .._flower.npy import Tensor

# The bits below the exponent, the exponent's mask, and its value where the spacing is 1.
_HALVES = {"float16": (10, 0x1F, 25), "bfloat16": (7, 0xFF, 134)}


def is_coarse(tensor: Tensor, integers_too: bool) -> bool:
    return tensor.dtype in _HALVES if tensor.is_float else integers_too


def apply(changes: Values, tensor: Tensor, part: slice, seed: bytes) -> None:
    """Spreads the changes to a part of the tensor in place, the same way for the same seed."""
    stream = keys.blocks([seed], part.start + len(changes), part.start)
    offsets = np.concatenate([(block[0] + 0.5) / Q - 0.5 for _, block in stream])
    if tensor.is_float:
        shift, mask, unit = _HALVES[tensor.dtype]
        exponents = (tensor.values[part].view("<u2") >> shift & mask).astype(np.int32)
        np.ldexp(offsets, np.maximum(exponents, 1) - unit, out=offsets)
    changes += offsets * (changes != 0)
