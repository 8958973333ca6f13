"""Secure aggregation around a stock Flower strategy."""

import logging
import os
from collections import Counter
from collections.abc import Iterable
from typing import Any, Literal, Self

from flwr.app import ArrayRecord, ConfigRecord, Error, Message, MetricRecord, RecordDict
from flwr.serverapp import Grid
from flwr.serverapp import strategy as stock
from flwr.serverapp.strategy import Strategy

from .._bridge.child import Child
from .._bridge.frame import Frame

_LOG = logging.getLogger("flwr")

_NEEDS_SINGLE_UPDATES: dict[type, str] = {
    stock.Bulyan: "ranks the clients' updates",
    stock.MultiKrum: "ranks the clients' updates",
    stock.FedMedian: "takes the median of the clients' updates",
    stock.FedTrimmedAvg: "trims the extreme updates",
    stock.QFedAvg: "weighs each update by its own loss and norm",
    stock.FedXgbBagging: "joins the clients' trees",
    stock.FedXgbCyclic: "passes on one client's trees",
    stock.DifferentialPrivacyServerSideFixedClipping: "clips each update on the server",
    stock.DifferentialPrivacyServerSideAdaptiveClipping: "clips each update on the server",
}


class SecureAggregation(Strategy):
    """Runs a Message-API strategy so that the server learns only the weighted average.

    Every client must be a Java node with `SecureAggregationMod`. The inner strategy gets one reply
    for each survivor, with that client's metrics and the one shared average. A strategy of your own
    that compares single updates therefore loses its effect. A failed round is logged and skipped.

    Args:
        strategy: FedAvg, FedProx, a server optimiser, or another that needs only the average.
        survivors: Clients that must last through a round. Default: four fifths, at least 3.
        colluders: Clients that may collude with the server. Default: 1, or 0 with "paper".
        design: "compact" (the default) or "paper".
        range: The largest change to a float in a round. Default: 8, or twice the largest weight.
        strict: Discard a round in which a value was clipped, instead of warning.
        tolerance: The rounding error past which a round is abandoned. Default: 1e-6.
        timeout: Seconds to wait in each exchange after training. Default: 300.
        federation: The federation file that the clients use.
        allow_two_clients: Allow a sum of two, in which each can compute the other's update.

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
        design: Literal["compact", "paper"] | None = None,
        range: float | None = None,
        strict: bool = False,
        tolerance: float | None = None,
        timeout: float | None = None,
        federation: str | os.PathLike[str] | None = None,
        allow_two_clients: bool = False,
    ) -> None:
        _check(strategy)
        if design not in (None, "compact", "paper"):
            raise ValueError(f"design must be 'compact' or 'paper', got {design!r}")
        settings = {
            "survivors": survivors,
            "colluders": colluders,
            "design": design,
            "range": range,
            "strict": strict or None,
            "tolerance": tolerance,
            "timeout": timeout,
            "federation": None if federation is None else os.fspath(federation),
            "allow_two_clients": allow_two_clients or None,
        }
        given = {name: value for name, value in settings.items() if value is not None}
        self.strategy = strategy
        self._grid: Grid | None = None
        self._requests: dict[int, Message] = {}
        self._invitations: list[Message] = []
        self._child = Child()
        try:
            self._child.call(Frame(op="configure").with_values("settings", given))
        except ValueError:
            self.close()
            raise

    def configure_train(
        self, server_round: int, arrays: ArrayRecord, config: ConfigRecord, grid: Grid
    ) -> Iterable[Message]:
        """Return the inner strategy's messages, as invitations to a secure round."""
        requests = list(self.strategy.configure_train(server_round, arrays, config, grid))
        self._grid = grid
        self._requests = {request.metadata.dst_node_id: request for request in requests}
        invite = Frame(op="invite", round=server_round).with_messages(requests)
        self._invitations = self._child.call(invite).requests()
        return self._invitations

    def aggregate_train(
        self, server_round: int, replies: Iterable[Message]
    ) -> tuple[ArrayRecord | None, MetricRecord | None]:
        """Run the masked exchanges, and give the average to the inner strategy."""
        call = Frame(op="aggregate", round=server_round).with_messages(replies)
        # The SuperLink reports a lost node under its own id.
        invited = {m.metadata.message_id: m.metadata.dst_node_id for m in self._invitations}
        for reply in call.header["messages"]:
            if reply["replyTo"] and reply["replyTo"] in invited:
                reply["src"] = str(invited[reply["replyTo"]])
        answer = self._child.call(call, self._grid)
        if "skipped" in answer.header:
            _LOG.warning("Round %d skipped: %s", server_round, answer.header["skipped"])
            return None, None
        arrays, metrics = self.strategy.aggregate_train(server_round, self._replies(answer))
        return arrays, MetricRecord({**(metrics or {}), **answer.values(answer.header["metrics"])})

    def configure_evaluate(
        self, server_round: int, arrays: ArrayRecord, config: ConfigRecord, grid: Grid
    ) -> Iterable[Message]:
        """Return the inner strategy's evaluate messages."""
        return self.strategy.configure_evaluate(server_round, arrays, config, grid)

    def aggregate_evaluate(
        self, server_round: int, replies: Iterable[Message]
    ) -> MetricRecord | None:
        """Return the inner strategy's evaluation."""
        return self.strategy.aggregate_evaluate(server_round, replies)

    def summary(self) -> None:
        """Log the inner strategy's summary."""
        _LOG.info("\t├──> Secure aggregation around %s", type(self.strategy).__name__)
        self.strategy.summary()

    def close(self) -> None:
        """End the Java process now. It also ends with this object, or with Python."""
        self._child.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _replies(self, answer: Frame) -> list[Message]:
        contents, failures = {}, []
        for reply in answer.header["messages"]:
            node = int(reply["src"])
            if "content" in reply:
                contents[node] = answer.content(reply)
            else:
                error = Error(reply["code"], reply["reason"])
                failures.append(Message(error, reply_to=self._requests[node]))
        _make_consistent(list(contents.values()))
        return [
            Message(c, reply_to=self._requests[node]) for node, c in contents.items()
        ] + failures


