"""Secure aggregation for Flower's legacy strategies."""

import inspect
import logging
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, Self, cast

from flwr.app import Context, Message, RecordDict
from flwr.server import LegacyContext
from flwr.server.workflow import DefaultWorkflow
from flwr.serverapp import Grid

from . import legacy_results, stock_strategies
from .central_noise import CentralNoise
from .relay import Relay, prompt
from .secagg_plus import Shares
from .secure_aggregation import SecureAggregation

_LOG = logging.getLogger("flwr")
_SETTINGS = inspect.signature(SecureAggregation).parameters.keys() - {"strategy"}


class SecureAggregationWorkflow:
    """A fit workflow in which the server learns only the weighted average.

    It goes where `SecAggPlusWorkflow` does, and takes its arguments, though it needs none:

        DefaultWorkflow(fit_workflow=SecureAggregationWorkflow())(grid, legacy_context)

    Every client needs `SecureClientApp`, and the strategy needs `initial_parameters`. The strategy
    gets one result for each survivor, all with the same average. A failed round is skipped.

    Args:
        num_shares: With `reconstruction_threshold`, sets `survivors` to the same proportion of the
            sampled clients. It does not set `colluders`.
        reconstruction_threshold: See `num_shares`.
        max_weight: Has no effect: the scale comes from the clients' counts.
        clipping_range: Sets `range` to twice this, the most that a value within it can change.
        quantization_range: Has no effect: values get all the precision that the field has.
        modulus_range: Has no effect: the field is fixed, and a sum cannot overflow it.
        timeout: Seconds to wait in each exchange. Default: the `round_timeout` of the server's
            config for training, and 300 after it.
        **settings: Those of `SecureAggregation`, such as `survivors` and `colluders`.

    Raises:
        ValueError: The settings are impossible, or, when a round starts, the strategy needs single
            updates.
        JavaError: Java is missing, or its process failed.
    """

    def __init__(
        self,
        num_shares: int | float | None = None,
        reconstruction_threshold: int | float | None = None,
        *,
        max_weight: float | None = None,
        clipping_range: float | None = None,
        quantization_range: int | None = None,
        modulus_range: int | None = None,
        timeout: float | None = None,
        **settings: Any,
    ) -> None:
        if unknown := sorted(settings.keys() - _SETTINGS):
            raise TypeError(f"unknown setting {unknown[0]!r}; use {', '.join(sorted(_SETTINGS))}")
        self._shares = None
        if num_shares is not None and reconstruction_threshold is not None:
            _one_of("reconstruction_threshold", "survivors", settings)
            self._shares = Shares(num_shares, reconstruction_threshold)
        elif (num_shares, reconstruction_threshold) != (None, None):
            raise ValueError("give num_shares and reconstruction_threshold together, or neither")
        if clipping_range is not None:
            _one_of("clipping_range", "range", settings)
            settings["range"] = 2 * clipping_range
        if (max_weight, quantization_range, modulus_range) != (None, None, None):
            _LOG.info(
                "max_weight, quantization_range and modulus_range have no effect: the scale comes "
                "from the clients' counts, and a sum cannot overflow"
            )
        listener = settings.pop("listener", None)
        self._settings = {**settings, "timeout": timeout}
        self._relay = Relay(self._settings, listener)

    def __call__(self, grid: Grid, context: Context) -> None:
        """Run one round of training."""
        legacy = _legacy(context)
        layers = stock_strategies.layers(legacy.strategy)
        stock_strategies.check(layers, self._settings.get("privacy") is not None)
        noise = CentralNoise(layers)

        def train(server_round: int, requests: list[Message]) -> list[Message]:
            _check_model(requests[0])
            if self._shares is not None:
                self._follow(self._shares, len(requests))
            hellos = self._send(self._relay.invite(server_round, requests, grid), grid, legacy)
            noise.check(hellos)
            average = self._relay.complete(server_round, hellos)
            if average is None or (replies := noise.fit(average)) is None:
                raise _Skipped
            legacy.history.add_metrics_distributed_fit(server_round, average.metrics)
            return _converted(replies, legacy_results.fit_result)

        try:
            with suppress(_Skipped):
                DefaultWorkflow().fit_workflow(cast(Grid, _Detour(train)), context)
        finally:
            noise.restore()

    def evaluate(self, grid: Grid, context: Context) -> None:
        """Run one round of evaluation, through a masked sum if clients hide their metrics.

        Pass it on as `DefaultWorkflow(fit_workflow=workflow, evaluate_workflow=workflow.evaluate)`.
        """
        legacy = _legacy(context)

        def evaluate(server_round: int, requests: list[Message]) -> list[Message]:
            invitations = self._relay.invite_evaluation(server_round, requests, grid)
            replies = self._relay.complete_evaluation(
                server_round, self._send(invitations, grid, legacy)
            )
            return _converted(replies, legacy_results.evaluate_result)

        DefaultWorkflow().evaluate_workflow(cast(Grid, _Detour(evaluate)), context)

    def close(self) -> None:
        """End the Java process now. It also ends with this object, or with Python."""
        self._relay.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _send(self, messages: list[Message], grid: Grid, context: LegacyContext) -> list[Message]:
        timeout = self._settings["timeout"] or context.config.round_timeout
        return list(prompt(grid).send_and_receive(messages, timeout=timeout))

    def _follow(self, shares: Shares, clients: int) -> None:
        """Set the survivors for this round's sample, whose size a proportion depends on."""
        colluders = self._settings.get("colluders")
        fewest = max(2 if self._settings.get("allow_two_clients") else 3, (colluders or 0) + 2)
        survivors = max(fewest, shares.survivors(clients))
        if survivors == self._settings.get("survivors"):
            return
        self._settings["survivors"] = survivors
        self._relay.reconfigure(self._settings)
        _LOG.info("Secure aggregation: %d of %d clients must survive", survivors, clients)
        if colluders is None and (withstood := shares.of(clients)[1] - 1) > 1:
            _LOG.warning(
                "SecAgg+ at this threshold withstands %d colluding neighbours of a client, but "
                "colluders is not taken from it and keeps its default; set colluders",
                withstood,
            )


class _Skipped(Exception):
    """Leaves Flower's workflow before it asks the strategy to aggregate."""


class _Detour:
    """A grid on which Flower's plain workflow, with its one exchange, runs a secure round."""

    def __init__(self, run: Callable[[int, list[Message]], list[Message]]) -> None:
        self._run = run

    def send_and_receive(self, messages: Iterable[Message], **_: object) -> list[Message]:
        requests = list(messages)
        return self._run(int(requests[0].metadata.group_id), requests)


def _check_model(request: Message) -> None:
    if not any(
        a.data for record in request.content.array_records.values() for a in record.values()
    ):
        raise ValueError(
            "the global model is empty; give the strategy initial_parameters, since a secure "
            "client does not send its weights in the clear"
        )


def _converted(
    replies: list[Message], convert: Callable[[RecordDict], RecordDict]
) -> list[Message]:
    for reply in replies:
        if not reply.has_error():
            reply.content = convert(reply.content)
    return replies


def _legacy(context: Context) -> LegacyContext:
    if not isinstance(context, LegacyContext):
        raise TypeError(f"the workflow needs a LegacyContext, got {type(context).__name__}")
    return context


def _one_of(theirs: str, ours: str, settings: dict[str, Any]) -> None:
    if settings.get(ours) is not None:
        raise ValueError(f"{theirs} sets {ours}; give only one of them")
