"""A Python server that follows plan.json, and adds each round's report to reports.jsonl."""

import json
import time
from pathlib import Path

import numpy as np
from flwr.app import Array, ArrayRecord, ConfigRecord
from flwr.serverapp import ServerApp
from flwr.serverapp.strategy import FedAvgM
from groupsecagg import Privacy, SecureAggregation

app = ServerApp()


@app.main()
def main(grid, context):
    out, nodes = Path(context.run_config["out"]), context.run_config["nodes"]
    plan = json.loads((out / "plan.json").read_text())
    seconds, stall, momentum = (
        plan.pop("seconds", 0),
        plan.pop("stall", 0),
        plan.pop("momentum", 0.0),
    )
    if noise := plan.pop("noise", None):
        plan["privacy"] = Privacy(1.0, noise_multiplier=noise)

    def listen(report):
        facts = {
            "round": report.round,
            "survivors": len(report.survivors),
            "epsilon": report.epsilon,
            "seconds": [round(cost.seconds, 1) for cost in report.exchanges],
        }
        with (out / "reports.jsonl").open("a") as file:
            print(json.dumps(facts), file=file)
        if report.round == stall:  # The sum is decoded, and has no checkpoint yet.
            print("Stalling", flush=True)
            time.sleep(3600)

    strategy = FedAvgM(
        fraction_evaluate=0.0,
        min_train_nodes=nodes,
        min_available_nodes=nodes,
        server_momentum=momentum,
    )
    initial = ArrayRecord({k: Array(v) for k, v in np.load(out / "initial.npz").items()})
    result = SecureAggregation(strategy, listener=listen, **plan).start(
        grid, initial, context.run_config["rounds"], train_config=ConfigRecord({"seconds": seconds})
    )
    np.savez(out / "trained.npz", **{k: v.numpy() for k, v in result.arrays.items()})
