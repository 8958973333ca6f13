"""Runs SecureClientApp clients for a Java driver. It takes an npz file of models, which the clients
share in turn. Each frame of input is one request, and its answer has the reply and the time taken.
"""

import logging
import sys
import time
from typing import Any

import numpy as np
from flwr.app import Array, ArrayRecord, Context, Message, MetricRecord, RecordDict
from flwr.clientapp import ClientApp
from flwr.supercore.task_identity import TaskIdentity
from groupsecagg import SecureClientApp
from groupsecagg._server.bridge.frame import Frame

EXAMPLES = 600


def fixed(models: list[Any]) -> ClientApp:
    """Return an app whose training takes no time."""
    app = ClientApp()

    @app.train()
    def train(message: Message, context: Context) -> Message:
        arrays = ArrayRecord({"w": Array(models[context.node_id % len(models)])})
        metrics = MetricRecord({"num-examples": EXAMPLES})
        return Message(RecordDict({"arrays": arrays, "metrics": metrics}), reply_to=message)

    return app


def main() -> None:
    """Answer requests until the input ends."""
    logging.getLogger("flwr").setLevel(logging.ERROR)
    TaskIdentity.run_id = TaskIdentity.node_id = TaskIdentity.task_id = 1
    app = SecureClientApp(fixed(list(np.load(sys.argv[1]).values())))
    contexts: dict[int, Context] = {}
    source: Any = sys.stdin.buffer
    while source.peek(1):
        (request,) = Frame.read(source).requests()
        node = request.metadata.dst_node_id
        context = contexts.setdefault(node, Context(1, node, {}, RecordDict(), {}))
        start = time.perf_counter_ns()
        reply = app(request, context)
        nanos = time.perf_counter_ns() - start
        sys.stdout.buffer.writelines(Frame(nanos=nanos).with_messages([reply]).parts())
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
