"""Keeps Flower's client-side DP wrappers right when a client drops out."""

import logging
from collections.abc import Iterable
from typing import Any

from flwr.app import Message, RecordDict

from .relay import Average
from .stock_strategies import ADAPTIVE_CLIPPING, FIXED_CLIPPING, is_stock

_LOG = logging.getLogger("flwr")
_BIT = "norm_bit"


class CentralNoise:
    """The wrappers among some strategies that add noise to the average on the server.

    They divide their noise by `num_sampled_clients`, which leaves too little for an average of
    fewer, and they discard a round in which any reply is an error.
    """

    def __init__(self, strategies: Iterable[Any] = ()) -> None:
        self._sampled = [
            (strategy, strategy.num_sampled_clients)
            for strategy in strategies
            if is_stock(strategy, FIXED_CLIPPING) or is_stock(strategy, ADAPTIVE_CLIPPING)
        ]
        self._resized = False

    def check(self, hellos: Iterable[Message]) -> None:
        """Raise ValueError, before anything is unmasked, if a wrapper lacks the clients' bits."""
        contents = [hello.content for hello in hellos if not hello.has_error()]
        for wrapper, _ in self._sampled:
            if is_stock(wrapper, ADAPTIVE_CLIPPING) and not all(map(_has_bit, contents)):
                raise ValueError(
                    f"{type(wrapper).__name__} reads each client's {_BIT}, and a client sent none; "
                    "give each adaptiveclipping_mod, or use fixed clipping if they hide their "
                    "metrics"
                )

    def fit(self, average: Average) -> list[Message] | None:
        """Size the noise for the survivors, and return the replies to aggregate, if any."""
        if not self._sampled:
            return average.replies
        survivors = len(average.report.survivors)
        for wrapper, sampled in self._sampled:
            if getattr(wrapper, "accountant", None) is not None and survivors != sampled:
                _LOG.warning(
                    "Round %d skipped: the accountant of %s needs all %d clients, and %d are in "
                    "the sum; the privacy setting allows for dropouts",
                    *(average.report.round, type(wrapper).__name__, sampled, survivors),
                )
                return None
        for wrapper, sampled in self._sampled:
            wrapper.num_sampled_clients = min(sampled, survivors)
        self._resized = True
        return [reply for reply in average.replies if not reply.has_error()]

    def restore(self) -> None:
        """Give the wrappers their own setting back, once they have added the noise."""
        if self._resized:
            for wrapper, sampled in self._sampled:
                wrapper.num_sampled_clients = sampled
        self._resized = False


def _has_bit(content: RecordDict) -> bool:
    records: list[Any] = [*content.metric_records.values(), *content.config_records.values()]
    return any(_BIT in record for record in records)
