"""Lets a stock strategy average bfloat16 tensors, on which NumPy has no arithmetic."""

from collections.abc import Iterable

import numpy as np
from flwr.app import Array, ArrayRecord, RecordDict

_NAME = "bfloat16"


def widen(contents: Iterable[RecordDict]) -> set[str]:
    """Turn the bfloat16 tensors of these replies into float32, and return their names."""
    widened: dict[int, tuple[Array, Array]] = {}
    names = set()
    for content in contents:
        for record in content.array_records.values():
            for name, array in list(record.items()):
                if array.dtype == _NAME:
                    # The replies share the bytes of the one average, and so shall the result.
                    if id(array.data) not in widened:
                        bits = array.numpy().view("<u2").astype("<u4") << 16
                        widened[id(array.data)] = array, Array(np.asarray(bits).view("<f4"))
                    record[name] = widened[id(array.data)][1]
                    names.add(name)
    return names


def narrow(arrays: ArrayRecord, names: set[str]) -> ArrayRecord:
    """Return the model with these tensors rounded to the nearest bfloat16."""
    if not names:
        return arrays
    return ArrayRecord({k: _rounded(a) if k in names else a for k, a in arrays.items()})


def _rounded(array: Array) -> Array:
    bits = array.numpy().astype("<f4").view("<u4")
    halves = np.asarray((bits + 0x7FFF + (bits >> 16 & 1)) >> 16).astype("<u2")
    return Array(_NAME, halves.shape, array.stype, Array(halves.view("V2")).data)
