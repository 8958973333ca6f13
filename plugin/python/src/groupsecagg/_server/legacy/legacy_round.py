"""Stands between Flower's legacy workflow and the user's strategy for one round."""

import copy
from collections.abc import Callable, Iterable
from typing import Any, cast

from flwr.app import ArrayRecord, ConfigRecord, Message, MetricRecord, RecordDict
from flwr.server import LegacyContext
from flwr.serverapp import Grid

from .. import odd_replies
from ..aggregation import Aggregation
from ..server_rounds import Outcome, ServerRounds
from . import legacy_results

_Instructions = list[tuple[Any, Any]]


class LegacyRound:
    """Both the grid and the strategy of Flower's plain workflow, which has one exchange.

    As the grid it runs a secure round. As the strategy it gives the outcome to the real one. The
    replies go around Flower's workflow, which raises at odd records and at unsampled nodes.

    Args:
        context: The run's context.
        rounds: The run's secure rounds.
        run: Runs the round for its number and requests, and gives None if it is skipped.

    Attributes:
        number: The number of a round of training, once it has begun.
    """

    def __init__(
        self,
        context: LegacyContext,
        rounds: ServerRounds,
        run: Callable[[int, list[Message]], Outcome | None],
    ) -> None:
        self._context = context
        self._strategy = context.strategy
        self._rounds = rounds
        self._run = run
        self._proxies: dict[int, Any] = {}
        self._outcome: Outcome | None = None
        self.number: int | None = None

    def run_in(self, workflow: Callable[[Grid, LegacyContext], None]) -> None:
        """Run one of Flower's workflows, on the run's own state and history."""
        context = copy.copy(self._context)
        vars(context)["strategy"] = self
        workflow(cast(Grid, self), context)

    def configure_fit(self, server_round: int, **arguments: Any) -> _Instructions:
        """Return the strategy's sample for training."""
        self.number = server_round
        return self._sampled(self._strategy.configure_fit(server_round=server_round, **arguments))

    def configure_evaluate(self, **arguments: Any) -> _Instructions:
        """Return the strategy's sample for evaluation."""
        return self._sampled(self._strategy.configure_evaluate(**arguments))

    def send_and_receive(self, messages: Iterable[Message], **_: object) -> list[Message]:
        """Run the round, and return a blank for each reply, so that Flower logs the right count."""
        requests = list(messages)
        self._outcome = self._run(int(requests[0].metadata.group_id), requests)
        return [
            reply if reply.has_error() else Message(_blank(), reply_to=requests[0])
            for reply in (self._outcome.replies if self._outcome else ())
        ]

    def aggregate_fit(self, server_round: int, *_: object) -> tuple[Any, dict[str, Any]]:
        """Return the parameters and the metrics that the strategy makes of the average."""
        if (outcome := self._outcome) is None:
            return None, {}
        results, failures = self._results(outcome.replies, legacy_results.fit_result)
        aggregation = self._aggregation("aggregate_fit", results, outcome)
        tensors = [result.parameters.tensors for _, result in results]
        weights = [result.num_examples for _, result in results]
        probes = aggregation.watch_updates([dict(enumerate(own)) for own in tensors], weights)
        for own, probe in zip(tensors, probes, strict=True):
            for place, data in probe.items():
                own[place] = data
        parameters, metrics = aggregation.call(
            lambda: self._strategy.aggregate_fit(server_round, results, failures)
        ) or (None, {})
        aggregation.finish(parameters, metrics)
        if not parameters:
            self._rounds.discard()
        return parameters, {**outcome.metrics, **(metrics or {})}

    def aggregate_evaluate(self, server_round: int, *_: object) -> tuple[Any, dict[str, Any]]:
        """Return the loss and the metrics that the strategy makes of the evaluations."""
        assert self._outcome is not None
        replies = legacy_results.usable_evaluations(self._outcome.replies, self._rounds.notices)
        results, failures = self._results(replies, legacy_results.evaluate_result)
        aggregation = self._aggregation("aggregate_evaluate", results, self._outcome)
        loss, metrics = aggregation.call(
            lambda: self._strategy.aggregate_evaluate(server_round, results, failures)
        ) or (None, {})
        numbers: dict[str, Any] = {**(metrics or {}), legacy_results.LOSS: loss}
        aggregation.finish(None, numbers)
        return numbers.pop(legacy_results.LOSS), numbers

    def _sampled(self, instructions: _Instructions) -> _Instructions:
        self._proxies = {proxy.node_id: proxy for proxy, _ in instructions or ()}
        return instructions

    def _results(
        self, replies: list[Message], convert: Callable[[RecordDict], Any]
    ) -> tuple[list[Any], list[Any]]:
        counted = {r.metadata.src_node_id: r.content for r in replies if not r.has_error()}
        proxies = self._proxies
        # After a discarded round, earlier survivors may have trained in place of the sample.
        if not counted.keys() <= proxies.keys():
            proxies = {p.node_id: p for p in self._context.client_manager.all().values()} | proxies
        results = [(proxies[n], convert(content)) for n, content in counted.items() if n in proxies]
        return results, [Exception(reply.error) for reply in replies if reply.has_error()]

    def _aggregation(self, method: str, results: list[Any], outcome: Outcome) -> Aggregation:
        aggregation = Aggregation(self._strategy, method, self._rounds.notices)
        aggregation.uneven = odd_replies.uneven([result.metrics for _, result in results])
        if outcome.hidden is not None:
            # An evaluation's loss is a field of its result, and is watched like a metric.
            records = [[result.metrics, vars(result)] for _, result in results]
            weights = [result.num_examples for _, result in results]
            aggregation.watch_hidden(records, weights, outcome.hidden)
        return aggregation


def _blank() -> RecordDict:
    """Return a reply that Flower can read as either kind of result."""
    content = RecordDict({"fitres.parameters": ArrayRecord()})
    content[legacy_results.LOSS] = MetricRecord({"loss": 0.0})
    for kind in ("fitres", "evaluateres"):
        content[f"{kind}.num_examples"] = MetricRecord({"num_examples": 0})
        content[f"{kind}.metrics"] = ConfigRecord()
        content[f"{kind}.status"] = ConfigRecord({"code": 0, "message": ""})
    return content
