"""Interpolation from some of the points 0..K-1 to any other point from 0 to 2K-1."""

from collections.abc import Sequence

import numpy as np

from .field import Coefficients, Q, reduce, row_products


class Lagrange:
    def __init__(self, points: int) -> None:
        self._points = points
        inverses = [0, 1]
        for i in range(2, 2 * points):
            inverses.append(-(Q // i) * inverses[Q % i] % Q)
        # A negative index reads from the end, where the negative numbers' inverses are.
        self._inverses = np.array(inverses + [Q - inverse for inverse in inverses[:0:-1]], np.int64)
        over_factorial = [1]
        for i in range(1, points):
            over_factorial.append(over_factorial[-1] * inverses[i] % Q)
        # For each point j, the inverse of the product of j - m over all other points m.
        self._full_weights = np.array(
            [
                (-1) ** after * over_factorial[j] * over_factorial[after] % Q
                for j, after in enumerate(reversed(range(points)))
            ],
            np.int64,
        )

    def matrix(self, absent: Sequence[int], targets: Sequence[int]) -> Coefficients:
        """Returns, for each target, the weights on the values at the points that are not absent."""
        nodes = np.delete(np.arange(self._points), absent)
        weights = self._full_weights[nodes] * row_products(nodes[:, None] - np.array(absent)) % Q
        gaps = np.array(targets, np.int64)[:, None] - nodes
        return reduce(reduce(self._inverses[gaps] * weights) * row_products(gaps)[:, None])
