"""The process that sends a node's heartbeats while the node's own thread cannot.

Its input is lines of JSON: its `Orders`, and then the node's id after each heartbeat that the node
tried itself. An empty line ends it, and so does the node's death. It imports Flower only once it is
needed, so on most nodes it costs no more than an idle interpreter.
"""

import json
import os
import queue
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple


class Orders(NamedTuple):
    """What the stand-in needs to know. The times are in seconds.

    Attributes:
        parent: The id of the node's process.
        endpoint: The fields of the SuperLink's `Endpoint`.
        key: The node's private key, as PEM.
        interval: The interval that a heartbeat promises.
        silence: How long the node may be silent before the stand-in takes over.
        pause: The wait after a heartbeat.
        retry: The wait after one that failed.
    """

    parent: int
    endpoint: dict[str, Any]
    key: str
    interval: float
    silence: float
    pause: float
    retry: float


def main() -> None:
    """Stand in until the node ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the node too, which says when.
    lines: queue.SimpleQueue[str] = queue.SimpleQueue()
    threading.Thread(target=_read, args=(lines,), daemon=True).start()
    if not (first := lines.get()):
        return
    orders = Orders(**json.loads(first))
    line, wait, beat = lines.get(), orders.silence, None
    while line:
        try:
            line, wait = lines.get(timeout=wait), orders.silence
        except queue.Empty:
            # The pipe outlives a killed node if a process that its app forked still holds it.
            if os.name == "posix" and os.getppid() != orders.parent:
                return
            beat, wait = beat or _connect(orders), orders.retry
            with suppress(Exception):
                if lines.empty():
                    beat(int(line))
                    wait = orders.pause


def _read(lines: "queue.SimpleQueue[str]") -> None:
    # A daemon thread that holds the lock of a buffered stream would abort the interpreter's exit.
    with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as pipe:
        while line := pipe.readline().strip():
            lines.put(line.decode())
    lines.put("")


def _connect(orders: Orders) -> Callable[[int], None]:
    from cryptography.hazmat.primitives.asymmetric.ec import EllipticCurvePrivateKey
    from cryptography.hazmat.primitives.serialization import load_pem_private_key

    from .endpoint import Endpoint

    key = load_pem_private_key(orders.key.encode(), None)
    assert isinstance(key, EllipticCurvePrivateKey)
    fleet = Endpoint(**orders.endpoint).connect(key, lambda call: call())
    return lambda node: fleet.beat(node, orders.interval)


if __name__ == "__main__":
    main()
