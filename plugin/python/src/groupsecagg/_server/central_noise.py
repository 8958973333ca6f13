"""Keeps Flower's client-side DP wrappers right when a client drops out.

On their own, they discard a round in which a client reports an error, and add too little noise when
one is silent. Here the round completes, with the noise divided by the number of survivors if that
is smaller than the sample. It is still skipped if the wrapper has an accountant and the sum lacks a
client, or if the wrapper is outside SecureAggregation and a reply to training is an error.
"""

import logging
from collections.abc import Iterable
from typing import Any

from flwr.app import Message, RecordDict
from flwr.serverapp.strategy import Strategy

from . import odd_replies
from .bridge.relay import Average
from .notices import Notices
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

    @property
    def may_refuse(self) -> bool:
        """Whether `admit` must see all of a round's first replies before any is summed."""
        return any(is_stock(wrapper, ADAPTIVE_CLIPPING) for wrapper, _ in self._sampled)

    def admit(self, replies: Iterable[Message], notices: Notices) -> list[Message]:
        """Turn the first replies of clients that lack a bit that a wrapper reads into errors.

        Raises:
            ValueError: Most clients lack it. Nothing has been unmasked.
        """
        first = list(replies)
        wrapper = next((w for w, _ in self._sampled if is_stock(w, ADAPTIVE_CLIPPING)), None)
        if wrapper is None:
            return first
        legacy = not isinstance(wrapper, Strategy)
        lacks = {id(r): not _has_bit(r.content, legacy) for r in first if not r.has_error()}
        if 2 * sum(lacks.values()) > len(lacks) > 1:
            raise ValueError(
                f"{type(wrapper).__name__} reads each client's {_BIT}, and most sent none; give "
                "each adaptiveclipping_mod, or use fixed clipping if they hide their metrics"
            )
        reason = f"it sent no {_BIT}; give it adaptiveclipping_mod"
        return [odd_replies.left_out(r, reason, notices) if lacks.get(id(r)) else r for r in first]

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


def _has_bit(content: RecordDict, legacy: bool) -> bool:
    records: list[Any] = [*content.metric_records.values()]
    if legacy:
        records.append(content.config_records.get("fitres.metrics", {}))
    bits = [record[_BIT] for record in records if _BIT in record]
    return bool(bits) and all(isinstance(bit, int | float) for bit in bits)
