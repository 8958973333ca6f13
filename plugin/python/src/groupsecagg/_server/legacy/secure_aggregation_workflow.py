"""Secure aggregation for Flower's legacy strategies."""

import inspect
import logging
from typing import Any, Self

from flwr.app import Context, Message
from flwr.server import LegacyContext
from flwr.server.workflow import DefaultWorkflow
from flwr.serverapp import Grid

from .. import stock_strategies
from ..secure_aggregation import SecureAggregation
from ..server_rounds import Outcome, ServerRounds
from .legacy_round import LegacyRound
from .secagg_plus import Shares

_LOG = logging.getLogger("flwr")
_RESUMING = {"checkpoints", "keep_checkpoints"}
_SETTINGS = inspect.signature(SecureAggregation).parameters.keys() - {"strategy", *_RESUMING}


class SecureAggregationWorkflow:
    """A fit workflow in which the server learns only the weighted average.

    It goes where `SecAggPlusWorkflow` does, and takes its arguments, though it needs none:

        DefaultWorkflow(fit_workflow=SecureAggregationWorkflow())(grid, legacy_context)

    Every client needs `SecureClientApp`, and the strategy needs `initial_parameters`. The strategy
    gets one result for each survivor, all with the same average. A failed round is skipped, and the
    last round logs how many completed.

    Args:
        num_shares: With `reconstruction_threshold`, sets `survivors` to the same proportion of the
            sampled clients. It does not set `colluders`. It is refused with `one_exchange` and
            with the pairwise design, in which all clients must survive.
        reconstruction_threshold: See `num_shares`.
        max_weight: Has no effect: the scale comes from the clients' counts.
        clipping_range: Sets `range` to twice this, the most that a value within it can change.
        quantization_range: Has no effect: values get all the precision that the field has.
        modulus_range: Has no effect: the field is fixed, and a sum cannot overflow it.
        timeout: Seconds to wait in each exchange. Default: the `round_timeout` of the server's
            config for training, and after it that of `SecureAggregation`.
        **settings: Those of `SecureAggregation`, such as `survivors`, `colluders`, `design` and
            `one_exchange`, but not `checkpoints`.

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
        if _RESUMING & settings.keys():
            raise ValueError(
                "checkpoints needs Flower's Message API; wrap a strategy from "
                "flwr.serverapp.strategy in SecureAggregation"
            )
        if unknown := sorted(settings.keys() - _SETTINGS):
            raise TypeError(f"unknown setting {unknown[0]!r}; use {', '.join(sorted(_SETTINGS))}")
        self._shares = None
        if num_shares is not None and reconstruction_threshold is not None:
            _one_of("reconstruction_threshold", "survivors", settings)
            _check_allows_dropouts(settings)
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
        self._rounds = ServerRounds(
            {**settings, "timeout": timeout},
            listener,
            "min_fit_clients (min_train_nodes in the Message API)",
        )

    @property
    def completed_secure_rounds(self) -> int:
        """The number of rounds of the latest run that gave the strategy a new model."""
        return self._rounds.tally.completed

    def __call__(self, grid: Grid, context: Context) -> None:
        """Run one round of training."""
        legacy, rounds = _legacy(context), self._rounds
        rounds.prepare(stock_strategies.layers(legacy.strategy))

        def train(server_round: int, requests: list[Message]) -> Outcome | None:
            _check_model(requests[0])
            if self._shares is not None:
                self._follow(self._shares, len(requests))
            invitations = rounds.invite(server_round, requests, grid)
            return rounds.complete(server_round, self._send(invitations, grid, legacy))

        this_round = LegacyRound(legacy, rounds, train)
        try:
            this_round.run_in(DefaultWorkflow().fit_workflow)
        finally:
            rounds.noise.restore()
        if this_round.number == legacy.config.num_rounds:
            rounds.tally.log()

    def evaluate(self, grid: Grid, context: Context) -> None:
        """Run one round of evaluation, through a masked sum if clients hide their metrics.

        Pass it on as `DefaultWorkflow(fit_workflow=workflow, evaluate_workflow=workflow.evaluate)`.
        """
        legacy, rounds = _legacy(context), self._rounds

        def evaluate(server_round: int, requests: list[Message]) -> Outcome:
            invitations = rounds.relay.invite_evaluation(server_round, requests, grid)
            return rounds.complete_evaluation(server_round, self._send(invitations, grid, legacy))

        LegacyRound(legacy, rounds, evaluate).run_in(DefaultWorkflow().evaluate_workflow)

    def close(self) -> None:
        """End the Java process now. It also ends with this object, or with Python."""
        self._rounds.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _send(self, messages: list[Message], grid: Grid, context: LegacyContext) -> list[Message]:
        timeout = self._rounds.settings["timeout"] or context.config.round_timeout
        grid = self._rounds.prompt(grid)
        return list(grid.send_and_receive(messages, timeout=timeout)) if messages else []

    def _follow(self, shares: Shares, clients: int) -> None:
        """Set the survivors for this round's sample, whose size a proportion depends on."""
        settings = self._rounds.settings
        colluders = settings.get("colluders")
        fewest = max(2 if settings.get("allow_two_clients") else 3, (colluders or 0) + 2)
        survivors = max(fewest, shares.survivors(clients))
        if not self._rounds.change("survivors", survivors):
            return
        _LOG.info("Secure aggregation: %d of %d clients must survive", survivors, clients)
        if colluders is None and (withstood := shares.of(clients)[1] - 1) > 1:
            _LOG.warning(
                "SecAgg+ at this threshold withstands %d colluding neighbours of a client, but "
                "colluders is not taken from it and keeps its default; set colluders",
                withstood,
            )


def _check_model(request: Message) -> None:
    if not any(
        a.data for record in request.content.array_records.values() for a in record.values()
    ):
        raise ValueError(
            "the global model is empty; give the strategy initial_parameters, since a secure "
            "client does not send its weights in the clear"
        )


def _legacy(context: Context) -> LegacyContext:
    if not isinstance(context, LegacyContext):
        raise TypeError(f"the workflow needs a LegacyContext, got {type(context).__name__}")
    return context


def _check_allows_dropouts(settings: dict[str, Any]) -> None:
    if settings.get("one_exchange") or settings.get("design") == "pairwise":
        chosen = "one_exchange=True" if settings.get("one_exchange") else 'design="pairwise"'
        raise ValueError(
            f"num_shares and reconstruction_threshold set survivors, but with {chosen} all clients "
            "must survive; leave out those two, or use a design that tolerates dropouts"
        )


def _one_of(theirs: str, ours: str, settings: dict[str, Any]) -> None:
    if settings.get(ours) is not None:
        raise ValueError(f"{theirs} sets {ours}; give only one of them")
