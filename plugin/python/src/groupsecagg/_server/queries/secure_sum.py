"""The totals of the nodes' replies to a query. The other end is SumCall.java."""

import logging
import operator
import os
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass

from flwr.app import Message, RecordDict
from flwr.serverapp import Grid

from ..._core.refusal import Refusal
from ..bridge.child import Child
from ..bridge.grid import PromptGrid
from ..bridge.java import heap_flags
from ..bridge.relay import read_report, settings_frame
from ..bridge.round_report import RoundReport
from . import query_history

# After these failures the server has seen the total, or a late reply could still complete it.
_AFTER_MASKING = ("too-few-survivors", "checksum-failed", "total-overflow")


@dataclass(frozen=True)
class SumResult:
    """The outcome of `secure_sum`.

    Attributes:
        totals: The sum of each array and each metric, under the names that the replies gave them.
        report: Who is in the sum, and what it took. Its first exchange, "train", is the query. Its
            `error_bound` leaves out the 1e-12 of each float term.
    """

    totals: RecordDict
    report: RoundReport


def secure_sum(
    grid: Grid,
    content: RecordDict,
    *,
    message_type: str = "query",
    node_ids: Iterable[int] | None = None,
    survivors: int | None = None,
    colluders: int | None = None,
    federation: str | os.PathLike[str] | None = None,
    timeout: float | None = None,
    allow_two_clients: bool = False,
) -> SumResult:
    """Send a query to the nodes, and learn the totals of their replies and no single reply.

    Every client needs `SecureClientApp`, and answers with its ordinary `@app.query()` handler. Each
    array and each metric is summed with no weight, and config records in replies are not sent.

    Integers are exact. Their totals are int64, or uint64 if all replies have that type. Where any
    reply has floats the total is float64: each term may be up to 2^54 in size, and is within 1e-12
    of its value, relative, or 1e-21 absolute. A reply may hold ten million values.

    A total can identify people, as a bin with one patient does. The names and shapes in each reply
    are not hidden.

    Args:
        grid: Flower's grid.
        content: What each node's handler is sent.
        message_type: The handler: "query", or such as "query.ages".
        node_ids: The nodes to ask. Default: all that are online now.
        survivors: Allow dropouts, down to so many nodes. Default: all must take part. If the same
            query is summed twice and one node is in only one sum, the difference is exactly that
            node's reply.
        colluders: Clients that may collude with the server. Default: 1, or 0 in a sum of two.
        federation: The federation file that the clients use. Each needs `mask_queries=True`.
        timeout: Seconds to wait in each exchange, the query included. Default: 300.
        allow_two_clients: Allow a sum of two, in which each can compute the other's reply.

    Raises:
        ValueError: Nodes are missing, replies cannot be summed, a total does not fit its type, or
            the settings are impossible. Its text names the nodes and entries, and its `code` is
            stable.
        JavaError: Java is missing, or its process failed.
    """
    if not isinstance(content, RecordDict):
        raise TypeError(f"content must be a RecordDict, got {type(content).__name__}")
    if not isinstance(allow_two_clients, bool):
        raise TypeError(f"allow_two_clients must be True or False, got {allow_two_clients!r}")
    settings = {
        "survivors": None if survivors is None else operator.index(survivors),
        "colluders": None if colluders is None else operator.index(colluders),
        "federation": federation,
        "timeout": None if timeout is None else float(timeout),
        "allow_two_clients": allow_two_clients,
    }
    call = settings_frame("sum", settings).with_messages([Message(content, 1, "query")])
    call.header["messageType"] = message_type
    while isinstance(grid, PromptGrid):
        grid = grid.unwrapped
    nodes = [operator.index(n) for n in (grid.get_node_ids() if node_ids is None else node_ids)]
    if node_ids is not None:
        call.header["nodes"] = list(map(str, nodes))
    try:
        with closing(Child(flags=heap_flags())) as child:
            answer = child.call(call, grid)
    except Refusal as error:
        if error.code in _AFTER_MASKING:
            # The error does not say whose replies were summed. Java lists the nodes again.
            same = node_ids is not None or set(grid.get_node_ids()) == set(nodes)
            known = same and survivors in (None, len(nodes))
            query_history.note(grid, message_type, content, nodes if known else None)
        raise
    except BaseException:
        # Masked replies may be waiting on the SuperLink, after Ctrl-C too.
        query_history.note(grid, message_type, content, None)
        raise
    report = read_report(answer)
    if query_history.note(grid, message_type, content, report.survivors):
        logging.getLogger("flwr").warning("Sum: %s", query_history.WARNING)
        report.warnings.append(query_history.WARNING)
    return SumResult(answer.content(answer.header["messages"][0]), report)
