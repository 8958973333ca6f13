"""A change to a model, read block by block so that no second copy of the model is made."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from .layout import Layout

BLOCK = 1 << 14

Values = NDArray[np.float64]


class Update(Protocol):
    layout: Layout

    def blocks(self, tensor: int) -> Iterator[Values]:
        """Yields a tensor's changes in row-major order, in blocks that the caller may overwrite."""
        ...
