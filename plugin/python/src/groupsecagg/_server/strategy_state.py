"""What a strategy keeps between rounds, as a checkpoint's arrays.

The moments of Flower's server optimisers have the names and the form that their Java twins give
them, so that either language can resume the other's run.
"""

import logging
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from flwr.app import Array, ArrayRecord
from numpy.typing import NDArray

from .bridge.frame import MOST_BLOB_BYTES
from .stock_strategies import ADAPTIVE_CLIPPING, is_own, is_stock

_LOG = logging.getLogger("flwr")

# The attributes that hold each optimiser's moments. FedAvgM's is a list, and the others' are dicts.
_MOMENTS = {
    "FedAvgM": ("momentum_vector",),
    "FedAdam": ("m_t", "v_t"),
    "FedYogi": ("m_t", "v_t"),
    "FedAdagrad": ("m_t", "v_t"),
}
_CLIPPING_NORM = f"{ADAPTIVE_CLIPPING}/clipping-norm"
# The header of a flat array in NumPy's format.
_HEADER_BYTES = 128
_DIFFERS = "so the model may differ from an unbroken run's"


def check_size(strategies: Iterable[Any], model: ArrayRecord) -> None:
    """Refuse a model whose moments no checkpoint could hold, before a round is spent on it."""
    optimiser = next((strategy for strategy in strategies if _moments(strategy)), None)
    for name, tensor in model.items():
        if optimiser is not None and 8 * math.prod(tensor.shape) + _HEADER_BYTES > MOST_BLOB_BYTES:
            raise ValueError(
                f"a checkpoint holds the moments of {type(optimiser).__name__} as float64, and "
                f"those of '{name}' must be under 2 GiB; split the tensor, or unset checkpoints"
            )


def collect(strategies: Iterable[Any], model: ArrayRecord) -> dict[str, Array]:
    """Return the state of a strategy and of those that it wraps, which have made this model."""
    state: dict[str, Array] = {}
    for strategy in strategies:
        for prefix, attribute in _moments(strategy).items():
            moment = getattr(strategy, attribute) or {}
            named = moment if isinstance(moment, dict) else dict(zip(model, moment, strict=True))
            state |= {prefix + k: Array(np.asarray(v, "f8").ravel()) for k, v in named.items()}
        if is_stock(strategy, ADAPTIVE_CLIPPING):
            state[_CLIPPING_NORM] = Array(np.array([strategy.clipping_norm], "f8"))
        if _saves_itself(strategy):
            if not isinstance(own := strategy.state(), ArrayRecord):
                raise TypeError(
                    f"{type(strategy).__name__}.state must return an ArrayRecord for the "
                    f"checkpoint, got {type(own).__name__}"
                )
            state |= own
    return state


def restore(strategies: list[Any], model: ArrayRecord, state: dict[str, Array]) -> None:
    """Give the strategies what `collect` returned, and warn of all that is lost."""
    rest = dict(state)
    for strategy in strategies:
        _restore_moments(strategy, model, rest)
        if is_stock(strategy, ADAPTIVE_CLIPPING):
            if _CLIPPING_NORM in rest:
                strategy.clipping_norm = float(rest.pop(_CLIPPING_NORM).numpy()[0])
            else:
                _LOG.warning("The checkpoint holds no clipping norm, %s", _DIFFERS)
        if getattr(strategy, "accountant", None) is not None:
            _LOG.warning(
                "A checkpoint does not hold the accountant of %s, which now understates the "
                "privacy spent; restore it yourself, or use the privacy setting",
                type(strategy).__name__,
            )
    for strategy in strategies:
        if _saves_itself(strategy):
            strategy.restore(ArrayRecord(rest))
        elif any(
            is_own(getattr(strategy, m)) for m in ("configure_train", "aggregate_train", "start")
        ):
            _LOG.warning(
                "Whatever %s's own code keeps between rounds starts afresh, %s; to keep it, add "
                "state(), which returns an ArrayRecord, and restore(state)",
                *(type(strategy).__name__, _DIFFERS),
            )
    if rest and not any(map(_saves_itself, strategies)):
        owners = ", ".join(sorted({name.partition("/")[0] for name in rest}))
        _LOG.warning("This strategy has no use for the checkpoint's %.200s, %s", owners, _DIFFERS)


def _saves_itself(strategy: object) -> bool:
    return all(callable(getattr(strategy, method, None)) for method in ("state", "restore"))


def _moments(strategy: object) -> dict[str, str]:
    """Return the attribute of each of an optimiser's moments, by the start of its arrays' names."""
    return {
        f"{kind}/{place}/": attribute
        for kind, attributes in _MOMENTS.items()
        if is_stock(strategy, kind)
        for place, attribute in enumerate(attributes)
    }


def _restore_moments(strategy: Any, model: ArrayRecord, state: dict[str, Array]) -> None:
    lost = False
    for prefix, attribute in _moments(strategy).items():
        if not any(name.startswith(prefix) for name in state):
            lost = getattr(strategy, "server_momentum", None) != 0
            continue
        moment = {k: _like(tensor, state.pop(prefix + k, None)) for k, tensor in model.items()}
        setattr(
            strategy, attribute, [*moment.values()] if is_stock(strategy, "FedAvgM") else moment
        )
    if is_stock(strategy, "FedAvgM"):
        strategy.current_arrays = None  # It takes the next model that it is given.
    if lost:
        _LOG.warning(
            "The checkpoint holds no moments of %s, which start from zero, %s",
            *(type(strategy).__name__, _DIFFERS),
        )


def _like(tensor: Array, moment: Array | None) -> NDArray[Any]:
    """Return a moment in its tensor's shape and precision. Java keeps none for integers."""
    dtype = tensor.dtype if tensor.dtype in ("float16", "float32") else "float64"
    if moment is None:
        return np.zeros(tensor.shape, dtype)
    return moment.numpy().reshape(tensor.shape).astype(dtype)
