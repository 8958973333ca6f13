"""The npy bytes in Flower's arrays, viewed without a copy."""

import io
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from flwr.app import Array
from numpy.typing import NDArray

_MAGIC = b"\x93NUMPY\x01\x00"
_ALIGNMENT = 64
# For each version of the format. The third differs from the second only in the names of fields.
_HEADER_READERS = {
    (1, 0): np.lib.format.read_array_header_1_0,
    (2, 0): np.lib.format.read_array_header_2_0,
    (3, 0): np.lib.format.read_array_header_2_0,
}
_TYPES = {
    *(f"f{width}" for width in (2, 4, 8)),
    *(f"{kind}{width}" for kind in "iu" for width in (1, 2, 4, 8)),
    "b1",
    "V2",
}


class Tensor(NamedTuple):
    """The values are flat, row-major and little-endian. Those of bfloat16 are its bits."""

    dtype: str
    shape: tuple[int, ...]
    values: NDArray[Any]
    npy: bytes

    @staticmethod
    def read(npy: bytes) -> "Tensor":
        """Raises a ValueError that can follow the tensor's name, and quotes none of its values."""
        stream = io.BytesIO(npy)
        try:
            shape, column_major, dtype = _HEADER_READERS[np.lib.format.read_magic(stream)](stream)
        except Exception:  # NumPy lets the errors of Python's own parser through.
            raise ValueError(
                "is not in NumPy's npy format; make it from a NumPy array or a PyTorch tensor"
            ) from None
        if dtype.str[1:] not in _TYPES or dtype.fields or dtype.subdtype:
            raise ValueError(
                f"has the type {dtype.name}, which cannot be averaged; use floats, integers or bool"
            )
        if (
            min(shape, default=0) < 0
            or math.prod(shape) * dtype.itemsize != len(npy) - stream.tell()
        ):
            raise ValueError("has more or fewer bytes than its shape needs; check its sender")
        # NumPy saves the bfloat16 of ml_dtypes as two bytes of no type.
        name, dtype = ("bfloat16", np.dtype("<u2")) if dtype.kind == "V" else (dtype.name, dtype)
        values = np.frombuffer(memoryview(npy)[stream.tell() :], dtype)
        if column_major and values.size:
            values = values.reshape(shape, order="F").ravel()
        return Tensor(name, shape, values.astype(dtype.newbyteorder("<"), copy=False), npy)

    @property
    def is_float(self) -> bool:
        return "float" in self.dtype

    def to_array(self) -> Array:
        return Array(self.dtype, self.shape, "numpy.ndarray", self.npy)

    def canonical_npy(self) -> bytes:
        """Returns npy bytes that depend only on the type, shape and values.

        They are as Java writes them, so the arrays of an ordinary request are not copied.
        """
        start = header(self.dtype, self.shape)
        return self.npy if self.npy.startswith(start) else b"".join([start, self.values.data])

    def parts(self, size: int) -> Iterator[slice]:
        return (slice(at, at + size) for at in range(0, self.values.size, size))

    def numbers(self, part: slice) -> NDArray[Any]:
        """Returns some values in a type that NumPy can compute with."""
        if self.dtype == "bfloat16":
            return (self.values[part].astype(np.uint32) << np.uint32(16)).view(np.float32)
        return self.values[part]


def header(dtype: str, shape: tuple[int, ...]) -> bytes:
    """Returns what comes before the values of a little-endian, row-major tensor."""
    descr = "<V2" if dtype == "bfloat16" else np.dtype(dtype).newbyteorder("<").str
    lengths = " ".join(f"{length}," for length in shape)
    text = f"{{'descr': '{descr}', 'fortran_order': False, 'shape': ({lengths}), }}"
    text += " " * (-(len(_MAGIC) + 2 + len(text) + 1) % _ALIGNMENT) + "\n"
    return _MAGIC + len(text).to_bytes(2, "little") + text.encode()
