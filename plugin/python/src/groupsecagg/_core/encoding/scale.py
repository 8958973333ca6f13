"""How one tensor's changes become symbols."""

from typing import NamedTuple

from ..field import Q
from . import lanes

INTEGER_RANGE = 1 << 20
SMALLEST_RANGE = 1e-100
LARGEST_RANGE = 1e200


class Scale(NamedTuple):
    """The range is the size of the largest weighted sum that the field holds."""

    range: float
    # Whether two values share a symbol.
    packed: bool = False
    # Whether the values are sent themselves, and not their changes from the global model.
    from_zero: bool = False
    # Whether each value has flags, which say if a client kept an infinity of the global model.
    flagged: bool = False

    def steps(self, clients: int) -> int:
        """Returns the steps that stand for the range, leaving each client one for its rounding."""
        return (lanes.MOST if self.packed else Q // 2) - clients

    def symbols(self, values: int) -> int:
        return (values + 1) // 2 if self.packed else values
