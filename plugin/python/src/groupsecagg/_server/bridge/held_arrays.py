"""The large arrays of a round, which stay in this process. The other end is PythonArrays.java.

A message to Java holds a random token in the place of each. Java reads the global model and writes
the average a slice at a time, so it never holds either.
"""

import io
import secrets
from typing import Any

import numpy as np
from flwr.app import Array

from ..._core import limits
from ..._flower import npy
from ..._flower.npy import Tensor

_TOKEN_BYTES = 16
# A smaller array crosses whole, which is faster than being asked for it.
_MOST_INLINE_BYTES = 1 << 16


class HeldArrays:
    def __init__(self) -> None:
        self._tensors: dict[str, Tensor] = {}
        self._outputs: dict[str, tuple[io.BytesIO, int]] = {}
        # The token for each array's bytes, by their id. It keeps them, so that the id stays theirs.
        self._tokens: dict[int, tuple[bytes, str]] = {}

    def stand_in(self, array: Array) -> bytes:
        """Return the npy bytes that cross for an array: its own, or those of a token."""
        data = array.data
        if len(data) <= _MOST_INLINE_BYTES:
            return data
        if id(data) not in self._tokens:
            try:
                tensor = Tensor.read(data)
            except ValueError:
                return data  # Java says what is wrong with it.
            if max(tensor.shape, default=0) > limits.DIMENSION:
                raise ValueError(f"has a dimension longer than {limits.DIMENSION}; reshape it")
            self._tokens[id(data)] = data, self._token_for(tensor)
        return Array(np.frombuffer(bytes.fromhex(self._tokens[id(data)][1]), np.uint8)).data

    def _token_for(self, tensor: Tensor) -> str:
        """Equal arrays share a token, so that Java sees when all clients get the same model."""
        equal = (token for token, known in self._tensors.items() if known.npy == tensor.npy)
        token = next(equal, None) or secrets.token_hex(_TOKEN_BYTES)
        self._tensors.setdefault(token, tensor)
        return token

    def describe(self) -> dict[str, list[Any]]:
        """Return the type and shape that each token stands for."""
        return {token: [tensor.dtype, *tensor.shape] for token, tensor in self._tensors.items()}

    def resolve(self, tensor: Tensor) -> Tensor:
        """Return the tensor that one from Java is, or stands for."""
        if (tensor.dtype, tensor.shape) != ("uint8", (_TOKEN_BYTES,)):
            return tensor
        token = tensor.values.tobytes().hex()
        if token in self._outputs:
            self._tensors[token] = Tensor.read(self._outputs.pop(token)[0].getvalue())
        return self._tensors.get(token, tensor)

    def read(self, token: str, start: int, count: int) -> bytes:
        """Return some of a tensor's values."""
        return self._tensors[token].values[start : start + count].tobytes()

    def create(self, dtype: str, shape: list[int]) -> str:
        """Start a new tensor, and return its token."""
        token, output = secrets.token_hex(_TOKEN_BYTES), io.BytesIO()
        self._outputs[token] = output, output.write(npy.header(dtype, tuple(shape)))
        return token

    def write(self, token: str, offset: int, data: bytes) -> None:
        """Write a new tensor's values, from so many bytes after the first."""
        output, start = self._outputs[token]
        output.seek(start + offset)
        output.write(data)
