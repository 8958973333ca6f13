"""Finds out whether the user's code needs more of a hidden metric than its weighted mean.

Every reply carries that mean, so a sum or a minimum of the replies is not plain Flower's. Each
value is handed over as a float that notices how Python combines it with the other clients'. NumPy
takes only the number, so the values also differ by a billionth, which cancels in a weighted mean.
"""

import math
from collections.abc import Mapping, MutableMapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

_PROBE_SIZE = 1e-9
_NEAR = 20 * _PROBE_SIZE
_ROUNDING = 1e-13


@dataclass(eq=False)
class _Metric:
    """One hidden number of one round: a metric, or an item of a list."""

    name: str
    mean: float
    clients: int
    misused: bool = False


class _Term(float):
    """The sum of `factor * weight * value` over some, but not all, clients' values of a metric."""

    metric: _Metric
    factor: float
    clients: int

    @classmethod
    def of(cls, value: float, metric: _Metric, factor: float, clients: int) -> "_Term":
        term = cls(value)
        term.metric, term.factor, term.clients = metric, factor, clients
        return term

    def __add__(self, other: Any) -> Any:
        total = float(self) + _plain(other)
        if isinstance(other, _Term) and other.metric is self.metric:
            if not math.isclose(self.factor, other.factor, rel_tol=1e-6):
                self.metric.misused = True
            if (clients := self.clients + other.clients) < self.metric.clients:
                return _Term.of(total, self.metric, self.factor, clients)
            return total
        return self if isinstance(other, int | float) and other == 0 else total

    def __mul__(self, other: Any) -> Any:
        return self._scaled(float(self) * _plain(other), other, 1)

    def __truediv__(self, other: Any) -> Any:
        return self._scaled(float(self) / _plain(other), other, -1)

    def __lt__(self, other: Any) -> Any:
        self._compare(other)
        return float(self) < _plain(other)

    def __gt__(self, other: Any) -> Any:
        self._compare(other)
        return float(self) > _plain(other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __reduce__(self) -> tuple[Any, ...]:
        return float, (float(self),)

    def _scaled(self, value: Any, by: Any, power: int) -> Any:
        if isinstance(by, _Term):
            # The mean of products is not the product of means.
            self.metric.misused = True
        elif isinstance(by, int | float) and by:
            return _Term.of(value, self.metric, self.factor * by**power, self.clients)
        return value

    def _compare(self, other: Any) -> None:
        if isinstance(other, _Term) and other.metric is self.metric:
            self.metric.misused = True


def _plain(value: Any) -> Any:
    if isinstance(value, list) and any(isinstance(item, _Term) for item in value):
        return [float(item) for item in value]
    return float(value) if isinstance(value, _Term) else value


class HiddenMetricsCheck:
    """Watches what a strategy does with one round's hidden metrics.

    Args:
        weights: Each reply's weight in the mean.
    """

    def __init__(self, weights: Sequence[float]) -> None:
        self._weights = weights
        self._metrics: list[_Metric] = []
        moves = np.random.default_rng(0).normal(size=len(weights))
        self._moves: list[float] = (moves - np.average(moves, weights=weights)).tolist()

    def trace(self, name: str, records: Sequence[MutableMapping[str, Any]]) -> None:
        """Put watched values in the place of a metric, in the record of each reply."""
        mean = records[0][name]
        columns = [self._terms(name, item) for item in (mean if isinstance(mean, list) else [mean])]
        for index, record in enumerate(records):
            row = [column[index] for column in columns]
            record[name] = row if isinstance(mean, list) else row[0]

    def misused(self, result: Mapping[str, Any]) -> list[str]:
        """Return the metrics of which the strategy, with this result, took more than the mean."""
        means = np.array([metric.mean for metric in self._metrics])
        for value in (x for v in result.values() for x in (v if isinstance(v, list) else [v])):
            if isinstance(value, _Term):
                value.metric.misused = True
            elif isinstance(value, float) and not value.is_integer():
                for index in np.flatnonzero(self._sources(value, means)):
                    self._metrics[index].misused = True
        return sorted({metric.name for metric in self._metrics if metric.misused})

    def _sources(self, value: float, means: Any) -> Any:
        """Return for each mean whether a result is a common statistic of its probed values."""
        count, total = len(self._weights), sum(self._weights)
        if any(_close(value, means * scale, _ROUNDING).any() for scale in (1, total)):
            return []
        # A minimum, a median or an unweighted mean; then a standard deviation; then a sum.
        found = _close(value, means, _NEAR)
        found |= _close(value, np.abs(means) * _PROBE_SIZE * np.std(self._moves), 0.5)
        if len(set(self._weights)) > 1:
            found |= _close(value, means * count, _NEAR) | _close(
                value, means * count / total, _NEAR
            )
        return found

    def _terms(self, name: str, mean: float) -> list[float]:
        metric = _Metric(name, mean, sum(weight > 0 for weight in self._weights))
        self._metrics.append(metric)
        # A whole number may be a constant that the strategy turns into an int.
        size = 0 if float(mean).is_integer() else _PROBE_SIZE
        return [
            _Term.of(mean * (1 + size * move), metric, 1 / weight, 1)
            if weight
            else _Term.of(mean, metric, math.inf, 0)
            for move, weight in zip(self._moves, self._weights, strict=True)
        ]


def untrace(metrics: MutableMapping[str, Any]) -> None:
    """Turn the watched values among these metrics into plain floats."""
    metrics.update({name: _plain(value) for name, value in metrics.items()})


def _close(value: float, others: Any, tolerance: float) -> Any:
    return np.isclose(value, others, rtol=tolerance, atol=0)
