"""A legacy strategy under our workflow."""

from pathlib import Path

import numpy as np
from flwr.common import ndarrays_to_parameters
from flwr.server import LegacyContext, ServerApp, ServerConfig
from flwr.server.strategy import FedAvg
from flwr.server.workflow import DefaultWorkflow
from groupsecagg import SecureAggregationWorkflow

app = ServerApp()


@app.main()
def main(grid, context):
    config = context.run_config
    out = Path(config["out"])
    initial = dict(np.load(out / "initial.npz"))

    def save(server_round, arrays, _):
        if server_round == config["rounds"]:
            np.savez(out / "FedAvg.npz", **dict(zip(initial, arrays, strict=True)))

    strategy = FedAvg(
        fraction_evaluate=0.0,
        min_fit_clients=config["nodes"],
        min_available_clients=config["nodes"],
        initial_parameters=ndarrays_to_parameters(list(initial.values())),
        evaluate_fn=save,
    )
    workflow = DefaultWorkflow(SecureAggregationWorkflow(1.0, 1.0, timeout=config["timeout"]))
    workflow(grid, LegacyContext(context, ServerConfig(config["rounds"]), strategy))
