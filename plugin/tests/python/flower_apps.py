"""Runs the apps in apps/ on a SuperLink, against the nodes of TestNodes.java."""

import shutil
import tempfile
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[3]
NODES = "org.groupsecagg.tests.TestNodes"
MODEL = {
    "w": np.random.default_rng(1).normal(size=(7, 3)).astype("f4"),
    "b": np.arange(3, dtype="f8"),
}
PROJECT = """
[project]
name = "test"
version = "1.0.0"
[tool.flwr.app]
publisher = "groupsecagg"
components = {{ serverapp = "{}:app", clientapp = "client:app" }}
config = {{ out = "", strategies = "", nodes = 3, rounds = 2, timeout = 120 }}
"""


def prepare(loopback, app, model=MODEL):
    """Return a new folder with the initial model, and the app in it."""
    out = Path(tempfile.mkdtemp(dir=loopback.folder))
    np.savez(out / "initial.npz", **model)
    shutil.copytree(Path(__file__).with_name("apps"), out / "app")
    (out / "app/pyproject.toml").write_text(PROJECT.format(app))
    return out


def run(loopback, app, strategies, model=MODEL, **config):
    """Return the model that each strategy gives."""
    out = prepare(loopback, app, model)
    process = loopback.flwr_run(out / "app", out=out, strategies=strategies, **config)
    process.popen.wait(300)
    files = {name: out / f"{name}.npz" for name in strategies.split(",")}
    assert all(file.exists() for file in files.values()), process.output()
    return {name: dict(np.load(file)) for name, file in files.items()}


def join(loopback, first, count, *tls):
    process = loopback.java(NODES, first, count, *tls)
    process.wait_to_print("Joined", count)
    return process


def averaged(model, nodes, rounds=1):
    """Return what FedAvg makes of these nodes' updates."""
    step = np.average([2**i / 64 for i in nodes], weights=[i + 1 for i in nodes]) * rounds
    return {k: v + step * np.cos(np.arange(v.size)).reshape(v.shape) for k, v in model.items()}


def assert_close(actual, expected, tolerance=1e-6):
    assert list(actual) == list(expected)
    for name in expected:
        assert actual[name].shape == expected[name].shape
        np.testing.assert_allclose(actual[name], expected[name], rtol=0, atol=tolerance)
