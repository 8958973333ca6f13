"""Times the installed Flower's own SecAgg+ mod and workflow, in process. It takes an npz file
with each client's model. Each line of input asks for one round, with the shares, the threshold and
how many clients drop before they mask, and gets a line of JSON.
"""

import copy
import json
import logging
import statistics
import sys
import time
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from flwr.app import ConfigRecord, Context, Error, Message, RecordDict
from flwr.client import Client, NumPyClient
from flwr.client.mod import secaggplus_mod
from flwr.clientapp import ClientApp
from flwr.common import ndarrays_to_parameters
from flwr.compat.common.recorddict_compat import parameters_to_arrayrecord
from flwr.server import LegacyContext
from flwr.server.compat.grid_client_proxy import GridClientProxy
from flwr.server.strategy import FedAvg
from flwr.server.workflow import SecAggPlusWorkflow
from flwr.server.workflow.constant import MAIN_CONFIGS_RECORD, MAIN_PARAMS_RECORD, Key
from flwr.supercore.inflatable.inflatable_object import get_all_nested_objects
from flwr.supercore.task_identity import TaskIdentity

EXAMPLES = 600


class Fixed(NumPyClient):
    """A client whose training takes no time."""

    def __init__(self, model: Any) -> None:
        self.model = model

    def fit(self, parameters: Any, config: Any) -> Any:
        return [self.model], EXAMPLES, {}


class DirectGrid:
    """Calls each client in turn, with no sleeps, and keeps its time apart from the server's."""

    def __init__(self, models: list[Any], dropped: set[int]) -> None:
        def client_fn(context: Context) -> Client:
            return Fixed(models[context.node_id]).to_client()

        self.app = ClientApp(client_fn, [secaggplus_mod])
        self.contexts = [Context(1, node, {}, RecordDict(), {}) for node in range(len(models))]
        self.dropped = dropped
        self.seconds: Counter[int] = Counter()
        self.uploads: Counter[int] = Counter()
        self.away = 0.0

    def send_and_receive(self, messages: Iterable[Message], timeout: object) -> list[Message]:
        requests = list(messages)
        start = time.perf_counter()
        replies = [self._call(request) for request in requests]
        self.away += time.perf_counter() - start
        return replies

    def _call(self, request: Message) -> Message:
        node = request.metadata.dst_node_id
        stage = request.content.config_records["secaggplus_configs"]["stage"]
        if node in self.dropped and stage == "collect_masked_vectors":
            return Message(Error(5, "dropped"), reply_to=request)
        request.content = copy.deepcopy(request.content)  # The mod changes what it is given.
        start = time.perf_counter()
        reply = self.app(request, self.contexts[node])
        self.seconds[node] += time.perf_counter() - start  # type: ignore[assignment]
        self.uploads[node] += sum(len(o.deflate()) for o in get_all_nested_objects(reply).values())
        return reply


def one_round(
    models: list[Any], shares: int, threshold: int, dropped: set[int]
) -> dict[str, float]:
    """Return a finishing client's mean time, the server's, the upload and the error."""
    grid: Any = DirectGrid(models, dropped)
    context = LegacyContext(Context(1, 1, {}, RecordDict(), {}), strategy=FedAvg())
    for node in range(len(models)):
        context.client_manager.register(GridClientProxy(node, grid, 1))
    context.state[MAIN_CONFIGS_RECORD] = ConfigRecord({Key.CURRENT_ROUND: 1})
    zeros = np.zeros_like(models[0])

    start = time.perf_counter()
    context.state[MAIN_PARAMS_RECORD] = parameters_to_arrayrecord(
        ndarrays_to_parameters([zeros]), True
    )
    SecAggPlusWorkflow(shares, threshold)(grid, context)
    average = context.state.array_records[MAIN_PARAMS_RECORD].to_numpy_ndarrays()[0]
    server = time.perf_counter() - start - grid.away

    finished = [node for node in range(len(models)) if node not in dropped]
    error = float(np.abs(average - np.mean([models[node] for node in finished], 0, float)).max())
    if error > 1e-3:
        sys.exit(f"Flower's round gave a wrong average: error {error}")
    return {
        "clientMillis": 1e3 * statistics.mean(grid.seconds[node] for node in finished),
        "slowestClientMillis": 1e3 * max(grid.seconds.values()),
        "serverMillis": 1e3 * server,
        "uploadBytesPerParameter": statistics.mean(grid.uploads[node] for node in finished)
        / zeros.size,
        "error": error,
    }


def main() -> None:
    """Run rounds until the input ends."""
    logging.getLogger("flwr").setLevel(logging.ERROR)
    TaskIdentity.run_id = TaskIdentity.node_id = TaskIdentity.task_id = 1
    models = list(np.load(sys.argv[1]).values())
    for line in sys.stdin:
        shares, threshold, dropped = map(int, line.split())
        print(json.dumps(one_round(models, shares, threshold, set(range(dropped)))), flush=True)


if __name__ == "__main__":
    main()
