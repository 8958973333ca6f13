"""The float32 shortcut to a tensor's largest change gives what float64 gives."""

import numpy as np
import pytest
from flwr.app import Array
from groupsecagg._client.change import Change
from groupsecagg._core.encoding.update import BLOCK
from groupsecagg._flower.npy import Tensor


@pytest.mark.parametrize(
    ("old", "new", "largest"),
    [
        (2.0**-30, -1, 1 + 2.0**-30),  # In float32 it ties with the change in the first block.
        (0, 0.5, 1),
        (-(2.0**127), 2.0**127, 2.0**128),
        (np.inf, np.inf, 1),
        (np.inf, -3, 3),
        (np.inf, -np.inf, np.inf),
        (0, np.nan, np.nan),
    ],
)
def test_largest_change_is_exact(old, new, largest):
    before, after = np.zeros((2, 3 * BLOCK), np.float32)
    after[0], before[-1], after[-1] = 1, old, new
    change = Change.measured(Tensor.read(Array(before).data), Tensor.read(Array(after).data))
    np.testing.assert_equal(change.largest_change, largest)
