"""Where a model lies in the masked vector."""

from collections.abc import Sequence
from itertools import accumulate

from .. import limits
from ..checks import require


class Layout:
    """The tensors' values in order, a clip count for each, zeros, and the checksum last."""

    def __init__(self, sizes: Sequence[int]) -> None:
        require(
            0 < len(sizes) <= limits.TENSORS and sum(sizes) <= limits.PARAMETERS,
            f"a model must have 1 to {limits.TENSORS} tensors and at most {limits.PARAMETERS}"
            f" parameters, got {len(sizes)} and {sum(sizes)}; send only the part that trains",
        )
        self.sizes = sizes
        *self.offsets, self.clip_counts = accumulate(sizes, initial=0)
        self.symbols = self.clip_counts + len(sizes) + 1
