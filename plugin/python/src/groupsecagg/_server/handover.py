"""Hands a secure round's outcome to a strategy of Flower's Message API."""

from collections.abc import Callable

from flwr.app import Array, ArrayRecord, MetricRecord, RecordDict

from . import bfloat16, odd_replies, stock_strategies
from .aggregation import Aggregation
from .server_rounds import Outcome, ServerRounds

Trained = tuple[ArrayRecord | None, MetricRecord | None]


class Handover:
    """Makes a round's replies fit for the strategy, and then watches it aggregate them.

    Args:
        strategy: The strategy.
        rounds: The run's secure rounds.
        outcome: What this round gave.
        training: Whether it is a round of training.
        own_loop: Whether the strategy's own `start` gets the replies first.

    Attributes:
        replies: The replies for the strategy.
    """

    def __init__(
        self,
        strategy: object,
        rounds: ServerRounds,
        outcome: Outcome,
        *,
        training: bool,
        own_loop: bool = False,
    ) -> None:
        method = "aggregate_train" if training else "aggregate_evaluate"
        self._rounds = rounds
        self._outcome = outcome
        self._aggregation = Aggregation(strategy, method, rounds.notices, own_loop)
        self._widened: set[str] = set()
        self.replies = outcome.replies
        key = stock_strategies.weight_key(strategy)
        unweighted = all(odd_replies.weight(c, key) is None for c in self._contents())
        if unweighted and self._aggregation.is_own:
            return  # The strategy evaluates in a way of its own.
        self.replies = odd_replies.only_weighted(self.replies, key, rounds.notices)
        if not (contents := self._contents()):
            return
        self._make_consistent(contents, key)
        weights = [odd_replies.weight(content, key) for content in contents]
        if outcome.hidden is not None:
            records = [list(content.metric_records.values()) for content in contents]
            self._aggregation.watch_hidden(records, weights, outcome.hidden - {key})
        if training:
            self._widened = bfloat16.widen(contents)
            self._watch_updates(contents, weights)

    def train(self, aggregate: Callable[[], Trained]) -> Trained:
        """Return what the strategy's `aggregate_train` makes, with the round's own metrics."""
        arrays, metrics = self._aggregation.call(aggregate) or (None, None)
        self._aggregation.finish(arrays, metrics)
        if arrays is None:
            self._rounds.discard()
        else:
            arrays = bfloat16.narrow(arrays, self._widened)
        return arrays, MetricRecord({**(metrics or {}), **self._outcome.metrics})

    def evaluate(self, aggregate: Callable[[], MetricRecord | None]) -> MetricRecord | None:
        """Return what the strategy's `aggregate_evaluate` makes."""
        metrics = self._aggregation.call(aggregate)
        self._aggregation.finish(None, metrics)
        return metrics

    def finish(self, model: ArrayRecord | None) -> None:
        """End a round that the strategy's `start` aggregated by itself, into this model."""
        self._aggregation.finish(model, None)

    def _contents(self) -> list[RecordDict]:
        return [reply.content for reply in self.replies if not reply.has_error()]

    def _make_consistent(self, contents: list[RecordDict], key: str) -> None:
        removed = odd_replies.make_consistent(contents, key, self._aggregation.is_own)
        self._aggregation.uneven = removed
        for name, reporting in removed.items():
            if reporting > 1 or len(contents) == 2:
                self._rounds.notices.warn(
                    f"The metric '{name}' is left out, since not every client reports it in the "
                    "same form; report the same metrics on all"
                )

    def _watch_updates(self, contents: list[RecordDict], weights: list[float]) -> None:
        records = [list(content.array_records.values()) for content in contents]
        tensors = [
            {
                (place, name): a.data
                for place, record in enumerate(own)
                for name, a in record.items()
            }
            for own in records
        ]
        probes = self._aggregation.watch_updates(tensors, weights)
        for own, probe in zip(records, probes, strict=True):
            for (place, name), data in probe.items():
                mean = own[place][name]
                own[place][name] = Array(mean.dtype, mean.shape, mean.stype, data)
