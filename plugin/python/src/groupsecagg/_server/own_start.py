"""Runs a strategy's own `start`, with secure rounds inside.

The strategy gets a grid that holds a whole secure round for each batch of train or evaluate
messages. Messages that are pushed form one round when the first of their replies is pulled. That
pull waits for the whole round, so only the `timeout` of `start` drops slow clients, and no deadline
in the strategy's own loop does.
"""

from collections.abc import Callable
from typing import Any

from flwr.app import ArrayRecord, Message
from flwr.serverapp import Grid
from flwr.serverapp.strategy import Strategy

from . import stock_strategies
from .handover import Handover, Trained
from .overrides import override
from .resumption import Resumption
from .secure_grid import SecureGrid, no_reply
from .server_rounds import ServerRounds

# As in Flower's own start.
_DEFAULT_TIMEOUT_SECONDS = 3600.0


class OwnStart:
    """One run of a strategy's own `start`.

    Its grid runs the secure rounds. For the length of the run its two aggregate methods are
    wrapped, so that they add the round's metrics, and are not called for a skipped round.
    """

    def __init__(
        self, strategy: Strategy, rounds: ServerRounds, resumption: Resumption, grid: Grid
    ) -> None:
        self._resumption = resumption
        self._strategy = strategy
        self._rounds = rounds
        self._grid = rounds.prompt(grid)
        self._skipped = False
        # The rounds whose replies the strategy has received, but not yet aggregated.
        self._pending: dict[str, Handover] = {}

    def run(self, *args: Any, **kwargs: Any) -> Any:
        """Return what `start` does for these arguments, which follow the grid."""
        timeout = kwargs.get("timeout", _DEFAULT_TIMEOUT_SECONDS)
        grid, result = SecureGrid(self._grid, self._run_round, timeout), None
        try:
            with (
                override(self._strategy, "aggregate_train", self._aggregate_train),
                override(self._strategy, "aggregate_evaluate", self._aggregate_evaluate),
            ):
                result = self._resumption.run(
                    self._rounds.relay, self._strategy, self._strategy.start, grid, *args, **kwargs
                )
            return result
        finally:
            model = getattr(result, "arrays", result)
            for category in list(self._pending):
                self._finish(category, model if isinstance(model, ArrayRecord) else None)
            self._rounds.noise.restore()

    def _run_round(
        self, category: str, number: int, requests: list[Message], timeout: float | None
    ) -> list[Message]:
        rounds, training = self._rounds, category == "train"
        self._finish(category, next(iter(requests[0].content.array_records.values()), None))

        def send(messages: list[Message]) -> list[Message]:
            return list(self._grid.send_and_receive(messages, timeout=timeout)) if messages else []

        rounds.follow_weight_key(self._strategy)
        if training:
            rounds.prepare(stock_strategies.layers(self._strategy))
            outcome = rounds.complete(number, send(rounds.invite(number, requests, self._grid)))
            self._skipped = outcome is None
        else:
            invitations = rounds.relay.invite_evaluation(number, requests, self._grid)
            outcome = rounds.complete_evaluation(number, send(invitations))
        if outcome is None:
            return [no_reply(request) for request in requests]
        handover = Handover(self._strategy, rounds, outcome, training=training, own_loop=True)
        self._pending[category] = handover
        return list(handover.replies)

    def _finish(self, category: str, model: ArrayRecord | None) -> None:
        if handover := self._pending.pop(category, None):
            handover.finish(model)

    def _aggregate_train(
        self, method: Callable[..., Trained], *args: Any, **kwargs: Any
    ) -> Trained:
        skipped, self._skipped = self._skipped, False
        if (handover := self._pending.pop("train", None)) is None:
            return (None, None) if skipped else method(*args, **kwargs)
        try:
            return handover.train(lambda: method(*args, **kwargs))
        finally:
            self._rounds.noise.restore()

    def _aggregate_evaluate(self, method: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        if (handover := self._pending.pop("evaluate", None)) is None:
            return method(*args, **kwargs)
        return handover.evaluate(lambda: method(*args, **kwargs))
