"""Finds out whether a strategy of the user's own takes the weighted mean of all its replies.

Every reply holds the same average, so any other weights give the same result, and that result is
not plain Flower's. The strategy is called only once a round, since it may save or log. Two things
are watched in that call: what reaches Flower's own averaging functions, and whether a tiny probe in
the replies cancels out.

A strategy that computes the mean in a loop of its own and then changes it gets a needless warning,
because the check cannot see that mean. The check uses Python's profiling hook, so it is off while a
profiler holds that.
"""

import io
import sys
from collections.abc import Iterator, Mapping, Sequence
from types import FrameType
from typing import Any, NamedTuple

import numpy as np
from flwr.app import Array
from numpy.typing import NDArray

# The legacy API's function for NumPy arrays. The two others take whole replies.
_OF_NDARRAYS = "aggregate"
_AVERAGING = {"aggregate_arrayrecords", "aggregate_inplace", _OF_NDARRAYS}

_PROBED_VALUES = 8
# Relative to a value. It must stand out from the rounding of a sum in float32.
_PROBE_SIZE = 2.0**-12
_MOST_PROBE_BYTES = 256 << 20


class _Probe:
    """Moves a few values of a tensor in each reply, by amounts whose weighted mean is zero."""

    def __init__(self, mean: NDArray[Any], weights: Sequence[float]) -> None:
        self._mean = mean
        self._places = np.flatnonzero(_is_movable(mean))[:_PROBED_VALUES]
        self._values = mean.flat[self._places].astype("f8")
        moves = np.random.default_rng(0).normal(size=(len(weights), len(self._places)))
        self._moves = _PROBE_SIZE * (moves - np.average(moves, axis=0, weights=weights))

    def tensors(self) -> Iterator[bytes]:
        """Yield each reply's tensor, as an npy file."""
        for move in self._moves:
            tensor = self._mean.copy()
            tensor.flat[self._places] = self._values * (1 + move)
            yield Array(tensor).data

    def cancels_in(self, model: Any) -> bool | None:
        """Return whether a model holds the mean again, or None if it has no tensor of the shape."""
        rounding = (4 + 2 * len(self._moves) ** 0.5) * float(np.finfo("f4").eps)
        alike = [t.flat[self._places] for t in _ndarrays(model) if t.shape == self._mean.shape]
        return any(np.allclose(v, self._values, rounding, 0) for v in alike) if alike else None


class _Call(NamedTuple):
    """What one of Flower's averaging functions was given."""

    weights: list[float]
    tensors: list[bytes]


class AveragingCheck:
    """Watches what a strategy does with one round's replies, from `start` until `stop`.

    Args:
        replies: Each reply's tensors as npy files, by name or place. They all hold the average.
        weights: Each reply's weight in that average.

    Attributes:
        probed: For each reply, the tensor that the caller must put in place of its own, if any.
    """

    def __init__(self, replies: Sequence[Mapping[Any, bytes]], weights: Sequence[float]) -> None:
        self._weights = weights
        self._probe: _Probe | None = None
        self.probed: list[dict[Any, bytes]] = [{} for _ in replies]
        if chosen := _tensor_to_probe(replies[0], len(replies)):
            self._probe = _Probe(chosen[1], weights)
            self.probed = [{chosen[0]: data} for data in self._probe.tensors()]
        self._given = {id(data): data for r in (*replies, *self.probed) for data in r.values()}
        self._averaged = False
        self._watching = False
        self._deviation: str | None = None

    def start(self) -> None:
        """Begin to watch this thread. If a profiler holds Python's hook, there is no verdict."""
        self._watching = sys.getprofile() is None
        if self._watching:
            sys.setprofile(self._observe)

    def stop(self, model: Any) -> str | None:
        """Return what the strategy did, if not the weighted mean. `model` is its result, if any."""
        if not self._watching:
            return None
        self._watching = False
        sys.setprofile(None)
        if self._averaged or not model or (self._probe and self._probe.cancels_in(model)):
            return self._deviation
        return "combines the replies in a way of its own"

    def _observe(self, frame: FrameType, event: str, result: Any) -> None:
        name = frame.f_code.co_name
        if event != "return" or name not in _AVERAGING or result is None:
            return
        # Once the replies are averaged, plain arrays are more likely models, as in a moving mean.
        if name == _OF_NDARRAYS and self._averaged:
            return
        if frame.f_globals.get("__name__", "").startswith("flwr.") and (call := _call(frame)):
            self._averaged = True
            self._deviation = self._deviation or self._judge(call, result)

    def _judge(self, call: _Call, result: Any) -> str | None:
        given, expected = _shares(call.weights), _shares(self._weights)
        if len(given) < len(expected):
            return f"averages only {len(given)} of the {len(expected)} replies"
        if len(given) > len(expected) or not np.allclose(given, expected, 1e-12, 0):
            return "gives the replies weights of its own"
        replaced = any(id(data) not in self._given for data in call.tensors)
        if replaced or (self._probe and self._probe.cancels_in(result) is False):
            return "changes single updates or their weights before it averages them"
        return None


def _call(frame: FrameType) -> _Call | None:
    """Read the arguments of an averaging function, or give None if Flower has changed them."""
    code = frame.f_code
    try:
        replies, *rest = (frame.f_locals[name] for name in code.co_varnames[: code.co_argcount])
        if code.co_name == _OF_NDARRAYS:
            return _Call([float(weight) for _, weight in replies], [])
        if code.co_name == "aggregate_inplace":
            return _Call(
                [float(result.num_examples) for _, result in replies],
                [data for _, result in replies for data in result.parameters.tensors],
            )
        return _Call(
            [float(next(iter(r.metric_records.values()))[rest[0]]) for r in replies],
            [
                a.data
                for r in replies
                for arrays in r.array_records.values()
                for a in arrays.values()
            ],
        )
    except (AttributeError, LookupError, TypeError, ValueError):
        return None


def _shares(weights: Sequence[float]) -> list[float]:
    total = sum(weights) or 1
    return sorted(weight / total for weight in weights if weight)


def _tensor_to_probe(tensors: Mapping[Any, bytes], copies: int) -> tuple[Any, NDArray[Any]] | None:
    """Choose a small tensor of precise floats, since each reply needs its own copy."""
    fallback = None
    for name, data in sorted(tensors.items(), key=lambda item: len(item[1])):
        if len(data) * copies > _MOST_PROBE_BYTES:
            break
        if (tensor := _load(data)).dtype in (np.float32, np.float64):
            movable = np.count_nonzero(_is_movable(tensor))
            if movable >= _PROBED_VALUES:
                return name, tensor
            if movable:
                fallback = name, tensor
    return fallback


def _is_movable(tensor: NDArray[Any]) -> Any:
    return np.isfinite(tensor) & (np.abs(tensor) > 1e-30)


def _ndarrays(model: Any) -> Iterator[NDArray[Any]]:
    """Yield the numeric tensors of an `ArrayRecord`, of legacy `Parameters`, or of a list."""
    for item in model.values() if isinstance(model, Mapping) else getattr(model, "tensors", model):
        data = item.data if isinstance(item, Array) else item
        if isinstance(data, bytes) and not data.startswith(np.lib.format.MAGIC_PREFIX):
            continue
        tensor = _load(data) if isinstance(data, bytes) else np.asarray(data)
        if tensor.dtype.kind in "biuf":
            yield tensor


def _load(npy: bytes) -> NDArray[Any]:
    return np.asarray(np.load(io.BytesIO(npy), allow_pickle=False))
