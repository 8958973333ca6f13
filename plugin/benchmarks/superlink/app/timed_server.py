"""Runs one protocol, and records each round's time and its distance from the exact average."""

import json
import time
from pathlib import Path
from typing import Any

import numpy as np
import workload
from flwr.app import ArrayRecord, Context
from flwr.common import ndarrays_to_parameters
from flwr.server import LegacyContext, ServerConfig
from flwr.server import strategy as legacy
from flwr.server.workflow import DefaultWorkflow, SecAggPlusWorkflow
from flwr.serverapp import Grid, ServerApp
from flwr.serverapp.strategy import FedAvg, Strategy
from groupsecagg import SecureAggregation
from groupsecagg._server.bridge.grid import PromptGrid

app = ServerApp()


class Clock:
    """Times from the end of one evaluation to the start of the next, so the check is not timed."""

    def __init__(self, config: dict[str, Any]) -> None:
        self.config = config
        self.model = np.random.default_rng(1).standard_normal(config["parameters"], np.float32)
        self.rounds: list[dict[str, float]] = []
        self.start = 0.0

    def tick(self, number: int, weights: workload.Weights) -> None:
        """Note the model after a round, or the first one as round 0."""
        seconds = time.perf_counter() - self.start
        if number > 0:
            lost = self.config["lost"] if number == self.config["rounds"] else 0
            error = workload.error(self.model, weights, self.config["nodes"] - lost)
            self.rounds.append({"seconds": seconds, "error": error})
        self.model = weights
        self.start = time.perf_counter()


def secagg_plus(grid: Grid, context: Context, clock: Clock) -> None:
    """Run SecAgg+ on the whole graph, tolerating one dropout as our default does among five."""
    nodes = clock.config["nodes"]
    strategy = legacy.FedAvg(
        fraction_evaluate=0.0,
        min_fit_clients=nodes,
        min_available_clients=nodes,
        initial_parameters=ndarrays_to_parameters([clock.model]),
        evaluate_fn=lambda number, arrays, _: clock.tick(number, arrays[0]),
    )
    workflow = SecAggPlusWorkflow(num_shares=nodes, reconstruction_threshold=nodes - 1)
    config = ServerConfig(num_rounds=clock.config["rounds"])
    DefaultWorkflow(fit_workflow=workflow)(grid, LegacyContext(context, config, strategy))


def fed_avg(grid: Grid, protocol: str, clock: Clock) -> None:
    """Run FedAvg, plainly or with one, two or three secure exchanges."""
    nodes = clock.config["nodes"]
    strategy: Strategy = FedAvg(
        fraction_evaluate=0.0, min_train_nodes=nodes, min_available_nodes=nodes
    )
    if protocol == "oneExchange":
        strategy = SecureAggregation(strategy, one_exchange=True)
    elif protocol == "twoExchanges":
        strategy = SecureAggregation(strategy, two_exchanges=True)
    elif protocol == "threeExchanges":
        strategy = SecureAggregation(strategy)
    strategy.start(
        grid,
        ArrayRecord([clock.model]),
        clock.config["rounds"],
        evaluate_fn=lambda number, arrays: clock.tick(number, arrays.to_numpy_ndarrays()[0]),
    )


@app.main()
def main(grid: Grid, context: Context) -> None:
    """Run the protocol that the config names."""
    clock = Clock(context.run_config)
    if clock.config["prompt-grid"]:
        grid = PromptGrid(grid)
    if clock.config["protocol"] == "secAggPlus":
        secagg_plus(grid, context, clock)
    else:
        fed_avg(grid, clock.config["protocol"], clock)
    Path(clock.config["out"]).write_text(json.dumps(clock.rounds))
