"""A Python server and a Java server take turns on one folder of checkpoints."""

import os
import sys

import numpy as np
from flower_apps import ROOT, assert_close
from flwr.app import ArrayRecord, Context, RecordDict
from flwr.serverapp.strategy import FedAdam
from groupsecagg import SecureAggregation, java_server_app

sys.path.append(str(ROOT / "plugin/python/tests"))
from flower_runs import NODES, message_app, plain_grid, secure_grid
from local_grid import model


def adam():
    return FedAdam(eta=0.01, tau=0.1, fraction_evaluate=0.0)


def test_each_language_resumes_the_others_run_with_its_moments(tmp_path, caplog):
    initial, grid = ArrayRecord(model()), secure_grid(message_app())
    np.savez(tmp_path / "initial.npz", **{name: a.numpy() for name, a in initial.items()})
    config = {"out": str(tmp_path), "strategies": "SecureAdam", "nodes": NODES, "timeout": 60}
    java = java_server_app("org.groupsecagg.tests.TestServer", os.environ["CLASSPATH"])

    def in_java(rounds):
        java(grid, Context(1, 1, {}, RecordDict(), config | {"rounds": rounds}))

    in_java(1)
    with SecureAggregation(adam(), checkpoints=tmp_path / "SecureAdam") as python:
        assert [*python.start(grid, initial, 3).train_metrics_clientapp] == [2, 3]
    in_java(4)

    assert grid.sent.count("train.groupsecagg") == 4 * NODES
    assert "moments" not in caplog.text
    plain = adam().start(plain_grid(message_app()), initial, 4).arrays
    assert_close(
        dict(np.load(tmp_path / "SecureAdam.npz")), {k: a.numpy() for k, a in plain.items()}
    )
