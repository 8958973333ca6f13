"""Flower's public Grid, without its long waits, for the Java side and for stock strategies."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from flwr.app import Error, Message
from flwr.serverapp import Grid

from ..._flower import memory
from . import reply_size
from .frame import Frame
from .sweeper import Sweeper

# A poll costs a SuperLink about as much as moving one object, and it serves one call at a time.
_FASTEST_POLL_SECONDS = 0.08
_SLOWEST_POLL_SECONDS = 3.0
_WATCH_SECONDS = 2.0
# Nodes poll for a message's parts from the moment it is announced, and its upload expires after
# three minutes. Announcing a large cohort's messages all at once would let them starve the upload.
_PUSH_BATCH = 8
# What is pulled at once. Each reply may be as large as the model.
_MOST_REPLIES = 32
_MOST_BYTES = 32 << 20
_MASK_REQUEST = "train.groupsecagg_mask"
_MESSAGE_UNAVAILABLE = 3
_NODE_UNAVAILABLE = 5


class _AssumedError(Error):
    """An error that `PromptGrid` made up when it stopped waiting. The real reply may still come."""


def was_pulled(reply: Message) -> bool:
    """Return whether a reply came from Flower's grid."""
    return not (reply.has_error() and isinstance(reply.error, _AssumedError))