def _check(strategy: object) -> None:
    if not isinstance(strategy, Strategy):
        raise TypeError("wrap an instance of a strategy from flwr.serverapp.strategy")
    if isinstance(strategy, SecureAggregation):
        raise ValueError("the strategy is already secure; wrap it once")
    name = type(strategy).__name__
    for kind, reason in _NEEDS_SINGLE_UPDATES.items():
        if isinstance(strategy, kind):
            raise ValueError(
                f"{name} {reason}, so it needs the single updates that secure aggregation hides; "
                "use FedAvg, FedProx or a server optimiser"
            )
    if getattr(strategy, "weighted_by_key", "num-examples") != "num-examples":
        raise ValueError(
            f"{name} weighs by another metric, but clients weigh their masked updates by "
            "num-examples; leave weighted_by_key at its default"
        )
    if isinstance(inner := getattr(strategy, "strategy", None), Strategy):
        _check(inner)


def _make_consistent(contents: list[RecordDict]) -> None:
    """Keep one odd reply from ending the run: stock strategies raise unless all look alike.

    Records get the names that most clients use, and a metric stays if all have it in one form.
    """

    def forms(metrics: MetricRecord) -> set[tuple[str, int | None]]:
        return {(k, len(v) if isinstance(v, list) else None) for k, v in metrics.items()}

    def names(content: RecordDict) -> tuple[str, str]:
        return next(iter(content.array_records)), next(iter(content.metric_records))

    arrays_name, metrics_name = Counter(map(names, contents)).most_common(1)[0][0]
    shared = dict(set.intersection(*(forms(c.metric_records[names(c)[1]]) for c in contents)))
    for content in contents:
        records: list[Any] = [content.pop(name) for name in names(content)]
        content[arrays_name] = records[0]
        content[metrics_name] = MetricRecord({k: v for k, v in records[1].items() if k in shared})
