"""Secure aggregation around a stock Flower strategy."""

import logging
import os
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, Literal, Self

from flwr.app import ArrayRecord, ConfigRecord, Message, MetricRecord, RecordDict
from flwr.serverapp import Grid
from flwr.serverapp.strategy import Result, Strategy

from .._core.privacy import Privacy
from . import bfloat16, stock_strategies
from .central_noise import CentralNoise
from .relay import Relay, prompt
from .round_report import RoundReport

_LOG = logging.getLogger("flwr")


class SecureAggregation(Strategy):
    """Runs a Message-API strategy so that the server learns only the weighted average.

    Every client needs `SecureClientApp`, or `SecureAggregationMod` in Java. The inner strategy gets
    one reply for each survivor, with that client's metrics and the one shared average. A strategy
    of your own that compares single updates therefore loses its effect. A failed round is logged
    and skipped.

    Args:
        strategy: FedAvg, FedProx, a server optimiser, or another that needs only the average.
        survivors: Clients that must last through a round. Default: four fifths, at least 3.
        colluders: Clients that may collude with the server. Default: 1, or 0 with "paper".
        design: "compact", "coded" or "paper". Default: whichever of the first two costs less.
        range: The largest change to a float in a round. Default: it follows the updates.
        strict: Discard a round in which a value was clipped, instead of warning.
        tolerance: The rounding error past which a round is abandoned. Default: 1e-6.
        timeout: Seconds to wait in each exchange after training. Default: 300.
        federation: The federation file that the clients use.
        allow_two_clients: Allow a sum of two, in which each can compute the other's update.
        packed: Put two values in a symbol, for half the upload and about 1% of the precision.
        two_exchanges: Mask in the reply to the train message, where the clients' keys are at hand.
        privacy: Have each client clip its update and add its share of noise.
        listener: Gets each round's `RoundReport`.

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
        design: Literal["compact", "coded", "paper"] | None = None,
        range: float | None = None,
        strict: bool = False,
        tolerance: float | None = None,
        timeout: float | None = None,
        federation: str | os.PathLike[str] | None = None,
        allow_two_clients: bool = False,
        packed: bool = False,
        two_exchanges: bool = False,
        privacy: Privacy | None = None,
        listener: Callable[[RoundReport], object] | None = None,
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
            "federation": federation,
            "allow_two_clients": allow_two_clients,
            "packed": packed,
            "two_exchanges": two_exchanges,
            "privacy": privacy,
        }
        self.strategy = strategy
        self._private = privacy is not None
        self._noise = CentralNoise()
        self._relay = Relay(settings, listener)

    def configure_train(
        self, server_round: int, arrays: ArrayRecord, config: ConfigRecord, grid: Grid
    ) -> Iterable[Message]:
        """Return the inner strategy's messages, as invitations to a secure round."""
        self._noise.restore()
        others = stock_strategies.wrappers_of(self) + stock_strategies.layers(self.strategy)
        stock_strategies.check(others, self._private)
        self._noise = CentralNoise(others)
        requests = list(self.strategy.configure_train(server_round, arrays, config, grid))
        return self._relay.invite(server_round, requests, grid)

    def aggregate_train(
        self, server_round: int, replies: Iterable[Message]
    ) -> tuple[ArrayRecord | None, MetricRecord | None]:
        """Run the masked exchanges, and give the average to the inner strategy."""
        replies = list(replies)
        self._noise.check(replies)
        average = self._relay.complete(server_round, replies)
        if average is None or (averaged := self._noise.fit(average)) is None:
            return None, None
        contents = [reply.content for reply in averaged if not reply.has_error()]
        _make_consistent(contents)
        widened = bfloat16.widen(contents)
        arrays, metrics = self.strategy.aggregate_train(server_round, averaged)
        arrays = None if arrays is None else bfloat16.narrow(arrays, widened)
        return arrays, MetricRecord({**(metrics or {}), **average.metrics})

    def configure_evaluate(
        self, server_round: int, arrays: ArrayRecord, config: ConfigRecord, grid: Grid
    ) -> Iterable[Message]:
        """Return the inner strategy's evaluate messages."""
        self._noise.restore()
        requests = list(self.strategy.configure_evaluate(server_round, arrays, config, grid))
        return self._relay.invite_evaluation(server_round, requests, grid)

    def aggregate_evaluate(
        self, server_round: int, replies: Iterable[Message]
    ) -> MetricRecord | None:
        """Return the inner strategy's evaluation, through a masked sum if clients hide theirs."""
        replies = self._relay.complete_evaluation(server_round, replies)
        return self.strategy.aggregate_evaluate(server_round, replies)

    def start(self, grid: Grid, *args: Any, **kwargs: Any) -> Result:
        """Train as `Strategy.start` does, with its arguments, and notice replies sooner."""
        return super().start(prompt(grid), *args, **kwargs)

    def summary(self) -> None:
        """Log the inner strategy's summary."""
        _LOG.info("\t├──> Secure aggregation around %s", type(self.strategy).__name__)
        self.strategy.summary()

    def close(self) -> None:
        """End the Java process now. It also ends with this object, or with Python."""
        self._relay.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _make_consistent(contents: list[RecordDict]) -> None:
    """Keep one odd reply from ending the run: stock strategies raise unless all look alike.

    Records get the names that most clients use, and a metric stays if all have it in one form.
    """

    def names(content: RecordDict) -> tuple[tuple[str, ...], tuple[str, ...]]:
        return tuple(content.array_records), tuple(content.metric_records)

    def forms(metrics: dict[str, Any]) -> set[tuple[str, int | None]]:
        return {(k, len(v) if isinstance(v, list) else None) for k, v in metrics.items()}

    arrays_names, metrics_names = Counter(map(names, contents)).most_common(1)[0][0]
    # Only a strategy of the user's own takes several records of a kind, and it knows their names.
    if len(metrics_names) != 1 or any(len(c.array_records) != 1 for c in contents):
        return
    # The first record wins a clash, since its num-examples weighed the update.
    merged = [
        {k: v for record in reversed([*c.metric_records.values()]) for k, v in record.items()}
        for c in contents
    ]
    shared = dict(set.intersection(*map(forms, merged)))
    for content, metrics in zip(contents, merged, strict=True):
        (arrays_name,), own = names(content)
        for name in own:
            del content[name]
        content[arrays_names[0]] = content.pop(arrays_name)
        content[metrics_names[0]] = MetricRecord({k: v for k, v in metrics.items() if k in shared})