class Poller:
    """Pulls replies eagerly just after something happened, and ever more rarely while idle."""

    def __init__(self) -> None:
        self._batch = _MOST_REPLIES
        # The most bytes that the reply to each message may have, by its id.
        self.limits: dict[str, int] = {}
        self._active = time.monotonic()

    def expect(self, reply_bytes: int) -> None:
        """Pull fewer replies at once from now on, if they may be this large."""
        self._batch = max(1, min(self._batch, _MOST_BYTES // max(1, reply_bytes)))

    def push(self, grid: Grid, messages: Sequence[Message]) -> list[str]:
        """Return each message's id, or "" if it was rejected."""
        largest = max(map(memory.array_bytes, messages), default=0)
        memory.release(largest)
        batches = (messages[i : i + _PUSH_BATCH] for i in range(0, len(messages), _PUSH_BATCH))
        ids = [message_id or "" for batch in batches for message_id in grid.push_messages(batch)]
        memory.release(largest)
        self._active = time.monotonic()
        if len(ids) == len(messages):
            return ids
        taken = set(ids)  # The simulation's Grid leaves the rejected ones out.
        return [m.metadata.message_id if m.metadata.message_id in taken else "" for m in messages]

    def pull(self, grid: Grid, ids: Sequence[str]) -> list[Message]:
        """Return some replies, or none after a pause."""
        start = time.monotonic()
        for first in range(0, len(ids), self._batch):
            if replies := list(grid.pull_messages(ids[first : first + self._batch])):
                memory.release(sum(map(memory.array_bytes, replies)))
                self._active = time.monotonic()
                return replies
        now = time.monotonic()
        # Polling adds a twentieth to a wait, and leaves a slow SuperLink most of its time.
        pause = max(_FASTEST_POLL_SECONDS, (now - self._active) / 20, 4 * (now - start))
        time.sleep(min(pause, _SLOWEST_POLL_SECONDS))
        return []


def serve(call: Frame, grid: Grid, poller: Poller, sweeper: Sweeper) -> Frame:
    """Return the answer to one of the Java side's calls."""
    match call.header["op"]:
        case "nodes":
            return Frame(nodes=[str(node) for node in grid.get_node_ids()])
        case "push":
            messages = call.requests()
            poller.expect(max(map(memory.array_bytes, messages), default=0))
            ids = poller.push(grid, messages)
            for message_id, message in zip(ids, messages, strict=True):
                if most := call.header["limits"].get(message.metadata.message_type):
                    poller.limits[message_id] = most
                    if message.metadata.message_type == _MASK_REQUEST:
                        # A reply to a query may be far larger than anything that was sent.
                        poller.expect(most - reply_size.SPARE_BYTES)
            return Frame(ids=ids)
        case "sweep":
            sweeper.add(grid, call.header["ids"])
            for message_id in call.header["ids"]:
                poller.limits.pop(message_id, None)
            return Frame()
    # A message without an id can be waited for, but the grid cannot be asked about it.
    replies = poller.pull(grid, [message_id for message_id in call.header["ids"] if message_id])
    return Frame().with_replies(
        (reply, poller.limits.pop(reply.metadata.reply_to_message_id, None)) for reply in replies
    )


class PromptGrid(Grid):
    """A Grid whose send_and_receive returns as soon as every reply has come or is known lost.

    Flower's own polls every 3 s, and from 1.43 on waits out the timeout for a node that has gone.

    Args:
        grid: Flower's grid.
        check: Is called before each poll, and may end the wait by raising.
        receive: Gets each reply as it arrives, and returns the one to keep.
    """

    def __init__(
        self,
        grid: Grid,
        check: Callable[[], None] = lambda: None,
        receive: Callable[[Message], Message] = lambda reply: reply,
    ) -> None:
        self._receive = receive
        self._grid = grid
        self._check = check

    @property
    def unwrapped(self) -> Grid:
        """The grid that this one sends on."""
        return self._grid

    def send_and_receive(
        self, messages: Iterable[Message], *, timeout: float | None = None
    ) -> Iterable[Message]:
        """Return the replies that came in time, with errors for lost nodes and expired messages."""
        requests, poller = list(messages), Poller()
        if not requests:
            return []
        poller.expect(memory.array_bytes(requests[0]))
        waiting = dict(zip(poller.push(self._grid, requests), requests, strict=True))
        waiting.pop("", None)
        replies: list[Message] = []
        absent: set[int] = set()
        start = last_look = time.monotonic()
        while waiting:
            self._check()
            # A pull may block past the deadline while one reply uploads, and others come in
            # meanwhile. So the last pull is one that begins after the deadline, and finds nothing.
            last = timeout is not None and time.monotonic() - start >= timeout
            unanswered = len(waiting)
            pulled = list(map(self._receive, poller.pull(self._grid, list(waiting))))
            replies += [r for r in pulled if waiting.pop(r.metadata.reply_to_message_id, None)]
            if last and len(waiting) == unanswered:
                break
            if not pulled and time.monotonic() - last_look >= _WATCH_SECONDS:
                last_look, before = time.monotonic(), absent
                absent = {m.metadata.dst_node_id for m in waiting.values()}
                absent.difference_update(self._grid.get_node_ids())
                # Absent twice running, so that a reply sent as the node left is still pulled.
                replies += _give_up(waiting, absent & before, last_look - start)
        return replies

    def __getattr__(self, name: str) -> Any:
        return getattr(self._grid, name)

    @property
    def run(self) -> Any:
        """Return the run."""
        return self._grid.run

    def set_run(self, *args: Any, **kwargs: Any) -> None:
        """Set the run."""
        self._grid.set_run(*args, **kwargs)

    def create_message(self, *args: Any, **kwargs: Any) -> Message:
        """Return a new message."""
        return self._grid.create_message(*args, **kwargs)

    def get_node_ids(self) -> Iterable[int]:
        """Return the ids of the nodes that are online."""
        return self._grid.get_node_ids()

    def get_nodes(self) -> Any:
        """Return the nodes that are online."""
        return self._grid.get_nodes()

    def push_messages(self, messages: Iterable[Message]) -> Iterable[str]:
        """Send the messages."""
        return self._grid.push_messages(messages)

    def pull_messages(self, *args: Any, **kwargs: Any) -> Iterable[Message]:
        """Return the replies that have come."""
        return self._grid.pull_messages(*args, **kwargs)


class ScreenedGrid(PromptGrid):
    """A Grid on which each pulled reply passes through `screen`, which may put an error for it."""

    def __init__(self, grid: Grid, screen: Callable[[Message], Message]) -> None:
        super().__init__(grid)
        self._screen = screen

    def pull_messages(self, *args: Any, **kwargs: Any) -> Iterable[Message]:
        """Return the replies that have come."""
        return list(map(self._screen, super().pull_messages(*args, **kwargs)))


def _give_up(waiting: dict[str, Message], lost: set[int], seconds: float) -> list[Message]:
    """Remove the requests whose replies will never come, and return errors in their place."""
    errors = []
    for message_id, request in list(waiting.items()):
        if request.metadata.dst_node_id in lost:
            error = _AssumedError(_NODE_UNAVAILABLE, "the node went offline")
        elif seconds > request.metadata.ttl:
            reason = "the message expired before its reply came; raise its TTL"
            error = _AssumedError(_MESSAGE_UNAVAILABLE, reason)
        else:
            continue
        errors.append(Message(error, reply_to=waiting.pop(message_id)))
    return errors
