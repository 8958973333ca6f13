"""A change to a tensor, read block by block so that no second copy of the model is made."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

BLOCK = 1 << 14

Values = NDArray[np.float64]
# The changes in row-major order. Each block but the last is full, and its reader may overwrite it.
Blocks: TypeAlias = Iterable[Values]
