"""Saves a run after each round, and resumes it from its newest checkpoint."""

import inspect
import logging
import os
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

from flwr.app import ArrayRecord
from flwr.serverapp import Grid
from flwr.serverapp.strategy import Result, Strategy

from . import stock_strategies, strategy_state
from .bridge.relay import Checkpoint, Relay
from .handover import Trained
from .overrides import override

_LOG = logging.getLogger("flwr")


class Resumption:
    """Runs a strategy's `start` with checkpoints, or as it is if there is no folder.

    Flower's loop always counts from round 1, and so does a user's own. So the loop is given the
    saved model, and the rounds that the checkpoint covers pass with no messages and no results.

    Args:
        strategy: The strategy whose state is saved.
        folder: Where the checkpoints are.
        keep: How many are kept. Default: all.
    """

    def __init__(
        self, strategy: Strategy, folder: str | os.PathLike[str] | None, keep: int | None
    ) -> None:
        if not isinstance(folder, str | os.PathLike | None) or folder == "":
            raise TypeError(f"checkpoints must be the path of a folder, got {folder!r}")
        if keep is not None and folder is None:
            raise ValueError("keep_checkpoints needs a folder; set checkpoints too")
        if keep is not None and (type(keep) is not int or keep < 1):
            raise ValueError(f"keep_checkpoints must be a whole number from 1 up, got {keep!r}")
        self._strategy = strategy
        self._folder = None if folder is None else os.path.abspath(os.path.expanduser(folder))
        self._keep = keep
        self._running = False

    def require_own_loop(self) -> None:
        """Refuse a round that another loop holds, since that may change the model unseen."""
        if self._folder is not None and not self._running:
            raise ValueError(
                "checkpoints needs SecureAggregation's own start; call that, and put any other "
                "wrapper inside SecureAggregation"
            )

    def run(
        self,
        relay: Relay,
        driver: Strategy,
        start: Callable[..., Any],
        grid: Grid,
        /,
        *args: Any,
        **kwargs: Any,
    ) -> Any:
        """Return what `start` does for these arguments. Its loop calls the methods of `driver`."""
        if self._folder is None:
            return start(grid, *args, **kwargs)
        given: dict[int | str, Any] = dict(enumerate(args))
        given.update(kwargs.items())
        model = next((key for key, value in given.items() if isinstance(value, ArrayRecord)), None)
        if model is None:
            raise ValueError("checkpoints needs the initial model; pass its ArrayRecord to start")
        layers = stock_strategies.layers(self._strategy)
        strategy_state.check_size(layers, given[model])
        rounds = _SavedRounds(relay, layers, relay.resume(self._folder, self._keep, given[model]))
        given[model] = rounds.model
        for key in ("evaluate_fn", _place_of_evaluate_fn(start)):
            if key is not None and callable(given.get(key)):
                given[key] = partial(rounds.evaluate_centrally, given[key])
        with ExitStack() as stack:
            for name in (
                "configure_train",
                "aggregate_train",
                "configure_evaluate",
                "aggregate_evaluate",
            ):
                stack.enter_context(override(driver, name, getattr(rounds, name)))
            self._running = True
            stack.callback(setattr, self, "_running", False)
            result = start(grid, *map(given.get, range(len(args))), **{k: given[k] for k in kwargs})
        rounds.finish(result)
        return result


class _SavedRounds:
    """Stands around a strategy's four methods for the length of one run."""

    def __init__(self, relay: Relay, strategies: list[Any], newest: Checkpoint) -> None:
        self._relay, self._strategies = relay, strategies
        self._resumed = newest.round
        self._aggregated = self._trained = self._warned = False
        self.model = newest.model
        if newest.round:
            strategy_state.restore(strategies, newest.model, newest.state)

    def configure_train(
        self,
        method: Callable[..., Any],
        server_round: int,
        arrays: ArrayRecord,
        *args: Any,
        **kwargs: Any,
    ) -> Any:
        if server_round <= self._resumed:
            return []
        if server_round > 1 and not self._warned and not _is_same(arrays, self.model):
            self._warned = True
            _LOG.warning(
                "The strategy's start changes the model between rounds, and a checkpoint holds "
                "only what aggregate_train returns; make the change there"
            )
        self.model = arrays
        return method(server_round, arrays, *args, **kwargs)

    def aggregate_train(
        self, method: Callable[..., Trained], server_round: int, *args: Any, **kwargs: Any
    ) -> Trained:
        self._aggregated = True
        if server_round <= self._resumed:
            return None, None
        self._trained = True
        arrays, metrics = method(server_round, *args, **kwargs)
        self.model = self.model if arrays is None else arrays
        # Before the evaluation, so that a resumed run never evaluates a model a second time.
        state = strategy_state.collect(self._strategies, self.model)
        self._relay.save(Checkpoint(server_round, self.model, state))
        return arrays, metrics

    def configure_evaluate(
        self, method: Callable[..., Any], server_round: int, *args: Any, **kwargs: Any
    ) -> Any:
        return [] if server_round <= self._resumed else method(server_round, *args, **kwargs)

    def aggregate_evaluate(
        self, method: Callable[..., Any], server_round: int, *args: Any, **kwargs: Any
    ) -> Any:
        return None if server_round <= self._resumed else method(server_round, *args, **kwargs)

    def evaluate_centrally(
        self, function: Callable[..., Any], server_round: int, *args: Any, **kwargs: Any
    ) -> Any:
        """Evaluate the saved model once, under the number of its own round."""
        return None if server_round < self._resumed else function(server_round, *args, **kwargs)

    def finish(self, result: object) -> None:
        """Give the saved model to a result that has no newer one."""
        if self._resumed and isinstance(result, Result) and not result.arrays:
            result.arrays = self.model
        if not self._aggregated:
            _LOG.warning("No checkpoint was written, since start never called aggregate_train")
        elif not self._trained:
            _LOG.warning(
                "The checkpoints already cover every round, so nothing was trained, and the result "
                "holds the saved model; raise num_rounds, or give a new experiment a new folder"
            )


def _is_same(model: ArrayRecord, other: ArrayRecord) -> bool:
    return model.keys() == other.keys() and all(
        a.data == other[name].data or a.numpy().tobytes() == other[name].numpy().tobytes()
        for name, a in model.items()
    )


def _place_of_evaluate_fn(start: Callable[..., Any]) -> int | None:
    """Return its place among the arguments after the grid. A `*args` goes on to Flower's start."""
    parameters = inspect.signature(start).parameters
    if any(p.kind is p.VAR_POSITIONAL for p in parameters.values()):
        parameters = inspect.signature(partial(Strategy.start, None)).parameters  # type: ignore[arg-type]
    return list(parameters).index("evaluate_fn") - 1 if "evaluate_fn" in parameters else None
