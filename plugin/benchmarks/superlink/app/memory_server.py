"""The server of the memory benchmark. It writes each round's seconds and error to a file."""

import json
import time
from pathlib import Path
from typing import Any

import groupsecagg
import numpy as np
import workload
from flwr.app import Array, ArrayRecord, Context
from flwr.serverapp import Grid, ServerApp
from flwr.serverapp.strategy import FedAvg, Strategy

app = ServerApp()

_TENSOR_SIZE = 2_000_000
# The error is taken over one value in so many, so that checking it needs no memory to speak of.
_STRIDE = 997
_TYPES = {"F32": ("float32", "<f4"), "F16": ("float16", "<f2"), "BF16": ("bfloat16", "V2")}


@app.main()
def main(grid: Grid, context: Context) -> None:
    """Run FedAvg as a user would, plain or secure."""
    config: dict[str, Any] = dict(context.run_config)
    nodes = config["nodes"]
    strategy: Strategy = FedAvg(
        fraction_evaluate=0.0, min_train_nodes=nodes, min_available_nodes=nodes
    )
    if config["secure"]:
        strategy = groupsecagg.SecureAggregation(strategy, **json.loads(config["settings"]))
    samples: list[workload.Weights] = []
    times: list[float] = []

    def note(_: int, arrays: ArrayRecord) -> None:
        times.append(time.monotonic())
        parts = [workload.weights(array).ravel()[::_STRIDE].copy() for array in arrays.values()]
        samples.append(np.concatenate(parts))

    while len(list(grid.get_node_ids())) < nodes:
        time.sleep(0.5)
    model = _load(Path(config["model"])) if config["model"] else _generate(config["parameters"])
    strategy.start(grid, model, num_rounds=config["rounds"], evaluate_fn=note)
    rounds = [
        {
            "seconds": times[i + 1] - times[i],
            "error": workload.error(samples[i], samples[i + 1], nodes)
            / float(abs(samples[i]).max()),
            "moved": bool((samples[i] != samples[i + 1]).any()),
        }
        for i in range(len(samples) - 1)
    ]
    Path(config["out"]).write_text(json.dumps(rounds))


def _generate(parameters: int) -> ArrayRecord:
    random = np.random.default_rng(0)
    sizes = (min(_TENSOR_SIZE, parameters - at) for at in range(0, parameters, _TENSOR_SIZE))
    return ArrayRecord({str(i): Array(random.random(n, np.float32)) for i, n in enumerate(sizes)})


def _load(safetensors: Path) -> ArrayRecord:
    model = ArrayRecord()
    with safetensors.open("rb") as file:
        header = json.loads(file.read(int.from_bytes(file.read(8), "little")))
        start = file.tell()
        for name, facts in header.items():
            if facts.get("dtype") in _TYPES:
                (first, end), (dtype, code) = facts["data_offsets"], _TYPES[facts["dtype"]]
                file.seek(start + first)
                plain = Array(np.frombuffer(file.read(end - first), code).reshape(facts["shape"]))
                model[name] = Array(dtype, plain.shape, plain.stype, plain.data)
    return model
