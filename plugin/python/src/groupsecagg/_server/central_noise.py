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
from .bridge.frame import REPLY_UNREADABLE
from .bridge.relay import Average
from .notices import Notices
from .stock_strategies import ADAPTIVE_CLIPPING, FIXED_CLIPPING, is_stock

_LOG = logging.getLogger("flwr")
_BIT = "norm_bit"
_INVITATION = "train.groupsecagg"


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
        self._adaptive = next((w for w, _ in self._sampled if is_stock(w, ADAPTIVE_CLIPPING)), None)
        self._resized = False

    @property
    def may_refuse(self) -> bool:
        """Whether `admit` must see all of a round's first replies before any is summed."""
        return self._adaptive is not None

    def admit(self, replies: Iterable[Message], notices: Notices) -> list[Message]:
        """Return a round's first replies, each after `screen`.

        Raises:
            ValueError: Most clients lack the bit. Nothing has been unmasked.
        """
        first = list(replies)
        lacks = [self._lacks_bit(reply) for reply in first if not reply.has_error()]
        if 2 * sum(lacks) > len(lacks) > 1:
            raise ValueError(
                f"{type(self._adaptive).__name__} reads each client's {_BIT}, and most sent none; "
                "give each adaptiveclipping_mod, or use fixed clipping if they hide their metrics"
            )
        return [self.screen(reply, notices) for reply in first]

    def screen(self, reply: Message, notices: Notices) -> Message:
        """Return an error for a reply to training that lacks a bit that a wrapper reads."""
        if reply.has_error() or not self._lacks_bit(reply):
            return reply
        # The code tells Java that the reply did arrive, perhaps with a good masked update.
        reason = f"it sent no {_BIT}; give it adaptiveclipping_mod"
        return odd_replies.left_out(reply, reason, notices, REPLY_UNREADABLE)

    def _lacks_bit(self, reply: Message) -> bool:
        return (
            self._adaptive is not None
            and reply.metadata.message_type == _INVITATION
            and not _has_bit(reply.content, legacy=not isinstance(self._adaptive, Strategy))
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


def _has_bit(content: RecordDict, legacy: bool) -> bool:
    records: list[Any] = [*content.metric_records.values()]
    if legacy:
        records.append(content.config_records.get("fitres.metrics", {}))
    bits = [record[_BIT] for record in records if _BIT in record]
    return bool(bits) and all(isinstance(bit, int | float) for bit in bits)
