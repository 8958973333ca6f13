"""Secure aggregation around a stock Flower strategy."""

import logging
import os
from collections.abc import Callable, Iterable
from typing import Any, Literal, Self

from flwr.app import ArrayRecord, ConfigRecord, Message, MetricRecord
from flwr.serverapp import Grid
from flwr.serverapp.strategy import Result, Strategy

from .._core.privacy import Privacy
from . import stock_strategies
from .bridge.round_report import RoundReport
from .handover import Handover
from .own_start import OwnStart
from .resumption import Resumption
from .server_rounds import ServerRounds

_LOG = logging.getLogger("flwr")


class SecureAggregation(Strategy):
    """Runs a Message-API strategy so that the server learns only the weighted average.

    Every client needs `SecureClientApp`, or `SecureAggregationMod` in Java. The inner strategy gets
    one reply for each survivor, with that client's metrics and the one shared average. A strategy
    of your own that reweighs, filters or compares single updates therefore loses that effect, and
    is warned of it. A failed round is logged and skipped.

    The inner strategy's own `start` is run, and its other attributes and methods can be read and
    set through this object.

    Args:
        strategy: FedAvg, FedProx, a server optimiser, or another that needs only the average.
        survivors: Clients that must last through a round. Default: four fifths, at least 3.
        colluders: Clients that may collude with the server. Default: 1, or 0 with "paper".
        design: "compact", "coded", "paper" or "pairwise". Default: whichever of the first two costs
            less. "pairwise" is the cheapest, but all clients must survive: one that is lost loses
            the round, which is then held again without it.
        range: The largest change to a float in a round. Default: it follows the updates.
        strict: Discard a round in which a value was clipped, instead of warning.
        tolerance: The rounding error past which a round is abandoned. Default: 1e-6.
        timeout: Seconds to wait in each exchange after training. Default: 300, plus twice the
            longest training so far.
        grace: Seconds that the other clients get in such an exchange, once enough have replied for
            the round to complete. It leaves out slow sites. Default: they get the whole timeout.
        federation: The federation file that the clients use.
        allow_two_clients: Allow a sum of two, in which each can compute the other's update.
        packed: Put two values in a symbol, for half the upload and about 1% of the precision.
        two_exchanges: Mask in the reply to the train message, where the clients' keys are at hand.
        one_exchange: Use the pairwise design and send keys ahead, so that a steady round is one
            message and one reply. It tolerates no dropout, so leave `survivors` unset.
        privacy: Have each client clip its update and add its share of noise.
        listener: Gets each round's `RoundReport`.
        checkpoints: A folder in which `start` saves each round, and from whose newest it resumes.
            It holds the model, the ranges, the privacy spent and the moments of Flower's server
            optimisers. A strategy of your own adds its state with `state()` and `restore(state)`.
        keep_checkpoints: How many of the newest checkpoints to keep. Default: all.

    Raises:
        ValueError: The strategy needs single updates, or the settings are impossible.
        JavaError: Java is missing, or its process failed.
    """

    def __init__(
        self,
        strategy: Strategy,
        *,
        survivors: int | None = None,
        colluders: int | None = None,
        design: Literal["compact", "coded", "paper", "pairwise"] | None = None,
        range: float | None = None,
        strict: bool = False,
        tolerance: float | None = None,
        timeout: float | None = None,
        grace: float | None = None,
        federation: str | os.PathLike[str] | None = None,
        allow_two_clients: bool = False,
        packed: bool = False,
        two_exchanges: bool = False,
        one_exchange: bool = False,
        privacy: Privacy | None = None,
        listener: Callable[[RoundReport], object] | None = None,
        checkpoints: str | os.PathLike[str] | None = None,
        keep_checkpoints: int | None = None,
    ) -> None:
        if not isinstance(strategy, Strategy):
            raise TypeError(
                "wrap an instance of a strategy from flwr.serverapp.strategy; one from "
                "flwr.server.strategy runs under SecureAggregationWorkflow"
            )
        layers = stock_strategies.layers(strategy)
        if any(isinstance(layer, SecureAggregation) for layer in layers):
            raise ValueError("the strategy is already secure; wrap it once")
        stock_strategies.check(layers, privacy is not None)
        settings = {
            "survivors": survivors,
            "colluders": colluders,
            "design": design,
            "range": range,
            "strict": strict,
            "tolerance": tolerance,
            "timeout": timeout,
            "grace": grace,
            "federation": federation,
            "allow_two_clients": allow_two_clients,
            "packed": packed,
            "two_exchanges": two_exchanges,
            "one_exchange": one_exchange,
            "privacy": privacy,
            "weighted_by_key": stock_strategies.weight_key(strategy),
        }
        self.strategy = strategy
        self._last_round: int | None = None
        self._resumption = Resumption(strategy, checkpoints, keep_checkpoints)
        self._rounds = ServerRounds(settings, listener, "min_train_nodes")

    @property
    def completed_secure_rounds(self) -> int:
        """The number of rounds of the latest run that gave a new model, restored ones aside."""
        return self._rounds.tally.completed

    def configure_train(
        self, server_round: int, arrays: ArrayRecord, config: ConfigRecord, grid: Grid
    ) -> Iterable[Message]:
        """Return the inner strategy's messages, as invitations to a secure round."""
        self._resumption.require_own_loop()
        wrappers = stock_strategies.wrappers_of(self)
        # A wrapper outside runs its own start, so the run's end is known only from its rounds.
        self._last_round = stock_strategies.rounds_of_caller() if wrappers else None
        self._rounds.prepare(wrappers + stock_strategies.layers(self.strategy))
        requests = list(self.strategy.configure_train(server_round, arrays, config, grid))
        self._rounds.follow_weight_key(self.strategy)
        return self._rounds.invite(server_round, requests, grid)

    def aggregate_train(
        self, server_round: int, replies: Iterable[Message]
    ) -> tuple[ArrayRecord | None, MetricRecord | None]:
        """Run the masked exchanges, and give the average to the inner strategy."""
        if (outcome := self._rounds.complete(server_round, replies)) is None:
            return None, None
        handover = Handover(self.strategy, self._rounds, outcome, training=True)
        return handover.train(lambda: self.strategy.aggregate_train(server_round, handover.replies))

    def configure_evaluate(
        self, server_round: int, arrays: ArrayRecord, config: ConfigRecord, grid: Grid
    ) -> Iterable[Message]:
        """Return the inner strategy's evaluate messages."""
        self._rounds.noise.restore()
        requests = list(self.strategy.configure_evaluate(server_round, arrays, config, grid))
        self._rounds.follow_weight_key(self.strategy)
        return self._rounds.relay.invite_evaluation(server_round, requests, grid)

    def aggregate_evaluate(
        self, server_round: int, replies: Iterable[Message]
    ) -> MetricRecord | None:
        """Return the inner strategy's evaluation, through a masked sum if clients hide theirs."""
        outcome = self._rounds.complete_evaluation(server_round, replies)
        handover = Handover(self.strategy, self._rounds, outcome, training=False)
        metrics = handover.evaluate(
            lambda: self.strategy.aggregate_evaluate(server_round, handover.replies)
        )
        if server_round == self._last_round:
            self._rounds.tally.log()
        return metrics

    def start(self, grid: Grid, *args: Any, **kwargs: Any) -> Result:
        """Run the inner strategy's `start`, with its arguments, and log the count of rounds."""
        relay = self._rounds.relay
        self._rounds.tally.reset()
        try:
            if stock_strategies.is_own(self.strategy.start):
                self._log_settings()
                own = OwnStart(self.strategy, self._rounds, self._resumption, grid)
                result: Result = own.run(*args, **kwargs)
            else:
                grid = self._rounds.prompt(grid)
                result = self._resumption.run(relay, self, super().start, grid, *args, **kwargs)
            return result
        finally:
            relay.end_run()
            self._rounds.tally.log()

    def summary(self) -> None:
        """Log the survivors, colluders and design, and the inner strategy's summary."""
        self._log_settings()
        self.strategy.summary()

    def close(self) -> None:
        """End the Java process now, and call the inner strategy's `close` if it has one.

        The process also ends with a `with` block, with this object, or with Python.
        """
        self._rounds.close()
        if callable(close := getattr(self.strategy, "close", None)):
            close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._rounds.close()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or "strategy" not in vars(self):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return getattr(self.strategy, name)

    def __setattr__(self, name: str, value: Any) -> None:
        if self._is_forwarded(name):
            setattr(self.strategy, name, value)
        else:
            super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        if self._is_forwarded(name):
            delattr(self.strategy, name)
        else:
            super().__delattr__(name)

    def _is_forwarded(self, name: str) -> bool:
        built = "_rounds" in vars(self)
        return built and name not in vars(self) and not hasattr(type(self), name)

    def _log_settings(self) -> None:
        _LOG.info("\t├──> Secure aggregation around %s", type(self.strategy).__name__)
        _LOG.info("\t│\t└── %s", self._rounds.relay.description)
