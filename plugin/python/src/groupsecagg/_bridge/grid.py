"""Answers the Java side's calls with Flower's public Grid."""

import time

from flwr.serverapp import Grid

from .frame import Frame

# Replies in memory at once. Each may be as large as the model.
_PULL_BATCH = 8
_POLL_SECONDS = 0.3


def serve(call: Frame, grid: Grid) -> Frame:
    """Return the answer to one call."""
    match call.header["op"]:
        case "nodes":
            return Frame(nodes=[str(node) for node in grid.get_node_ids()])
        case "push":
            messages = call.requests()
            ids = [message_id or "" for message_id in grid.push_messages(messages)]
            return Frame(ids=ids or [""] * len(messages))
    waiting = call.header["ids"]
    # A reply that is pulled in mid-upload stalls Flower's Grid for a second, so eagerness costs.
    if len(waiting) <= _PULL_BATCH:
        time.sleep(_POLL_SECONDS)
        return Frame().with_messages(grid.pull_messages(waiting))
    for first in range(0, len(waiting), _PULL_BATCH):
        if replies := list(grid.pull_messages(waiting[first : first + _PULL_BATCH])):
            return Frame().with_messages(replies)
    time.sleep(_POLL_SECONDS)
    return Frame().with_messages([])
