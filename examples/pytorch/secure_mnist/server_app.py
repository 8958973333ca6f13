"""The server. Only the line that wraps the strategy is about secure aggregation."""

import json
from pathlib import Path

import groupsecagg
import torch
from flwr.app import ArrayRecord, Context, MetricRecord
from flwr.serverapp import Grid, ServerApp
from flwr.serverapp.strategy import FedAvg

from . import digits, task

app = ServerApp()


@app.main()
def main(grid: Grid, context: Context) -> None:
    """Train, and save the model and each completed round's metrics."""
    config = context.run_config
    out = Path(str(config["out"])).expanduser()
    out.mkdir(parents=True, exist_ok=True)
    net, test = task.Net(), digits.load(str(config["data"]), "t10k")

    def evaluate(number: int, arrays: ArrayRecord) -> MetricRecord:
        net.load_state_dict(arrays.to_torch_state_dict())
        accuracy = task.accuracy(net, test)
        print(f"round {number}  accuracy {accuracy:.1%}", flush=True)
        return MetricRecord({"accuracy": accuracy})

    nodes, rounds = int(config["min-nodes"]), int(config["rounds"])
    plain = FedAvg(fraction_evaluate=0.0, min_train_nodes=nodes, min_available_nodes=nodes)
    with groupsecagg.SecureAggregation(plain) as strategy:
        result = strategy.start(grid, ArrayRecord(net.state_dict()), rounds, evaluate_fn=evaluate)
    if not strategy.completed_secure_rounds:
        raise RuntimeError("no round completed; the warnings above say why")

    torch.save(result.arrays.to_torch_state_dict(), out / "model.pt")
    history = [
        {"round": number, **metrics, **result.evaluate_metrics_serverapp[number]}
        for number, metrics in result.train_metrics_clientapp.items()
    ]
    (out / "history.json").write_text(json.dumps(history, indent=2) + "\n")
