"""Stock strategies and plain queries, with no code of ours on the server."""

from pathlib import Path

import numpy as np
from flwr.app import Array, ArrayRecord, ConfigRecord, Message, MetricRecord, RecordDict
from flwr.serverapp import ServerApp
from flwr.serverapp.strategy import FedAdam, FedAvg, FedAvgM

app = ServerApp()


def train(grid, context, wrap):
    config = context.run_config
    out = Path(config["out"])
    sampling = {
        "fraction_evaluate": 0.0,
        "min_train_nodes": config["nodes"],
        "min_available_nodes": config["nodes"],
    }
    strategies = {
        "FedAvg": FedAvg(**sampling),
        "FedAdam": FedAdam(**sampling),
        "FedAvgM": FedAvgM(**sampling, server_learning_rate=0.7, server_momentum=0.9),
    }
    for name in config["strategies"].split(","):
        initial = ArrayRecord({k: Array(v) for k, v in np.load(out / "initial.npz").items()})
        result = wrap(strategies[name]).start(
            grid, initial, num_rounds=config["rounds"], timeout=config["timeout"]
        )
        np.savez(out / f"{name}.npz", **{k: v.numpy() for k, v in result.arrays.items()})


def query(grid, context):
    out = Path(context.run_config["out"])
    arrays = ArrayRecord({k: Array(v) for k, v in np.load(out / "initial.npz").items()})
    values = {"i": -(2**63), "f": 0.1, "b": True, "s": "é", "x": b"\0\xff", "l": ["a"], "e": []}
    values |= {"u": 2**63 + 5, "us": [1, 2**64 - 1]}
    content = RecordDict({"a": arrays, "c": ConfigRecord(values), "m": MetricRecord({"l": [1, 2]})})
    nodes = list(grid.get_node_ids())
    requests = [
        Message(content, nodes[0], "query.echo"),
        Message(RecordDict(), nodes[1], "query.fail"),
    ]
    replies = {r.metadata.src_node_id: r for r in grid.send_and_receive(requests, timeout=120)}
    echo = replies[nodes[0]].content
    assert dict(echo["c"]) == values and dict(echo["m"]) == {"l": [1, 2]}
    assert "the disk is on fire" in replies[nodes[1]].error.reason

    np.savez(out / "query.npz", **{k: v.numpy() for k, v in echo["a"].items()})


@app.main()
def main(grid, context):
    if context.run_config["strategies"] == "query":
        query(grid, context)
    else:
        train(grid, context, lambda strategy: strategy)
