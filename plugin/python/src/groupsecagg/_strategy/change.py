"""One tensor of an app's reply, as a change from its base."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .._core.protocol.form import Name
from .._core.quantise.update import BLOCK, Values
from .._flower.deltas import difference, holding_largest
from .._flower.npy import Tensor
from . import spread


class Change(NamedTuple):
    """No base stands for zeros. The seed is empty unless the change is spread."""

    base: Tensor | None
    after: Tensor
    seed: bytes = b""

    def blocks(self) -> Iterator[Values]:
        for part in self.after.parts(BLOCK):
            block = difference(self.after, self.base, part)
            if self.seed:
                spread.apply(block, self.after, part, self.seed)
            yield block

    def largest(self) -> float:
        """Returns the size of the largest change, which is not finite if some change is not."""
        blocks: Iterable[Values] = self.blocks()
        if not self.seed:
            parts = holding_largest(self.after, self.base, list(self.after.parts(BLOCK)))
            blocks = (difference(self.after, self.base, part) for part in parts)
        ends = [end for block in blocks for end in (block.min(), block.max())]
        return float(np.abs(ends).max(initial=0))

    def not_finite(self, name: Name) -> ValueError:
        """Says why some change is not finite."""
        if math.isfinite(Change(None, self.after).largest()):
            return ValueError(
                f"tensor '{name}' is not finite in the global model where the reply is, so its"
                " change cannot be averaged; start from finite values there"
            )
        return ValueError(
            f"tensor '{name}' holds NaN or infinity; lower the learning rate or check the data"
        )
