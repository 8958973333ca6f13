"""SecureClientApp on Flower's simulation runtime."""

import os
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
from flower_apps import MODEL, assert_close, averaged
from loopback import Loopback, free_port
from test_deployment import (
    TUTORIAL,
    assert_prints_what_the_tutorial_says,
    block,
    shell,
    tutorial_app,
)

APPS = Path(__file__).with_name("apps")
SIMULATION = """
import sys
from flwr.serverapp import ServerApp
from flwr.simulation import run_simulation
import lossy, secure_client

server = ServerApp()

@server.main()
def main(grid, context):
    context.run_config = dict(out=sys.argv[1], strategies="FedAvg", nodes=5, rounds=2, timeout=120)
    lossy.main(grid, context)

ray = {"init_args": {"num_cpus": 1}, "client_resources": {"num_cpus": 1, "num_gpus": 0}}
run_simulation(server, secure_client.app, 5, backend_config=ray)
"""


@pytest.fixture(autouse=True)
def only_loopback(tmp_path, monkeypatch):
    # Without these Ray looks up a cloud provider, and its own outside address.
    (tmp_path / "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "0")
    monkeypatch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")


def test_the_tutorial_in_simulation(tmp_path, monkeypatch):
    monkeypatch.setenv("FLWR_LOCAL_SUPERLINK_HTTP_API_PORT", str(free_port()))
    with Loopback(tmp_path / "flower") as loopback:
        (loopback.folder / "config.toml").unlink()
        app = tutorial_app(tmp_path / "app")
        try:
            run = shell(loopback, app, block(TUTORIAL, "simulation-config"))
            assert_prints_what_the_tutorial_says(run)
        finally:
            kill_all_that_use(loopback.folder)


def kill_all_that_use(flower_home):
    """Flower starts the simulation's SuperLink as a daemon."""
    for process in psutil.process_iter(["environ"]):
        if (process.info["environ"] or {}).get("FLWR_HOME") == str(flower_home):
            with suppress(psutil.NoSuchProcess):
                process.kill()


def test_one_ray_actor_serves_all_the_nodes_of_a_simulation(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(APPS), prepend=os.pathsep)
    np.savez(tmp_path / "initial.npz", **MODEL)
    with Loopback(tmp_path) as loopback:
        simulation = loopback.start("simulation", sys.executable, "-c", SIMULATION, tmp_path)
        assert simulation.popen.wait(300) == 0, simulation.output()
    assert_close(dict(np.load(tmp_path / "FedAvg.npz")), averaged(MODEL, range(5), rounds=2))
