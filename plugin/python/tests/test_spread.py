"""A sum of values on a grid comes apart, unless clients spread them over their real spacing."""

import ml_dtypes
import numpy as np
import pytest
from client_rig import record
from groupsecagg._client.change import Change
from groupsecagg._core import keys
from groupsecagg._core.encoding.quantiser import Quantiser
from groupsecagg._core.encoding.scale import Scale
from groupsecagg._core.field import Q
from groupsecagg._core.segments import Segments
from groupsecagg._flower.npy import Tensor

COUNTS = np.array([1013, 1747, 2903])


def change(before, after):
    return Change.measured(*(Tensor.read(record({"w": a})["w"].data) for a in (before, after)))


def sent(own, limit, share=1.0, spread=True):
    """Return a client's term of the weighted sum, as the server would decode it."""
    size, scale = own.after.values.size, Scale(limit)
    vector = np.zeros(size, np.uint32)
    update = [(own.blocks(), own.spread(True, keys.new_seed()) if spread else None)]
    assert Quantiser([size], [scale], 3).encode(update, share, Segments(vector)) == [0]
    return ((vector.astype("i8") + Q // 2) % Q - Q // 2) * limit / scale.steps(3)


@pytest.mark.parametrize(
    ("bits", "dtype"),
    [(7, ml_dtypes.bfloat16), (7, "f2"), (7, "f4"), (7, "f8"), (10, "f4"), (23, "f4"), (23, "f8")],
)
@pytest.mark.parametrize("spread", [False, True])
def test_a_weighted_sum_gives_away_the_values_unless_they_are_spread(bits, dtype, spread):
    spacing, start = 2.0**-bits, np.full(1000, 1.5)
    steps = np.random.default_rng(0).integers(-8, 9, (3, 1000))
    total = sum(
        sent(change(start, (start + spacing * own).astype(dtype)), 1024 * spacing, share, spread)
        for own, share in zip(steps, COUNTS / COUNTS.sum(), strict=True)
    )
    choices = np.stack(np.meshgrid(*[np.arange(-8, 9)] * 3), -1).reshape(-1, 3)
    misses = abs((total / spacing * COUNTS.sum())[:, None] - choices @ COUNTS)
    read = (choices[misses.argmin(1), 0] == steps[0]).sum()
    assert read < 130 if spread else read > 800, "a guess is right for 59 in 1,000"


@pytest.mark.parametrize(
    ("dtype", "value", "spacing"),
    [
        ("f2", -3.5, 2**-9),
        ("f2", 2**-20, 2**-24),
        (ml_dtypes.bfloat16, 3.5, 2**-6),
        ("f4", 0.125, 2**-27),
        ("i8", 3, 1),
    ],
)
def test_changed_values_are_spread_evenly_over_their_spacing(dtype, value, spacing):
    after = np.tile(np.array([value, 0], dtype), 20_001)
    before = np.tile([value - spacing, 0], 20_001)
    spread = sent(change(before, after), 8 * spacing) / spacing
    assert not spread[1::2].any()
    np.testing.assert_allclose(np.sort(spread[::2] - 1), np.linspace(-0.5, 0.5, 20_001), atol=0.02)


def test_whole_numbers_and_zeros_are_not_spread():
    wholes = np.arange(-100, 100, dtype="f4")
    assert change(wholes + 0.5, wholes).spread(True, keys.new_seed()) is None
    pruned = (np.arange(200) % 2 * (1 + np.arange(200) % 64 / 128)).astype("f4")
    terms = sent(change(pruned + 0.5, pruned), 1) + 0.5
    assert abs(terms[::2]).max() < 1e-8 < 1e-3 < abs(terms[1::2]).max()


def test_spreading_never_passes_the_range():
    after = (1.5 + np.arange(4000) % 9 / 128).astype("f4")
    assert abs(sent(change(np.full(4000, 1.5), after), 8 / 128)).max() <= 8 / 128
