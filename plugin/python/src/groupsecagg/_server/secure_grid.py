"""The Grid that a strategy's own `start` gets."""

import logging
import uuid
from collections.abc import Callable, Iterable
from typing import Any

from flwr.app import Error, Message
from flwr.serverapp import Grid

from .bridge.grid import PromptGrid

_LOG = logging.getLogger("flwr")
_SECURE = ("train", "evaluate")
_MESSAGE_UNAVAILABLE = 3

# Takes the category, the round, the requests and the timeout, and returns the replies.
RunRound = Callable[[str, int, list[Message], float | None], list[Message]]


class SecureGrid(PromptGrid):
    """Runs a whole secure round for train or evaluate messages, and passes any others on.

    Messages that are pushed wait until one of their replies is pulled. They then form one round.

    Args:
        grid: The grid on which other messages go.
        run_round: Runs a round.
        timeout: Seconds to wait for the training of messages that were pushed.
    """

    def __init__(self, grid: Grid, run_round: RunRound, timeout: float | None) -> None:
        super().__init__(grid)
        self._run_round = run_round
        self._timeout = timeout
        self._rounds = dict.fromkeys(_SECURE, 0)
        self._pushed: dict[str, Message] = {}
        self._replies: dict[str, Message] = {}

    def send_and_receive(
        self, messages: Iterable[Message], *, timeout: float | None = None
    ) -> list[Message]:
        """Return the replies. Each survivor's holds the average, and a skipped round has errors."""
        requests = list(messages)
        replies: list[Message] = []
        if others := [m for m in requests if _category(m) not in _SECURE]:
            replies += self._grid.send_and_receive(others, timeout=timeout)
        for category in _SECURE:
            if alike := [m for m in requests if _category(m) == category]:
                number = _stated_round(alike[0]) or self._rounds[category] + 1
                self._rounds[category] = number
                replies += self._run_round(category, number, alike, timeout)
        return replies

    def push_messages(self, messages: Iterable[Message]) -> list[str]:
        """Return the messages' ids, and keep those of a secure round until a reply is pulled."""
        requests = list(messages)
        others = [m for m in requests if _category(m) not in _SECURE]
        sent = iter(self._grid.push_messages(others) if others else ())
        return [self._keep(m) if _category(m) in _SECURE else next(sent, "") for m in requests]

    def pull_messages(self, message_ids: Iterable[str], *args: Any, **kwargs: Any) -> list[Message]:
        """Return the replies that have come, after running the round that they belong to."""
        ids = list(message_ids)
        if not self._pushed.keys().isdisjoint(ids):
            self._run_pushed()
        replies = [self._replies.pop(i) for i in ids if i in self._replies]
        if others := [i for i in ids if not i.startswith(__name__)]:
            replies += self._grid.pull_messages(others, *args, **kwargs)
        return replies

    def _keep(self, message: Message) -> str:
        # Flower's grids also name a message when it is pushed. Metadata has no setter for that.
        name = vars(message.metadata)["_message_id"] = f"{__name__}:{uuid.uuid4()}"
        self._pushed[name] = message
        return name

    def _run_pushed(self) -> None:
        pushed, self._pushed = self._pushed, {}
        _LOG.info("pull_messages waits for the whole secure round of %d messages", len(pushed))
        replies = self.send_and_receive(pushed.values(), timeout=self._timeout)
        by_request = {(_category(r), r.metadata.src_node_id): r for r in replies}
        own = {
            i: by_request.pop((_category(m), m.metadata.dst_node_id), None)
            for i, m in pushed.items()
        }
        # After a discarded round, earlier survivors may have trained in place of the sample.
        spare = list(by_request.values())
        for name, reply in own.items():
            reply = reply or (spare.pop() if spare else no_reply(pushed[name]))
            vars(reply.metadata)["_reply_to_message_id"] = name
            self._replies[name] = reply


def no_reply(request: Message) -> Message:
    """Return the error for a request that has no part in an average."""
    reason = "the secure round has no result for this node; the server's log says why"
    return Message(Error(_MESSAGE_UNAVAILABLE, reason), reply_to=request)


def _category(message: Message) -> str:
    return message.metadata.message_type.partition(".")[0]


def _stated_round(message: Message) -> int | None:
    stated = [config.get("server-round") for config in message.content.config_records.values()]
    if (group := message.metadata.group_id).isdecimal():
        stated.append(int(group))
    return next((n for n in stated if isinstance(n, int) and 0 < n < 2**31), None)
